# @package _global_
# The non-affine model of Nodozi, O'Leary, Mesbah and Halder (ACC 2023).
name: colloid1d

dynamics:
  _target_: nsb.dynamics.colloid.Colloid

problem:
  horizon: 200.0
  control_interval: 0.1
  initial: {mean: [0.0], cov: [[0.04]]}
  target: {mean: [5.0], cov: [[0.01]]}
  domain: {low: [0.0], high: [6.0]}
  control: {low: [0.0], high: [10.0]}

evaluate:
  paths: 20000
