# The keys that describe a plant, and the jobs that run it.
defaults:
  - engine: lammps
  - _self_
  - plant: null

# With no plant chosen, it is the experiment's particles on `engine`.
plant: null
particles: null

simulate:
  output: data/${name}
  workers: null
  batches: null
  runs: null
  first_seed: 0
  dwell: null

improve:
  rounds: null
  runs: null
  max_runs: null
  first_seed: 2000
  exploration: 0.04
  starts: 512
  search: null
