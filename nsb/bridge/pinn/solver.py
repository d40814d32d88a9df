"""The default solver: the PINN, alone where that is enough and from the grid where it is not."""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np
import torch

from nsb.bridge.base import Outcome, Task
from nsb.bridge.collocation import Collocation, CollocationData
from nsb.bridge.pinn.guide import Guide
from nsb.bridge.pinn.learner import Phase, PinnLearner
from nsb.bridge.pinn.network import BridgeNetwork
from nsb.bridge.pinn.newton import MAX_WEIGHTS, SOLVED, NewtonLearner
from nsb.bridge.pinn.settle import settle_density
from nsb.bridge.pinn.start import cold_start, guided_start
from nsb.errors import ConfigError
from nsb.training.fit import fit
from nsb.training.module import Learner, OptimizerFactory

_GOOD_MISS = 0.2
_GOOD_GAP = 0.03

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Pinn:
    """Attributes:
    hidden: Layers of the value's network, and of the policy's.
    components: Of the density, when it starts from the grid.
    branches: Of the policy, when it starts from the grid and the control is not affine.
    paths: In each closed-loop validation. The guide has twice as many.
    oversampling: Collocation points for each weight of ψ's series, in `newton`.
    newton: Levenberg-Marquardt on the series, from a cold start.
    alone: Training every weight on the optimality conditions, if `newton` left a residual.
    imitate: Fitting the grid's solution, which `refine` then continues.
    settle: Steps that then fit the density alone to the finished policy's paths.
    """

    optimizer: OptimizerFactory
    hidden: tuple[int, ...]
    components: int
    branches: int
    paths: int
    collocation: Collocation
    oversampling: float
    newton: Phase
    alone: Phase
    imitate: Phase
    refine: Phase
    settle: int = 1000

    def __post_init__(self) -> None:
        if (
            not self.hidden
            or min(*self.hidden, self.components, self.branches, self.settle) < 1
            or self.paths < 16
        ):
            raise ConfigError(
                "hidden, components, branches and settle must be positive, and paths at least 16."
            )

    def solve(self, task: Task) -> Outcome:
        histories: dict[str, list[dict[str, float]]] = {}

        def train(
            network: BridgeNetwork,
            name: str,
            guide: Guide | None = None,
            rival: Learner | None = None,
        ) -> Learner:
            phase, collocation, workspace = getattr(self, name), self.collocation, task.workspace
            kind: type[PinnLearner] = PinnLearner
            if name == "newton":
                kind, collocation = NewtonLearner, self._newton_points(network)
                workspace = replace(workspace, hardware=replace(workspace.hardware, devices=1))
            learner = kind(network, self.optimizer, phase, task, self.paths)
            if rival is not None:
                learner.best, learner.best_score = rival.best, rival.best_score
            labels, steps = guide.labels if guide else (), phase.budget.steps
            data = CollocationData(collocation, 2 + task.problem.states, labels, steps, task.seed)
            fit(learner, data, workspace, f"bridge_{name}")
            histories[name] = learner.history
            return learner

        def outcome(network: BridgeNetwork) -> Outcome:
            stored = {"kind": "pinn", "shape": network.shape, "weights": network.state_dict()}
            return Outcome(network, stored, histories)

        if task.grid is None or _has_one_basin(task):
            torch.manual_seed(task.seed)
            network = cold_start(task.problem, task.survey, self.hidden)
            newton = train(network, "newton") if _series_weights(network) <= MAX_WEIGHTS else None
            solved = newton is not None and _residual(newton.history[-1]) < SOLVED
            if task.grid is None:
                if task.problem.miss_price is not None:
                    network.mixture.release()
                    train(network, "alone")
                elif not solved:
                    train(network, "alone", rival=newton)
                return outcome(network)
            if solved and self._matches_grid(task, network):
                return outcome(network)
            log.info("The series alone do not solve this problem. The PINN starts from the grid.")

        rollout = task.simulate(task.grid.policy, 2 * self.paths, task.seed + 1)
        guide = Guide.from_grid(task.problem, task.grid, rollout, np.random.default_rng(task.seed))
        torch.manual_seed(task.seed)
        branches = 1 if task.survey.affine else self.branches
        network = guided_start(task.problem, guide, self.hidden, self.components, branches)
        train(network, "refine", guide, rival=train(network, "imitate", guide))
        rollout = task.simulate(network.policy, 2 * self.paths, task.seed + 2)
        settle_density(network, rollout, self.optimizer, self.settle, task.seed)
        return outcome(network)

    def _newton_points(self, network: BridgeNetwork) -> Collocation:
        count = math.ceil(self.oversampling * max(network.psi.series.weight.numel(), 256))
        return Collocation(points=count, batch_size=count, resample_every=1)

    def _matches_grid(self, task: Task, network: BridgeNetwork) -> bool:
        assert task.grid is not None
        trial, certificate = task.try_out(network.policy, 2 * self.paths), task.grid.certificate
        allowed = (1 + _GOOD_GAP) * certificate.effort + certificate.error + 2 * trial.effort_error
        return trial.miss <= _GOOD_MISS and trial.effort <= allowed


def _series_weights(network: BridgeNetwork) -> int:
    return sum(
        part.series.weight.numel() for part in (network.psi, network.control, network.mixture)
    )


def _residual(row: dict[str, float]) -> float:
    return sum(loss for name, loss in row.items() if name.startswith(("hjb", "fokker", "policy")))


def _has_one_basin(task: Task) -> bool:
    """Whether the Hamiltonian is concave and one Gaussian can be carried to another."""
    problem = task.problem
    gaussian = all(len(end.untruncated.weights) == 1 for end in (problem.initial, problem.target))
    reachable = (
        problem.miss_price is None and task.grid is not None and task.grid.certificate.reached
    )
    return task.survey.affine and gaussian and reachable
