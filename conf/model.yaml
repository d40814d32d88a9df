# The keys that give the dynamics, or the data to learn them from.
data:
  path: null
  time: t
  trajectory: null
  state: null
  control: null
  encoding: null
  decimal: null
  time_format: null
  period: null
  missing: null
  control_timing: null
  periodic: null

# With no class named, the dynamics are learned from the data.
dynamics:
  _target_: null

learning:
  architecture:
    drift_layers: [48, 48]
    diffusion_layers: [32]
    members: 4
    substeps: 2
    time_dependent: false
    observation_noise: true
  budget: {epochs: null, steps: 50, decay: null}
  loss: likelihood
  window: 8
  batch_size: 32
  forecast_weight: null
  memory: false
