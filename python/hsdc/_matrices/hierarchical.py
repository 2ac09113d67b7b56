"""Hermitian HODLR matrices."""

from __future__ import annotations

from hsdc._base.arrays import Array
from hsdc._matrices.hodlr.matrix import HODLRMatrix
from hsdc._matrices.protocol import Matrix


class Hierarchical(Matrix):
    """A `HODLRMatrix` that is Hermitian to within its truncation."""

    has_entries = False

    def __init__(self, hodlr: HODLRMatrix) -> None:
        super().__init__(hodlr.shape[0], hodlr.dtype)
        self._given = hodlr

    @property
    def _hodlr(self) -> HODLRMatrix:
        """A subclass may put off building it until it is needed."""
        return self._given

    @property
    def rank(self) -> int | None:
        return self._hodlr.rank

    @property
    def magnitude(self) -> float:
        return self._hodlr._norm

    def __matmul__(self, x: Array) -> Array:
        return self._hodlr._times(x)

    def diagonal(self) -> Array:
        return self._hodlr.diagonal()

    def to_dense(self) -> Array:
        dense = self._hodlr.toarray()
        dense /= 2
        dense += dense.conj().T
        return dense

    def to_hodlr(self, tol: float) -> HODLRMatrix:
        return self._hodlr
