defaults:
  - /potential: gaussian_core
  - _self_

_target_: nsb.md.system.System
cells: 8
density: 1.146
time_step: 0.025
thermostat_time: 0.5
barostat_time: 2.0
skin: 0.9
melt_temperature: 3.0
melt_time: 4.0
temperature: 1.05
pressure: 100.0
hold_time: 12.0
