"""The secular engine: divide and conquer by rank-one updates."""

from __future__ import annotations

import math
from dataclasses import dataclass

from hsdc import _core
from hsdc._base.arrays import optional_integer
from hsdc._base.runtime import team
from hsdc._engines.outcome import Cost, Spectrum, evd_seconds
from hsdc._engines.problem import Problem
from hsdc._engines.request import Request
from hsdc._matrices.protocol import Matrix
from hsdc._results.factors import Tree


@dataclass(frozen=True, kw_only=True)
class SecularOptions:
    """Options of the secular engine, ``method="secular"``.

    Attributes
    ----------
    leaf_size : int, optional
        LAPACK solves blocks up to this size, or up to twice the bandwidth if that is more.
        By default it follows from the bandwidth.
    """

    leaf_size: int | None = None

    def __post_init__(self) -> None:
        optional_integer(self.leaf_size, "leaf_size", 1, 2**40)


OPTIONS = SecularOptions
TAKES = "a banded matrix"


def smallest_tol(options: SecularOptions | None) -> float:
    return 1e-13


def accepts(problem: Problem, request: Request) -> bool:
    """Only a caller's word makes a band of a wide dense array."""
    return all(
        part.bandwidth is not None or (part.has_entries and not request.is_auto)
        for part in problem.parts
    )


def cost(problem: Problem, request: Request) -> Cost:
    return problem.cost_by_parts(_cost, request)


def solve(problem: Problem, request: Request) -> Spectrum:
    return problem.solve_by_parts(_solve, request)


def _leaf_size(request: Request) -> int:
    """0 for the default."""
    return (request.options or SecularOptions()).leaf_size or 0


def _cost(a: Matrix, request: Request) -> Cost:
    n, item = a.shape[0], a.dtype.itemsize
    b = len(a.to_band()) - 1 if a.bandwidth is None else a.bandwidth
    leaf = min(max(_leaf_size(request) or 32 + 10 * b, 2 * b + 1), n + 1)
    levels = math.ceil(math.log2(max(n / leaf, 1)))
    leaf = math.ceil(n / 2**levels)
    reals = item // 8
    merges = n * levels * b * (5e-7 + 1.7e-8 * b * reals)
    leaves = n / max(leaf, 1) * evd_seconds(leaf, item)
    kept = n * (levels * b * (20 + 16 * reals) + item * leaf) if request.want_vectors else 0
    scratch = n * (item * 20 * b + 200) + 4 * item * leaf**2 * min(request.workers, 2**levels)
    return Cost(4e-4 + merges + leaves, kept + scratch, kept)


def _solve(a: Matrix, request: Request) -> Spectrum:
    engine = _core.ComplexSecularFactors if a.dtype.kind == "c" else _core.RealSecularFactors
    with team(request.workers, request.report) as run:
        values, tree, steps = engine.solve(
            a.to_band(), request.tol, _leaf_size(request), request.want_vectors, run
        )
    return Spectrum(values, Tree(tree) if request.want_vectors else None, steps)
