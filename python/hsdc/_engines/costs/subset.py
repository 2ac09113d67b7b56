"""The time and memory of the subset engine."""

from __future__ import annotations

import math

from hsdc._engines.costs import rates
from hsdc._engines.costs.lapack import arithmetic
from hsdc._engines.outcome import Cost
from hsdc._engines.problem import Problem
from hsdc._engines.request import Request

#: Beyond this many eigenvalues from both ends, counts must first find the subset.
_NEAR_AN_END = 32
#: Products alone usually find up to this many at the top of a HODLR matrix.
_BY_PRODUCTS = 256


def of_size(problem: Problem, request: Request, size: int, batch: int, is_dense: bool) -> Cost:
    """For `size` eigenvalues, of which each shift finds a `batch`."""
    n, item, subset = problem.a.shape[0], problem.matrix.dtype.itemsize, request.subset
    entries, factoring = _factorisation(problem, is_dense)
    is_inside = min(subset.first, n - subset.end) > _NEAR_AN_END
    factorisations = 3 + size / batch + 8 * is_inside
    if not (problem.a.has_entries or problem.pair) and subset.end == n and size <= _BY_PRODUCTS:
        factorisations = 0
    basis = min(3 * min(size, batch) + 100, n)
    step = rates.SUBSET_STEP + rates.SUBSET_SOLVE * entries
    step += rates.SUBSET_BASIS * n * (basis + size)
    seconds = factorisations * factoring + (4 * size + 40) * step
    kept = item * n * size
    memory = 2.5 * (item + 4) * entries + item * n * basis + 6 * kept
    return Cost(rates.SUBSET_CALL + arithmetic(item) * seconds, memory, kept * request.want_vectors)


def _factorisation(problem: Problem, is_dense: bool) -> tuple[float, float]:
    """The entries of its factors, and its seconds. A mesh is taken to be planar."""
    n = problem.a.shape[0]
    matrices = [problem.a, problem.pair.b] if problem.pair else [problem.a]
    if is_dense:
        return n * n, rates.DENSE_FACTOR_CUBE * n**3 + rates.DENSE_FACTOR_SQUARE * n * n
    if not problem.matrix.has_entries:
        rank = sum(32 if m.rank is None else m.rank for m in matrices)
        entries = n * min(128 + 2 * rank * math.log2(n / 128 + 1), n)
        return entries, entries * (rates.HODLR_FACTOR_ENTRY + rates.HODLR_FACTOR_RANK * rank)
    width = max(m.bandwidth or 0 for m in matrices)
    entries = min(n * (2 * width + 1), 0.6 * math.log2(n) * max(m.nonzeros for m in matrices))
    entry = rates.SPARSE_FACTOR_ENTRY + rates.SPARSE_FACTOR_UPDATE * entries / n
    return entries, rates.SPARSE_FACTOR_ROW * n + entries * entry
