# @package _global_
# Model 6 of the paper's Table II.
optimizer: {lr: 0.001}
learning:
  architecture:
    drift_layers: [1000]
    diffusion_layers: [1000]
  budget: {steps: 4}
  batch_size: 35
