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
  budget: {epochs: 2, steps: 3, decay: null}
  sweeps: null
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
callbacks: {}
logger: {}
name: custom
seed: 0
stages: [dynamics, bridge, evaluate]
overwrite: false
problem:
  horizon: 1
  control_interval: 0.125
  miss_price: null
  effort_weight: 0.5
  feedback: false
  initial:
    mean: [0.0]
    cov:
    - [0.04000000000000001]
    weights: null
    samples: null
  target:
    mean: null
    cov: null
    weights: null
    samples: null
    region:
      low: [0.2]
      high: [1.8]
    probability: 0.95
  waypoints:
  - t: 0.5
    mean:
    - [0.5]
    cov:
    - - [0.04000000000000001]
    weights: [1.0]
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
caution: {disagreement: 0.05, haste: 0.0, delay: 0.0, chatter: 0.0, margin: 0.04}
grid: {cells: 125, levels: 4, steps: 8, sweeps: 3, judge: null}
evaluate: {paths: 1000, tolerance: 0.25, goal: null, lookup: null}
hardware: {accelerator: cpu, devices: 1, precision: 32}
data: {path: null, time: t, trajectory: null, state: null, control: null, encoding: null,
  decimal: null, time_format: null, period: null, missing: null, control_timing: null,
  periodic: null}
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
improve: {rounds: 1, runs: 2, max_runs: null, first_seed: 2000, exploration: 0.04,
  starts: 512, search: null}
data_digest: null
samples_digest: e3b0c44298fc1c14
python: {drift: 7.37545 77.153, noise: 0.238983 0.238983}
format: nsb-run
version: 4
