defaults:
  - command
  - _self_

frames: ???
output: null
degrees: [4, 6, 8, 10, 12]
weighted: true
dimensions: null
overwrite: false

hydra:
  help:
    template: |
      Turn a GSD file, a LAMMPS text dump, an XYZ file or a folder of them into a CSV table with
      one row for each frame. In 3-D: Steinhardt order parameters, density, and the shares of BCC,
      FCC and HCP particles. In 2-D: psi6, the mean local order, the radius of gyration, density.

        python -m nsb.featurize frames=FILE [KEY=VALUE ...]

        output=FILE              default: NAME.order.csv, in this folder
        degrees=[4,6,8,10,12]    any l from 1 to 12
        weighted=true            weigh Voronoi neighbours by face area
        dimensions=2|3           default: 2 if the particles form one layer
        overwrite=true           replace an earlier table
