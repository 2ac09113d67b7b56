"""The time and memory of the subset engine."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from hsdc._base.runtime import fits
from hsdc._engines.costs import rates
from hsdc._engines.costs.factors import BATCHES, Effort
from hsdc._engines.costs.lapack import arithmetic
from hsdc._engines.costs.problem import Problem
from hsdc._engines.outcome import Cost
from hsdc._engines.request import Request
from hsdc._matrices.protocol import Matrix

#: Beyond this many eigenvalues from both ends, so many counts must first find the subset.
_NEAR_AN_END = 32
_COUNTS_TO_FIND = 6

#: Products alone usually find up to this many at the top of a HODLR matrix.
BY_PRODUCTS = 256

#: Products, which count nothing, must be faster than factorisations by this factor.
_BY_FAR = 3

#: Where there is no other way, they are given up after so many.
_PRODUCTS_PER_ROW = 200


def before_analysis(pencil: Problem, request: Request, size: int) -> Cost:
    """A bound for `size` eigenvalues, from the vectors alone and with the fewest shifts."""
    n = pencil.a.shape[0]
    cost = of_size(pencil, request, size, Effort(0, rates.SOLVE_ROW * n, 0, 0, 0), BATCHES[-1])
    return replace(cost, memory=pencil.matrix.dtype.itemsize * n * size)


def of_size(pencil: Problem, request: Request, size: int, effort: Effort, batch: int) -> Cost:
    """For `size` eigenvalues, of which each shift finds a `batch`."""
    n, item, subset = pencil.a.shape[0], pencil.matrix.dtype.itemsize, request.subset
    seconds = effort.seconds(size, batch)
    if subset.count or min(subset.first, n - subset.end) > _NEAR_AN_END:
        seconds += (1 if subset.count else _COUNTS_TO_FIND) * effort.factoring
    elif not (pencil.a.has_entries or pencil.pair) and subset.end == n and size <= BY_PRODUCTS:
        seconds = (3 * size + 40) * effort.solving
    seconds += rates.SUBSET_CALL + rates.SUBSET_STEP * size
    kept, basis = item * n * size, item * n * min(effort.basis(min(size, batch)), n)
    memory = effort.kept + max(effort.scratch, basis) + kept
    return Cost(seconds, memory, kept * request.want_vectors)


def restart_basis(n: int, count: int, width: int) -> int:
    """The vectors that Lanczos holds between restarts. Short ones cost little to keep."""
    return max(2 * count + 10 * width + 12, 100_000 // n)


def product_seconds(a: Matrix, basis: int) -> float:
    """For one vector of Lanczos on the matrix itself, with so many between restarts."""
    seconds = rates.PRODUCT_ENTRY * a.nonzeros + rates.PROJECTION * a.shape[0] * basis
    return arithmetic(a.dtype.itemsize) * seconds + rates.SUBSET_STEP / 4


def allowances(a: Matrix, count: int, efforts: Iterable[Effort]) -> Iterator[float]:
    """The products to spend on `count` outermost pairs, by each estimate of the factors."""
    n = a.shape[0]
    product = product_seconds(a, restart_basis(n, count, 2))
    most = _PRODUCTS_PER_ROW * (n + 100)
    for effort in efforts:
        if math.isinf(effort.factoring) or not fits(effort.kept + effort.scratch):
            yield most
        elif effort.factoring >= rates.WORTH_OF_A_COUNT:
            yield min(effort.seconds(count) / _BY_FAR / product, most)
