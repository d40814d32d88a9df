# The keys of train, simulate and improve. docs/config.md explains them.
defaults:
  - command
  - solver: pinn
  - optimizer: soap
  - trainer: default
  - callbacks: default
  - logger: tensorboard
  - _self_
  - model
  - plants

name: ???
seed: 0
stages: [dynamics, bridge, evaluate]
overwrite: false

problem:
  horizon: null
  control_interval: null
  miss_price: null
  effort_weight: 1.0
  feedback: true
  initial: {mean: null, cov: null, weights: null, samples: null}
  target:
    mean: null
    cov: null
    weights: null
    samples: null
    region: {low: null, high: null}
    probability: 0.95
  waypoints: null
  domain: {low: null, high: null}
  control: {low: null, high: null, rest: null, scale: null}
  limits: {low: null, high: null, probability: 0.95, _target_: null}
  region: {_target_: null}
  running_cost: {_target_: null}
  terminal_cost: {_target_: null}
  parameters: null
  hidden: null
  rate: null
  levels: null
  periodic: null
  time_unit: null
  state_units: null
  control_units: null

caution: {disagreement: 0.05, haste: 0.0, delay: 0.0, chatter: 0.0, margin: 0.04, pace: null}

grid: {cells: null, levels: null, steps: null, sweeps: null, judge: null}

evaluate:
  paths: 10000
  tolerance: 0.25
  goal: null
  lookup: null

# Other names for these three keys of the trainer. Set here, they win.
hardware:
  accelerator: ${trainer.accelerator}
  devices: ${trainer.devices}
  precision: ${trainer.precision}
