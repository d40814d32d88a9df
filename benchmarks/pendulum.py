"""Plant steps to swing Gymnasium's pendulum up: nsb.improve from no data, and SAC.

Both are judged on the same 30 seeds, by the region and the deadline of +experiment=pendulum. SAC
has the RL Zoo's settings for this task, and is judged every 250 steps until it first lands 28.
"""

from functools import partial

import gymnasium
import numpy as np

import nsb
from harness import OUTPUT, measure, options

SEEDS, ENOUGH, DEADLINE = range(20000, 20030), 28, 100
EVERY, MOST = 250, 20000


def landed(act):
    """Count the runs that end in the region, with a loop that owes nothing to nsb."""
    envs = [gymnasium.make("Pendulum-v1") for _ in SEEDS]
    x = np.array([env.reset(seed=seed)[0] for env, seed in zip(envs, SEEDS, strict=True)])
    effort = 0.0
    for k in range(DEADLINE):
        u = act(0.05 * k, x).astype(np.float32)
        x = np.array([env.step(torque)[0] for env, torque in zip(envs, u, strict=True)])
        effort += 0.05 * np.mean(u**2) / 2
    return int(((x[:, 0] >= 0.95) & (np.abs(x[:, 2]) <= 1)).sum()), effort


def with_nsb(name, seed, *overrides):
    folder = OUTPUT / f"{name}-{seed}"
    # Each seed gets other runs of the plant too. A report on the model would change no policy.
    firsts = f"simulate.first_seed={100 * seed}", f"improve.first_seed={2000 + 100 * seed}"
    keys = f"seed={seed}", *firsts, "improve.rounds=1", "improve.runs=12", "overwrite=true"
    keys += "stages=[dynamics,bridge]", f"hydra.run.dir={folder}"
    measure("-m", "nsb.improve", "+experiment=pendulum", *keys, *overrides)
    for fit in [*sorted(folder.glob("round-*")), folder / "final"]:
        run = nsb.load_run(fit)
        yield (
            f"nsb {fit.name}",
            DEADLINE * len(run.metrics["dynamics"]["seeds"]),
            *landed(run.policy),
        )


def frugally(seed):
    return with_nsb("pendulum-frugal", seed, "simulate.runs=3", "improve.runs=2")


def with_sac(seed):
    from stable_baselines3 import SAC

    agent = SAC("MlpPolicy", "Pendulum-v1", learning_rate=1e-3, seed=seed, device="cpu")
    count = 0
    while count < ENOUGH and agent.num_timesteps < MOST:
        agent.learn(EVERY, reset_num_timesteps=False)
        count, effort = landed(lambda t, x: agent.predict(x, deterministic=True)[0])
        yield "SAC", agent.num_timesteps, count, effort


if __name__ == "__main__":
    cases = {"nsb": partial(with_nsb, "pendulum"), "frugal": frugally, "sac": with_sac}
    chosen = options(__doc__, cases)
    for case in chosen.cases:
        for seed in chosen.seeds:
            for fit, steps, count, effort in cases[case](seed):
                print(
                    f"{fit}, seed {seed}: {steps} steps, {count} of {len(SEEDS)} land, "
                    f"effort {effort:.2f}",
                    flush=True,
                )
