solver:
  _target_: nsb.bridge.paper.Paper
  optimizer: {_target_: torch.optim.Adam, _partial_: true, lr: 0.001}
  hidden: [4]
  budget: {epochs: 2, steps: 3, decay: 1.0}
  collocation: {points: 64, batch_size: 32, resample_every: 20000}
  epsilon: 0.1
  sinkhorn_points: 32
  paths: 32
optimizer: {_target_: pytorch_optimizer.SOAP, _partial_: true, lr: 0.01, weight_decay: 0.01,
  precondition_frequency: 10}
engine: {_target_: nsb.md.engines.lammps.Lammps}
name: colloid1d
seed: 0
stages: [bridge]
overwrite: false
problem:
  horizon: 200.0
  control_interval: 0.1
  miss_price: null
  initial:
    mean: [0.0]
    cov:
    - [0.04]
    weights: null
    samples: null
  target:
    mean: [5.0]
    cov:
    - [0.01]
    weights: null
    samples: null
  domain:
    low: [0.0]
    high: [6.0]
  control:
    low: [-1]
    high: [10.0]
    rest: null
    scale: null
  time_unit: null
  state_units: null
  control_units: null
data: {path: null, time: t, trajectory: null, state: null, control: null, encoding: null,
  decimal: null, time_format: null}
dynamics: {_target_: nsb.dynamics.colloid.Colloid}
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
caution: {disagreement: 0.05, haste: 0.0}
grid: {cells: 27, levels: 4, steps: 8, sweeps: 3}
evaluate: {paths: 64, tolerance: 0.25, goal: null, lookup: null}
hardware: {accelerator: cpu, devices: 1, precision: 32}
particles: null
simulate: {output: outputs/colloid1d/smoke-data, workers: null, batches: null}
improve: {rounds: 1, runs: 2, first_seed: 2000, exploration: 0.04}
data_digest: null
samples_digest: e3b0c44298fc1c14
format: nsb-run
version: 1
