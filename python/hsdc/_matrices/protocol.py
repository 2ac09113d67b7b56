"""What every kind of matrix offers, so that no caller has to ask for its type."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from hsdc._base.arrays import Array
from hsdc._matrices.hodlr.matrix import HODLRMatrix


class Matrix(ABC):
    """A checked Hermitian matrix in double precision. Asking is cheap; converting may not be."""

    #: Whether the entries themselves are stored, so that `to_band` and `to_sparse` work.
    has_entries: ClassVar[bool] = True
    #: Whether only nonzero entries or diagonals are stored, so that `to_sparse` is cheap.
    is_sparse: ClassVar[bool] = False
    #: Whether nothing but ``@`` and `magnitude` works.
    has_only_products: ClassVar[bool] = False

    def __init__(self, n: int, dtype: np.dtype[Any]) -> None:
        self.shape = n, n
        self.dtype = dtype

    @property
    def bandwidth(self) -> int | None:
        """In the present order of rows; None if the matrix is better not treated as a band."""
        return None

    @property
    def rank(self) -> int | None:
        """About the largest rank of an off-diagonal block; None if only compression can tell."""
        return self.bandwidth

    @property
    def nonzeros(self) -> int:
        """The entries that are not known to be zero."""
        return self.shape[0] ** 2

    @property
    @abstractmethod
    def magnitude(self) -> float:
        """A lower bound on the 2-norm that shows its scale, such as the largest entry."""

    @abstractmethod
    def __matmul__(self, x: Array) -> Array:
        """The product with a real or complex block."""

    @abstractmethod
    def diagonal(self) -> Array: ...

    @abstractmethod
    def to_dense(self) -> Array:
        """Both triangles, in a new array that LAPACK may overwrite."""

    @abstractmethod
    def to_hodlr(self, tol: float) -> HODLRMatrix:
        """With an error of at most `tol` times the 2-norm."""

    def to_band(self) -> Array:
        """``bands[k, j] = A[j + k, j]``, which must not be changed."""
        raise TypeError("the matrix does not store its entries, so it has no band form")

    def to_sparse(self) -> Any:
        """A CSR array of both triangles, which must not be changed."""
        raise TypeError("the matrix does not store its entries, so it has no sparse form")

    def scaled(self, scale: Array) -> Matrix:
        """diag(scale) A diag(scale)"""
        raise TypeError("the matrix does not store its entries, so they cannot be scaled")

    def compacted(self) -> Matrix:
        """The same matrix in the same order of rows, in a cheaper form if there is one."""
        return self

    def split(self) -> tuple[Array | None, list[Matrix]]:
        """An order of the rows, if any, in which the matrix is block diagonal; and the blocks."""
        return None, [self]
