"""The PINN that checkpoints of version 2 hold. It answers as it did, and cannot be trained.

It shares no layer with today's solver, so that a change there leaves stored policies as they are.
"""

import math
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import silu

from nsb.bridge.pinn.density import Gaussians
from nsb.bridge.pinn.network import MixtureSolution
from nsb.problem.problem import Problem

_TERMS, _NODES, _LAYER, _PEAK_SIZE = 16, 160, 0.005, 4.0


def _warp(share: Tensor) -> Tensor:
    return (share + 1 - ((1 - share) / _LAYER).log1p() / math.log1p(1 / _LAYER)) / 2


def _basis(share: Tensor) -> Tensor:
    """Map t/T (1,) to the Chebyshev polynomials Tⱼ/(1 + j) of the warped time, (terms,)."""
    order = torch.arange(_TERMS).to(share)
    return ((2 * _warp(share) - 1).clamp(-1, 1).acos() * order).cos() / (1 + order)


def _at(basis: Tensor, series: Tensor) -> Tensor:
    return torch.tensordot(basis, series.to(basis), 1)


def _field_shapes(d: int, sizes: list[int], slopes: int, peaks: int) -> dict[str, tuple[int, ...]]:
    series = {"biases": (sum(sizes),), "linear": (d, slopes), "gains": (sizes[0] + 1,)}
    series |= {"gates": (d + 1, peaks), "peaks": (peaks, sizes[-1])}
    layers = {f"weights.{i}": pair for i, pair in enumerate(pairwise([d, *sizes]))}
    return {f"{name}.weight": (_TERMS, *shape) for name, shape in series.items()} | layers


