# A registered environment whose observations are a Box. +plant.KEY= goes to gymnasium.make.
_target_: nsb.plants.gymnasium.make
id: null
dt: null
