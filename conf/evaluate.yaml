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

        python -m nsb.evaluate run=DIR [plant=model|custom|gymnasium|script|lammps|hoomd] [KEY=VALUE ...]

      On the model:
        paths=N  seed=N             default: the run's own
      On a plant (resumable; the runs go to DIR/plants):
        plant=custom plant._target_=MODULE.CLASS [+plant.KEY=VALUE ...]
        plant=gymnasium plant.id=ID
        plant=script plant.file=FILE.py
        runs=32  first_seed=20000   the plant's seeds
        workers=N|ADDRESS           processes, or a Dask scheduler; default: 1, or for particles
                                    one for each core

        baselines=true              also no control and the best open loop, on the same seeds
        baselines=[hold,...]        any of no_control, open_loop and the best constant hold
        trust=true                  allow the run's user-written code to be imported
