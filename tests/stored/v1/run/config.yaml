solver:
  _target_: nsb.bridge.pinn.solver.Pinn
  optimizer: {_target_: pytorch_optimizer.SOAP, _partial_: true, lr: 0.01, weight_decay: 0.0,
    precondition_frequency: 10}
  hidden: [4]
  components: 2
  branches: 4
  paths: 32
  collocation: {points: 64, batch_size: 32, resample_every: 64}
  oversampling: 0.5
  newton:
    budget: {epochs: 1, steps: 1}
  alone:
    budget: {epochs: 1, steps: 3}
    rate: 0.03
  imitate:
    budget: {epochs: 1, steps: 10}
    residual_weight: 0.0
  refine:
    budget: {epochs: 1, steps: 3}
    rate: 0.01
    residual_weight: 0.05
optimizer: {_target_: pytorch_optimizer.SOAP, _partial_: true, lr: 0.01, weight_decay: 0.01,
  precondition_frequency: 10}
engine: {_target_: nsb.md.engines.lammps.Lammps}
name: custom
seed: 0
stages: [dynamics, bridge, evaluate]
overwrite: false
problem:
  horizon: 2
  control_interval: null
  miss_price: null
  initial: {mean: null, cov: null, weights: null, samples: null}
  target:
    mean: [0.5]
    cov:
    - [0.05]
    weights: null
    samples: null
  domain: {low: null, high: null}
  control: {low: null, high: null, rest: null, scale: null}
  time_unit: null
  state_units: null
  control_units: null
data:
  path: log.npz
  time: t
  trajectory: null
  state: [a]
  control: [v]
  encoding: null
  decimal: null
  time_format: null
dynamics: {_target_: null}
learning:
  architecture:
    drift_layers: [4]
    diffusion_layers: [4]
    members: 2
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
simulate: {output: outputs/custom/smoke-data, workers: null, batches: null}
improve: {rounds: 1, runs: 2, first_seed: 2000, exploration: 0.04}
data_digest: e0ffd593f38004ff
samples_digest: e3b0c44298fc1c14
format: nsb-run
version: 1
