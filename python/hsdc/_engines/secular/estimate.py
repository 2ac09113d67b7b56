"""The time and memory of the secular engine, if nothing deflates."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from hsdc import _core
from hsdc._engines.outcome import Cost
from hsdc._engines.problem import Problem
from hsdc._engines.request import Request
from hsdc._engines.secular.dissection import full_bandwidth
from hsdc._engines.secular.options import leaf_size
from hsdc._matrices.protocol import Matrix

#: Seconds for one entry to go through one update.
_CARRY = 6e-9
#: The weak terms of a low-rank block deflate, which leaves about this share of the work.
_ACTIVE_SHARE = 0.25


def before_tree(problem: Problem, request: Request, from_tree: Callable[[], Cost]) -> Cost:
    """A bound from the band itself if it is full, and otherwise from one with as many entries."""
    a, b, _ = problem.stored_form
    n, full = a.shape[0], full_bandwidth(a, b)
    width = max(a.nonzeros // max(2 * n, 1), 1) if full is None else full
    bound = of_tree(
        _band_work(n, width, (2 if b is None else 4) * width, request), problem, request
    )
    if full is None:
        return Cost(bound.seconds + 2e-3 + 4e-6 * n, 0, refine=from_tree)
    return replace(bound, refine=from_tree)


def of_tree(work: _core.Workload, problem: Problem, request: Request) -> Cost:
    matrix = problem.matrix
    cost = _cost(work, matrix.shape[0], matrix.dtype.itemsize, problem.pair is not None, request)
    entries = sum(part.nonzeros for part in problem.stored_form[:2] if part is not None)
    return replace(
        cost,
        memory=cost.memory + 3 * matrix.dtype.itemsize * entries,
        remark=f"its largest separator has {work.separator} rows",
    )


def of_hodlr(a: Matrix, request: Request) -> Cost:
    n = a.shape[0]
    rank = min(n // 4 if a.rank is None else a.rank, n)
    work = _band_work(n, rank, 3 * rank, request)
    cost = _cost(work, n, a.dtype.itemsize, False, request)
    copies = 3 * a.dtype.itemsize * n * min(n, 256 + 2 * rank * math.log2(n + 2))
    seconds = _ACTIVE_SHARE * cost.seconds + 3e-9 * copies
    return replace(cost, seconds=seconds, memory=cost.memory + copies)


def _band_work(n: int, width: int, outer: int, request: Request) -> _core.Workload:
    """Of halving n rows by separators of `width` rows, with `outer` rows carried past each."""
    leaf = max(leaf_size(request) or _core.secular_leaf_size(width), 2 * width + 1)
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
    return Cost(1e-3 + _CARRY * reals * work.time, kept + scratch, kept)
