# @package _global_
# Section IV of the paper. docs/paper.md gives what it leaves open, and where this departs from it.
defaults:
  - /system@particles.system: lennard_jones_liquid
  - /protocol@particles.batches.ramps.protocol: ramps
  - /protocol@particles.baselines.no_control.protocol: no_control
  - /paper_model: model7
  - override /solver: paper
  - override /optimizer: adam
  - _self_

name: paper

data:
  path: shipped:paper
  state: [C10, C12]
  control: [temperature, pressure]

problem:
  horizon: 200.0
  control_interval: 0.4
  initial: {mean: [0.2, 0.2], cov: [[0.1, 0], [0, 0.1]]}
  target: {mean: [0.4, 0.375], cov: [[0.1, 0], [0, 0.1]]}
  domain: {low: [0.0, 0.0], high: [1.0, 1.0]}
  control: {rest: [1.1, 3.0]}

learning:
  architecture: {members: 1, substeps: 1, time_dependent: true, observation_noise: false}
  budget: {epochs: 100, decay: 0.999}
  loss: mse
  window: null

caution: {disagreement: 0.0}

evaluate:
  paths: 150

particles:
  order:
    _target_: nsb.md.order.OrderParameters
    degrees: [4, 6, 8, 10, 12]
    weighted: true
  crystal: {structure: bcc, fraction: 0.8}
  batches:
    ramps: {first_seed: 0, count: 200}
  baselines:
    no_control: {runs: 4}
