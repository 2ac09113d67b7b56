"""Hermitian band matrices."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from hsdc._base.arrays import Array, largest_entry
from hsdc._matrices.hodlr.matrix import HODLRMatrix
from hsdc._matrices.protocol import Matrix


class Band(Matrix):
    """LAPACK's lower layout, ``bands[k, j] = A[j + k, j]``, with zeros in the unused corner."""

    is_sparse = True

    def __init__(self, bands: Array) -> None:
        super().__init__(bands.shape[1], bands.dtype)
        self._bands = bands

    @property
    def bandwidth(self) -> int:
        return len(self._bands) - 1

    @cached_property
    def nonzeros(self) -> int:
        return int(2 * np.count_nonzero(self._bands) - np.count_nonzero(self._bands[0]))

    @property
    def magnitude(self) -> float:
        return largest_entry(self._bands)

    def __matmul__(self, x: Array) -> Array:
        return np.asarray(self._csr @ x)

    def diagonal(self) -> Array:
        return np.asarray(self._bands[0])

    def to_dense(self) -> Array:
        n = self.shape[0]
        columns = np.zeros(n * n, self.dtype)
        for k, band in enumerate(self._bands):
            columns[k * n :: n + 1][: n - k] = band[: n - k].conj()
            columns[k :: n + 1][: n - k] = band[: n - k]
        return columns.reshape(n, n).T

    def to_hodlr(self, tol: float) -> HODLRMatrix:
        return HODLRMatrix._of_band(self._bands, True, tol)

    def to_band(self) -> Array:
        return self._bands

    def to_sparse(self) -> Any:
        return self._csr

    def scaled(self, scale: Array) -> Band:
        bands = self._bands * scale
        for k, band in enumerate(bands):
            band[: len(scale) - k] *= scale[k:]
        return Band(bands)

    @cached_property
    def _csr(self) -> Any:
        n = self.shape[0]
        below = [self._bands[k, : n - k] for k in range(1, len(self._bands))]
        diagonals = [*below[::-1], self._bands[0], *(band.conj() for band in below)]
        offsets = list(range(-self.bandwidth, self.bandwidth + 1))
        return scipy.sparse.diags_array(diagonals, offsets=offsets, shape=self.shape, format="csr")
