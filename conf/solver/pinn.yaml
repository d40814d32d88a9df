_target_: nsb.bridge.pinn.solver.Pinn
optimizer:
  _target_: pytorch_optimizer.SOAP
  _partial_: true
  lr: 0.01
  weight_decay: 0.0
  precondition_frequency: 10
hidden: [64, 64, 64]
components: 12
branches: 4
paths: 2048
collocation: {points: 16384, batch_size: 256, resample_every: 64}
oversampling: 3.0
newton:
  budget: {epochs: 2, steps: 16}
alone:
  budget: {epochs: 6, steps: 250}
  rate: 0.03
imitate:
  budget: {epochs: 3, steps: 1000}
  residual_weight: 0.0
refine:
  budget: {epochs: 2, steps: 150}
  rate: 0.01
  residual_weight: 0.05
settle: 1000
