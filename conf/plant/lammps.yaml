defaults:
  - /engine@_here_: lammps
