"""Functions of a matrix, from its eigenpairs."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from hsdc._base.arrays import Array
from hsdc._base.runtime import require_memory
from hsdc._results.eigenvectors import Eigenvectors


class MatrixFunction(LinearOperator):
    """f(A) = Q f(Λ) Q⁻¹ as an operator; see `EighResult.function`."""

    def __init__(self, values: Array, left: Eigenvectors, right: Eigenvectors) -> None:
        """The operator ``left @ diag(values) @ right.H``."""
        super().__init__(np.result_type(values, left._factors.dtype), (left.shape[0],) * 2)
        self._values = values
        self._left = left
        self._right = right

    def _matmat(self, x: Any) -> Any:
        return self._left._matmat(self._values[:, None] * self._right._rmatmat(x))

    def _adjoint(self) -> MatrixFunction:
        return MatrixFunction(self._values.conj(), self._right, self._left)

    def trace(self) -> Any:
        """Σ f(λ)"""
        return self._values.sum()

    def toarray(self) -> Array:
        """f(A) as a dense array."""
        n = self.shape[0]
        require_memory(4 * n * n * np.dtype(self.dtype).itemsize, f"A dense {n}×{n} function")
        return np.asarray(
            self._left._matmat(self._values[:, None] * self._right._adjoint().toarray())
        )
