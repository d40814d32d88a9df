# A registered environment whose observations are a Box. +plant.KEY= goes to gymnasium.make.
_target_: nsb.control.gymnasium_plant.make
id: null
dt: null
