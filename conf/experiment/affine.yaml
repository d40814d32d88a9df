# @package _global_
# A control-affine bridge with a prior drift and B(t): swinging a damped pendulum across.
name: affine

dynamics:
  _target_: nsb.dynamics.oscillator.Oscillator
  stiffness: 1.0
  damping: 0.3
  shear: 0.25
  growth: 0.5
  intensity: 0.01

problem:
  horizon: 2.0
  initial: {mean: [-1.0, 0.0], cov: [[0.04, 0], [0, 0.04]]}
  target: {mean: [1.2, 0.3], cov: [[0.0225, 0], [0, 0.0225]]}
  domain: {low: [-3.0, -3.0], high: [3.0, 3.0]}
