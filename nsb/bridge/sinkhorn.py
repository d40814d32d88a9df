"""The debiased Sinkhorn divergence, from GeomLoss."""

import torch
from geomloss import SamplesLoss
from torch import Tensor


def sinkhorn(
    a: Tensor, x: Tensor, b: Tensor, y: Tensor, epsilon: float, scaling: float = 0.9
) -> tuple[Tensor, Tensor]:
    """Return the divergence between Σ aᵢδ(xᵢ) and Σ bⱼδ(yⱼ), and its first variation at x.

    The cost is ‖x − y‖² and `epsilon` weighs the entropy, as in the paper. The weights a (n,)
    and b (k,) are normalised here. The divergence has gradients in a and in x (n, d).
    `scaling` is the rate at which ε is annealed: nearer 1 is slower and more exact.
    """
    # GeomLoss has the cost ½‖x − y‖², so its blur² is half our ε and its results are half ours.
    blur = (epsilon / 2) ** 0.5
    with torch.no_grad():
        both = torch.cat([x, y])
        diameter = max(float((both.amax(0) - both.amin(0)).norm()), 2 * blur)
    solve = SamplesLoss(
        blur=blur, scaling=scaling, diameter=diameter, potentials=True, backend="tensorized"
    )
    a, b = a / a.sum(), b / b.sum()
    # GeomLoss leaves gradients switched on behind it; the context restores them.
    with torch.set_grad_enabled(torch.is_grad_enabled()):
        on_x, on_y = (2 * potential.flatten() for potential in solve(a, x, b, y))
    return a @ on_x + b @ on_y, on_x.detach()
