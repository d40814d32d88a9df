# The best three-stage schedule on the learned model, found by benchmarks/open_loop.py.
_target_: nsb.md.protocols.staged.Staged
stages:
  - _target_: nsb.md.protocols.staged.Stage
    temperature: 0.45
    pressure: 100.0
  - _target_: nsb.md.protocols.staged.Stage
    at: 100.0
    temperature: 0.7
    pressure: 100.0
  - _target_: nsb.md.protocols.staged.Stage
    at: 188.0
    temperature: 0.05
    pressure: 100.0
