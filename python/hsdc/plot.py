"""Plots of matrices and results. They need matplotlib, the ``plot`` extra.

Each function draws on `ax`, or on a new figure, and returns the axes.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hsdc._base.arrays import finite_array
from hsdc._matrices.hodlr.matrix import HODLRMatrix
from hsdc._results.result import EighResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["blocks", "spectrum", "tree"]

_INK = "#1f3b57"
_KIND_COLOURS = {
    "divide": "#4c8fc3",
    "merge": "#4c8fc3",
    "split": "#79b473",
    "cluster": "#e9a23b",
    "dense": "#b9c2cb",
    "slice": "#4c8fc3",
    "count": "#b9c2cb",
}


def _axes(ax: Axes | None) -> Axes:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("hsdc.plot needs matplotlib: pip install matplotlib") from error
    return plt.subplots(layout="constrained")[1] if ax is None else ax


def _rectangles(
    ax: Axes, boxes: Sequence[tuple[float, float, float, float]], colours: list[Any], **style: Any
) -> None:
    """Each box is (left, right, top, bottom)."""
    from matplotlib.collections import PolyCollection

    corners = [[(x0, y0), (x1, y0), (x1, y1), (x0, y1)] for x0, x1, y0, y1 in boxes]
    ax.add_collection(PolyCollection(corners, facecolors=colours, edgecolors="white", **style))


def blocks(a: HODLRMatrix, ax: Axes | None = None) -> Axes:
    """Draw the blocks of a HODLR matrix: dense ones dark, the others labelled with their rank.

    Parameters
    ----------
    a : HODLRMatrix
        The matrix.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    if not isinstance(a, HODLRMatrix):
        raise TypeError(f"blocks needs a HODLRMatrix, not {type(a).__name__}")
    ax = _axes(ax)
    from matplotlib import colormaps

    shown, highest = list(a.blocks()), max(a.rank, 1)
    colours = [
        _INK if b.rank is None else colormaps["Blues"](0.05 + 0.45 * b.rank / highest)
        for b in shown
    ]
    boxes = [(b.cols.start, b.cols.stop, b.rows.start, b.rows.stop) for b in shown]
    _rectangles(ax, boxes, colours, linewidths=0.4)
    for block, (x0, x1, y0, y1) in zip(shown, boxes, strict=True):
        share = min(block.shape) / max(*a.shape, 1)
        if block.rank is not None and share > 1 / 20:
            size = min(5 + 40 * share, 16)
            ax.text(
                (x0 + x1) / 2, (y0 + y1) / 2, str(block.rank), ha="center", va="center", size=size
            )
    ax.set(xlim=(0, max(a.shape[1], 1)), ylim=(max(a.shape[0], 1), 0), aspect="equal")
    ax.set(xlabel="column", ylabel="row", title="Ranks of the off-diagonal blocks")
    return ax


def spectrum(result: Any, ax: Axes | None = None, bins: int = 100) -> Axes:
    """Draw a histogram of the eigenvalues, and a curve of how many lie below each value.

    Parameters
    ----------
    result : EighResult or array_like
        A solver's result, or the eigenvalues themselves.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    bins : int
        The number of bars.
    """
    values = result.eigenvalues if isinstance(result, EighResult) else result
    w = np.sort(finite_array(values, "the eigenvalues", 1))
    ax = _axes(ax)
    span = None
    if len(w) and w[-1] - w[0] < 1e-10 * (size := abs(w).max()):  # too narrow to cut into bins
        span = w[0] - size / 2, w[-1] + size / 2
    ax.hist(w, bins=bins, range=span, density=len(w) > 0, color=_KIND_COLOURS["divide"], alpha=0.6)
    ax.set(xlabel="eigenvalue", ylabel="density", title="Spectrum")
    counts = ax.twinx()
    counts.plot(w, np.arange(1, len(w) + 1), color=_INK, drawstyle="steps-post")
    counts.set(ylabel="eigenvalues up to here", ylim=(0, None))
    return ax


def tree(result: EighResult, ax: Axes | None = None) -> Axes:
    """Draw how a solve divided its work: a bar for each step, over the columns that it handled.

    Parameters
    ----------
    result : EighResult
        A solver's result.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    if not isinstance(result, EighResult):
        raise TypeError(f"tree needs the result of a solver, not {type(result).__name__}")
    ax = _axes(ax)
    from matplotlib.patches import Patch
    from matplotlib.ticker import MaxNLocator

    n, steps = max(result.eigenvectors.shape[0], 1), result.info._all_steps()
    boxes = [(s.first, s.first + s.size, s.depth - 0.45, s.depth + 0.45) for s in steps]
    widths = [min(200 * s.size / n, 1.0) for s in steps]
    _rectangles(ax, boxes, [_KIND_COLOURS[s.kind] for s in steps], linewidths=widths)
    for step in steps:
        if step.kind in ("divide", "merge") and step.size > n / 10:
            rank = step.projector_rank if step.kind == "divide" else step.matrix_rank
            ax.text(
                step.first + step.size / 2,
                step.depth,
                f"rank {rank}",
                ha="center",
                va="center",
                size=8,
            )
    if kinds := sorted({step.kind for step in steps}):
        handles = [Patch(color=_KIND_COLOURS[kind], label=kind) for kind in kinds]
        ax.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlim=(0, n), ylim=(max((step.depth for step in steps), default=0) + 0.5, -0.5))
    ax.set(xlabel="column", ylabel="depth", title=f"Steps of method={result.info.method!r}")
    return ax
