# Nucleate at once, then quench, reheat and melt the crystal at random.
_target_: nsb.md.protocols.staged.Staged
stages:
  - _target_: nsb.md.protocols.staged.Stage
    temperature: [0.4, 0.65]
    pressure: [85.0, 115.0]
    dwell: [20.0, 60.0]
  - _target_: nsb.md.protocols.staged.Stage
    above: {C6: [0.43, 0.48]}
    temperature: [0.05, 1.1]
    pressure: [85.0, 115.0]
    dwell: [2.0, 14.0]
