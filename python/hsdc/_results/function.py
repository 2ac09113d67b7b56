"""Functions of a matrix, from its eigenpairs."""

from __future__ import annotations

from concurrent.futures import Executor
from typing import Any

import numpy as np

from hsdc._base.arrays import Array
from hsdc._base.progress import Report
from hsdc._results import densities
from hsdc._results.eigenvectors import Eigenvectors
from hsdc._results.operators import Operator


class MatrixFunction(Operator):
    """A function of a matrix, f(A) = Q f(Λ) Q⁻¹, as `EighResult.function` returns it.

    It stores only Q and the values of f. It acts as a read-only array, and has the same methods
    as `Eigenvectors` but for `nbytes`.

    Examples
    --------
    >>> import numpy as np, hsdc
    >>> result = hsdc.eigh_tridiagonal([2.0, 2.0], [1.0])
    >>> inverse = result.function(lambda w: 1 / w)
    >>> (inverse @ np.array([3.0, 3.0])).round(12)
    array([1., 1.])
    """

    def __init__(self, values: Array, left: Eigenvectors, right: Eigenvectors) -> None:
        """The operator ``left @ diag(values) @ right.H``, where `right` is the dual of `left`."""
        super().__init__(np.result_type(values, left.dtype), (left.shape[0],) * 2)
        self._values = values
        self._left = left
        self._right = right

    def __repr__(self) -> str:
        return f"<{self.shape[0]}×{self.shape[1]} MatrixFunction of {self.dtype}>"

    def _times(self, x: Array) -> Array:
        return self._left._matmat(self._values[:, None] * self._right._adjoint()._times(x))

    def _columns_at(self, cols: Array) -> Array:
        return self._left._matmat(self._values[:, None] * self._right._adjoint()._columns_at(cols))

    def _flipped(self, transpose: bool, conjugate: bool) -> MatrixFunction:
        sides = (self._right, self._left) if transpose else (self._left, self._right)
        left, right = (side.conj() if transpose != conjugate else side for side in sides)
        return MatrixFunction(self._values.conj() if conjugate else self._values, left, right)

    def trace(self, *arguments: Any, **keywords: Any) -> Any:
        """Σ f(λ), at no cost. With arguments, it is the `trace` of the array."""
        if arguments or keywords:
            return super().trace(*arguments, **keywords)
        return self._values.sum(dtype=self.dtype)

    def diagonal(
        self,
        offset: int = 0,
        axis1: int = 0,
        axis2: int = 1,
        *,
        progress: bool | Report = False,
        executor: Executor | None = None,
    ) -> Array:
        """The diagonal Σⱼ f(λⱼ) Qᵢⱼ (Q⁻¹)ⱼᵢ, exact for any f, in one pass over Q.

        It takes bounded memory, and time of the order of n² unless f is zero on most eigenvalues.

        Parameters
        ----------
        offset, axis1, axis2 : int
            As for `numpy.ndarray.diagonal`.
        progress : bool or callable
            True shows a bar. A callable is given the fraction done.
        executor : concurrent.futures.Executor or distributed.Client, optional
            Shares the pass among its workers, each of which keeps a copy of the factors.

        Examples
        --------
        >>> import numpy as np, hsdc
        >>> result = hsdc.eigh_tridiagonal(np.zeros(4), np.ones(3))
        >>> result.function(lambda w: w < 0).diagonal().round(12)
        array([0.5, 0.5, 0.5, 0.5])
        """
        rows, cols = self._diagonal_places(offset, axis1, axis2)
        shift = int(cols[0] - rows[0]) if len(rows) else 0
        weights = densities.Values(self._values, self.dtype)
        return np.asarray(
            densities.weighted_sums(self._left, weights, rows, shift, progress, executor)[0]
        )
