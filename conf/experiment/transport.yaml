# @package _global_
# Optimal transport: the classical bridge without noise.
defaults:
  - gaussian
  - _self_

name: transport

dynamics:
  diffusion: 0.0
