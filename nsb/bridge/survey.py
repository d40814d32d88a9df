"""What can be learned of a problem by probing its dynamics, before any solver runs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from nsb.dynamics.base import Dynamics
from nsb.dynamics.posed import posed
from nsb.errors import ConfigError
from nsb.problem.problem import Problem

_PROBES, _FEW = 512, 8


@dataclass(frozen=True)
class Survey:
    """Scales and structure of a problem, on the straight way between its endpoints.

    Attributes:
        control_size: The root mean square of ‖(u − rest)/scale‖ that this way would take.
        affine: Whether f is affine in u and G is free of u. The Hamiltonian then has one maximum.
        autonomous: Whether f and G are free of t.
        uniform_diffusion: Whether G is free of x and u.
        relaxation_rate: A typical size of the largest eigenvalue of ∂f/∂x.
        noise_rate: The fastest growth of a variance, in the target's variances per unit time.
    """

    control_size: float
    affine: bool
    autonomous: bool
    uniform_diffusion: bool
    relaxation_rate: float
    noise_rate: float
    noise_sources: int

    @property
    def amplitudes(self) -> np.ndarray:
        """Sizes of random controls that are worth trying, rising, in units of their scale."""
        needed = round(np.log(self.control_size) / np.log(3))
        return 3.0 ** np.arange(needed - 4 if needed < -7 else -7, needed + 5 if needed > 8 else 9)


@torch.no_grad()
def survey(problem: Problem, dynamics: Dynamics) -> Survey:
    """Probe the dynamics, and refuse them if their values are not finite."""
    dynamics, rng, problem = posed(dynamics, problem), np.random.default_rng(0), problem.extended
    control, sd = problem.control, problem.aim.sd
    share = rng.random((_PROBES, 1))
    white = rng.normal(size=(_PROBES, problem.states))
    start, end = (e.mean + e.sd * white for e in (problem.initial, problem.aim))
    t, x = share[:, 0] * problem.horizon, problem.domain.reflect(start + share * (end - start))
    rest = np.tile(control.rest.clip(control.low, control.high), (_PROBES, 1))

    def drift(t: np.ndarray, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        return _finite(dynamics.drift, t, x, u)

    def probe(t: np.ndarray, x: np.ndarray, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return drift(t, x, u), _finite(dynamics.diffusion, t, x, u)

    f, diffusion = probe(t, x, rest)
    nudge = np.array([_nudge(problem, dynamics, t, x, j) for j in range(problem.controls)])
    gains = np.stack([drift(t, x, rest + step) - f for step in np.diag(nudge)], -1)
    gains *= control.scale / nudge
    # Holding a width against diffusion takes the osmotic velocity −G Σ⁻¹(x − mean).
    width = (1 - share) * problem.initial.sd + share * sd
    wanted = (end - start) / problem.horizon - np.einsum("nij,nj->ni", diffusion, white / width) - f
    needed = np.linalg.pinv(gains / sd[:, None], rcond=1e-6) @ (wanted / sd)[..., None]
    needed = (control.rest + control.scale * needed[..., 0]).clip(control.low, control.high)
    size = float(np.sqrt(2 * np.median(control.effort_rate(needed)))) or float(
        0.1 * np.abs(nudge / control.scale).min()
    )

    reach = 2 * size * control.scale
    low, high = np.maximum(rest - reach, control.low), np.minimum(rest + reach, control.high)
    u, other = rng.uniform(low, high), rng.uniform(low, high)
    (f, diffusion), (f_other, diffusion_other) = probe(t, x, u), probe(t, x, other)
    f_later, diffusion_later = probe(t[::-1].copy(), x, u)
    free_of_control = _same(diffusion, diffusion_other)
    slopes = np.stack([drift(t, x + 0.1 * step, u) - f for step in np.diag(sd)], -1) / 0.1
    return Survey(
        control_size=size,
        affine=free_of_control and _same(drift(t, x, (u + other) / 2), (f + f_other) / 2),
        autonomous=_same(f, f_later) and _same(diffusion, diffusion_later),
        uniform_diffusion=free_of_control and _same(diffusion, probe(t, x[::-1].copy(), u)[1]),
        relaxation_rate=float(np.abs(np.linalg.eigvals(slopes / sd[:, None])).max(1).mean()),
        noise_rate=float((2 * np.diagonal(diffusion, axis1=1, axis2=2) / sd**2).max()),
        noise_sources=dynamics.noise(*map(torch.as_tensor, (t, x, u))).shape[2],
    )


def _nudge(problem: Problem, dynamics: Dynamics, t: np.ndarray, x: np.ndarray, j: int) -> float:
    """Return a change of control j that is small, yet acts, whatever its unit or its dead band."""
    control = problem.control
    idle, low, high = control.idle[j], control.low[j], control.high[j]
    usual = 1e-2 * min(control.scale[j], high - low)

    def effects(changes: np.ndarray) -> np.ndarray:
        """Return how far each would move a state within the horizon, in the aim's sds."""
        u = np.tile(control.idle, (len(changes) + 1, _FEW, 1))
        u[1:, :, j] += changes[:, None]
        points = np.tile(t[:_FEW], len(u)), np.tile(x[:_FEW], (len(u), 1)), np.concatenate(u)
        f = dynamics.drift(*map(torch.as_tensor, points)).view(len(u), _FEW, -1)
        moves = (f[1:] - f[0]).abs().nan_to_num(0, 0, 0).numpy() / problem.aim.sd
        return np.asarray(problem.horizon * moves.max((1, 2)))

    usual = -usual if idle + usual > high else usual
    smaller = effects(changes := usual * 10.0 ** np.arange(-24, 1))
    if smaller[-4] > 1:
        return float(changes[(smaller > 0.01).argmax()])
    if smaller[-1] > 1e-6:
        return float(usual)
    changes = np.outer(2.0 ** np.arange(1, 80), [usual, -usual]).ravel()
    changes = changes.clip(low - idle, high - idle)
    acts = effects(changes) > 0.01
    return float(changes[acts.argmax()] if acts.any() else usual)


def _same(a: np.ndarray, b: np.ndarray) -> bool:
    return bool((np.abs(a - b) <= 1e-6 * np.abs(a).max(0)).all())


def _finite(
    function: Callable[..., Tensor], t: np.ndarray, x: np.ndarray, u: np.ndarray
) -> np.ndarray:
    values = function(*map(torch.as_tensor, (t, x, u))).numpy()
    finite = np.isfinite(values).reshape(len(t), -1).all(1)
    if not finite.all():
        i = int(finite.argmin())
        raise ConfigError(
            f"dynamics: not finite at t = {t[i]:g}, x = {x[i]}, u = {u[i]}. If they "
            "are not defined everywhere, set problem.domain."
        )
    return values
