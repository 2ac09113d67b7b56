"""Whether an array from a file is Hermitian up to rounding."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse

from hsdc._base.arrays import EPS, Array

#: Rounding errors stay below these shares of the largest entry, and of the entries in their rows.
#: The second keeps one huge entry, such as a penalty for a constraint, from excusing all others.
_OF_LARGEST, _OF_ROWS = 32 * EPS, 1e-8
#: An array is looked at in so many strips of rows, each of which takes several times its memory.
_STRIPS, _LEAST_STRIP = 32, 16


def _strips(n: int) -> Iterator[slice]:
    height = max(n // _STRIPS, _LEAST_STRIP)
    return (slice(first, first + height) for first in range(0, n, height))


def _halves(a: Any) -> Iterator[tuple[slice, Any, Any]]:
    """Strips of A/2 and of Aᴴ/2, whose sum and difference cannot overflow."""
    transposed = a.T.tocsr() if scipy.sparse.issparse(a) else a.T
    return ((rows, a[rows] / 2, transposed[rows].conj() / 2) for rows in _strips(a.shape[0]))


def _row_scales(a: Any) -> Array:
    """Half the largest entry in each row and column. A row of mere noise counts as a usual one."""
    scales, sides = np.zeros(a.shape[0]), set()
    for rows, half, mirror in _halves(a):
        own, other = (abs(scipy.sparse.coo_array(part)) for part in (half, mirror))
        scales[rows] = np.maximum(own.max(axis=1).toarray(), other.max(axis=1).toarray())
        sides.update(np.unique(np.sign(own.row + rows.start - own.col)).tolist())
    if {-1, 1} <= sides:  # Rounding does not empty a triangle.
        return np.asarray(np.maximum(scales, np.quantile(scales, 0.5, method="lower")))
    return scales


def worst_asymmetry(a: Any) -> tuple[int, int] | None:
    """The place of the largest difference between A and Aᴴ that is no rounding error."""
    worst, place, scales = 0.0, None, None
    for rows, half, mirror in _halves(a):
        skew = scipy.sparse.coo_array(half - mirror)
        if not skew.nnz:
            continue
        scales = _row_scales(a) if scales is None else scales
        i, j = skew.row + rows.start, skew.col
        sizes = np.abs(skew.data / 2)
        allowed = np.minimum(
            _OF_LARGEST * scales.max(), _OF_ROWS * np.minimum(scales[i], scales[j])
        )
        sizes[sizes <= allowed] = 0
        if sizes[k := sizes.argmax()] > worst:
            worst, place = sizes[k], (int(i[k]), int(j[k]))
    return place


def hermitian(a: Any) -> Any:
    """The finite CSR or dense array with rounding errors averaged out. It may be overwritten."""
    if place := worst_asymmetry(a):
        i, j = place
        kind = "Hermitian" if a.dtype.kind == "c" else "symmetric"
        raise ValueError(f"A is not {kind}: A[{i}, {j}] is {a[i, j]}, but A[{j}, {i}] is {a[j, i]}")
    if not any((half != mirror).sum() for _, half, mirror in _halves(a)):
        return a
    if scipy.sparse.issparse(a):
        return scipy.sparse.vstack([half + mirror for _, half, mirror in _halves(a)], format="csr")
    for rows in _strips(len(a)):
        rest = slice(rows.start, None)
        mean = a[rows, rest] / 2 + a[rest, rows].conj().T / 2
        a[rest, rows], a[rows, rest] = mean.conj().T, mean
    return a
