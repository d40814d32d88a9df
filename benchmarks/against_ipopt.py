"""IPOPT's plan with LQR tracking, on the cases of classics.py. Usage: against_ipopt.py [CASE ...]

It plans from four first guesses, and then takes the best of three margins and three terminal
weights in closed loop. Its rows go to scores/ipopt.jsonl, for the scoreboard's table.
"""

import sys
import time
from itertools import product

import casadi
import numpy as np

from classics import CLASSICS, runge_kutta


class Rival:
    def __init__(self, case, clearances=None):
        """`clearances(x, margin)` gives further expressions that a plan keeps at least 0."""
        self.case, self.clearances = case, clearances
        x, u = casadi.SX.sym("x", len(case.start)), casadi.SX.sym("u", len(case.bounds[0]))
        controls, ahead = casadi.vertsplit(u), x
        for _ in range(case.substeps):
            ahead = runge_kutta(
                lambda y: casadi.vcat(case.drift(casadi.vertsplit(y), controls, casadi)),
                ahead,
                case.interval / case.substeps,
            )
        self.step = casadi.Function("step", [x, u], [ahead])
        self.slopes = casadi.Function("slopes", [x, u], [casadi.jacobian(ahead, v) for v in (x, u)])

    def plan(self, share, x_guess, u_guess):
        """Return the least effort that ends within this share of the tolerance, and its x and u."""
        case, problem = self.case, casadi.Opti()
        x, u = problem.variable(*x_guess.shape), problem.variable(*u_guess.shape)
        problem.minimize(case.interval * casadi.sumsqr(u - case.rest) / 2)
        problem.subject_to([x[:, 0] == case.start, x[:, 1:] == self.step(x[:, :-1], u)])
        for i, (low, high) in enumerate(zip(*case.bounds, strict=True)):
            problem.subject_to(problem.bounded(low, u[i, :], high))
        for i, (low, high) in enumerate(zip(*case.box(share), strict=True)):
            if np.isfinite(low):
                problem.subject_to(problem.bounded(low, x[i, -1], high))
            if np.isfinite(ceiling := case.each(case.ceiling)[i]):
                problem.subject_to(x[i, :] <= ceiling * (0.95 + 0.05 * share))
        for clearance in self.clearances(x, 1 - share) if self.clearances else ():
            problem.subject_to(clearance >= 0)
        problem.set_initial(x, x_guess)
        problem.set_initial(u, u_guess)
        quiet = {"print_level": 0, "sb": "yes", "max_iter": 300}
        problem.solver("ipopt", {"print_time": False, "detect_simple_bounds": True}, quiet)
        try:
            found = problem.solve()
        except RuntimeError:
            return np.inf, x_guess, u_guess
        return found.value(problem.f), found.value(x), found.value(u).reshape(u.shape)

    def tracker(self, x, u, weight):
        case, gains = self.case, {}
        cost_to_go = weight * np.diag((2 / np.subtract(*case.box())) ** 2)
        on_the_way = weight * np.diag(3 / case.each(case.ceiling) ** 2)
        for k in reversed(range(case.updates)):
            a, b = map(np.array, self.slopes(x[:, k], u[:, k]))
            pulled = b.T @ (cost_to_go := cost_to_go + on_the_way)
            gains[k] = np.linalg.solve(case.interval * np.eye(len(u)) + pulled @ b, pulled @ a)
            cost_to_go = a.T @ cost_to_go @ (a - b @ gains[k])

        def policy(t, y):
            k = round(t / case.interval)
            return u[:, k] + (x[:, k] - y) @ gains[k].T

        return policy

    def solve(self, judge=None, detours=(0,), shares=(0.01, 0.5, 0.75)):
        """Return the cheapest policy that lands 95%, or else the one that lands most, if any.

        Each of the `detours` is added to the first guess of the states.
        """
        case, rng, plans, tried = self.case, np.random.default_rng(0), [], []
        goal = np.where(np.isnan(case.each(case.goal)), case.start, case.goal)
        line, span = np.linspace(case.start, goal, case.updates + 1).T, np.ptp(case.bounds, axis=0)
        for detour, size in product(detours, (0.0, 0.03, 0.1, 0.2)):
            steps = size * span[:, None] * rng.normal(size=(len(span), 10))
            controls = case.rest + steps.repeat(case.updates // 10, 1)
            plans.append(self.plan(0.5, line + detour, controls))
        _, *best = min(plans, key=lambda plan: plan[0])
        plans = [self.plan(share, *best) for share in shares]
        for (cost, x, u), weight in product(plans, (0.1, 1, 10)):
            if np.isfinite(cost):
                policy = self.tracker(x, u, weight * cost)
                effort, *shares = (judge or case.judge)(policy, 1000, 1)
                tried.append((-min(*shares, 0.95), effort, policy))
        return min(tried, key=lambda row: row[:2])[2] if tried else None


if __name__ == "__main__":
    from scoreboard import SCORES, describe, store

    for name in sys.argv[1:] or CLASSICS:
        case, started = CLASSICS[name], time.process_time()
        policy = Rival(case).solve()
        figures = {"seconds": time.process_time() - started, "effort": None, "landed": 0.0}
        if policy is not None:
            effort, *shares = case.judge(policy)
            figures |= {"effort": effort, "landed": min(shares)}
        row = {key: value and float(f"{value:.4g}") for key, value in figures.items()}
        store(SCORES / "ipopt.jsonl", row := {"case": name, "seed": 0} | row)
        print(describe(row | {"commit": f"CasADi {casadi.__version__}"}, {}), flush=True)
