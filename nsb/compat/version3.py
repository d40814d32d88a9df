"""The PINN of version 3, which can be evaluated and no longer trained.

Its density was a series in time. The rest is still part of today's network.
"""

import numpy as np
import torch
from torch import Tensor, nn

from nsb.bridge.pinn.density import Gaussians
from nsb.bridge.pinn.frame import Series, interpolate, warp
from nsb.bridge.pinn.network import MixtureSolution
from nsb.compat.version4 import Version4Network
from nsb.problem.problem import Problem
from nsb.problem.rollout import Policy
from nsb.training.module import register

_NODES = 160


class Version3Network(MixtureSolution):
    def __init__(
        self,
        problem: Problem,
        hidden: tuple[int, ...],
        components: int,
        peaks: int,
        nodes: int,
        switches: bool = False,
        limit_rows: int = 0,
    ) -> None:
        super().__init__(problem)
        d, c = problem.extended.states, components
        self.rest = Version4Network(
            problem, limit_rows, switches=switches, hidden=hidden, peaks=peaks, nodes=nodes
        )
        self.mixture = nn.Module()
        self.mixture.place, self.mixture.shear = Series(c, 1 + 2 * d), Series(c, d, d)
        shapes = {"centres": (_NODES, d), "covs": (_NODES, d, d), "log_weights": (c,)}
        shapes |= {"means": (c, d), "travels": (c, d), "roots": (c, d, d)}
        register(self.mixture, **{name: np.zeros(shape) for name, shape in shapes.items()})
        self.register_load_state_dict_pre_hook(_nest)

    @property
    def policy(self) -> Policy:
        return self.rest.policy

    def act(self, t: Tensor, x: Tensor) -> Tensor:
        return self.rest.act(t, x)

    def value(self, t: float, x: np.ndarray) -> np.ndarray:
        return self.rest.value(t, x)

    def gaussians(self, t: float) -> Gaussians:
        frame, table, part = self.rest.frame, self.mixture.get_buffer, self.mixture.get_submodule
        when, d = frame.horizon.new_tensor([t]), len(frame.whitening)
        s, identity = (when / frame.horizon).clamp(0, 1), torch.eye(d).to(when)
        nodes = torch.linspace(0, 1, _NODES).to(when)
        centre, cov = (interpolate(warp(s), nodes, table(name)) for name in ("centres", "covs"))
        ridge = 1e-9 * cov[0].diagonal().mean() + 1e-18
        root = torch.linalg.cholesky_ex(cov + ridge * identity)[0]
        basis = frame.basis(when) - frame.basis(when * 0)
        logits, moves, log_sd = part("place")(basis).to(when).split([1, d, d], -1)
        shear = log_sd.exp()[..., None] * (part("shear")(basis).tril(-1) / d**0.5 + identity)
        means = centre[:, None] + (table("means") + s * table("travels") + moves) @ root.mT

        outward = frame.whitening.inverse()[:, : self.problem.states]
        roots = torch.linalg.qr((root[:, None] @ table("roots") @ shear).mT @ outward).R.mT
        return Gaussians(
            (table("log_weights") + logits[..., 0]).log_softmax(1),
            frame.centre(when)[..., : self.problem.states] + means @ outward,
            roots * roots.diagonal(dim1=-2, dim2=-1).sign()[..., None, :],
        )


def _nest(_: nn.Module, weights: dict[str, Tensor], *__: object) -> None:
    for name in [name for name in weights if not name.startswith("mixture.")]:
        weights[f"rest.{name}"] = weights.pop(name)
    weights["rest.gap"] = torch.tensor(np.nan, dtype=torch.float64)
