# What every command shares. Hydra itself writes nothing, so it can spoil no folder.
defaults:
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none
  - _self_

hydra:
  output_subdir: null
  run:
    dir: .
  sweep:
    dir: outputs/sweeps/${now:%Y-%m-%d_%H-%M-%S-%f}
  callbacks:
    comparison: {_target_: nsb.cli.sweep.Comparison}
  job:
    chdir: false
