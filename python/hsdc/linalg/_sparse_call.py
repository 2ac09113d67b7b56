"""A call of `eigsh`, read as SciPy reads it.

Whatever SciPy would refuse raises `ValueError` or `TypeError` here, and is then left to SciPy.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

from hsdc._base.arrays import Array, as_integer, as_real, check_choice, check_square, safe_norm
from hsdc._engines.pencil import Pencil
from hsdc._engines.request import DEFAULT_TOL
from hsdc._matrices.inputs import as_matrix
from hsdc._matrices.protocol import Matrix
from hsdc.linalg._calls import looks_sparse

_WRAPPER = type(aslinearoperator(np.eye(1)))


@dataclass(frozen=True)
class SparseCall:
    a: Any
    m: Any
    k: int
    which: str
    sigma: float | None
    #: It is "normal" without a `sigma`.
    mode: str
    #: Of the eigenvectors.
    dtype: np.dtype[Any]
    want_vectors: bool
    #: ARPACK's settings, with the defaults filled in.
    ncv: int
    maxiter: int
    tol: float
    #: The caller's `OPinv` or `Minv`.
    inverse: Any

    @property
    def n(self) -> int:
        return int(self.a.shape[0])

    @cached_property
    def is_stored(self) -> bool:
        return all(_is_stored(part) for part in (self.a, self.m) if part is not None)

    @property
    def is_sparse(self) -> bool:
        parts = (part for part in (self.a, self.m) if part is not None)
        return all(scipy.sparse.issparse(part) or looks_sparse(part) for part in parts)

    @cached_property
    def pencil(self) -> Pencil:
        """For buckling it is M x = μ A x, with μ = 1 / λ, since A is the definite one."""
        if not self.is_stored:
            raise TypeError("the entries are not stored")
        a = _hermitian(self.a, "A")
        if self.mode == "buckling":
            m = scipy.sparse.eye_array(self.n) if self.m is None else self.m
            return Pencil(_hermitian(m, "M"), a)
        return Pencil(a, None if self.m is None else _hermitian(self.m, "M"))

    def weighed(self, x: Array) -> Array:
        return x if self.m is None else np.asarray(self.m @ x)

    def check_inverse(self) -> None:
        """A caller's inverse may be that of another matrix, as when it deflates some vectors."""
        if self.inverse is None:
            return
        y = np.random.default_rng(0).uniform(-1, 1, self.n).astype(self.dtype)
        with np.errstate(all="ignore"):
            x = np.ravel(aslinearoperator(self.inverse).matvec(y.copy()))
            image = self.weighed(x)
            if self.sigma is not None:
                image = self.a @ x - self.sigma * image
            if not safe_norm(image - y) <= np.finfo(self.dtype).eps ** (1 / 3) * safe_norm(y):
                raise ValueError("OPinv or Minv is not the inverse that A and M imply")

    def transformed(self, w: Array) -> Array:
        """The values that `which` refers to."""
        if self.sigma is None:
            return w
        numerator = {"normal": 1, "buckling": self.sigma, "cayley": 2 * self.sigma}[self.mode]
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray((self.mode != "normal") + numerator / (w - self.sigma))


def read(
    A: Any,
    k: Any,
    M: Any,
    sigma: Any,
    which: Any,
    v0: Any,
    ncv: Any,
    maxiter: Any,
    tol: Any,
    return_eigenvectors: Any,
    Minv: Any,
    OPinv: Any,
    mode: Any,
    rng: Any = None,
) -> SparseCall:
    a, m = _unwrapped(A), _unwrapped(M)
    n, dtype = _order_and_dtype(a, "A")
    is_complex = dtype.kind == "c"
    if m is not None:
        order, other = _order_and_dtype(m, "M")
        if order != n or (other.kind == "c" and not is_complex):
            raise ValueError("M does not match A")
    k = as_integer(k, "k", 1, n - 1 - is_complex)
    check_choice(which, "which", ("LM", "SM", "LA", "SA", "BE")[: 5 - is_complex])
    if which == "BE" and k == 1:
        raise ValueError("both ends need two eigenvalues")
    if is_complex or sigma is not None:
        check_choice(mode, "mode", ("normal",) if is_complex else ("normal", "buckling", "cayley"))
    if sigma is None:
        mode, inverse, is_misplaced = "normal", Minv, OPinv is not None
        is_misplaced |= M is None and Minv is not None
    else:
        sigma, inverse, is_misplaced = as_real(sigma, "sigma"), OPinv, Minv is not None
        if np.isinf(sigma) or (sigma == 0 and mode != "normal"):
            raise ValueError("with this sigma, all transformed eigenvalues are equal")
    if is_misplaced:
        raise ValueError("OPinv needs a sigma, and Minv an M and no sigma")
    if v0 is not None:
        start = np.asarray(v0)
        if start.size != n or not (np.isfinite(start).all() and start.any()):
            raise ValueError("v0 cannot start an iteration")
    if rng is not None:
        np.random.default_rng(rng)
    ncv = max(2 * k + 1, 20) if ncv is None else as_integer(ncv, "ncv", k + 1 + is_complex)
    maxiter = 10 * n if maxiter is None else as_integer(maxiter, "maxiter", 1)
    settings = min(ncv, n), maxiter, max(as_real(tol, "tol"), float(np.finfo(dtype).eps))
    want_vectors = bool(return_eigenvectors)
    return SparseCall(a, m, k, which, sigma, mode, dtype, want_vectors, *settings, inverse)


def _unwrapped(a: Any) -> Any:
    """The matrix inside the result of `aslinearoperator`, and the array of a `numpy.matrix`."""
    inner = a.A if type(a) is _WRAPPER else a
    return np.asarray(inner) if isinstance(inner, np.matrix) else inner


def _is_stored(a: Any) -> bool:
    return type(a) in (np.ndarray, np.memmap) or scipy.sparse.issparse(a)


def _order_and_dtype(a: Any, name: str) -> tuple[int, np.dtype[Any]]:
    if not isinstance(dtype := getattr(a, "dtype", None), np.dtype) or np.ndim(a) != 2:
        raise TypeError(f"{name} is not a matrix with a dtype")
    if dtype.char not in "fdFD" and not np.can_cast(dtype, float):
        raise TypeError(f"{name} has entries of type {dtype}")
    return check_square(a.shape, name), np.dtype(dtype.char if dtype.char in "fdFD" else float)


def _hermitian(a: Any, name: str) -> Matrix:
    """Both triangles count, even of an array."""
    if isinstance(a, np.ndarray):
        a = scipy.sparse.csr_array(a if a.dtype.char in "fdFD" else a.astype(float))
    return as_matrix(a, name, True, DEFAULT_TOL)
