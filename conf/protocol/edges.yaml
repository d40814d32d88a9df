# Long holds near the lowest pressure and then the highest, where a model would otherwise guess.
_target_: nsb.md.protocols.staged.Staged
stages:
  - _target_: nsb.md.protocols.staged.Stage
    temperature: [0.45, 0.85]
    pressure: [85.0, 90.0]
    dwell: [20.0, 50.0]
  - _target_: nsb.md.protocols.staged.Stage
    at: [80.0, 140.0]
    temperature: [0.4, 0.85]
    pressure: [107.0, 115.0]
    dwell: [20.0, 50.0]
  - _target_: nsb.md.protocols.staged.Stage
    at: [180.0, 196.0]
    temperature: [0.05, 0.2]
    pressure: [85.0, 115.0]
    dwell: [4.0, 20.0]
