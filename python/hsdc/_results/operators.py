"""The expressions in factored matrices that need no dense array."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from hsdc._base.arrays import Array
from hsdc._matrices.hodlr.matrix import HODLRMatrix
from hsdc._results.array_like import on_dense
from hsdc._results.factored import Factored


def _binary(lazy: Callable[[Any, Any], Any], dense: Any) -> tuple[Any, Any]:
    """An operator method and its reflection."""

    def method(a: Any, b: Any) -> Any:
        result = lazy(a, b)
        return on_dense(dense, a, b) if result is NotImplemented else result

    return method, lambda b, a: method(a, b)


class Operator(Factored):
    """A factored matrix with arithmetic. An expression gives what it would give on the ndarray."""

    __add__, __radd__ = _binary(lambda a, b: _add(a, b, False), operator.add)
    __sub__, __rsub__ = _binary(lambda a, b: _add(a, b, True), operator.sub)
    __mul__, __rmul__ = _binary(lambda a, b: _star(a, b), operator.mul)
    __truediv__, __rtruediv__ = _binary(lambda a, b: _divide(a, b), operator.truediv)
    __matmul__, __rmatmul__ = _binary(lambda a, b: _matmul(a, b), operator.matmul)
    __call__ = __matmul__

    def __neg__(self) -> Operator:
        return Scaled(self, np.full((1, 1), -1.0))

    def __pos__(self) -> Operator:
        return self

    def dot(self, x: Any, out: Any = None) -> Any:
        """The product ``np.dot(self, x)``.

        Parameters
        ----------
        x : array_like or matrix
            The right factor.
        out : ndarray, optional
            Where to write the product. With it, the dense array is formed.
        """
        return np.dot(self, x) if out is None else np.dot(self, x, out)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        lazy = _LAZY.get(ufunc) if method == "__call__" and not keywords else None
        if lazy and (result := lazy(*inputs)) is not NotImplemented:
            return result
        return super().__array_ufunc__(ufunc, method, *inputs, **keywords)

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        lazy = _LAZY.get(function) if len(arguments) <= 2 and not keywords else None
        if lazy and (result := lazy(*arguments)) is not NotImplemented:
            return result
        return super().__array_function__(function, types, arguments, keywords)


class Scaled(Operator):
    """``matrix * factor``, for a factor of one row or one column."""

    def __init__(self, matrix: Operator, factor: Array) -> None:
        super().__init__(np.result_type(matrix.dtype, factor), matrix.shape)
        self._matrix, self._factor = matrix, factor

    def _times(self, x: Array) -> Array:
        if len(self._factor) == 1:
            return self._matrix._matmat(self._factor.T * x)
        return np.asarray(self._factor * self._matrix._times(x))

    def _flipped(self, transpose: bool, conjugate: bool) -> Operator:
        factor = self._factor.conj() if conjugate else self._factor
        return Scaled(
            self._matrix._flipped(transpose, conjugate), factor.T if transpose else factor
        )

    def _columns_at(self, cols: Array) -> Array:
        factor = self._factor if self._factor.shape[1] == 1 else self._factor[:, cols]
        return np.asarray(self._matrix._columns_at(cols) * factor)

    @property
    def _column_cost(self) -> int:
        return self._matrix._column_cost

    @property
    def _length(self) -> int:
        return self._matrix._length


class Product(Operator):
    """``parts[0] @ parts[1] @ ...``"""

    def __init__(self, *parts: Operator) -> None:
        dtype = np.result_type(*{part.dtype for part in parts})
        super().__init__(dtype, (parts[0].shape[0], parts[-1].shape[1]))
        self._parts: list[Operator] = []
        for part in parts:
            self._parts += part._parts if isinstance(part, Product) else [part]

    @property
    def _length(self) -> int:
        return max(part._length for part in self._parts)

    def _finish(self, x: Array) -> Array:
        for part in self._parts[-2::-1]:
            x = part._matmat(x)
        return x

    def _times(self, x: Array) -> Array:
        return self._finish(self._parts[-1]._times(x))

    def _columns_at(self, cols: Array) -> Array:
        return self._finish(self._parts[-1]._columns_at(cols))

    def _flipped(self, transpose: bool, conjugate: bool) -> Operator:
        parts = self._parts[::-1] if transpose else self._parts
        return Product(*(part._flipped(transpose, conjugate) for part in parts))


class Sum(Operator):
    """``parts[0] + parts[1] + ...``"""

    def __init__(self, *parts: Operator) -> None:
        super().__init__(np.result_type(*{part.dtype for part in parts}), parts[0].shape)
        self._parts: list[Operator] = []
        for part in parts:
            self._parts += part._parts if isinstance(part, Sum) else [part]

    @property
    def _length(self) -> int:
        return max(part._length for part in self._parts)

    def _times(self, x: Array) -> Array:
        return functools.reduce(np.add, (part._times(x) for part in self._parts))

    def _columns_at(self, cols: Array) -> Array:
        return functools.reduce(np.add, (part._columns_at(cols) for part in self._parts))

    def _flipped(self, transpose: bool, conjugate: bool) -> Operator:
        return Sum(*(part._flipped(transpose, conjugate) for part in self._parts))


class Wrapped(Operator):
    """A `HODLRMatrix` or one of SciPy's operators."""

    def __init__(self, matrix: Any, transposed: bool = False, conjugated: bool = False) -> None:
        shape = matrix.shape[::-1] if transposed else matrix.shape
        super().__init__(complex if np.dtype(matrix.dtype).kind == "c" else float, shape)
        self._matrix, self._transposed, self._conjugated = matrix, transposed, conjugated

    def _times(self, x: Array) -> Array:
        apply = self._matrix.rmatmat if self._transposed else self._matrix.matmat
        y = np.conj(apply(x.conj())) if self._transposed != self._conjugated else apply(x)
        return np.array(y, np.result_type(self.dtype, x))

    def _flipped(self, transpose: bool, conjugate: bool) -> Operator:
        return Wrapped(self._matrix, self._transposed != transpose, self._conjugated != conjugate)


