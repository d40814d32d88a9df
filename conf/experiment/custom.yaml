# @package _global_
# Your own system. Give data.* or dynamics._target_, and problem.target.mean.
name: custom
