# {folder} stands for the run folder, and {training} for `dynamics` or `bridge_SOLVER`.
tensorboard:
  _target_: nsb.report.logger.TensorBoard
  save_dir: "{folder}"
  name: tensorboard
  version: "{training}"
  default_hp_metric: false
