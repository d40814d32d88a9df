defaults:
  - command
  - _self_

run: ???
output: ???
paths: 1000
starts: null
seed: 0
trust: false
overwrite: false

hydra:
  help:
    template: |
      Write closed-loop paths on the model, as the arrays t, x and u of an npz file.

        python -m nsb.sample run=DIR output=FILE.npz [KEY=VALUE ...]

        paths=1000  seed=0   from the initial distribution
        starts=FILE          one path from each row of a .npy, .csv or blank-separated file
        trust=true           allow the run's user-written code to be imported
        overwrite=true       replace the file
