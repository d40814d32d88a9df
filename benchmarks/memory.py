"""From a log of random steps to a policy on the plant itself, with and without memory."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, optimize

import nsb
from harness import OUTPUT, options, train
from rigs import Heaters, Reactors

RUNS, FIRST_SEED = 30, 1000


@dataclass(frozen=True)
class Case:
    """The log has `logs` runs of `length` samples. A run lands if it ends from `low` to `high`."""

    plant: type
    states: str
    period: float
    logs: int
    length: int
    bounds: tuple
    low: list
    high: list
    keys: tuple


HEATERS = Case(
    *(Heaters, "T1,T2", 2.0, 12, 300, (0, 100), [43.5, 33.5], [46.5, 36.5]),
    (
        "problem.horizon=300",
        "problem.control.scale=[100,100]",
        # An sd of half the sensors' resolution. A wider target would ask for scatter.
        "problem.target={mean:[45,35],cov:[[0.0225,0],[0,0.0225]]}",
    ),
)
WIDE_HEATERS = replace(
    HEATERS, keys=(*HEATERS.keys[:2], "problem.target={mean:[45,35],cov:[[0.25,0],[0,0.25]]}")
)
REACTORS = Case(
    *(Reactors, "c1,c2,T1,T2", 0.1, 30, 200, (-2, 3), [0, 0, 1.85, 0.85], [0.6, 1, 2.15, 1.15]),
    (
        "problem.horizon=8",
        "problem.target.region={low:[null,null,1.85,0.85],high:[0.6,null,2.15,1.15]}",
    ),
)
CASES = {
    "heaters": (HEATERS, True),
    "heaters_wide": (WIDE_HEATERS, True),
    "heaters_without": (HEATERS, False),
    "reactors": (REACTORS, True),
    "reactors_without": (REACTORS, False),
}


def drive(case, controller, steps, seed):
    plant = case.plant()
    plant.reset(seed)
    x, u = [plant.observe()], []
    for k in range(steps):
        u.append(controller(k * case.period, x[-1][None])[0])
        plant.hold(u[-1], case.period)
        x.append(plant.observe())
    return np.array(x), np.array(u)


def write_log(case, path, seed):
    rng, u = np.random.default_rng(seed), np.zeros((1, 2))

    def steps(t, _):
        u[:] = np.where((rng.random(2) < 0.04) | (t == 0), rng.uniform(*case.bounds, 2), u)
        return u.copy()

    runs = [drive(case, steps, case.length, 100 * seed + run) for run in range(case.logs)]
    x, held = map(np.array, zip(*runs, strict=True))
    columns = dict(zip(case.states.split(","), np.moveaxis(x, 2, 0), strict=True))
    t = case.period * np.arange(case.length + 1)
    np.savez(path, t=t, u1=held[..., 0], u2=held[..., 1], **columns)


def best_heater_schedule(case=HEATERS, horizon=300, target=(45, 35)):
    """The least effort on tclab's own linear equations, for the state (H1, H2, T1, T2) − 21 °C."""
    rates = np.zeros((6, 6))
    rates[:2, :2] = [[-0.06, 0.01], [0.01, -0.06]]
    rates[2:4, :4] = np.hstack([np.eye(2), -np.eye(2)]) / 140
    rates[:2, 4:] = np.diag([200, 100]) * 100 / 5720
    step, count = linalg.expm(rates * case.period), round(horizon / case.period)
    gains = np.hstack(
        [(np.linalg.matrix_power(step[:4, :4], k) @ step[:4, 4:])[2:] for k in range(count)]
    )
    # The sensors round down, by half of their resolution on average.
    wanted = np.array(target) - 21 + 0.3223 / 2
    found = optimize.root(lambda price: gains @ (price @ gains).clip(0, 1) - wanted, [1.0, 1.0])
    assert found.success
    return case.period * ((found.x @ gains).clip(0, 1) ** 2).sum() / 2


def report(name, seed):
    (case, memory), path = CASES[name], OUTPUT / f"{name}-{seed}.npz"
    OUTPUT.mkdir(parents=True, exist_ok=True)
    write_log(case, path, seed)
    data = f"data.path={path}", f"data.state=[{case.states}]", "data.control=[u1,u2]"
    keys = (
        "+experiment=custom",
        f"seed={seed}",
        f"learning.memory={memory}",
        "evaluate.paths=2000",
        "grid.judge=false",
    )
    folder, seconds, _ = train(f"{name}-{seed}", *keys, *data, *case.keys)

    run = nsb.load_run(folder)
    steps, seeds = round(run.horizon / case.period), range(FIRST_SEED, FIRST_SEED + RUNS)
    runs = [drive(case, run.controller(), steps, seed) for seed in seeds]
    x, u = map(np.array, zip(*runs, strict=True))
    ends, scale = x[:, -1], 100 if case.plant is Heaters else 1
    landed = ((ends >= case.low) & (ends <= case.high)).all(1).sum()
    effort = case.period * ((u / scale) ** 2).sum((1, 2)).mean() / 2
    line = f"{name} seed {seed}: {seconds:.0f} s, {landed} of {RUNS} land, mean end "
    line += f"{ends.mean(0).round(2)} ± {ends.std(0).round(2)}, effort {effort:.4g}, "
    line += f"predicted {run.metrics['closed_loop']['effort']:.4g}"
    if case.plant is Heaters:
        line += f", best schedule {best_heater_schedule():.4g}"
    print(f"{line}, filters {run.metrics['dynamics']['filters']}", flush=True)


if __name__ == "__main__":
    chosen = options(__doc__, CASES)
    for seed in chosen.seeds:
        for name in chosen.cases:
            report(name, seed)
