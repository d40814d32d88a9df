defaults:
  - command
  - plant: model
  - _self_

run: ???
paths: null
seed: null
runs: 32
first_seed: 20000
baselines: false
workers: null
trust: false

hydra:
  help:
    template: |
      Try a run's policy in closed loop, and update its metrics.json and report.html.

        python -m nsb.evaluate run=DIR [plant=model|lammps|hoomd] [KEY=VALUE ...]

      On the model:
        paths=N  seed=N             default: the run's own
      On the particles (resumable; the runs go to DIR/plants):
        runs=32  first_seed=20000   the MD seeds
        baselines=true              also run the experiment's baselines, on the same seeds
        workers=N                   default: one for each core

        trust=true                  allow the run's user-written code to be imported
