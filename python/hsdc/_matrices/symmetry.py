"""Whether a CSR or dense array is Hermitian up to rounding, and why it may not be."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import scipy.sparse

from hsdc._base.arrays import EPS, Array

#: Rounding errors stay below so many units in the last place of the largest entry.
_UNITS = 32
#: They also stay below as many, or this share, of the entries in their rows. So one huge entry,
#: such as a penalty for a constraint, does not excuse all others.
_OF_ROWS = 1e-8
#: An array is looked at in so many strips of rows, each of which takes several times its memory.
_STRIPS, _LEAST_STRIP = 32, 16

_CSR_PARTS = ("data", "indices", "indptr")

#: Some rows, and those of A/2 and of Aᴴ/2, whose sum and difference cannot overflow.
_Halves = tuple[slice, Any, Any]


def _strips(n: int) -> Iterator[slice]:
    height = max(n // _STRIPS, _LEAST_STRIP)
    return (slice(first, first + height) for first in range(0, n, height))


def _halves(a: Any) -> Iterator[_Halves]:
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


def worst_asymmetry(
    a: Any, given: np.dtype[Any] | None = None, halves: Iterable[_Halves] | None = None
) -> tuple[int, int] | None:
    """The place of the largest difference from Aᴴ that is no rounding error in the `given` type.

    `halves` stands in for `_halves(a)`, where the caller has them already.
    """
    is_rough = given is not None and given.kind in "fc"
    share = _UNITS * max(float(np.finfo(given).eps) if is_rough else 0, EPS)
    worst, place, scales, diagonal = 0.0, None, None, np.abs(a.diagonal() / 2)
    for rows, half, mirror in halves or _halves(a):
        skew = scipy.sparse.coo_array(half - mirror)
        i, j, sizes = skew.row + rows.start, skew.col, np.abs(skew.data / 2)
        # The diagonal bounds the costly scales from below, and excuses most assembled matrices.
        if (sizes <= share * np.minimum(diagonal[i], diagonal[j])).all():
            continue
        scales = _row_scales(a) if scales is None else scales
        own = max(_OF_ROWS, share) * np.minimum(scales[i], scales[j])
        sizes[sizes <= np.minimum(share * scales.max(), own)] = 0
        if sizes[k := sizes.argmax()] > worst:
            worst, place = sizes[k], (int(i[k]), int(j[k]))
    return place


def _likely_cause(a: Any) -> str:
    """Unit rows are suspected if all other rows agree with their columns."""
    entries = scipy.sparse.coo_array(a)
    if (entries.row <= entries.col).all() or (entries.row >= entries.col).all():
        return ". Only one triangle is stored, and both are needed"
    rows, cols = (index[entries.row != entries.col] for index in entries.coords)
    lone = np.setdiff1d(cols, rows)
    rest = np.setdiff1d(np.arange(a.shape[0]), lone)
    if not len(lone) or worst_asymmetry(entries.tocsr()[rest][:, rest], np.dtype(np.float32)):
        return ""
    return (
        f". {len(lone)} rows, such as row {lone[0]}, seem to have been replaced by unit rows for a "
        "boundary condition: clear their columns too, or remove those rows and columns"
    )


def _refuse(a: Any, name: str, place: tuple[int, int] | None) -> None:
    if place is not None:
        i, j = place
        kind = "Hermitian" if a.dtype.kind == "c" else "symmetric"
        raise ValueError(
            f"{name} is not {kind}: {name}[{i}, {j}] is {a[i, j]}, but {name}[{j}, {i}] is "
            f"{a[j, i]}{_likely_cause(a)}"
        )


def hermitian(a: Any, name: str = "A", given: np.dtype[Any] | None = None) -> Any:
    """The finite array with rounding errors averaged out. It may be overwritten."""
    return (_sparse_mean if scipy.sparse.issparse(a) else _dense_mean)(a, name, given)


def _sparse_mean(a: Any, name: str, given: np.dtype[Any] | None) -> Any:
    """One transposition serves the test for equality, the verdict and the mean."""
    mirror = a.T.tocsr()
    np.conjugate(mirror.data, out=mirror.data)
    if all(np.array_equal(getattr(a, part), getattr(mirror, part)) for part in _CSR_PARTS):
        return a
    mirror.data /= 2
    half = scipy.sparse.csr_array((a.data / 2, a.indices, a.indptr), a.shape)
    _refuse(a, name, worst_asymmetry(a, given, [(slice(0, None), half, mirror)]))
    return half + mirror


def _dense_mean(a: Array, name: str, given: np.dtype[Any] | None) -> Array:
    _refuse(a, name, worst_asymmetry(a, given))
    if any((half != mirror).any() for _, half, mirror in _halves(a)):
        for rows in _strips(len(a)):
            rest = slice(rows.start, None)
            mean = a[rows, rest] / 2 + a[rest, rows].conj().T / 2
            a[rest, rows], a[rows, rest] = mean.conj().T, mean
    return a
