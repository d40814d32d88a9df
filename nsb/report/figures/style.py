"""What all figures share."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogFormatter
from numpy.typing import ArrayLike

from nsb.storage import write_bytes

if TYPE_CHECKING:  # A sweep's own process draws without waiting for PyTorch.
    from nsb.problem.problem import Problem

MODEL, TARGET, PLANT, MUTED = "#2a6fb0", "#c8402f", "#1a1a1a", "#8a8a8a"
LIMIT = "#d98a00"
COLUMNS, MAX_PANELS = 4, 16
"""States or controls beyond `MAX_PANELS` are left out of the figures."""


@contextmanager
def plain_text() -> Iterator[None]:
    """Draw names as they are written: a `$` in one starts no formula."""
    style: Any = {
        "text.parse_math": False,
        "font.size": 9,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
    }
    with matplotlib.rc_context(style):
        yield


def panels(
    rows: int, columns: int, height: float = 2.7, width: float = 4.2, **shared: Any
) -> tuple[Figure, Any]:
    figure = Figure((min(11, width * columns), height * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **shared)


def panel_rows(*counts: int) -> tuple[Figure, list[list[Any]]]:
    """Return a list of axes for each count. Each starts a new row, and wraps at `COLUMNS`."""
    counts = tuple(min(count, MAX_PANELS) for count in counts)
    columns = min(max(counts), COLUMNS)
    rows = [-(-count // columns) for count in counts]
    height, width = 2.7 if sum(rows) < 3 else 1.9, 4.2 if columns > 1 else 6.0
    figure, axes = panels(sum(rows), columns, height, width)
    groups = [list(part.flat) for part in np.split(axes, np.cumsum(rows)[:-1])]
    for group, count in zip(groups, counts, strict=True):
        for spare in group[count:]:
            spare.set_visible(False)
        del group[count:]
    return figure, groups


def legend_above(figure: Figure, **style: Any) -> None:
    """Name each kind of mark once, above the panels, where it covers nothing."""
    marks = (zip(*axis.get_legend_handles_labels(), strict=True) for axis in figure.axes)
    if named := {name: handle for pairs in marks for handle, name in pairs}:
        length = sum(0.5 + 0.065 * len(name) for name in named)  # In inches, on one line.
        columns = -(-len(named) // int(length / figure.get_figwidth() + 1))
        style |= {"loc": "outside upper center", "ncols": columns, "fontsize": 8}
        figure.legend(named.values(), named, **style)


def log_scale(axis: Any, side: str = "y") -> None:
    """Matplotlib's own labels for it are formulas, which `plain_text` would print as typed."""
    axis.set(**{f"{side}scale": "log"})
    ticks = getattr(axis, f"{side}axis")
    ticks.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ticks.set_minor_formatter(LogFormatter())  # It labels them only within about one decade.


def span(*clouds: ArrayLike, margin: float) -> tuple[float, float]:
    """Return the range of all but each cloud's outliers, widened on each side by a share of it."""
    ends = [np.nanquantile(np.ravel(cloud), [0.002, 0.998]) for cloud in clouds if np.size(cloud)]
    low, high = float(np.min(ends)), float(np.max(ends))
    extra = margin * (high - low) if high > low else 0.01 * (abs(high) or 1)
    return low - extra, high + extra


def label(problem: "Problem", name: str) -> str:
    unit = problem.units.get(name)
    return f"{name} [{unit}]" if unit else name


def moment(problem: "Problem", t: float) -> str:
    return f"t = {t:.4g} {problem.units.get('time', '')}".rstrip()


def draw_contours(axis: Any, lines: Any, values: np.ndarray) -> None:
    """The grid has these two `lines`. Each label lies on white, to be read over any colour."""
    across, up = lines
    contours = axis.contour(across, up, values, 4, colors=PLANT, linewidths=0.4)
    backing = {"boxstyle": "round,pad=0.15", "facecolor": "white", "lw": 0, "alpha": 0.9}
    corner, size = np.array([across[0], up[0]]), np.array([np.ptp(across), np.ptp(up)])
    for text in axis.clabel(contours, fontsize=7, fmt="%.4g", inline=False, zorder=5):
        # One that the frame cuts would read as another number.
        inside = np.abs((text.get_position() - corner) / size - 0.5).max() < 0.44
        text.set(bbox=backing, visible=inside, clip_on=False, in_layout=False)


def publish(figure: Figure, path: Path) -> bytes:
    """Write the figure as a PDF file, and return it as a PNG for a page."""
    picture, vectors = io.BytesIO(), io.BytesIO()
    # Journals refuse the default, Type 3 fonts.
    with plain_text(), matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(picture, format="png", dpi=110, metadata={"Software": None})
        figure.set_layout_engine("none")  # The layout is found, and that is half of the time.
        figure.savefig(vectors, format="pdf", dpi=200, metadata={"CreationDate": None})
    write_bytes(path, vectors.getvalue())
    return picture.getvalue()
