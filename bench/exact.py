"""Eigenvalues with relative accuracy: by counting pivots in many digits, and by Jacobi's method."""

from __future__ import annotations

import decimal
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse import csgraph

from hsdc._base.arrays import Array

#: Digits beyond those that the range of the entries may cancel.
_DIGITS = 50


def as_real(a: Any) -> Any:
    """A real matrix that has each eigenvalue of a complex one twice."""
    return sp.kron(a.real, np.eye(2)) + sp.kron(a.imag, [[0, -1], [1, 0]])


class Counter:
    """The inertia of K − σM, by elimination in decimal arithmetic. `m` may be None."""

    def __init__(self, k: Any, m: Any) -> None:
        pair = [sp.coo_array(k), sp.coo_array(sp.eye_array(k.shape[0]) if m is None else m)]
        self._copies = 2 if any(a.dtype.kind == "c" for a in pair) else 1
        pair = [sp.coo_array(as_real(a)) if self._copies == 2 else a for a in pair]
        graph = sp.csr_array((pair[0] != 0) + (pair[1] != 0))
        places = np.argsort(csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True))
        self._n = len(places)
        self._k, self._m = (list(_upper_entries(a, places)) for a in pair)
        decades = sum(np.ptp(np.log10(abs(a.data[a.data != 0]))) for a in pair if a.data.any())
        self._digits = _DIGITS + int(decades)

    def below(self, shift: float) -> int:
        rows: list[dict[int, Any]] = [{} for _ in range(self._n)]
        with decimal.localcontext(prec=self._digits):
            # No pivot vanishes at a shift that is not a binary fraction.
            point = decimal.Decimal(shift) * (1 + decimal.Decimal("1e-25"))
            for entries, factor in (self._k, 1), (self._m, -point):
                for i, j, value in entries:
                    rows[i][j] = rows[i].get(j, 0) + factor * value
            negative = 0
            for i, row in enumerate(rows):
                pivot = row.pop(i)
                negative += pivot < 0
                later = sorted(row.items())
                for at, (p, left) in enumerate(later):
                    target, multiplier = rows[p], left / pivot
                    for q, right in later[at:]:
                        target[q] = target.get(q, 0) - multiplier * right
        return negative // self._copies

    def encloses(self, index: int, value: float, tol: float) -> bool:
        """Whether eigenvalue `index` is within a relative `tol` of `value`."""
        margin = tol * abs(value)
        return margin > 0 and self.below(value - margin) <= index < self.below(value + margin)


def _upper_entries(a: Any, places: Array) -> Iterator[tuple[int, int, decimal.Decimal]]:
    for i, j, value in zip(places[a.row].tolist(), places[a.col].tolist(), a.data, strict=True):
        if i <= j and value:
            yield i, j, decimal.Decimal(float(value))


def encloses(k: Any, m: Any, index: int, value: float, tol: float) -> bool:
    return Counter(k, m).encloses(index, value, tol)


def lowest(k: Any, m: Any, guess: float) -> float:
    """The lowest eigenvalue, to a hundredth of the error of a `guess` within 10% of it."""
    counter = Counter(k, m)
    tol = next(10.0**e for e in range(-15, 0) if counter.encloses(0, guess, 10.0**e))
    lower, upper = guess - tol * abs(guess), guess + tol * abs(guess)
    for _ in range(10):
        middle = (lower + upper) / 2
        lower, upper = (lower, middle) if counter.below(middle) else (middle, upper)
    return (lower + upper) / 2


def by_jacobi(k: Any, m: Any) -> Array:
    """All eigenvalues of a definite sparse pair, however its rows are scaled. `m` may be None.

    With Cholesky factors X and Y of the two matrices at unit diagonals, they are the squared
    singular values of X D Y⁻¹ for a diagonal D. A pivoted QR factorisation takes D to the outside,
    where one-sided Jacobi does not mind it. Each errs by about ε times the condition numbers of
    the two scaled matrices.
    """
    m = sp.eye_array(k.shape[0]) if m is None else m
    if "c" in (k.dtype.kind, m.dtype.kind):
        return by_jacobi(as_real(k), as_real(m))[::2]
    roots = [np.sqrt(a.diagonal()) for a in (k, m)]
    x, y = (
        scipy.linalg.cholesky(a.toarray() / root / root[:, None])
        for a, root in zip((k, m), roots, strict=True)
    )
    r, order = scipy.linalg.qr(x * (roots[0] / roots[1]), mode="r", pivoting=True)
    product = scipy.linalg.solve_triangular(y, r[:, np.argsort(order)].T, trans="T")
    values, _, _, work, _, info = scipy.linalg.lapack.dgejsv(
        product, joba=0, jobu=3, jobv=3, jobr=0, jobp=0
    )
    assert info == 0
    return np.sort((values * (work[0] / work[1])) ** 2)
