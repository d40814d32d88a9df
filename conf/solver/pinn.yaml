_target_: nsb.bridge.pinn.solver.Pinn
optimizer:
  _target_: pytorch_optimizer.SOAP
  _partial_: true
  lr: 0.015
  betas: [0.9, 0.98]
  weight_decay: 0.0
  precondition_frequency: 20
hidden: [64, 64]
components: 6
budget: {epochs: null, steps: null, decay: null}
sweeps: null
batch_size: null
paths: 2048
collocation: {points: 16384, batch_size: 256, resample_every: 64}

# Retired: setting one only gives a warning.
branches: null
oversampling: null
newton: {budget: {epochs: null, steps: null}}
alone: {budget: {epochs: null, steps: null}, rate: null}
imitate: {budget: {epochs: null, steps: null}, residual_weight: null}
refine: {budget: {epochs: null, steps: null}, rate: null, residual_weight: null}
settle: null
