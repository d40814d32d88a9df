# Your own HOOMD-blue or LAMMPS simulation: a Python file with build(seed) and
# set_knobs(simulation, KNOB, ...). +plant.KEY= goes to build.
_target_: nsb.md.script.Script
file: null
# With a structure, a run succeeds if at least this fraction of the particles ends in it.
crystal: {structure: null, fraction: 0.8}
