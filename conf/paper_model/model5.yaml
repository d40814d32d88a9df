# @package _global_
# Model 5 of the paper's Table II. The table gives it the same settings as model 1.
optimizer: {lr: 0.001}
learning:
  architecture:
    drift_layers: [200]
    diffusion_layers: [200]
  budget: {steps: 4}
  batch_size: 35
