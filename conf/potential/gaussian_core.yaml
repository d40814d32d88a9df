_target_: nsb.md.potentials.gaussian_core.GaussianCore
height: 115.0
steepness: 2.4
cutoff: 2.05
