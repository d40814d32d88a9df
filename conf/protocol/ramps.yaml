# The paper's Latin-hypercube ramps, from the system's starting set points.
_target_: nsb.md.protocols.ramps.Ramps
temperature: ${particles.system.temperature}
pressure: ${particles.system.pressure}
max_rate: 0.005
size: ${..count}
min_temperature: 0.05
