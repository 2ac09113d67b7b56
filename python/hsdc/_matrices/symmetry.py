"""Whether a CSR or dense array is Hermitian up to rounding, and why it may not be."""

from __future__ import annotations

from collections.abc import Iterator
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


def worst_asymmetry(a: Any, given: np.dtype[Any] | None = None) -> tuple[int, int] | None:
    """The place of the largest difference from Aᴴ that is no rounding error in the `given` type."""
    is_rough = given is not None and given.kind in "fc"
    share = _UNITS * max(float(np.finfo(given).eps) if is_rough else 0, EPS)
    worst, place, scales = 0.0, None, None
    for rows, half, mirror in _halves(a):
        skew = scipy.sparse.coo_array(half - mirror)
        if not skew.nnz:
            continue
        scales = _row_scales(a) if scales is None else scales
        i, j = skew.row + rows.start, skew.col
        sizes = np.abs(skew.data / 2)
        own = max(_OF_ROWS, share) * np.minimum(scales[i], scales[j])
        allowed = np.minimum(share * scales.max(), own)
        sizes[sizes <= allowed] = 0
        if sizes[k := sizes.argmax()] > worst:
            worst, place = sizes[k], (int(i[k]), int(j[k]))
    return place


def nearly_equal_mean(csr: Any, adjoint: Any) -> Any:
    """The quick way for most assembled matrices: their mean, if the diagonal alone excuses all.

    None leaves the verdict to `hermitian`. It overwrites `adjoint`.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        adjoint.data *= -1
        skew, sizes = (csr + adjoint).tocoo(), np.abs(csr.diagonal())
        allowed = 2 * _UNITS * EPS * np.minimum(sizes[skew.row], sizes[skew.col])
        if not (np.isfinite(allowed).all() and (np.abs(skew.data) <= allowed).all()):
            return None
    del skew, allowed
    adjoint.data *= -0.5
    return scipy.sparse.csr_array((csr.data / 2, csr.indices, csr.indptr), csr.shape) + adjoint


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


def hermitian(a: Any, name: str = "A", given: np.dtype[Any] | None = None) -> Any:
    """The finite array with rounding errors averaged out. It may be overwritten."""
    if place := worst_asymmetry(a, given):
        i, j = place
        kind = "Hermitian" if a.dtype.kind == "c" else "symmetric"
        raise ValueError(
            f"{name} is not {kind}: {name}[{i}, {j}] is {a[i, j]}, but {name}[{j}, {i}] is "
            f"{a[j, i]}{_likely_cause(a)}"
        )
    if not any((half != mirror).sum() for _, half, mirror in _halves(a)):
        return a
    if scipy.sparse.issparse(a):
        return scipy.sparse.vstack([half + mirror for _, half, mirror in _halves(a)], format="csr")
    for rows in _strips(len(a)):
        rest = slice(rows.start, None)
        mean = a[rows, rest] / 2 + a[rest, rows].conj().T / 2
        a[rest, rows], a[rows, rest] = mean.conj().T, mean
    return a
