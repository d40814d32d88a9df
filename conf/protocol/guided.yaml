# Random jumps within four stages: wait, nucleate, anneal, quench.
_target_: nsb.md.protocols.staged.Staged
stages:
  - _target_: nsb.md.protocols.staged.Stage
    temperature: [0.7, 1.1]
    pressure: [92.0, 105.0]
    dwell: [4.0, 20.0]
  - _target_: nsb.md.protocols.staged.Stage
    at: [0.0, 20.0]
    temperature: [0.42, 0.62]
    pressure: [90.0, 105.0]
    dwell: [10.0, 50.0]
  - _target_: nsb.md.protocols.staged.Stage
    above: {C6: [0.435, 0.475]}
    temperature: [0.6, 0.98]
    pressure: [92.0, 105.0]
    dwell: [8.0, 40.0]
  - _target_: nsb.md.protocols.staged.Stage
    at: [184.0, 196.0]
    temperature: [0.05, 0.16]
    pressure: [90.0, 110.0]
    dwell: [4.0, 20.0]
