# Like `guided`, but reheated so early that most nuclei melt again.
_target_: nsb.md.protocols.staged.Staged
stages:
  - _target_: nsb.md.protocols.staged.Stage
    temperature: [0.7, 1.1]
    pressure: [92.0, 108.0]
    dwell: [4.0, 20.0]
  - _target_: nsb.md.protocols.staged.Stage
    at: [0.0, 40.0]
    temperature: [0.38, 0.68]
    pressure: [90.0, 108.0]
    dwell: [10.0, 50.0]
  - _target_: nsb.md.protocols.staged.Stage
    above: {C6: [0.41, 0.48]}
    temperature: [0.6, 1.1]
    pressure: [92.0, 108.0]
    dwell: [8.0, 40.0]
  - _target_: nsb.md.protocols.staged.Stage
    at: [180.0, 196.0]
    temperature: [0.05, 0.25]
    pressure: [90.0, 110.0]
    dwell: [4.0, 20.0]
