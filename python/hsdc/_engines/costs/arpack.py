"""The time that SciPy's `eigsh` takes, in seconds."""

from __future__ import annotations

from hsdc._engines.costs import rates
from hsdc._engines.costs.lapack import arithmetic


def step(n: int, item: int, basis: int, multiplied: float, solved: float) -> float:
    """With a `basis` of so many vectors, products with so many entries, and factors of so many."""
    seconds = rates.ARPACK_BASIS * n * basis + rates.ARPACK_PRODUCT * multiplied
    if solved:
        seconds += rates.SUPERLU_SOLVE_ROW * n + rates.SUPERLU_SOLVE_ENTRY * solved
    return rates.ARPACK_STEP + arithmetic(item) * seconds


def factoring(n: int, item: int, entries: float, flops: float) -> float:
    """SuperLU's, with so many `entries` in L, of a matrix whose LDLᴴ takes us so many `flops`."""
    seconds = rates.SUPERLU_ENTRY * entries + rates.SUPERLU_FLOP * flops
    return rates.SUPERLU_ROW * n + arithmetic(item) * seconds


def factor_entries(ours: float, stored: float) -> float:
    """Of SuperLU's L. Its order fills a band as ours does, and a mesh up to twice as much."""
    return 2 * ours - min(ours, 2 * stored)
