"""The debiased Sinkhorn divergence, from GeomLoss."""

import torch
from geomloss import SamplesLoss
from torch import Tensor


def sinkhorn(
    a: Tensor, x: Tensor, b: Tensor, y: Tensor, epsilon: float, scaling: float = 0.9
) -> Tensor:
    """Return the divergence between Σ aᵢδ(xᵢ) and Σ bⱼδ(yⱼ).

    The cost is ‖x − y‖² and `epsilon` weighs the entropy, as in the paper. The weights a (n,)
    and b (k,) are normalised here. The divergence has gradients in a and in x (n, d).
    `scaling` is the rate at which ε is annealed: nearer 1 is slower and more exact.
    """
    a, b = a / a.sum(), b / b.sum()
    on_x, on_y = _potentials(a[None], x[None], b[None], y[None], epsilon, scaling)
    return a @ on_x[0] + b @ on_y[0]


def first_variation(x: Tensor, y: Tensor, epsilon: float) -> tuple[Tensor, Tensor, Tensor]:
    """Compare batches of equally weighted clouds, x (b, n, d) and y (b, k, d).

    Returns the divergences (b,), their first variations at x (b, n), and the gradients of those.
    """
    with torch.enable_grad():
        x = x.detach().requires_grad_()
        a, b = (cloud.new_full(cloud.shape[:2], 1 / cloud.shape[1]) for cloud in (x, y))
        on_x, on_y = _potentials(a, x, b, y, epsilon, 0.5)
        (gradient,) = torch.autograd.grad(on_x.sum(), x)
    return (on_x.mean(1) + on_y.mean(1)).detach(), on_x.detach(), gradient


def _potentials(
    a: Tensor, x: Tensor, b: Tensor, y: Tensor, epsilon: float, scaling: float
) -> tuple[Tensor, Tensor]:
    # GeomLoss has the cost ½‖x − y‖², so its blur² is half our ε and its results are half ours.
    blur = (epsilon / 2) ** 0.5
    with torch.no_grad():
        both = torch.cat([x, y], 1).flatten(0, 1)
        diameter = max(float((both.amax(0) - both.amin(0)).norm()), 2 * blur)
    solve = SamplesLoss(
        blur=blur, scaling=scaling, diameter=diameter, potentials=True, backend="tensorized"
    )
    # GeomLoss leaves gradients switched on behind it; the context restores them.
    with torch.set_grad_enabled(torch.is_grad_enabled()):
        on_x, on_y = solve(a, x, b, y)
    return 2 * on_x.view_as(a), 2 * on_y.view_as(b)
