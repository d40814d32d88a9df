defaults:
  - base
  - _self_

hydra:
  help:
    template: |
      Run an experiment's molecular dynamics. Finished trajectories are never redone.

        python -m nsb.simulate +experiment=NAME [KEY=VALUE ...]

        engine=lammps|hoomd
        simulate.output=DIR                 default: data/NAME
        simulate.workers=N                  default: one for each core
        simulate.batches=[guided,jumps]     default: all
        particles.batches.jumps.count=N     more runs of one protocol
        +debug=smoke                        a tiny system, written under outputs/

      Add `--cfg job` to list every key with its value.
