"""The interface of a read-only ndarray, for a matrix that can be made dense."""

from __future__ import annotations

import operator
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from numpy.typing import DTypeLike

from hsdc._base.arrays import Array
from hsdc._base.runtime import format_bytes, require_memory

_READ_ONLY = "factored matrices are read-only; write into the copy that toarray() returns"

_BINARY = "add sub mul matmul truediv floordiv mod pow lshift rshift and or xor"
_WITHOUT_REFLECTION = "lt le eq ne gt ge abs invert contains"
_METHODS = """all any argmax argmin argpartition argsort astype choose clip compress cumprod cumsum
    fill flatten item max mean min nonzero partition prod put ravel repeat reshape round sort
    squeeze std sum take tobytes tofile tolist var view"""

#: These read only the shape and the dtype.
_INQUIRIES = {np.shape, np.ndim, np.size, np.iscomplexobj, np.isrealobj, np.result_type}


class ActsAsArray:
    """Every operation of an ndarray, done on `toarray()`. Subclasses replace those they can."""

    shape: tuple[int, int]
    dtype: np.dtype[Any]

    def toarray(self) -> Array:
        raise NotImplementedError

    def __len__(self) -> int:
        return self.shape[0]

    @property
    def size(self) -> int:
        """The number of entries."""
        return self.shape[0] * self.shape[1]

    @property
    def itemsize(self) -> int:
        """The bytes of one entry of the dense array."""
        return self.dtype.itemsize

    @property
    def real(self) -> Any:
        """The real part. It is a dense array, unless the matrix itself is real."""
        return on_dense(np.real, self) if self.dtype.kind == "c" else self

    @property
    def imag(self) -> Any:
        """The imaginary part, as a dense array."""
        return on_dense(np.imag, self)

    @property
    def flat(self) -> Any:
        """An iterator over the entries of the dense array."""
        return on_dense(np.asarray, self).flat

    def copy(self, order: Any = "C") -> Array:
        """A dense, writable copy.

        Parameters
        ----------
        order : {"C", "F", "A", "K"}
            As for `numpy.copy`.
        """
        return np.asarray(on_dense(np.copy, self, order))

    def __bool__(self) -> bool:
        return bool(self.toarray() if self.size == 1 else _outline(self))

    def __setitem__(self, key: Any, value: Any) -> NoReturn:
        raise ValueError(_READ_ONLY)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        # In `sparse @ self`, SciPy defers to __rmatmul__ only if it sees an array of one object.
        # It asks by np.asanyarray(self), just as a caller who wants the entries does, and it has
        # no other hook. So only the frame tells the two apart.
        caller = sys._getframe(1)
        if caller.f_code.co_name == "_matmul_dispatch" and caller.f_globals["__name__"].startswith(
            "scipy.sparse."
        ):
            return np.empty((), object)
        if copy is False:
            raise ValueError("a factored matrix has no array to view; toarray() makes one")
        return np.asarray(self.toarray(), dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        if method == "at" and isinstance(inputs[0], ActsAsArray):  # it ignores the read-only flag
            raise ValueError(_READ_ONLY)
        return on_dense(getattr(ufunc, method), *inputs, **keywords)

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        if function in _INQUIRIES:
            return _call(function, arguments, keywords, _outline)
        return on_dense(function, *arguments, **keywords)

    if TYPE_CHECKING:  # `_add_methods` makes these, and their like

        def __getattr__(self, name: str) -> Any: ...
        def __abs__(self) -> Array: ...
        def __pow__(self, other: Any) -> Array: ...

    else:

        def __getattr__(self, name: str) -> Any:
            hint = "; toarray() gives an array that has one" if hasattr(np.ndarray, name) else ""
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}{hint}")


def _outline(matrix: ActsAsArray) -> Array:
    """An array of the same shape and dtype that takes no memory."""
    return np.broadcast_to(np.zeros((), matrix.dtype), matrix.shape)


def _replaced(value: Any, convert: Callable[[ActsAsArray], Any]) -> Any:
    if isinstance(value, ActsAsArray):
        return convert(value)
    if isinstance(value, list | tuple):
        items = [_replaced(item, convert) for item in value]
        return tuple(items) if isinstance(value, tuple) else items
    return value


def _call(
    function: Any, arguments: Any, keywords: Any, convert: Callable[[ActsAsArray], Array]
) -> Any:
    named = {name: _replaced(value, convert) for name, value in keywords.items()}
    return function(*_replaced(arguments, convert), **named)


def on_dense(function: Any, /, *arguments: Any, **keywords: Any) -> Any:
    """Calls `function` with a read-only dense array in place of each factored matrix."""
    found: dict[int, ActsAsArray] = {}
    _replaced([arguments, *keywords.values()], lambda matrix: found.setdefault(id(matrix), matrix))
    if not found:  # NumPy met one in `like=` or in a rare container, and could return here for ever
        raise TypeError("a factored matrix cannot be used in this place; call toarray() first")
    largest = max(found.values(), key=lambda matrix: matrix.size)
    sizes = [matrix.size * matrix.itemsize for matrix in found.values()]
    require_memory(
        sum(sizes) + max(sizes),  # with room for a result
        f"This operation works on toarray(), a dense {largest.shape[0]}×{largest.shape[1]} array "
        f"of {format_bytes(largest.size * largest.itemsize)}, and",
    )
    arrays = {key: matrix.toarray() for key, matrix in found.items()}
    for array in arrays.values():
        array.flags.writeable = False
    try:
        return _call(function, arguments, keywords, lambda matrix: arrays[id(matrix)])
    except ValueError as error:
        if "read-only" not in str(error):
            raise
        raise ValueError(f"{error}: {_READ_ONLY}") from None


def _add_methods() -> None:
    def add(name: str, function: Any, reflected: bool = False) -> None:
        def method(*arguments: Any, **keywords: Any) -> Any:
            return on_dense(function, *(arguments[::-1] if reflected else arguments), **keywords)

        method.__name__, method.__doc__ = name, f"``toarray().{name}(...)``"
        setattr(ActsAsArray, name, method)

    def refuse(self: ActsAsArray, other: Any) -> NoReturn:
        raise ValueError(_READ_ONLY)

    for name in _METHODS.split():
        add(name, getattr(np.ndarray, name))
    for name in _WITHOUT_REFLECTION.split():
        add(f"__{name}__", getattr(operator, name))
    for name in _BINARY.split():
        add(f"__{name}__", getattr(operator, f"__{name}__"))
        add(f"__r{name}__", getattr(operator, f"__{name}__"), reflected=True)
        setattr(ActsAsArray, f"__i{name}__", refuse)
    add("__divmod__", divmod)
    add("__rdivmod__", divmod, reflected=True)


_add_methods()
