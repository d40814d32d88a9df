# The baseline that a policy has to beat, tuned on the learned model by benchmarks/hand_rule.py.
_target_: nsb.md.protocols.staged.Staged
stages:
  - _target_: nsb.md.protocols.staged.Stage
    temperature: 0.483
    pressure: 100.0
  - _target_: nsb.md.protocols.staged.Stage
    above: {C6: 0.433}
    temperature: 0.742
    pressure: 100.0
  - _target_: nsb.md.protocols.staged.Stage
    at: 182.2
    temperature: 0.05
    pressure: 100.0
