"""The eigenvector matrix as an operator."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse.linalg import LinearOperator

from hsdc._base.arrays import Array, exponent_of, finite_array, times_power_of_two
from hsdc._base.indexing import take
from hsdc._base.runtime import default_workers, format_bytes, require_memory
from hsdc._results.factors import Coordinates, DenseFactors, Factors, Tree, apply_factors

#: Blocks are applied in panels of about this many entries, which bounds the scratch memory.
_PANEL_ENTRIES = 2**20
_NARROWEST_PANEL = 32


def _no_array(other: Any) -> Any:
    if np.isscalar(other) or isinstance(other, LinearOperator):
        return other
    raise TypeError("Q is an operator: use Q @ x for a product, or Q.toarray() * x for entries")


class Eigenvectors(LinearOperator):
    """The matrix Q whose columns are the eigenvectors, kept in factored form.

    It is a `scipy.sparse.linalg.LinearOperator`: use ``Q @ X``, ``Q.H @ X``, ``Q.T @ X`` and
    ``X @ Q``, with real or complex vectors and blocks. It takes NumPy's indices, and each row or
    column costs at most one product. Only `toarray` and `numpy.asarray` build the whole of it.

    Examples
    --------
    >>> import hsdc
    >>> w, Q = hsdc.eigh_tridiagonal(np.full(3, 2.0), np.ones(2))
    >>> abs(Q[:, 1]).round(3)
    array([0.707, 0.   , 0.707])
    """

    def __init__(
        self,
        factors: Factors,
        columns: Array,
        coordinates: Coordinates,
        workers: int | None = None,
        transposed: bool = False,
        conjugated: bool = False,
    ) -> None:
        """Only the solvers make these. Column j is column ``columns[j]`` of the factors."""
        shape = factors.size, len(columns)
        super().__init__(factors.dtype, shape[::-1] if transposed else shape)
        self._factors = factors
        self._columns = columns
        self._coordinates = coordinates
        self._workers = workers
        self._transposed = transposed
        self._conjugated = conjugated

    @property
    def nbytes(self) -> int:
        """The memory that the factors take."""
        return self._factors.nbytes + self._columns.nbytes + self._coordinates.nbytes

    def __repr__(self) -> str:
        size = format_bytes(self.nbytes)
        return f"<{self.shape[0]}×{self.shape[1]} Eigenvectors of {self.dtype}: {size}>"

    def _flipped(self, transpose: bool, conjugate: bool) -> Eigenvectors:
        flags = self._transposed != transpose, self._conjugated != conjugate
        return Eigenvectors(self._factors, self._columns, self._coordinates, self._workers, *flags)

    def _dual(self) -> Eigenvectors:
        """Q⁻ᴴ, which is Q itself unless the problem was generalized."""
        return Eigenvectors(self._factors, self._columns, self._coordinates.dual(), self._workers)

    def _transpose(self) -> Eigenvectors:
        return self._flipped(True, False)

    def _adjoint(self) -> Eigenvectors:
        return self._flipped(True, True)

    def conj(self) -> Eigenvectors:
        """The complex conjugate."""
        return self._flipped(False, True)

    # A LinearOperator takes `*` for `@`. Code written for SciPy's array would take `Q * w` to scale
    # the columns, and get a wrong answer in silence, so `*` with an array is refused.

    def __mul__(self, other: Any) -> Any:
        return super().__mul__(_no_array(other))

    def __rmul__(self, other: Any) -> Any:
        return super().__rmul__(_no_array(other))

    def __matmul__(self, other: Any) -> Any:
        return super().__matmul__(other) if np.isscalar(other) else self.dot(other)

    def __rmatmul__(self, other: Any) -> Any:
        return super().__rmatmul__(other) if np.isscalar(other) else super().__rmul__(other)

    __call__ = __matmul__

    def _matmat(self, x: Any) -> Any:
        block = finite_array(x, "x", 2)
        dtype = np.result_type(self._factors.dtype, block)
        size = self.shape[0], block.shape[1]
        require_memory(size[0] * size[1] * dtype.itemsize, f"A product of shape {size}")
        product = np.empty(size, dtype, order="F")
        for panel in self._panels(block.shape[1]):
            # The engines flush subnormal numbers, so each block must have entries of size 1.
            exponent = exponent_of(block[:, panel])
            if abs(exponent) < 100:
                product[:, panel] = self._apply(block[:, panel])
            else:
                scaled = self._apply(times_power_of_two(block[:, panel], -exponent))
                product[:, panel] = times_power_of_two(scaled, exponent)
        return product

    def _rmatmat(self, x: Any) -> Any:
        return self._adjoint()._matmat(x)

    def _rmatvec(self, x: Any) -> Any:
        return self._rmatmat(x.reshape(-1, 1))

    def _panels(self, count: int) -> list[slice]:
        width = max(_PANEL_ENTRIES // max(self._factors.size, 1), _NARROWEST_PANEL)
        return [slice(first, first + width) for first in range(0, count, width)]

    def _apply(self, x: Array) -> Array:
        conjugate = self._transposed != self._conjugated and self._factors.dtype.kind == "c"
        workers = self._workers or default_workers()
        x = x.conj() if conjugate else x
        if self._transposed:
            y = apply_factors(self._factors, self._coordinates.adjoint(x), True, workers)
            y = y[self._columns]
        else:
            spread = np.zeros((self._factors.size, x.shape[1]), x.dtype, order="F")
            spread[self._columns] = x
            y = self._coordinates.forward(apply_factors(self._factors, spread, False, workers))
        return y.conj() if conjugate else y

    def __getitem__(self, key: Any) -> Any:
        return take((self.shape[0], self.shape[1]), key, self._block)

    def _block(self, rows: Array, cols: Array) -> Array:
        if self._transposed:
            return self._transpose()._block(cols, rows).T
        factors, shape = self._factors, (len(rows), len(cols))
        require_memory(
            shape[0] * shape[1] * factors.dtype.itemsize, f"A dense {shape[0]}×{shape[1]} array"
        )
        if isinstance(factors, DenseFactors) and self._coordinates.nbytes == 0:
            block = factors.vectors[:, self._columns[cols] - factors.first]
            block = block if len(rows) == len(block) else block[rows]
            return block.conj() if self._conjugated else block
        # Unit vectors pass through one path of the tree: for rows in the secular engine, and for
        # columns in hSDC. That makes them a few times cheaper.
        is_secular = isinstance(factors, Tree) and factors.kind[0] == "secular"
        if len(rows) * (1 / 3 if is_secular else 3) < len(cols):
            return self._transpose()._unit_products(cols, rows).T
        return self._unit_products(rows, cols)

    def _unit_products(self, rows: Array, cols: Array) -> Array:
        block = np.empty((len(rows), len(cols)), self._factors.dtype, order="F")
        for panel in self._panels(len(cols)):
            units = np.zeros((self.shape[1], len(cols[panel])), order="F")
            units[cols[panel], np.arange(units.shape[1])] = 1
            product = self._apply(units)
            block[:, panel] = product if len(rows) == len(product) else product[rows]
        return block

    def toarray(self) -> Array:
        """Q as a dense array. Raises `MemoryError` at once if that cannot fit."""
        return self._block(np.arange(self.shape[0]), np.arange(self.shape[1]))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        if copy is False:
            raise ValueError("factored eigenvectors cannot be viewed as an array without a copy")
        return np.asarray(self.toarray(), dtype)
