"""A learned policy as a set-point protocol for the particles."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from nsb.md.protocols.base import Schedule
from nsb.md.system import CONTROL_NAMES
from nsb.problem.problem import Problem
from nsb.problem.rollout import Policy

_MEMORY = 0.85


@dataclass(frozen=True)
class Feedback:
    """Attributes:
    exploration: The standard deviation, in the control's scale, of slow noise on the set
        points. It shows the next model what lies beside the policy's own choices.
    fingerprint: Stands for the policy in a trajectory's record.
    """

    policy: Policy = field(compare=False)
    problem: Problem = field(compare=False)
    exploration: float
    fingerprint: str

    @classmethod
    def of(cls, policy: Policy, problem: Problem, weights: bytes, exploration: float) -> "Feedback":
        return cls(policy, problem, exploration, hashlib.sha256(weights).hexdigest()[:16])

    def schedule(self, seed: int) -> Schedule:
        problem, control, rng = self.problem, self.problem.control, np.random.default_rng([seed, 2])
        noise = rng.normal(size=problem.controls)

        def set_points(t: float, measured: Mapping[str, float]) -> tuple[float, float]:
            noise[:] = _MEMORY * noise + (1 - _MEMORY**2) ** 0.5 * rng.normal(size=len(noise))
            x = np.array([[measured[name] for name in problem.state_names]])
            u = self.policy(t, x.clip(problem.domain.low, problem.domain.high))[0]
            u = (u + self.exploration * control.scale * noise).clip(control.low, control.high)
            chosen = dict(zip(problem.control_names, u.tolist(), strict=True))
            return chosen[CONTROL_NAMES[0]], chosen[CONTROL_NAMES[1]]

        return set_points
