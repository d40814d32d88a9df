_target_: nsb.md.engines.lammps.Lammps
