"""A policy as the protocol of a plant's runs."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from nsb.dynamics.controller import Controller
from nsb.md.protocols.base import Schedule
from nsb.problem.problem import Problem
from nsb.problem.rollout import Policy

_PERSISTENCE = 0.85


@dataclass(frozen=True)
class Feedback:
    """The policy reads the measured states and the run's parameters, and sets the controls.

    Attributes:
        control_names: In the order in which the plant takes them. One that is a parameter of the
            problem is held at that parameter's value.
        exploration: The standard deviation, in the control's scale, of slow noise on the controls.
            It shows the next model what lies beside the policy's own choices.
        fingerprint: Stands for the policy in a trajectory's record.
    """

    policy: Policy = field(compare=False)
    problem: Problem = field(compare=False)
    control_names: tuple[str, ...] = field(compare=False)
    exploration: float
    fingerprint: str

    def schedule(self, seed: int) -> Schedule:
        problem, control, rng = self.problem, self.problem.control, np.random.default_rng([seed, 2])
        noise = rng.normal(size=problem.controls)
        inputs, domain = problem.extended.state_names[: problem.columns], problem.extended.domain
        low, high = domain.low[: len(inputs)], domain.high[: len(inputs)]

        def explore(t: float, x: np.ndarray) -> np.ndarray:
            fresh = (1 - _PERSISTENCE**2) ** 0.5 * rng.normal(size=len(noise))
            noise[:] = _PERSISTENCE * noise + fresh
            u = self.policy(t, x) + self.exploration * control.scale * noise
            return np.asarray(u.clip(control.low, control.high))

        controller = Controller(problem, explore)

        def controls(t: float, measured: Mapping[str, float]) -> tuple[float, ...]:
            u = controller(t, np.array([[measured[name] for name in inputs]]).clip(low, high))
            chosen = {**measured, **dict(zip(problem.control_names, u[0].tolist(), strict=True))}
            return tuple(chosen[name] for name in self.control_names)

        return controls
