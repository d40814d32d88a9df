# @package _global_
# Control-dependent, non-diagonal diffusion, and a target with two peaks.
name: two_peaks

dynamics:
  _target_: nsb.dynamics.swimmer.Swimmer
  shear: 0.3
  confinement: 0.2
  thermal: 0.01
  active: 0.02

problem:
  horizon: 3.0
  initial: {mean: [-0.8, 0.0], cov: [[0.04, 0], [0, 0.04]]}
  target:
    mean: [[0.8, 0.6], [0.8, -0.6]]
    cov: [[0.04, 0], [0, 0.04]]
    weights: [0.5, 0.5]
  domain: {low: [-2.5, -2.0], high: [2.5, 2.0]}
  control: {low: [-3.0, -3.0], high: [3.0, 3.0]}
