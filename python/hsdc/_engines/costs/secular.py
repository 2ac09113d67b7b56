"""The time and memory of the secular engine, if nothing deflates.

A `leaf` of 0 stands for the default size.
"""

from __future__ import annotations

import math
from dataclasses import replace

from hsdc import _core
from hsdc._engines.costs import rates
from hsdc._engines.costs.problem import Problem
from hsdc._engines.outcome import Cost
from hsdc._engines.request import Request
from hsdc._matrices.protocol import Matrix

#: The weak terms of a low-rank block deflate, which leaves about this share of the work.
_ACTIVE_SHARE = 0.25
#: A mesh's separators shrink down the tree, so in forming Q its largest counts for this share.
_MESH_SHARE = 0.7
#: Preparing a substitution takes about as long as so many products with Q.
_PROBES = 250
#: Its leaves and divisions cost as much as so many more rows in a separator.
_STAGE_ROWS = 10


def of_band(pencil: Problem, request: Request, width: int, leaf: int) -> Cost:
    """For a band that is cut in halves."""
    a, b, _ = pencil.stored_form
    work = _band_work(a.shape[0], width, (2 if b is None else 4) * width, leaf)
    return of_tree(work, pencil, request)


def before_tree(pencil: Problem, request: Request, width: float, leaf: int) -> Cost:
    """A bound for a mesh, which is no easier than a band of this width."""
    seconds = of_band(pencil, request, max(int(width), 1), leaf).seconds
    return Cost(seconds + tree_seconds(pencil.matrix.shape[0]), 0)


def tree_seconds(n: int) -> float:
    """For the separator tree of a mesh."""
    return rates.TREE_CALL + rates.TREE_ROW * n


def of_tree(work: _core.Workload, pencil: Problem, request: Request) -> Cost:
    matrix = pencil.matrix
    cost = _cost(work, matrix.shape[0], matrix.dtype.itemsize, pencil.pair is not None, request)
    entries = sum(part.nonzeros for part in pencil.stored_form[:2] if part is not None)
    return replace(
        cost,
        memory=cost.memory + 3 * matrix.dtype.itemsize * entries,
        remark=f"its largest separator has {work.separator} rows",
    )


def of_hodlr(a: Matrix, request: Request, leaf: int) -> Cost:
    n = a.shape[0]
    rank = min(n // 4 if a.rank is None else a.rank, n)
    work = _band_work(n, rank, 3 * rank, leaf)
    cost = _cost(work, n, a.dtype.itemsize, False, request)
    copies = 3 * a.dtype.itemsize * n * min(n, 256 + 2 * rank * math.log2(n + 2))
    seconds = _ACTIVE_SHARE * cost.seconds + rates.SECULAR_COPY * copies
    return replace(cost, seconds=seconds, memory=cost.memory + copies)


def forming_seconds(
    pencil: Problem, request: Request, columns: int, separator: float, may_substitute: bool
) -> float:
    """On one core, from the factors to so many dense columns. A band's `separator` is its width."""
    n, reals = pencil.matrix.shape[0], pencil.matrix.dtype.itemsize // 8
    # The whole of Q costs as much as two levels of the tree. Chosen columns pass through them all.
    levels = max(math.log2(n / 32) / 3, 1)
    products = columns * (1 if request.subset.is_all(n) else levels)
    seconds = rates.FORM_WRITE * columns
    if may_substitute and products > 2 * _PROBES * levels:
        products = _PROBES * levels
        seconds += rates.FORM_SUBSTITUTE * reals * columns * (separator + _STAGE_ROWS)
    return reals * n * (seconds + rates.FORM_UPDATE * separator * products)


def typical_separator(work: _core.Workload) -> float:
    """The width of a band whose Q takes as long to form as this mesh's."""
    return max(_MESH_SHARE * work.separator, 1)


def _band_work(n: int, width: int, outer: int, leaf: int) -> _core.Workload:
    """Of halving n rows by separators of `width` rows, with `outer` rows carried past each."""
    leaf = max(leaf or _core.secular_leaf_size(width), 2 * width + 1)
    levels = math.ceil(math.log2(max((n + width) / (leaf + width), 1)))
    size = (n + width) / 2**levels - width
    roots = float(n * levels * width)
    carried = n * width * outer * max(levels - 1.5, levels / 4)
    front = max(n * outer * 0.75 if levels else 0, 3 * size**2)
    return _core.Workload(roots, carried, 2**levels * size**3, 2**levels * size**2, front, width)


def _cost(work: _core.Workload, n: int, item: int, is_pair: bool, request: Request) -> Cost:
    reals = item // 8
    root = 36 + (20 if reals == 2 else 0) + (4 + item if is_pair else 0)
    kept = root * work.roots + item * work.squares + 16 * n if request.want_vectors else 0
    panels = 16 * min(reals * work.front, 96 * n * request.workers)
    scratch = 2 * item * work.front + panels + 250 * n
    seconds = rates.SECULAR_CALL + rates.SECULAR_CARRY * reals * work.time
    return Cost(seconds, kept + scratch, kept)
