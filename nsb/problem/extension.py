"""Densities and walls for a state (x, p, h) that includes the parameters and the memory."""

import numpy as np
from scipy.linalg import block_diag

from nsb.problem.endpoint import Endpoint
from nsb.problem.memory import Memory
from nsb.problem.mixture import Mixture
from nsb.problem.parameters import Parameters
from nsb.problem.sets import ControlSet, Domain


def extend_domain(domain: Domain, control: ControlSet, memory: Memory) -> Domain:
    """A filter stays within the range of what it follows, so it never meets these walls."""
    far = 100 * memory.sizes.max()
    low, high = (
        np.r_[wall, np.where(np.isfinite(bound), bound, memory.idle + sign * far)][memory.roots]
        for wall, bound, sign in ((domain.low, control.low, -1), (domain.high, control.high, 1))
    )
    resting = memory.start(domain.low[None])[0]
    low, high = np.minimum(low, resting), np.maximum(high, resting)
    return Domain(np.r_[domain.low, 2 * low - high], np.r_[domain.high, 2 * high - low])


def extend_endpoint(end: Endpoint, memory: Memory, domain: Domain, spread: float) -> Endpoint:
    """Put the memory near rest: each of its features is off by this share of its size."""
    d, k, mixture = memory.states, len(memory), end.mixture
    copies = np.hstack([np.eye(d), np.arange(d)[:, None] == memory.roots])
    offsets = spread * memory.sizes[:, None] * np.linalg.inv(memory.features[-k:])
    offsets = np.hstack([np.zeros((k, d)), offsets])

    def resting(x: np.ndarray) -> np.ndarray:
        return np.hstack([x, memory.start(x)])

    covs = copies.T @ mixture.covs @ copies + offsets.T @ offsets
    samples = None
    if end.samples is not None:
        white = np.random.default_rng(0).normal(size=(len(end.samples), k))
        samples = resting(end.samples) + white @ offsets
    return Endpoint(Mixture(mixture.weights, resting(mixture.means), covs), domain, samples)


def append_parameters(end: Endpoint, parameters: Parameters, domain: Domain) -> Endpoint:
    """Return samples of (x, p), with a mixture in which each parameter is a Gaussian."""
    mixture, variances = end.mixture, (parameters.high - parameters.low) ** 2 / 12
    means = np.hstack([mixture.means, np.tile(parameters.middle, (len(mixture.means), 1))])
    covs = np.array([block_diag(cov, np.diag(variances)) for cov in mixture.covs])
    drawn = parameters.sample(len(end.reference), np.random.default_rng(1))
    return Endpoint(Mixture(mixture.weights, means, covs), domain, np.c_[end.reference, drawn])
