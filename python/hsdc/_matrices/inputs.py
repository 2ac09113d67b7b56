"""The matrix arguments of `eigh` and of the projectors."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from hsdc._base.arrays import Array, as_array, check_finite, check_square
from hsdc._matrices.layouts import Band, check_real_diagonal
from hsdc._matrices.hodlr.matrix import HODLRMatrix
from hsdc._matrices.hodlr.factor import check_hermitian
from hsdc._matrices.sparse import as_hermitian_sparse


def as_hermitian(a: Any, name: str, lower: bool, tol: float) -> Any:
    """A HODLR matrix, a CSR array, or a full dense array from the `lower` or upper triangle."""
    if isinstance(a, HODLRMatrix):
        check_hermitian(a, name, tol)
        return a
    if scipy.sparse.issparse(a):
        return as_hermitian_sparse(a, name)
    dense = as_array(a, name, 2)
    check_square(dense.shape, name)
    return from_triangle(check_finite(dense, name), lower, name)


def from_triangle(a: Array, lower: bool, name: str) -> Array:
    full = np.tril(a, -1) if lower else np.triu(a, 1)
    full += full.conj().T
    np.fill_diagonal(full, a.diagonal().real)
    check_real_diagonal(a.diagonal(), a, name)
    return full


def dense_bandwidth(a: Array) -> int:
    return int(scipy.linalg.bandwidth(a)[0]) if a.size else 0


def band_of_dense(a: Array) -> Band:
    n = len(a)
    bands = np.zeros((dense_bandwidth(a) + 1, n), a.dtype)
    for k, band in enumerate(bands):
        band[: n - k] = a.diagonal(-k)
    return Band(bands)


def is_narrow(a: Array) -> bool:
    """Whether a dense array is better treated as a band."""
    return dense_bandwidth(a) <= len(a) / 32
