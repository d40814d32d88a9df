# @package _global_
# The paper's particles, from their liquid to a close-packed crystal. The shipped runs were made by
# nsb.improve with data.path=null, and then by nsb.evaluate.
defaults:
  - /system@particles.system: lennard_jones_liquid
  - _self_

name: lennard_jones

data:
  path: [shipped:lennard_jones, shipped:judged_lennard_jones, shipped:lennard_jones_round]
  state: [C6, C12, close_packed]
  control: [temperature, pressure]

problem:
  horizon: 400.0
  control_interval: 4.0
  target:
    region:
      low: ${by_name:${data.state},{close_packed:${particles.crystal.fraction}}}
  control:
    low: [0.2, 2.0]
    high: [1.2, 12.0]
    # Effort is measured from the liquid's set points, in units of each control's range.
    rest: [1.1, 3.0]
    scale: [1.0, 10.0]

particles:
  order:
    _target_: nsb.md.order.OrderParameters
    degrees: [4, 6, 8, 10, 12]
    weighted: true
  crystal: {structure: close_packed, fraction: 0.8}
  batches: {}
  baselines:
    no_control: {runs: 2}