# Each rule below returns NotImplemented for operands that only the dense array can serve. Arrays
# and sparse matrices are copied, since the ndarray's result would not follow later changes to them.


def _as_operator(value: Any) -> Operator | None:
    if isinstance(value, Operator):
        return value
    if scipy.sparse.issparse(value) and value.ndim == 2:
        return Wrapped(aslinearoperator(scipy.sparse.csr_array(value, copy=True)))
    return Wrapped(value) if isinstance(value, HODLRMatrix | LinearOperator) else None


def _as_plain(value: Any) -> Array | None:
    """Subclasses of ndarray, data frames and the like have arithmetic of their own."""
    plain = type(value) in (np.ndarray, np.memmap) or np.isscalar(value)
    return np.asarray(value) if plain or isinstance(value, list | tuple | range) else None


def _is_foreign(value: Any) -> bool:
    return isinstance(value, LinearOperator) and not isinstance(value, Operator)


def _scale(a: Any, b: Any, invert: bool = False) -> Any:
    matrix, factor = (a, _as_plain(b)) if isinstance(a, Operator) else (b, _as_plain(a))
    if factor is None or factor.ndim > 2 or not np.can_cast(factor.dtype, complex):
        return NotImplemented
    factor = np.array(factor, np.result_type(factor, float), ndmin=2)
    if factor.shape not in ((1, 1), (1, matrix.shape[1]), (matrix.shape[0], 1)):
        return NotImplemented
    with np.errstate(all="ignore"):
        factor = 1 / factor if invert else factor
    return Scaled(matrix, factor) if np.isfinite(factor).all() else NotImplemented


def _divide(a: Any, b: Any) -> Any:
    return _scale(a, b, invert=True) if isinstance(a, Operator) else NotImplemented


def _star(a: Any, b: Any) -> Any:
    """SciPy's operators and its `spmatrix` take ``*`` with an ndarray for ``@``."""
    is_product = any(_is_foreign(x) or isinstance(x, scipy.sparse.spmatrix) for x in (a, b))
    return _matmul(a, b) if is_product else _scale(a, b)


def _add(a: Any, b: Any, subtract: bool) -> Any:
    if _is_foreign(a) or _is_foreign(
        b
    ):  # No ndarray allows it. SciPy's solvers expect SciPy's sum.
        return LinearOperator.__add__(a, -b if subtract else b)
    if isinstance(a, scipy.sparse.spmatrix) or isinstance(b, scipy.sparse.spmatrix):
        return NotImplemented  # the result is a numpy.matrix
    left, right = _as_operator(a), _as_operator(b)
    if left is None or right is None or left.shape != right.shape:
        return NotImplemented
    return Sum(left, -right if subtract else right)


def _matmul(a: Any, b: Any) -> Any:
    left, right = _as_operator(a), _as_operator(b)
    if left is not None and right is not None:
        _check_product(left.shape, right.shape)
        return Product(left, right)
    other = b if right is None else a
    x = other.toarray() if scipy.sparse.issparse(other) else other
    x = np.asarray(x) if isinstance(x, np.matrix) or _is_table(x) else _as_plain(x)
    if x is None or x.ndim > 2:
        return NotImplemented
    if right is None:
        _check_product(a.shape, x.shape)
        y = a._matmat(x if x.ndim == 2 else x[:, None])
    else:
        _check_product(x.shape, b.shape)
        y = b._transpose()._matmat(x.T if x.ndim == 2 else x[:, None]).T
    y = y if x.ndim == 2 else y.ravel()
    return y.view(np.matrix) if isinstance(other, np.matrix) else y


def _is_table(value: Any) -> bool:
    """Any other holder of numbers, such as a pandas series. Its labels mean nothing here."""
    return hasattr(value, "__array__") and not np.ma.is_masked(value)


def _check_product(left: tuple[int, ...], right: tuple[int, ...]) -> None:
    if not left or not right or left[-1] != right[0]:
        raise ValueError(f"dimension mismatch: cannot multiply the shapes {left} and {right}")


def _dot(a: Any, b: Any) -> Any:
    return _scale(a, b) if np.ndim(a) == 0 or np.ndim(b) == 0 else _matmul(a, b)


#: NumPy's functions that need no dense array.
_LAZY: dict[Any, Callable[..., Any]] = {
    np.add: functools.partial(_add, subtract=False),
    np.subtract: functools.partial(_add, subtract=True),
    np.multiply: _scale,
    np.divide: _divide,
    np.matmul: _matmul,
    np.linalg.matmul: _matmul,
    np.dot: _dot,
    np.negative: operator.neg,
    np.positive: operator.pos,
    np.conjugate: Operator.conj,
    np.transpose: Operator.transpose,
    np.matrix_transpose: Operator.transpose,
    np.real: lambda a: a.real,
    np.diag: lambda a, *offset: a.diagonal(*offset),
    np.diagonal: lambda a, *offset: a.diagonal(*offset),
    np.trace: lambda a, *offset: a.trace(*offset),
}
