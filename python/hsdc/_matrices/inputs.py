"""The one place that decides which kind of matrix a caller's argument is."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from hsdc._base.arrays import Array, as_array, check_finite, check_square
from hsdc._matrices.band import Band
from hsdc._matrices.dense import Dense
from hsdc._matrices.hierarchical import Hierarchical
from hsdc._matrices.hodlr.factor import check_hermitian
from hsdc._matrices.hodlr.matrix import HODLRMatrix
from hsdc._matrices.implicit import Implicit
from hsdc._matrices.layouts import (
    bands_from_layout,
    bands_from_tridiagonal,
    full_from_triangle,
    sparse_from_triangle,
)
from hsdc._matrices.protocol import Matrix
from hsdc._matrices.sparse import Sparse, as_hermitian_sparse
from hsdc._matrices.symmetry import hermitian

#: An array of at least so many rows, with at most this share of nonzero entries, counts as sparse.
_SMALLEST_SPARSE = 200
_SPARSE_SHARE = 1 / 16


def as_matrix(a: Any, name: str, lower: bool, tol: float) -> Matrix:
    """An argument of `eigh`. Of an array, only the `lower` or upper triangle counts."""
    if structured := _as_structured(a, name, tol):
        return structured
    if isinstance(a, LinearOperator) and not hasattr(a, "__array__"):
        return Implicit(a, name, tol)
    array = as_array(a, name, 2)
    check_square(array.shape, name)
    if len(array) >= _SMALLEST_SPARSE:
        stored = array != 0
        if np.count_nonzero(stored) <= _SPARSE_SHARE * array.size:
            return Sparse(sparse_from_triangle(array, stored, lower, name))
    return Dense(full_from_triangle(check_finite(array, name), lower, name))


def as_matrix_or_band(a: Any, name: str, lower: bool | None, tol: float) -> Matrix:
    """An argument of a projector. An array is a band if it is not square or `lower` is given."""
    if structured := _as_structured(a, name, tol):
        return structured
    array = as_array(a, name, 2)
    if lower is not None or array.shape[0] != array.shape[1]:
        return Band(bands_from_layout(array, bool(lower), name))
    return Dense(hermitian(check_finite(array, name).copy(), name, np.asarray(a).dtype))


def as_operator(a: Any, name: str, n: int, layout: str, lower: bool | None) -> Any:
    """Anything with ``@``, from an argument of `EighResult.errors`.

    An array is read in the solver's `layout`, or as a band if `lower` is given.
    """
    if isinstance(a, tuple) and len(a) == 2 and len(a[0]) != len(a[1]):
        a = Band(bands_from_tridiagonal(*a))
    elif not (isinstance(a, HODLRMatrix | LinearOperator) or scipy.sparse.issparse(a)):
        a = as_array(a, name, 2)
        if lower is not None or ("band" in layout and not _looks_hermitian(a)):
            a = Band(bands_from_layout(a, "lower" in layout if lower is None else lower, name))
        elif "triangle" in layout and a.shape == (n, n):
            a = full_from_triangle(a, "lower" in layout, name)
    if a.shape != (n, n):
        raise ValueError(f"{name} must be a matrix of shape {(n, n)}, not {a.shape}")
    return a


def _as_structured(a: Any, name: str, tol: float) -> Matrix | None:
    """None for what can only be an array."""
    if isinstance(a, HODLRMatrix):
        check_hermitian(a, name, tol)
        return Hierarchical(a)
    return Sparse(as_hermitian_sparse(a, name)) if scipy.sparse.issparse(a) else None


def _looks_hermitian(a: Array) -> bool:
    """What tells a dense matrix from a band array that happens to be square."""
    if a.shape[0] != a.shape[1]:
        return False
    return bool(np.abs(a / 2 - a.conj().T / 2).max(initial=0) <= 1e-6 * np.abs(a).max(initial=0))
