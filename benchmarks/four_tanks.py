"""Johansson's four tanks, learned from one log of random steps and steered to a narrow target.

The policy is judged on the true equations. The least effort is that of nsb's policy for those.
"""

import numpy as np
import torch

import nsb
from harness import options

AREAS, OUTLETS = np.array([28.0, 32, 28, 32]), np.array([0.071, 0.057, 0.071, 0.057])
PUMPS = np.array([[3.33 * 0.7, 0, 0, 3.33 * 0.3], [0, 3.35 * 0.6, 3.35 * 0.4, 0]])
REST, GOAL_VOLTS, NOISE, STEP, SD = 3.0, [3.6, 3.3], 0.01, 5.0, 0.1


def drift(t, x, u):
    """Levels in cm and pumps in V. Tanks 3 and 4 drain into 1 and 2."""
    out = x.new_tensor(OUTLETS) * (2 * 981 * x.clamp(min=1e-6)).sqrt()
    into = torch.cat([out[:, 2:], 0 * out[:, 2:]], 1) + u @ x.new_tensor(PUMPS)
    return (into - out) / x.new_tensor(AREAS)


def hold(x, u, rng):
    for _ in range(10):
        x = x + STEP / 10 * drift(0, torch.as_tensor(x), torch.as_tensor(u)).numpy()
        x = x + rng.normal(0, NOISE * (2 * STEP / 10) ** 0.5, x.shape)
    return x


def steady(volts):
    flows = np.array(volts) @ PUMPS
    return ((flows + np.r_[flows[2:], 0, 0]) / OUTLETS) ** 2 / (2 * 981)


def judge(run, rng):
    """Return the largest error of a level's mean, in the target's sd, and the effort."""
    x, effort = rng.normal(steady([REST] * 2), SD, (2000, 4)), 0.0
    for t in np.arange(0, run.horizon, STEP):
        x = hold(x, u := run.policy(t, x), rng)
        effort += STEP * np.square(u - REST).sum(1).mean() / 2
    return np.abs(x.mean(0) - steady(GOAL_VOLTS)).max() / SD, effort


def compare(seed, rows=2000):
    rng, x = np.random.default_rng(seed), [steady([REST] * 2)[None]]
    u = np.repeat(rng.uniform(1, 5, (rows, 2)), rng.integers(2, 30, rows), 0)[:rows]
    for volts in u:
        x.append(hold(x[-1], volts[None], rng))
    task = {"initial": x[0][0], "initial_sd": SD, "target": steady(GOAL_VOLTS), "target_sd": SD}
    task |= {"horizon": 200, "control_interval": STEP, "bounds": ([1, 1], [5, 5]), "seed": seed}
    task["config"] = {"problem.control.rest": [REST] * 2}
    model = nsb.learn((STEP * np.arange(rows + 1), np.concatenate(x), u), seed=seed)
    error, effort = judge(nsb.solve(model, **task), rng)
    return error, effort / judge(nsb.solve(drift, NOISE, **task), rng)[1] - 1


if __name__ == "__main__":
    for seed in options(__doc__, ["four_tanks"]).seeds:
        print("seed {}: the mean is {:.2f} sd off, at {:+.1%} effort".format(seed, *compare(seed)))
