# @package _global_
# The classical Schrödinger bridge, which has a closed form.
name: gaussian

dynamics:
  _target_: nsb.dynamics.integrator.Integrator
  diffusion: 0.005

problem:
  horizon: 1.0
  initial: {mean: [0.3, 0.3], cov: [[0.0036, 0], [0, 0.0036]]}
  target: {mean: [0.7, 0.6], cov: [[0.0016, 0], [0, 0.0016]]}
  domain: {low: [0.0, 0.0], high: [1.0, 1.0]}
