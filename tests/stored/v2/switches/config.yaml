solver:
  _target_: nsb.bridge.pinn.solver.Pinn
  optimizer:
    _target_: pytorch_optimizer.SOAP
    _partial_: true
    lr: 0.015
    betas: [0.9, 0.98]
    weight_decay: 0.0
    precondition_frequency: 20
  hidden: [16, 16]
  components: 2
  budget: {epochs: 2, steps: 3, decay: null}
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
logger:
  tensorboard: {_target_: lightning.pytorch.loggers.TensorBoardLogger, save_dir: '{folder}',
    name: tensorboard, version: '{training}', default_hp_metric: false}
name: two_peaks
seed: 0
stages: [dynamics, bridge, evaluate]
overwrite: false
problem:
  horizon: 3.0
  control_interval: 0.15
  miss_price: null
  initial:
    mean: [-0.8, 0.0]
    cov:
    - [0.04, 0]
    - [0, 0.04]
    weights: null
    samples: null
  target:
    mean:
    - [0.8, 0.6]
    - [0.8, -0.6]
    cov:
    - [0.04, 0]
    - [0, 0.04]
    weights: [0.5, 0.5]
    samples: null
    region: {low: null, high: null}
    probability: 0.95
  domain:
    low: [-2.5, -2.0]
    high: [2.5, 2.0]
  control:
    low: [-3.0, -3.0]
    high: [3.0, 3.0]
    rest: [0.2, -0.1]
    scale: null
  limits: {low: null, high: null, probability: 0.95}
  running_cost: {_target_: null}
  time_unit: null
  state_units: null
  control_units: null
data:
  path: null
  time: t
  trajectory: null
  state: null
  control: [u1, u2]
  encoding: null
  decimal: null
  time_format: null
  period: null
  missing: null
dynamics: {_target_: nsb.dynamics.swimmer.Swimmer, shear: 0.3, confinement: 0.2, thermal: 0.01,
  active: 0.02}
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
  forecast_weight: 0.0
  memory: false
caution: {disagreement: 0.05, haste: 0.0, delay: 0.0, chatter: 0.0, margin: 0.04}
grid: {cells: 125, levels: 4, steps: 8, sweeps: 3, judge: false}
evaluate: {paths: 64, tolerance: 0.25, goal: null, lookup: null}
hardware: {accelerator: cpu, devices: 1, precision: 32}
engine: {_target_: nsb.md.engines.lammps.Lammps}
plant: null
particles: null
simulate: {output: outputs/two_peaks/smoke-data, workers: null, batches: null, runs: 4,
  first_seed: 0, dwell: null}
improve: {rounds: 1, runs: 2, first_seed: 2000, exploration: 0.04, starts: 512}
data_digest: null
samples_digest: e3b0c44298fc1c14
format: nsb-run
version: 2
