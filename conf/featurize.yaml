defaults:
  - command
  - _self_

frames: ???
output: null
degrees: [4, 6, 8, 10, 12]
weighted: true
overwrite: false

hydra:
  help:
    template: |
      Turn a GSD file or a LAMMPS text dump into a CSV table with one row for each frame:
      Steinhardt order parameters, density, and the shares of BCC, FCC and HCP particles.

        python -m nsb.featurize frames=FILE [KEY=VALUE ...]

        output=FILE              default: NAME.order.csv, in this folder
        degrees=[4,6,8,10,12]    any l from 1 to 12
        weighted=true            weigh Voronoi neighbours by face area
        overwrite=true           replace an earlier table
