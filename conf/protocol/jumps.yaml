# Random jumps over the whole control box.
_target_: nsb.md.protocols.staged.Staged
stages:
  - _target_: nsb.md.protocols.staged.Stage
    temperature: [0.05, 1.1]
    pressure: [85.0, 115.0]
    dwell: [4.0, 40.0]
