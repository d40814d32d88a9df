_target_: nsb.md.protocols.staged.Staged
stages:
  - _target_: nsb.md.protocols.staged.Stage
    temperature: ${particles.system.temperature}
    pressure: ${particles.system.pressure}
