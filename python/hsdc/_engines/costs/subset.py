"""The time and memory of the subset engine."""

from __future__ import annotations

from hsdc._engines.costs import rates
from hsdc._engines.costs.factors import Effort
from hsdc._engines.outcome import Cost
from hsdc._engines.pencil import Pencil
from hsdc._engines.request import Request

#: Beyond this many eigenvalues from both ends, so many counts must first find the subset.
_NEAR_AN_END = 32
_COUNTS_TO_FIND = 6

#: Products alone usually find up to this many at the top of a HODLR matrix.
BY_PRODUCTS = 256


def before_analysis(pencil: Pencil, request: Request, size: int) -> Cost:
    """A bound for `size` eigenvalues, from the vectors alone."""
    n = pencil.a.shape[0]
    return of_size(pencil, request, size, Effort(0, rates.SOLVE_ROW * n, 0, 0, 0), 1)


def of_size(pencil: Pencil, request: Request, size: int, effort: Effort, batch: int) -> Cost:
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
