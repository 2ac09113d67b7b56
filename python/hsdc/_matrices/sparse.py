"""Hermitian sparse matrices."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from hsdc._base.arrays import EPS, Array, as_sparse, check_square, largest_entry
from hsdc._base.runtime import require_memory
from hsdc._matrices.hierarchical import Hierarchical
from hsdc._matrices.hodlr.matrix import HODLRMatrix
from hsdc._matrices.layouts import trimmed
from hsdc._matrices.ordering import band_ordering
from hsdc._matrices.protocol import Matrix

_PARTS = ("data", "indices", "indptr")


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

    def narrowed(self) -> Sparse:
        """The whole matrix in the order of `split`."""
        return self.reordered(band_ordering(self._csr)[0])

    def compacted(self) -> Matrix:
        """A few far entries, as in a ring, widen the band but cost a HODLR matrix little rank."""
        if self.bandwidth > 16 and 2 * (hodlr := self.to_hodlr(0)).rank < self.bandwidth:
            return Hierarchical(hodlr)
        return self

    def reordered(self, order: Array) -> Sparse:
        return Sparse(self._csr[order][:, order])


def as_hermitian_sparse(a: Any, name: str, precision: np.dtype[Any] | None = None) -> Any:
    """As `as_sparse`. Asymmetry at the level of rounding, as from assembly, is averaged out.

    Rounding is that of the type `precision`, by default the matrix's own.
    """
    clean = as_sparse(a, name)
    check_square(clean.shape, name)
    adjoint = clean.T.tocsr()
    np.conjugate(adjoint.data, out=adjoint.data)
    if all(np.array_equal(getattr(clean, part), getattr(adjoint, part)) for part in _PARTS):
        return clean
    given = a.dtype if precision is None else precision
    eps = max(float(np.finfo(given).eps), EPS) if given.kind in "fc" else EPS
    mean, skew = clean / 2 + adjoint / 2, (clean / 2 - adjoint / 2).tocoo()
    roots = np.sqrt(_row_sizes(mean))
    with np.errstate(over="ignore"):
        excess = np.abs(skew.data) / roots[skew.row] / roots[skew.col] / min(64 * eps, 1e-2)
    if excess.max(initial=0) > 1:
        i, j = (int(index[excess.argmax()]) for index in skew.coords)
        kind = "Hermitian" if clean.dtype.kind == "c" else "symmetric"
        raise ValueError(
            f"{name} is not {kind}: {name}[{i}, {j}] is {clean[i, j]}, but {name}[{j}, {i}] is "
            f"{clean[j, i]}{_likely_cause(clean, skew.row[excess > 1], skew.col[excess > 1])}"
        )
    return mean


def _row_sizes(csr: Any) -> Array:
    """Each row's largest entry, and at least the smallest normal number."""
    sizes = np.full(csr.shape[0], np.finfo(float).tiny)
    rows = np.flatnonzero(np.diff(csr.indptr))
    with np.errstate(over="ignore"):
        largest = np.maximum.reduceat(np.abs(csr.data), csr.indptr[rows]) if len(rows) else 0
    sizes[rows] = np.clip(largest, sizes[rows], np.finfo(float).max)
    return sizes


def _likely_cause(csr: Any, rows: Array, cols: Array) -> str:
    """Why the entries at these places may differ from their mirror images."""
    entries = csr.tocoo()
    if (entries.row <= entries.col).all() or (entries.row >= entries.col).all():
        return ". Only one triangle is stored, and both are needed"
    is_lone = np.bincount(entries.row[entries.row != entries.col], minlength=csr.shape[0]) == 0
    if not (is_lone[rows] | is_lone[cols]).all():
        return ""
    lone = np.unique(rows[is_lone[rows]])
    return (
        f". {len(lone)} rows, such as row {lone[0]}, seem to have been replaced by unit rows for a "
        "boundary condition: clear their columns too, or remove those rows and columns"
    )
