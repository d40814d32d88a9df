"""One step of each scheme. x is (n, d), and the step h is a number or (n, 1)."""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from nsb.dynamics.stepping import kick

Drift = Callable[[float, Tensor], Tensor]
"""Of the share of the step that has passed, and the states."""

_STIFFEST = 1e9
_ALIKE = 0.1
"""Paths share one exponential while no path's hJ is further than this from their mean."""


def fitted(f: Drift, x: Tensor, h: float | Tensor, step: float) -> Tensor:
    """Euler's step. One beyond the fitted `step` is a midpoint rule that keeps that one's error."""
    slope, longest = f(0, x), float(h.max()) if isinstance(h, Tensor) else h
    if longest > 1.5 * step:
        lead = ((h - step).clamp(min=0) if isinstance(h, Tensor) else h - step) / 2
        slope = f(0.5 - step / longest / 2, x + lead * slope)
    return x + h * slope


def midpoint(f: Drift, x: Tensor, h: float | Tensor, noise: Tensor) -> Tensor:
    return x + noise + h * f(0.5, torch.add(x, h * f(0, x) + noise, alpha=0.5))


def runge_kutta(f: Drift, x: Tensor, h: float | Tensor, noise: Tensor) -> Tensor:
    half, end = torch.add(x, noise, alpha=0.5), x + noise
    first = f(0, x)
    second = f(0.5, half + h / 2 * first)
    third = f(0.5, half + h / 2 * second)
    return end + h / 6 * (torch.add(first, second + third, alpha=2) + f(1, end + h * third))


def exponential(
    f: Drift, x: Tensor, h: float | Tensor, slope: Tensor, root: Tensor | None, white: Tensor | None
) -> Tensor:
    """With z = hJ: x + h φ₁(z) f + h φ₂(z) r, where r is what the linearisation leaves out.

    The `slope` J is (n, d, d), or (1, d, d) for all rows. The order is 2 whatever J is.
    """
    if not isinstance(h, Tensor) and (len(slope) == 1 or _alike(slope * h, x.detach())):
        slope = slope.mean(0, keepdim=True)
        if root is not None and (root.stride(0) == 0 or _same_rows(root)):
            root = root[:1]
    z = slope * (h[..., None] if isinstance(h, Tensor) else h)
    # Taylor series on a short step, which is then doubled. The batch's stiffest row sets how
    # often, and the others would lose all their digits in single precision or beside a runaway.
    sizes = _balanced_norm(z)
    doublings = math.ceil(math.log2(max(16 * min(float(sizes.max()), _STIFFEST), 1)))
    z = z * (_STIFFEST / sizes).clamp(max=1) / 2**doublings
    z = z.double() if doublings > 8 else z
    identity = torch.eye(x.shape[1]).to(z)
    second = identity / 2 + z @ (identity / 6 + z @ (identity / 24 + z / 120))
    first = identity + z @ second
    flow, spread = identity + z @ first, None if root is None else first @ root.to(z)
    cov = None if spread is None else spread @ spread.mT
    for _ in range(doublings):
        if cov is not None:
            cov = (cov + flow @ cov @ flow.mT) / 2
        second, first = (second + flow @ second + first) / 4, (first + flow @ first) / 2
        flow = flow @ flow
    first, second, slope = (part.to(x).expand(len(x), -1, -1) for part in (first, second, slope))
    move = h * kick(first, start := f(0, x))
    x = x + move + h * kick(second, f(1, x + move) - start - kick(slope, move))
    if cov is None or white is None:
        return x
    cov = cov.double()
    ridge = (1e-5 * cov.diagonal(dim1=1, dim2=2) + 1e-200).diag_embed()
    root = torch.linalg.cholesky_ex(cov + ridge)[0].to(x).expand(len(x), -1, -1)
    return x + kick(root, white[:, : x.shape[1]] * (2 * h) ** 0.5)


def _balanced_norm(z: Tensor) -> Tensor:
    """Return the size of each matrix (n, d, d), as (n, 1, 1), whatever its states' units are.

    A large plain norm may be no more than a ratio of units. The spectral radius of |z| is the
    least norm over all units, and a few steps of the power method bound it from above.
    """
    sizes = z.abs().sum(-1, keepdim=True)
    if z.shape[1] > 1 and sizes.max() > 256:
        matrix, units = z.abs().double(), 1 + sizes.double()
        for _ in range(8):
            units = (units * (units + matrix @ units)).sqrt()
        sizes = (matrix @ units / units).to(z)
    return sizes.amax(1, keepdim=True).nan_to_num().clamp(min=1e-30)


def _same_rows(root: Tensor) -> bool:
    return not root.requires_grad and torch.equal(root, root[:1].expand_as(root))


def _alike(z: Tensor, x: Tensor) -> bool:
    """Compare the matrices z (n, d, d) in the sds of the paths x. A fast state forgets an error."""
    sd, mean = x.std(0, correction=0), z.mean(0)
    return bool(((z - mean).abs() @ sd <= _ALIKE * (1 - mean.diag().clamp(max=0)) * sd).all())
