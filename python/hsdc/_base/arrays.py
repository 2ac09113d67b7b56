"""Checking arguments, and small array helpers."""

from __future__ import annotations

import math
import numbers
import operator
from collections.abc import Callable, Collection
from typing import Any, TypeAlias

import numpy as np
import scipy.linalg
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]

EPS = float(np.finfo(np.float64).eps)


def as_array(value: ArrayLike, name: str, *ndims: int) -> Array:
    """`value` as float64 or complex128, copied only if need be."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries")
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array of numbers") from error
    if array.dtype == object and all(isinstance(x, numbers.Complex) for x in array.flat):
        array = array.astype(float if all(x.imag == 0 for x in array.flat) else complex)
    if array.dtype.kind not in "biufc":
        found = array.dtype if array.ndim else type(value).__name__
        raise TypeError(f"{name} must be an array of numbers, not {found}")
    if ndims and array.ndim not in ndims:
        wanted = " or ".join(f"{ndim}-D" for ndim in ndims)
        raise ValueError(f"{name} must be {wanted}, but its shape is {array.shape}")
    if array.dtype == float and array.flags.aligned:
        return array
    with np.errstate(over="ignore"):
        return np.require(array, complex if array.dtype.kind == "c" else float, "A")


def check_finite(array: Array, name: str) -> Array:
    """Returns `array`, or raises an error that names its first NaN or infinity."""
    finite = np.isfinite(array)
    if not finite.all():
        at = np.unravel_index(np.argmin(finite), array.shape)
        raise ValueError(f"{name}[{', '.join(map(str, at))}] is {array[at]}, which is not finite")
    return array


def finite_array(value: ArrayLike, name: str, *ndims: int) -> Array:
    return check_finite(as_array(value, name, *ndims), name)


def as_sparse(a: Any, name: str, borrow: bool = False) -> Any:
    """A finite CSR copy in double precision, without duplicates or stored zeros.

    With `borrow`, a matrix that is all that already gives a view, which cannot be written to.
    """
    if not scipy.sparse.issparse(a):
        raise TypeError(f"{name} must be a SciPy sparse matrix or array, not {type(a).__name__}")
    if a.ndim != 2:
        raise ValueError(f"{name} must be 2-D, but its shape is {a.shape}")
    if a.format in ("csr", "csc") and a.dtype in (float, complex):
        given = type(a)(tuple(map(_read_only, (a.data, a.indices, a.indptr))), shape=a.shape)
        given.check_format()
        clean = scipy.sparse.csr_array(given)
        if not (borrow and clean.has_canonical_format and clean.data.all()):
            clean = clean.copy()
            clean.sum_duplicates()
            clean.eliminate_zeros()
    else:
        given = scipy.sparse.coo_array(a)
        clean = scipy.sparse.csr_array((as_array(given.data, name), given.coords), shape=a.shape)
        clean.eliminate_zeros()
    if not np.isfinite(clean.data).all():
        entries = clean.tocoo()
        at = np.argmin(np.isfinite(entries.data))
        where = f"{name}[{entries.row[at]}, {entries.col[at]}]"
        raise ValueError(f"{where} is {entries.data[at]}, which is not finite")
    return clean


def _read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


def as_integer(value: Any, name: str, least: int, most: int = 2**62) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    number = operator.index(value)
    if not least <= number <= most:
        bound = f"at least {least}" if number < least else f"at most {most}"
        raise ValueError(f"{name} must be {bound}, not {number}")
    return number


def optional_integer(value: Any, name: str, least: int, most: int) -> int | None:
    return None if value is None else as_integer(value, name, least, most)


def as_real(value: Any, name: str) -> float:
    """A real number, which may be infinite."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {value!r}")
    if math.isnan(value):
        raise ValueError(f"{name} cannot be NaN")
    return float(value)


def check_choice(value: Any, name: str, choices: Collection[Any]) -> None:
    """NumPy's integers, booleans and strings count as Python's."""
    plain = value.item() if isinstance(value, np.generic) else value
    if not any(isinstance(plain, type(choice)) and plain == choice for choice in choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def check_square(shape: tuple[int, ...], name: str) -> int:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(f"{name} must be square, but its shape is {shape}")
    return shape[0]


def largest_entry(array: Array) -> float:
    """The largest real or imaginary part in size. Unlike a modulus, it cannot overflow."""
    if array.dtype.kind == "c":
        return max(largest_entry(array.real), largest_entry(array.imag))
    return float(np.abs(array).max(initial=0.0))


def exponent_of(array: Array) -> int:
    """The e for which the largest entry is about 2**e."""
    return math.frexp(largest_entry(array))[1]


def times_power_of_two(array: Array, exponent: int) -> Array:
    """This is exact, and works where 2**exponent itself would overflow."""
    half = exponent // 2
    with np.errstate(over="ignore", under="ignore"):
        return np.asarray(array * 2.0**half * 2.0 ** (exponent - half))


def fortran_copy(block: Array) -> Array:
    """By strips of rows, since NumPy takes five times as long to transpose a tall block at once."""
    if block.flags.f_contiguous or block.shape[1] < 16:
        return np.array(block, order="F")
    copy = np.empty(block.shape, block.dtype, order="F")
    for first in range(0, len(block), 128):
        copy[first : first + 128] = block[first : first + 128]
    return copy


def safe_norm(array: Array) -> float:
    """The Frobenius norm, free of overflow and underflow."""
    return float(scipy.linalg.norm(array.ravel("K"), check_finite=False))


def estimate_norm(
    apply: Callable[[Array], Array], apply_adjoint: Callable[[Array], Array], cols: int
) -> float:
    """A lower bound on an operator's 2-norm, nearly always within a factor of 1.5."""
    x = np.random.default_rng(0).standard_normal((cols, 1))
    norm = safe_norm(x)
    for product in (apply, apply_adjoint) * 4:
        if norm < np.finfo(float).tiny:
            break
        x = product(x / norm)
        norm = safe_norm(x)
    return norm


def apply_to_parts(apply: Callable[[Array], Array], x: Array, is_complex: bool) -> Array:
    """`apply(x)` for a linear map that takes blocks of its own scalar type only."""
    if is_complex:
        return apply(np.asarray(x, complex))
    if x.dtype.kind != "c":
        return apply(x)
    parts = apply(np.hstack([x.real, x.imag]))
    return np.asarray(parts[:, : x.shape[1]] + 1j * parts[:, x.shape[1] :])


def as_block(x: ArrayLike, rows: int, name: str) -> tuple[Array, bool]:
    """A vector or block of `rows` rows as a block, and whether it was a vector."""
    array = finite_array(x, name, 1, 2)
    if len(array) != rows:
        raise ValueError(f"{name} must have {rows} rows, but its shape is {array.shape}")
    return (array[:, None], True) if array.ndim == 1 else (array, False)
