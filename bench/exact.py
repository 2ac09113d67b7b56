"""Eigenvalues of real banded pairs by counting pivots in 50 digits."""

from __future__ import annotations

from typing import Any

import mpmath
import scipy.sparse as sp


def count_below(k: Any, m: Any, shift: float) -> int:
    """`m` may be None."""
    n = k.shape[0]
    rows: list[dict[int, Any]] = [{} for _ in range(n)]
    with mpmath.workdps(50):
        for a, factor in [(k, 1), (sp.eye_array(n) if m is None else m, -mpmath.mpf(shift))]:
            upper = sp.triu(a, format="coo")
            for i, j, value in zip(upper.row, upper.col, upper.data, strict=True):
                rows[i][j] = rows[i].get(j, 0) + factor * mpmath.mpf(value)
        negative = 0
        for i, row in enumerate(rows):
            pivot = row.pop(i)
            negative += pivot < 0
            for p, left in row.items():
                for q in (q for q in row if q >= p):
                    rows[p][q] = rows[p].get(q, 0) - left * row[q] / pivot
    return negative


def encloses(k: Any, m: Any, index: int, value: float, tol: float) -> bool:
    """Whether eigenvalue `index` is within a relative `tol` of `value`."""
    margin = tol * abs(value)
    return count_below(k, m, value - margin) <= index < count_below(k, m, value + margin)


def lowest(k: Any, m: Any, guess: float) -> float:
    """The lowest eigenvalue, to a hundredth of the error of a `guess` within 10% of it."""
    tol = next(10.0**e for e in range(-15, 0) if encloses(k, m, 0, guess, 10.0**e))
    lower, upper = guess - tol * abs(guess), guess + tol * abs(guess)
    for _ in range(10):
        middle = (lower + upper) / 2
        lower, upper = (lower, middle) if count_below(k, m, middle) else (middle, upper)
    return (lower + upper) / 2
