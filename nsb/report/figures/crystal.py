"""Pictures of particle configurations, coloured by structure."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.spatial.transform import Rotation

from nsb.md.frame import Frame, nearest_distances
from nsb.md.planar import identify_planar
from nsb.md.structure import STRUCTURES, identify, nearest_bonds
from nsb.report.figures.style import panels

_COLOURS = np.array(["#d5d5d5", "#3b7dd8", "#3fae5a", "#e0553f"])
_EDGES: dict[str, Any] = {"edgecolors": "#222", "linewidths": 0.3}


def crystal_figure(frames: Mapping[str, Frame]) -> Figure:
    """A 3-D box is seen along its most common bond, which lines up a crystal's rows."""
    figure, (axes,) = panels(1, len(frames), height=4.4)
    for axis, (title, frame) in zip(axes, frames.items(), strict=True):
        labels, kinds = (_draw_plane if frame.box.is2D else _draw_box)(axis, frame)
        shares = np.bincount(labels, minlength=len(kinds)) / len(labels)
        colours = _COLOURS[: len(kinds)]
        keys = [Line2D([], [], marker="o", ls="", color=colour, mec="#222") for colour in colours]
        names = [f"{kind} {share:.0%}" for kind, share in zip(kinds, shares, strict=True)]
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


def _draw_plane(axis: Axes, frame: Frame) -> tuple[np.ndarray, list[str]]:
    labels, points = identify_planar(frame), frame.positions[:, :2]
    diameter = np.median(nearest_distances(points))
    discs = EllipseCollection(
        *(diameter, diameter, 0),
        units="xy",
        offsets=points,
        offset_transform=axis.transData,
        facecolors=_COLOURS[labels],
        **_EDGES,
    )
    axis.add_collection(discs)
    axis.autoscale_view()
    return labels, ["disordered", "other grains", "largest grain"]


def _draw_box(axis: Axes, frame: Frame) -> tuple[np.ndarray, list[str]]:
    labels = identify(frame)
    view, _ = Rotation.align_vectors([[0, 0, 1]], [_commonest_bond(frame)])
    points = view.apply(frame.positions)
    order, size = np.argsort(points[:, 2]), 9e3 / len(points) ** (2 / 3)
    axis.scatter(points[order, 0], points[order, 1], size, _COLOURS[labels[order]], **_EDGES)
    return labels, [name if name == "other" else name.upper() for name in STRUCTURES]


def _commonest_bond(frame: Frame) -> np.ndarray:
    bonds = nearest_bonds(frame, 8).reshape(-1, 3)
    bonds = bonds[:: len(bonds) // 3000 + 1]
    bonds /= np.linalg.norm(bonds, axis=1, keepdims=True)
    aligned = bonds[:300] @ bonds.T > 0.98
    return np.asarray(bonds[aligned[aligned.sum(1).argmax()]].mean(0))
