"""Pictures of particle configurations, coloured by structure."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.spatial.transform import Rotation

from nsb.md.frame import Frame
from nsb.md.structure import STRUCTURES, identify, nearest_bonds
from nsb.report.style import panels

_COLOURS = np.array(["#d5d5d5", "#3b7dd8", "#3fae5a", "#e0553f"])


def crystal_figure(frames: Mapping[str, Frame]) -> Figure:
    """Each box is seen along its most common bond, which lines up a crystal's rows."""
    figure, (axes,) = panels(1, len(frames), height=4.4)
    for axis, (title, frame) in zip(axes, frames.items(), strict=True):
        labels = identify(frame)
        view, _ = Rotation.align_vectors([[0, 0, 1]], [_commonest_bond(frame)])
        points = view.apply(frame.positions)
        order = np.argsort(points[:, 2])
        size = 9e3 / len(points) ** (2 / 3)
        axis.scatter(
            *points[order, :2].T, size, _COLOURS[labels[order]], edgecolors="#222", linewidths=0.3
        )
        shares = np.bincount(labels, minlength=len(STRUCTURES)) / len(labels)
        keys = [Line2D([], [], marker="o", ls="", color=colour, mec="#222") for colour in _COLOURS]
        names = [
            f"{n if n == 'other' else n.upper()} {s:.0%}"
            for n, s in zip(STRUCTURES, shares, strict=True)
        ]
        axis.legend(
            keys,
            names,
            loc="upper center",
            ncols=4,
            bbox_to_anchor=(0.5, 0),
            columnspacing=0.6,
            handletextpad=0,
        )
        # With a fixed box, the layout can leave room for the title and the legend.
        axis.set(title=title, aspect="equal", adjustable="datalim")
        axis.set_axis_off()
    return figure


def _commonest_bond(frame: Frame) -> np.ndarray:
    bonds = nearest_bonds(frame, 8).reshape(-1, 3)
    bonds = bonds[:: len(bonds) // 3000 + 1]
    bonds /= np.linalg.norm(bonds, axis=1, keepdims=True)
    aligned = bonds[:300] @ bonds.T > 0.98
    return np.asarray(bonds[aligned[aligned.sum(1).argmax()]].mean(0))
