progress: {_target_: nsb.training.progress.Progress, name: "{training}"}
figures: {_target_: nsb.report.figures.live.LiveFigures}
