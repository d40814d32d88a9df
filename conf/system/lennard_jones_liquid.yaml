# A liquid a little above its freezing point. The pressure keeps every ramp clear of boiling.
defaults:
  - /potential: lennard_jones
  - _self_

_target_: nsb.md.system.System
cells: 8
density: 0.7
time_step: 0.01
thermostat_time: 0.5
barostat_time: 2.0
skin: 0.35
rebuild_every: 10
melt_temperature: 2.0
melt_time: 2.0
temperature: 1.1
pressure: 3.0
hold_time: 6.0
