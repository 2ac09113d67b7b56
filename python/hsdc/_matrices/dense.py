"""Hermitian dense matrices."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from hsdc._base.arrays import Array, largest_entry
from hsdc._matrices.hodlr.matrix import HODLRMatrix
from hsdc._matrices.protocol import Matrix

#: An array is treated as a band if its bandwidth is at most this share of its order.
_NARROW = 1 / 32


class Dense(Matrix):
    """An array of both triangles."""

    def __init__(self, array: Array) -> None:
        super().__init__(len(array), array.dtype)
        self._array = array

    @cached_property
    def _width(self) -> int:
        return int(scipy.linalg.bandwidth(self._array)[0]) if self._array.size else 0

    @property
    def bandwidth(self) -> int | None:
        return self._width if self._width <= _NARROW * self.shape[0] else None

    @property
    def magnitude(self) -> float:
        return largest_entry(self._array)

    def __matmul__(self, x: Array) -> Array:
        return np.asarray(self._array @ x)

    def diagonal(self) -> Array:
        return self._array.diagonal()

    def to_dense(self) -> Array:
        return np.array(self._array, order="F")

    def to_hodlr(self, tol: float) -> HODLRMatrix:
        return HODLRMatrix._of_dense(self._array, tol)

    def to_band(self) -> Array:
        n = self.shape[0]
        bands = np.zeros((self._width + 1, n), self.dtype)
        for k, band in enumerate(bands):
            band[: n - k] = self._array.diagonal(-k)
        return bands

    def to_sparse(self) -> Any:
        return scipy.sparse.csr_array(self._array)

    def scaled(self, scale: Array) -> Dense:
        return Dense(self._array * scale * scale[:, None])
