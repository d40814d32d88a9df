solver:
  _target_: nsb.bridge.pinn.solver.Pinn
  optimizer:
    _target_: pytorch_optimizer.SOAP
    _partial_: true
    lr: 0.015
    betas: [0.9, 0.98]
    weight_decay: 0.0
    precondition_frequency: 20
  hidden: [4]
  components: 6
  budget: {epochs: null, steps: null, decay: null}
  sweeps: 0
  batch_size: null
  paths: 2048
  collocation: {points: 16384, batch_size: 256, resample_every: 64}
  branches: null
  oversampling: null
  newton:
    budget: {epochs: null, steps: null}
  alone:
    budget: {epochs: null, steps: null}
    rate: null
  imitate:
    budget: {epochs: null, steps: null}
    residual_weight: null
  refine:
    budget: {epochs: null, steps: null}
    rate: null
    residual_weight: null
  settle: null
optimizer: {_target_: pytorch_optimizer.SOAP, _partial_: true, lr: 0.01, weight_decay: 0.01,
  precondition_frequency: 10}
trainer: {accelerator: cpu, devices: 1, precision: 32}
callbacks:
  progress: {_target_: nsb.training.progress.Progress, name: '{training}'}
  figures: {_target_: nsb.report.figures.live.LiveFigures}
logger: {}
name: custom
seed: 0
stages: [bridge, evaluate]
overwrite: false
problem:
  horizon: 2
  control_interval: null
  miss_price: null
  effort_weight: 1.0
  feedback: true
  initial:
    mean: [0.0]
    cov:
    - [0.0001]
    weights: null
    samples: null
  target:
    mean: null
    cov: null
    weights: null
    samples: null
    region:
      low: [1]
      high: [null]
    probability: 0.95
  waypoints: null
  domain: {low: null, high: null}
  control:
    low: [0]
    high: [2.5]
    rest: null
    scale: null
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
caution: {disagreement: 0.05, haste: 0.0, delay: 0.0, chatter: 0.0, margin: 0.04,
  pace: null}
grid: {cells: null, levels: null, steps: null, sweeps: null, judge: null}
evaluate: {paths: 1000, tolerance: 0.25, goal: null, lookup: null}
hardware: {accelerator: cpu, devices: 1, precision: 32}
data: {path: null, time: t, trajectory: null, state: null, control: null, encoding: null,
  decimal: null, time_format: null, period: null, missing: null, control_timing: null,
  periodic: null}
dynamics: {_target_: null}
learning:
  architecture:
    drift_layers: [4]
    diffusion_layers: [2]
    members: 2
    substeps: 2
    time_dependent: false
    observation_noise: true
  budget: {epochs: 3, steps: 50, decay: null}
  loss: likelihood
  window: 8
  batch_size: 32
  forecast_weight: null
  memory: false
engine: {_target_: nsb.md.engines.lammps.Lammps}
plant: null
particles: null
simulate: {output: data/custom, workers: null, batches: null, runs: null, first_seed: 0,
  dwell: null}
improve: {rounds: null, runs: null, max_runs: null, first_seed: 2000, exploration: 0.04,
  starts: 512, search: null}
data_digest: ff0ceaa8c0c14cc0
samples_digest: e3b0c44298fc1c14
model_digest: 611d97899d0bec70
format: nsb-run
version: 6
