defaults:
  - base
  - _self_

hydra:
  run:
    dir: outputs/${oc.select:name,unnamed}/improve
  help:
    template: |
      Repeat: solve, run the policy on the plant, add those runs to the data, refit.
      Without data.path, the first data are the runs that nsb.simulate would make.
      Run the same command again to resume. The best policy is in the folder's final/.

        python -m nsb.improve +experiment=NAME [KEY=VALUE ...]

        plant=custom plant._target_=CLASS   default: the experiment's particles
        plant=gymnasium plant.id=ID
        plant=script plant.file=FILE.py     your own HOOMD-blue or LAMMPS simulation
        plant.crystal.structure=NAME        the structure in which its particles should end
        improve.rounds=N                    default: until the yield is confirmed or stalls, at most 3
        improve.runs=N                      the plant's runs in each round; default: by their cost
        improve.max_runs=N                  the most runs of the plant, in all
        improve.search=N                    the most runs spent looking for the region
        improve.first_seed=N                the first of their seeds
        improve.exploration=SD              noise on the controls, in problem.control.scale
        simulate.workers=N|ADDRESS          processes, or a Dask scheduler
        hydra.run.dir=DIR                   default: outputs/NAME/improve

      Every key of nsb.train and nsb.simulate applies too.
