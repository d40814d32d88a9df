defaults:
  - base
  - _self_

hydra:
  run:
    dir: outputs/${oc.select:name,unnamed}/improve
  help:
    template: |
      Repeat: solve, run the policy on the particles, add those runs to the data, refit.
      Run the same command again to resume. The last fit is in the folder's final/.

        python -m nsb.improve +experiment=NAME [KEY=VALUE ...]

        improve.rounds=N  improve.runs=N    rounds, and particle runs in each
        improve.first_seed=N                the first MD seed
        improve.exploration=SD              noise on the set points, in problem.control.scale
        hydra.run.dir=DIR                   default: outputs/NAME/improve

      Every key of nsb.train applies too. `solver=grid` makes the rounds quicker.
