"""Hermitian band matrices, from each way that callers give them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from hsdc._base.arrays import EPS, Array, as_array, check_finite, finite_array
from hsdc._base.runtime import require_memory


@dataclass(frozen=True)
class Band:
    """LAPACK's lower layout, ``bands[k, j] = A[j + k, j]``, with zeros in the unused corner."""

    bands: Array

    @classmethod
    def trimmed(cls, bands: Array) -> Band:
        """Drops outer bands that are zero, and the imaginary part of the diagonal."""
        used = np.flatnonzero(bands.any(axis=1))
        bands = bands[: used[-1] + 1 if used.size else 1]
        bands[0] = bands[0].real
        return cls(bands)

    @classmethod
    def from_layout(cls, a_band: ArrayLike, lower: bool, name: str = "a_band") -> Band:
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
        check_real_diagonal(bands[0], bands, name)
        return cls.trimmed(bands)

    @classmethod
    def from_tridiagonal(cls, d: ArrayLike, e: ArrayLike) -> Band:
        """`e` lies above the diagonal, and its conjugate below."""
        diagonal, off = finite_array(d, "d", 1), finite_array(e, "e", 1)
        if len(off) != max(len(diagonal) - 1, 0):
            raise ValueError(
                f"e must be one shorter than d, but has {len(off)} entries to its {len(diagonal)}"
            )
        bands = np.zeros((2, len(diagonal)), np.result_type(diagonal, off))
        bands[0], bands[1, :-1] = diagonal, off.conj()
        check_real_diagonal(diagonal, bands, "d")
        return cls.trimmed(bands)

    @classmethod
    def from_sparse(cls, a: Any) -> Band:
        """From the lower triangle of a sparse array without duplicates."""
        lower = scipy.sparse.tril(a, format="coo")
        width, n = bandwidth_of(lower), a.shape[0]
        require_memory(
            4 * a.dtype.itemsize * (width + 1) * n, f"A band of {n} rows and bandwidth {width}"
        )
        bands = np.zeros((width + 1, n), a.dtype)
        bands[lower.row - lower.col, lower.col] = lower.data
        return cls.trimmed(bands)

    @property
    def shape(self) -> tuple[int, int]:
        return self.bands.shape[1], self.bands.shape[1]

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.bands.dtype

    @property
    def bandwidth(self) -> int:
        return len(self.bands) - 1

    def tosparse(self) -> Any:
        n = self.shape[0]
        below = [self.bands[k, : n - k] for k in range(1, len(self.bands))]
        diagonals = [*below[::-1], self.bands[0], *(band.conj() for band in below)]
        offsets = list(range(-self.bandwidth, self.bandwidth + 1))
        return scipy.sparse.diags_array(diagonals, offsets=offsets, shape=self.shape, format="csr")

    def lower_triangle(self) -> Array:
        """A dense array in Fortran order, with zeros above the diagonal."""
        n = self.shape[0]
        dense = np.zeros(n * n, self.dtype)
        for k, band in enumerate(self.bands):
            dense[k :: n + 1][: n - k] = band[: n - k]
        return dense.reshape(n, n).T


def bandwidth_of(a: Any) -> int:
    """Of a sparse array in COO format."""
    return int(np.abs(a.row - a.col).max(initial=0))


def check_real_diagonal(diagonal: Array, entries: Array, name: str) -> None:
    """Refuses imaginary parts beyond rounding errors of the matrix's `entries`."""
    if diagonal.dtype.kind != "c" or not diagonal.imag.any():
        return
    at = int(np.abs(diagonal.imag).argmax())
    if abs(diagonal[at].imag) > 64 * EPS * np.abs(entries).max():
        raise ValueError(f"{name} is not Hermitian: diagonal entry {at} is {diagonal[at]}")
