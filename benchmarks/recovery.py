"""Learning known 2-D non-affine SDEs from long logs, with default settings."""

import time

import numpy as np
import torch

import nsb
from harness import options
from nsb.dynamics.functions import Functions
from nsb.dynamics.swimmer import Swimmer
from nsb.problem.rollout import Rollout


def sharp(t, x, u):
    a, b = x.T
    pushes = torch.sin(2 * u)
    return torch.stack([a - a**3 + 0.5 * b + pushes[:, 0], -b - 0.5 * b**3 + a * pushes[:, 1]], 1)


SWIMMER = Swimmer(shear=0.3, confinement=0.2, thermal=0.01, active=0.02)
CASES = {
    "clean": (SWIMMER, 500, 0.0),
    "noisy": (SWIMMER, 500, 0.045),
    "sharp": (Functions(sharp, 0.07, 2), 750, 0.0),
}
"""The truth, its runs, and the observation errors. 0.045 is the diffusion's kick in one step."""


def simulate(truth, runs, seed):
    """Return runs of 200 steps, under controls that jump at random."""
    rng, t, dt = np.random.default_rng(seed), torch.zeros(runs), 0.005
    x, u = torch.tensor(rng.uniform(-2, 2, (2, runs, 2)))
    states, controls = [x], []
    for _ in range(200):
        jumped = torch.tensor(rng.random((runs, 1)) < 0.1)
        u = torch.where(jumped, torch.tensor(rng.uniform(-2, 2, u.shape)), u)
        for _ in range(10):
            root = truth.noise(t, x, u)
            white = torch.tensor(rng.normal(size=(runs, root.shape[2], 1)))
            x = x + dt * truth.drift(t, x, u) + (2 * dt) ** 0.5 * (root @ white)[..., 0]
        states.append(x)
        controls.append(u)
    return Rollout(
        np.linspace(0, 10, 201), *(torch.stack(a, 1).numpy() for a in (states, controls))
    )


def report(case, seed):
    truth, runs, noise = CASES[case]
    data, fresh = simulate(truth, runs, seed), simulate(truth, runs, seed + 1000)
    seen = data.x + noise * np.random.default_rng([seed, 1]).normal(size=data.x.shape)
    started = time.process_time()
    run = nsb.learn((data.t, seen, data.u), seed=seed, config={"callbacks": "none"})
    line = f"{case} seed {seed}: {time.process_time() - started:.0f} s of CPU"
    # Every tenth row includes the starts, which are spread far wider than the rest of the data.
    x, u = fresh.x[:, :-1:10].reshape(-1, 2).astype(float), fresh.u[:, ::10].reshape(-1, 2)
    for name in "drift", "diffusion":
        true = getattr(truth, name)(torch.zeros(len(x)), torch.tensor(x), torch.tensor(u)).numpy()
        error = np.linalg.norm(getattr(run, name)(0.0, x, u) - true) / np.linalg.norm(true)
        line += f", {name} error {error:.1%}"
        if name == "drift":
            later = np.arange(len(x)) % 20 > 0
            missed = (run.drift(0.0, x, u) - true)[later]
            line += (
                f" ({np.linalg.norm(missed) / np.linalg.norm(true[later]):.1%} without the starts)"
            )
    print(line, flush=True)


if __name__ == "__main__":
    chosen = options(__doc__, CASES)
    for seed in chosen.seeds:
        for case in chosen.cases:
            report(case, seed)
