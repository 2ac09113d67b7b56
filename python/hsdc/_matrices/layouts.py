"""The arrays in which callers give Hermitian matrices: bands, two diagonals, or one triangle.

`bands` always means LAPACK's lower layout, ``bands[k, j] = A[j + k, j]``, with zeros in the unused
corner.
"""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from hsdc._base.arrays import EPS, Array, as_array, check_finite, finite_array

#: How a solver was given its matrix, which `EighResult.errors` needs in order to read it again.
LAYOUTS = ("lower band", "upper band", "lower triangle", "upper triangle")


def trimmed(bands: Array) -> Array:
    """Drops outer bands that are zero, and the imaginary part of the diagonal."""
    used = np.flatnonzero(bands.any(axis=1))
    bands = bands[: used[-1] + 1 if used.size else 1]
    bands[0] = bands[0].real
    return bands


def bands_from_layout(a_band: ArrayLike, lower: bool, name: str = "a_band") -> Array:
    """From SciPy's upper or lower layout."""
    given = as_array(a_band, name, 2)
    count, n = given.shape
    if count == 0 and n > 0:
        raise ValueError(f"{name} needs at least the diagonal, but its shape is {given.shape}")
    bands = np.zeros((max(min(count, n), 1), n), given.dtype)
    for k in range(min(count, n)):
        bands[k, : n - k] = given[k, : n - k] if lower else given[-1 - k, k:].conj()
    if not np.isfinite(bands).all():
        reach = np.add.outer(np.arange(count), np.arange(n))
        check_finite(np.where(reach < n if lower else reach >= count - 1, given, 0), name)
    _check_real_diagonal(bands[0], bands, name)
    return trimmed(bands)


def bands_from_tridiagonal(d: ArrayLike, e: ArrayLike, prefix: str = "") -> Array:
    """`e` lies above the diagonal, and its conjugate below."""
    diagonal, off = finite_array(d, f"{prefix}d", 1), finite_array(e, f"{prefix}e", 1)
    if len(off) != max(len(diagonal) - 1, 0):
        raise ValueError(
            f"{prefix}e must be one shorter than d, but has {len(off)} entries to its "
            f"{len(diagonal)}"
        )
    bands = np.zeros((2, len(diagonal)), np.result_type(diagonal, off))
    bands[0], bands[1, :-1] = diagonal, off.conj()
    _check_real_diagonal(diagonal, bands, f"{prefix}d")
    return trimmed(bands)


def full_from_triangle(a: Array, lower: bool, name: str) -> Array:
    full = np.tril(a, -1) if lower else np.triu(a, 1)
    full += full.conj().T
    np.fill_diagonal(full, a.diagonal().real)
    _check_real_diagonal(a.diagonal(), a, name)
    return full


def sparse_from_triangle(a: Array, stored: Array, lower: bool, name: str) -> Any:
    """`stored` marks the entries that are not zero."""
    order: Literal["F", "C"] = "F" if stored.flags.f_contiguous else "C"
    rows, cols = np.unravel_index(np.flatnonzero(stored.ravel(order)), a.shape, order)
    if not np.isfinite(a[rows, cols]).all():
        check_finite(a, name)
    _check_real_diagonal(a.diagonal(), a, name)
    inside = rows > cols if lower else rows < cols
    rows, cols = rows[inside], cols[inside]
    half = scipy.sparse.csr_array((a[rows, cols], (rows, cols)), shape=a.shape)
    return (half + half.conj().T + scipy.sparse.diags_array(a.diagonal().real)).tocsr()


def _check_real_diagonal(diagonal: Array, entries: Array, name: str) -> None:
    """Refuses imaginary parts beyond rounding errors of the matrix's `entries`."""
    if diagonal.dtype.kind != "c" or not diagonal.imag.any():
        return
    at = int(np.abs(diagonal.imag).argmax())
    if abs(diagonal[at].imag) > 64 * EPS * np.abs(entries).max():
        raise ValueError(f"{name} is not Hermitian: diagonal entry {at} is {diagonal[at]}")
