"""From a log to a policy on the true system: an unstable steady state, and an on/off heater."""

import numpy as np
import pandas as pd

import nsb
from classics import CLASSICS, runge_kutta
from harness import run_cases


def reactor_log(case, rng, runs=40, rows=200):
    """The coolant jumps at random between its bounds, so that many runs ignite."""
    x, u = rng.normal(case.start, case.start_sd, (runs, 2)), np.full((runs, 1), 300.0)
    states, controls, h = [x], [], case.interval / 100
    for _ in range(rows):
        u = np.where(rng.random(u.shape) < 0.1, rng.uniform(*case.bounds, u.shape), u)
        for _ in range(100):
            x = runge_kutta(lambda y, u=u: np.array(case.drift(y.T, u.T, np)).T, x, h)
            x = x + rng.normal(0, h**0.5 * case.each(case.sigma), x.shape)
        states.append(x)
        controls.append(u)
    return case.interval * np.arange(rows + 1), np.stack(states, 1), np.stack(controls, 1)


def exothermic(seed):
    from against_ipopt import Rival

    case = CLASSICS["reactor"]
    run = nsb.solve(
        nsb.learn(reactor_log(case, np.random.default_rng(seed)), seed=seed),
        horizon=case.horizon,
        initial=case.start,
        initial_sd=case.start_sd,
        region=case.box(),
        bounds=case.bounds,
        config={"problem.control.rest": [case.rest], "problem.control.scale": [1]},
        seed=seed,
    )
    effort, landed, _ = case.judge(run.policy, 1000)
    least = case.judge(Rival(case).solve(), 1000)[0]
    found = f"{landed:.1%} land, at {effort / least:.3f} of IPOPT's effort on the true equations"
    return f"{found}, supported: {run.metrics['verdict']['supported']}"


def room(temperature, on, outdoor, rng):
    noise = rng.normal(0, 0.03, np.shape(temperature))
    return temperature + (outdoor - temperature) / 20 + on + noise


def thermostat(seed):
    """One run of 1,500 rows is logged, and 30 are controlled, at outdoor temperatures of 1 to 9."""
    rng, t = np.random.default_rng(seed), np.arange(1500)
    on, outdoor, logged = rng.integers(2, size=150).repeat(10), 5 + 5 * np.sin(t / 40), [15.0]
    for k in t[:-1]:
        logged.append(room(logged[-1], on[k], outdoor[k], rng))
    log = pd.DataFrame({"t": t, "T": logged, "on": on, "outdoor": outdoor})
    run = nsb.solve(
        nsb.learn(log, state=["T"], control=["on", "outdoor"], seed=seed),
        horizon=40,
        initial=[15],
        initial_sd=0.2,
        region={"T": (18, 20)},
        parameters={"outdoor": (1, 9)},
        levels={"on": [0, 1]},
        seed=seed,
    )
    x, outdoor, commands = rng.normal(15, 0.2, 30), rng.uniform(1, 9, 30), []
    for k in range(40):
        commands.append(run.policy(k, np.c_[x, outdoor])[:, 0])
        x = room(x, commands[-1], outdoor, rng)
    return f"{(np.abs(x - 19) <= 1).sum()} of 30 land, with the commands {np.unique(commands)}"


if __name__ == "__main__":
    run_cases(__doc__, {"exothermic": exothermic, "thermostat": thermostat})
