_target_: nsb.md.engines.hoomd.Hoomd
device: cpu
