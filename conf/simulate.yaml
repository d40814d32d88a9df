defaults:
  - base
  - _self_

hydra:
  help:
    template: |
      Get trajectories from a plant. Finished trajectories are never redone.

        python -m nsb.simulate +experiment=NAME [KEY=VALUE ...]

        simulate.output=DIR                 default: data/NAME
        simulate.workers=N|ADDRESS          processes, or a Dask scheduler; default: 1, or for
                                            particles one for each core

      Your own plant gets random steps (with +experiment=custom):
        plant=custom plant._target_=MODULE.CLASS [+plant.KEY=VALUE ...]
        plant=gymnasium plant.id=ID
        plant=script plant.file=FILE.py
        problem.horizon=T  problem.control_interval=DT
        problem.control.low=[..]  problem.control.high=[..]
        simulate.runs=12  simulate.first_seed=0  simulate.dwell=[SHORTEST,LONGEST]

      An experiment's particles get its protocols:
        engine=lammps|hoomd
        simulate.batches=[guided,jumps]     default: all
        particles.batches.jumps.count=N     more runs of one protocol
        +debug=smoke                        a tiny system, written under outputs/

      Add `--cfg job` to list every key with its value.
