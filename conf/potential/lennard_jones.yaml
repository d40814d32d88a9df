_target_: nsb.md.potentials.lennard_jones.LennardJones
epsilon: 1.0
sigma: 1.0
cutoff: 2.5
