"""Hermitian sparse matrices."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from hsdc._base.arrays import Array, as_sparse, check_square, largest_entry
from hsdc._base.runtime import require_memory
from hsdc._matrices.hierarchical import Hierarchical
from hsdc._matrices.hodlr.matrix import HODLRMatrix
from hsdc._matrices.layouts import trimmed
from hsdc._matrices.ordering import band_ordering
from hsdc._matrices.protocol import Matrix
from hsdc._matrices.symmetry import hermitian


class Sparse(Matrix):
    """A CSR array of both triangles, without duplicates."""

    is_sparse = True

    def __init__(self, csr: Any) -> None:
        super().__init__(csr.shape[0], csr.dtype)
        self._csr = csr

    @cached_property
    def bandwidth(self) -> int:
        entries = self._csr.tocoo()
        return int(np.abs(entries.row - entries.col).max(initial=0))

    @cached_property
    def rank(self) -> int:
        """The block A[k:, :k] has at most the rank of its count of nonzero rows, or columns."""
        n, entries = self.shape[0], self._csr.tocoo()
        first, last = np.arange(n), np.arange(n)
        np.minimum.at(first, entries.row, entries.col)
        np.maximum.at(last, entries.col, entries.row)
        # Row i is nonzero in the block for first[i] < k ≤ i, and column j for j < k ≤ last[j].
        rows = np.cumsum(np.bincount(first, minlength=n) - 1)
        cols = np.cumsum(1 - np.bincount(last, minlength=n))
        return int(np.minimum(rows, cols).max(initial=0))

    @property
    def nonzeros(self) -> int:
        return int(self._csr.nnz)

    @property
    def magnitude(self) -> float:
        return largest_entry(self._csr.data)

    def __matmul__(self, x: Array) -> Array:
        return np.asarray(self._csr @ x)

    def diagonal(self) -> Array:
        return np.asarray(self._csr.diagonal())

    def to_dense(self) -> Array:
        return np.asarray(self._csr.toarray(order="F"))

    def to_hodlr(self, tol: float) -> HODLRMatrix:
        return HODLRMatrix._of_sparse(self._csr, tol)

    def to_band(self) -> Array:
        n, width = self.shape[0], self.bandwidth
        require_memory(
            4 * self.dtype.itemsize * (width + 1) * n, f"A band of {n} rows and bandwidth {width}"
        )
        lower = scipy.sparse.tril(self._csr, format="coo")
        bands = np.zeros((width + 1, n), self.dtype)
        bands[lower.row - lower.col, lower.col] = lower.data
        return trimmed(bands)

    def to_sparse(self) -> Any:
        return self._csr

    def scaled(self, scale: Array) -> Sparse:
        csr = self._csr.copy()
        csr.data = csr.data * scale[csr.indices] * np.repeat(scale, np.diff(csr.indptr))
        return Sparse(csr)

    def split(self) -> tuple[Array, list[Matrix]]:
        """The connected components, each as a narrow band. Small ones share a block."""
        order, runs = band_ordering(self._csr)
        ordered = self.reordered(order)._csr
        return order, [Sparse(ordered[run, run]) for run in runs]

    def compacted(self) -> Matrix:
        """A few far entries, as in a ring, widen the band but cost a HODLR matrix little rank."""
        if self.bandwidth > 16 and 2 * (hodlr := self.to_hodlr(0)).rank < self.bandwidth:
            return Hierarchical(hodlr)
        return self

    def reordered(self, order: Array) -> Sparse:
        return Sparse(self._csr[order][:, order])


def as_hermitian_sparse(a: Any, name: str) -> Any:
    """As `as_sparse`. Asymmetry at the level of rounding, as from assembly, is averaged out."""
    clean = as_sparse(a, name, borrow=True)
    check_square(clean.shape, name)
    return hermitian(clean, name, a.dtype)
