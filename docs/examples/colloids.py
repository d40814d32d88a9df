"""Colloids in a plane, in HOOMD-blue. The knob is the depth of their attraction, in kT."""

import hoomd
import numpy as np


def build(seed, side=24, density=0.75):
    snapshot, length = hoomd.Snapshot(), side / density**0.5
    snapshot.configuration.box = [length, length, 0, 0, 0, 0]
    snapshot.particles.N, snapshot.particles.types = side**2, ["A"]
    sites = np.indices((side, side)).reshape(2, -1).T
    snapshot.particles.position[:, :2] = length * ((sites + 0.5) / side - 0.5)
    simulation = hoomd.Simulation(hoomd.device.CPU(notice_level=0), seed=seed % 2**16)
    simulation.create_state_from_snapshot(snapshot)

    pair = hoomd.md.pair.Table(hoomd.md.nlist.Cell(buffer=0.4), default_r_cut=1.6)
    bath = hoomd.md.methods.Langevin(hoomd.filter.All(), kT=1.0, default_gamma=1.0)
    simulation.operations.integrator = hoomd.md.Integrator(0.005, methods=[bath], forces=[pair])
    set_knobs(simulation, depth=0.0)
    simulation.run(1000)  # The square lattice melts.
    return simulation


def set_knobs(simulation, depth):
    """A Morse core of 4 kT that never changes, and a Morse well of this depth."""
    r = np.linspace(0.5, 1.6, 440, endpoint=False)
    well = (1 - np.exp(-8 * (r - 1))) ** 2
    energy = np.where(r < 1, 4 * well - depth, depth * (well - 1))
    pair = simulation.operations.integrator.forces[0]
    pair.params["A", "A"] = {"r_min": r[0], "U": energy, "F": -np.gradient(energy, r)}
