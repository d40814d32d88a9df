# A rule set by hand, whose runs are part of the training data.
_target_: nsb.md.protocols.staged.Staged
stages:
  - _target_: nsb.md.protocols.staged.Stage
    temperature: 0.5
    pressure: 100.0
  - _target_: nsb.md.protocols.staged.Stage
    above: {C6: 0.46}
    temperature: 0.75
    pressure: 100.0
  - _target_: nsb.md.protocols.staged.Stage
    at: 185.0
    temperature: 0.06
    pressure: 100.0
