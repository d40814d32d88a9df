"""A uniform mesh of which only the nodes that matter are active."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy import ndimage

from nsb.problem.mixture import Mixture


@dataclass(frozen=True)
class Mesh:
    """Nodes from `low` to `high`, (d,) each, the faces included.

    Attributes:
        active: A mask over the nodes. Values live on the active ones, in C order. Every other
            node stands for its nearest active neighbour, so no mass is lost there.
    """

    low: np.ndarray
    high: np.ndarray
    active: np.ndarray

    @cached_property
    def shape(self) -> np.ndarray:
        return np.array(self.active.shape)

    @cached_property
    def spacing(self) -> np.ndarray:
        return np.asarray((self.high - self.low) / (self.shape - 1))

    @cached_property
    def axes(self) -> list[np.ndarray]:
        return [np.linspace(*span) for span in zip(self.low, self.high, self.shape, strict=True)]

    @cached_property
    def nodes(self) -> np.ndarray:
        """The active nodes, (k, d)."""
        return np.asarray(self.low + np.argwhere(self.active) * self.spacing)

    @property
    def whole(self) -> "Mesh":
        """The same mesh with every node active."""
        return Mesh(self.low, self.high, np.ones_like(self.active))

    @cached_property
    def volumes(self) -> np.ndarray:
        """Of each active node's cell, which a face cuts in half, (k,)."""
        index = np.argwhere(self.active)
        on_faces = ((index == 0) | (index == self.shape - 1)).sum(1)
        return np.asarray(self.spacing.prod() * 0.5**on_faces)

    @cached_property
    def owner(self) -> np.ndarray:
        """For every node, the index of the active node that stands for it."""
        nearest = ndimage.distance_transform_edt(
            ~self.active, return_distances=False, return_indices=True
        )
        rank = np.cumsum(self.active, dtype=np.int32).reshape(self.active.shape) - 1
        return np.asarray(rank[tuple(nearest)])

    def corners(self, x: np.ndarray) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
        """Return the corners of each state's cell, as an index, and their weights, (2ᵈ, n) each.

        The weights are multilinear. States x (n, d) outside the mesh are clipped to it.
        """
        position = ((x - self.low) / self.spacing).clip(0, self.shape - 1)
        cell = np.minimum(position.astype(int), self.shape - 2)
        nodes = cell + np.array(list(product((0, 1), repeat=len(self.shape))))[:, None]
        return tuple(np.moveaxis(nodes, -1, 0)), (1 - np.abs(position - nodes)).prod(-1)

    def masses(self, mixture: Mixture) -> np.ndarray:
        """Return the mixture's share on each active node, (k,). They sum to 1."""
        # A component narrower than half a cell would fall between the nodes.
        cell = np.outer(self.spacing, self.spacing)
        variances, axes = np.linalg.eigh(mixture.covs / cell)
        covs = (axes * variances.clip(0.25)[:, None]) @ axes.swapaxes(1, 2) * cell
        log_density = Mixture(mixture.weights, mixture.means, covs).log_density(self.nodes)
        masses = np.exp(log_density - log_density.max()) * self.volumes
        return np.asarray(masses / masses.sum())
