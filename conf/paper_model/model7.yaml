# @package _global_
# Model 7 of the paper's Table II.
optimizer: {lr: 0.001}
learning:
  architecture:
    drift_layers: [200, 200, 200, 200, 200, 200]
    diffusion_layers: [200, 200, 200, 200, 200, 200]
  budget: {steps: 4}
  batch_size: 35
