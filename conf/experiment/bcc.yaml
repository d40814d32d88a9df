# @package _global_
# Soft colloids, from a liquid to a BCC crystal.
defaults:
  - /particles@_global_: bcc
  - _self_

name: bcc

data:
  path: shipped:bcc
  state: [C6, C10, C12]
  control: [temperature, pressure]

problem:
  horizon: 200.0
  control_interval: 2.0
  miss_price: 0.3
  initial:
    mean: [0.371, 0.288, 0.314]
    cov: [[2.25e-6, 0, 0], [0, 2.25e-6, 0], [0, 0, 2.25e-6]]
  target:
    mean: [0.56, 0.4, 0.375]
    cov: [[1.0e-4, 0, 0], [0, 1.0e-4, 0], [0, 0, 1.0e-4]]
    # The density is the paper's ideal crystal. Good crystals of this system end in the region.
    region:
      low: ${by_name:${data.state},{C6:0.53,C10:0.365}}
  domain:
    low: [0.355, 0.24, 0.3]
    high: [0.6, 0.44, 0.415]
  control:
    low: [0.05, 85.0]
    high: [1.1, 115.0]
    rest: [1.05, 100.0]
    scale: [1.0, 30.0]

learning:
  # A quench is over within one frame, and the rate of nucleation shows only over many.
  architecture: {substeps: 1}
  window: 64
  batch_size: 8
  forecast_weight: 0.7

# Nucleation takes longer at worst than the model believes, so the policy must not put it off. And
# the particles' temperature lags its set point, so chattering would fool the model. The region
# lies as near to where good crystals end as it can, so there is no room for a margin.
caution: {disagreement: 0.2, haste: 0.1, delay: 0.04, chatter: 0.5, margin: 0.0}

# For solver=grid, which has no cost on chatter, and so holds each control for four updates.
grid: {cells: 20000, levels: 8, steps: 25, sweeps: 3}

evaluate:
  goal: {states: [C10, C12], distance: 0.03}
