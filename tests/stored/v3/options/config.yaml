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
  components: 2
  budget: {epochs: null, steps: 12, decay: null}
  batch_size: null
  paths: 32
  collocation: {points: 64, batch_size: 32, resample_every: 64}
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
  figures: {_target_: nsb.report.live.LiveFigures}
logger: {}
name: custom
seed: 0
stages: [dynamics, bridge, evaluate]
overwrite: false
problem:
  horizon: 1
  control_interval: 0.1
  miss_price: null
  initial:
    mean: [0.0, 0.0]
    cov:
    - [0.010000000000000002, 0.0]
    - [0.0, 0.010000000000000002]
    weights: null
    samples: null
  target:
    mean: null
    cov: null
    weights: null
    samples: null
    region: {low: null, high: null}
    probability: 0.95
  domain: {low: null, high: null}
  control: {low: null, high: null, rest: null, scale: null}
  limits: {low: null, high: null, probability: 0.95, _target_: null}
  region: {_target_: null}
  running_cost: {_target_: null}
  terminal_cost: {_target_: null}
  parameters:
    goal: [0.2, 0.6]
    gain: [0.9, 1.1]
  hidden: [gain]
  rate: {u1: 4}
  levels:
    u2: [-1, 0, 1]
  periodic: {angle: 6}
  time_unit: null
  state_units: null
  control_units: null
caution: {disagreement: 0.05, haste: 0.0, delay: 0.0, chatter: 0.0, margin: 0.04}
grid: {cells: 125, levels: 4, steps: 8, sweeps: 3, judge: null}
evaluate: {paths: 64, tolerance: 0.25, goal: null, lookup: null}
hardware: {accelerator: cpu, devices: 1, precision: 32}
data:
  path: null
  time: t
  trajectory: null
  state: [angle, height]
  control: null
  encoding: null
  decimal: null
  time_format: null
  period: null
  missing: null
  control_timing: null
  periodic: null
dynamics: {_target_: null}
learning:
  architecture:
    drift_layers: [16]
    diffusion_layers: [8]
    members: 4
    substeps: 2
    time_dependent: false
    observation_noise: true
  budget: {epochs: 2, steps: 10, decay: null}
  loss: likelihood
  window: 8
  batch_size: 8
  forecast_weight: null
  memory: false
engine: {_target_: nsb.md.engines.lammps.Lammps}
plant: null
particles: null
simulate: {output: outputs/custom/smoke-data, workers: null, batches: null, runs: 4,
  first_seed: 0, dwell: null}
improve: {rounds: 1, runs: 2, first_seed: 2000, exploration: 0.04, starts: 512, search: null}
data_digest: null
samples_digest: e3b0c44298fc1c14
python: {region: 54.6806 54.8636, drift: -1.58783 139.238, noise: 0.484618 0.484618}
format: nsb-run
version: 3
