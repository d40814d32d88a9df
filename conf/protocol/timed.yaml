# Warms at a fixed time, whether or not a crystal has formed.
_target_: nsb.md.protocols.staged.Staged
stages:
  - _target_: nsb.md.protocols.staged.Stage
    temperature: 0.4
    pressure: 100.0
  - _target_: nsb.md.protocols.staged.Stage
    at: 60.0
    temperature: 0.7
    pressure: 100.0
  - _target_: nsb.md.protocols.staged.Stage
    at: 194.0
    temperature: 0.05
    pressure: 100.0