class Version2Network(MixtureSolution):
    """It works in z = (x − centre(t)) · whitening, and most of its weights are series in time."""

    def __init__(
        self,
        problem: Problem,
        hidden: tuple[int, ...],
        components: int,
        peaks: int,
        switches: bool = False,
    ) -> None:
        super().__init__(problem)
        d, m, c = problem.extended.states, problem.controls, components
        self._hidden, self._switches = list(hidden), switches
        shapes: dict[str, tuple[int, ...]] = {
            "control_unit": (m,),
            "value_unit": (),
            "cost_unit": (),
            "level.weight": (_TERMS,),
            "frame.horizon": (),
            "frame.centres": (_TERMS, d),
            "frame.whitening": (d, d),
            "frame.gates": (_TERMS, d + 1, peaks),
            "mixture.centres": (_NODES, d),
            "mixture.covs": (_NODES, d, d),
            "mixture.log_weights": (c,),
            "mixture.means": (c, d),
            "mixture.travels": (c, d),
            "mixture.roots": (c, d, d),
            "mixture.place.weight": (_TERMS, c, 1 + 2 * d),
            "mixture.shear.weight": (_TERMS, c, d, d),
        }
        fields = {"control": (m, m), "psi": (1, 1 + d)}
        if switches:
            fields["switches.field"], shapes["switches.bounds"] = (2 * m, 2 * m), (2, m)
        for field, (outputs, slopes) in fields.items():
            own = _field_shapes(d, [*hidden, outputs], slopes, peaks)
            shapes |= {f"{field}.{name}": shape for name, shape in own.items()}
        if problem.limits is not None:
            shapes |= {f"limits.{name}": () for name in ("log_price", "first", "outside")}
            faces = problem.limits.faces[0].shape
            shapes |= {"limits.unit": faces, "limits.least_unit": faces}
        for name, shape in shapes.items():
            *path, leaf = name.split(".")
            owner: nn.Module = self
            for part in path:
                if not hasattr(owner, part):
                    owner.add_module(part, nn.Module())
                owner = owner.get_submodule(part)
            owner.register_buffer(leaf, torch.empty(shape))

    def act(self, t: Tensor, x: Tensor) -> Tensor:
        control = self.problem.control
        basis, z = self._inward(t.clamp(max=float(self.problem.times[-2])), x)
        u = torch.add(*self._field("control", basis, z, self.get_buffer("control_unit")))
        u = u + u.new_tensor(control.rest)
        if self._switches:
            down, up = (torch.add(*self._field("switches.field", basis, z, 1.0)) > 0).chunk(2, -1)
            low, high = self.get_buffer("switches.bounds")
            u = torch.where(up, high, torch.where(down, low, u))
        return torch.clamp(u, u.new_tensor(control.low), u.new_tensor(control.high))

    def value(self, t: float, x: np.ndarray) -> np.ndarray:
        basis, z = self._inward(torch.tensor([t], dtype=torch.float64), torch.as_tensor(x))
        bent, straight = self._field("psi", basis, z, self.get_buffer("value_unit"))
        quadratic = (straight[:, 1:] * z).sum(1) / z.shape[1] ** 0.5
        level = self.get_buffer("cost_unit") * _at(basis, self.get_buffer("level.weight"))
        return np.asarray(level + bent[:, 0] + straight[:, 0] + quadratic)

    def gaussians(self, t: float) -> Gaussians:
        """A table of the paths' moments carries the mass, and the series give its shape."""
        stored = dict(self.get_submodule("mixture").named_buffers())
        s = torch.tensor([t / self.problem.horizon], dtype=torch.float64).clamp(0, 1)
        place, d = _warp(s) * (_NODES - 1), self.problem.extended.states
        i = min(int(place), _NODES - 2)
        centre, cov = (stored[k][i].lerp(stored[k][i + 1], place - i) for k in ("centres", "covs"))
        identity = torch.eye(d).to(cov)
        root = torch.linalg.cholesky_ex(cov + (1e-9 * cov.diagonal().mean() + 1e-18) * identity)[0]
        since = _basis(s) - _basis(0 * s)
        logits, moves, log_sd = _at(since, stored["place.weight"]).split([1, d, d], -1)
        shear = _at(since, stored["shear.weight"]).tril(-1) / d**0.5 + identity
        means = centre + (stored["means"] + s * stored["travels"] + moves) @ root.T
        roots = root @ stored["roots"] @ (log_sd.exp()[..., None] * shear)

        outward = self.get_buffer("frame.whitening").inverse()[:, : self.problem.states]
        origin = _at(_basis(s), self.get_buffer("frame.centres"))[: self.problem.states]
        log_weights = (stored["log_weights"] + logits[:, 0]).log_softmax(0)
        roots = torch.linalg.qr(roots.mT @ outward).R.mT
        roots = roots * roots.diagonal(dim1=-2, dim2=-1).sign()[:, None]
        return Gaussians(log_weights[None], (origin + means @ outward)[None], roots[None])

    def _inward(self, t: Tensor, x: Tensor) -> tuple[Tensor, Tensor]:
        basis = _basis((t / self.problem.horizon).clamp(0, 1))
        offset = x - _at(basis, self.get_buffer("frame.centres"))
        return basis, offset @ self.get_buffer("frame.whitening")

    def _field(
        self, name: str, basis: Tensor, z: Tensor, unit: Tensor | float
    ) -> tuple[Tensor, Tensor]:
        """Return a SiLU network with a softmax over the target's peaks, and a linear map."""
        stored = dict(self.get_submodule(name).named_buffers())
        gains, biases, linear, gates, peaks = (
            _at(basis, stored[f"{part}.weight"])
            for part in ("gains", "biases", "linear", "gates", "peaks")
        )
        gains, gates = gains.exp(), gates + _at(basis, self.get_buffer("frame.gates"))
        *inner, last = biases.split([*self._hidden, peaks.shape[1]])
        summed = z @ stored["weights.0"].to(z) * gains[:-1]
        for i, bias in enumerate(inner, 1):
            summed = silu(summed + bias) @ stored[f"weights.{i}"].to(z)
        if len(peaks) > 1:
            summed = summed + (z @ gates[:-1] + gates[-1]).softmax(1) @ peaks * _PEAK_SIZE
        return (summed * gains[-1] + last) * unit, z @ linear * gains[-1] * unit
