"""The LAPACK engine: for each request, SciPy's fastest routine that keeps the accuracy promise."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from hsdc._base.arrays import Array, exponent_of, times_power_of_two
from hsdc._matrices.layouts import Band
from hsdc._core import NumericalError
from hsdc._results.factors import Dense
from hsdc._matrices.hodlr.matrix import HODLRMatrix
from hsdc._results.info import NO_STEPS
from hsdc._engines.request import Request, Spectrum, Subset
from hsdc._base.runtime import blas_threads

#: Bisection beats a full solve for up to this share of a tridiagonal matrix's eigenvalues.
BISECTION_SHARE = 0.05


def is_real_tridiagonal(a: object) -> bool:
    return isinstance(a, Band) and a.bandwidth <= 1 and a.dtype.kind != "c"


def subset_size(a: Band, subset: Subset) -> int:
    """For a real tridiagonal matrix."""
    n = a.shape[0]
    if not subset.is_by_value or n < 2:
        return min(subset.end, n) - subset.first
    d, e, exponent = _scaled_diagonals(a)
    bounds = _scaled_bounds(subset, exponent)
    if bounds[0] == bounds[1]:
        return 0
    # With so loose a tolerance, bisection stops after the counts at both ends.
    return len(scipy.linalg.eigvalsh_tridiagonal(d, e, "v", bounds, False, 16.0, "stebz"))


def _scaled_diagonals(a: Band) -> tuple[Array, Array, int]:
    exponent = exponent_of(a.bands)
    bands = times_power_of_two(a.bands, -exponent)
    return bands[0], bands[1, :-1] if a.bandwidth else np.zeros(a.shape[0] - 1), exponent


def _scaled_bounds(subset: Subset, exponent: int) -> tuple[float, float]:
    """The scaled entries are below 1, so the eigenvalues are within ±3."""
    bounds = times_power_of_two(np.array([subset.lower, subset.upper]), -exponent).clip(-4, 4)
    return bounds[0], bounds[1]


def _by_bisection(a: Band, request: Request) -> Spectrum:
    """A few eigenpairs of a tridiagonal matrix. Inverse iteration can fail, so it is checked."""
    d, e, exponent = _scaled_diagonals(a)
    subset = request.subset
    select = "v" if subset.is_by_value else "i"
    bounds = (
        _scaled_bounds(subset, exponent) if subset.is_by_value else (subset.first, subset.end - 1)
    )
    w, vectors = np.empty(0), np.empty((len(d), 0))
    if select == "i" or bounds[0] < bounds[1]:
        found = scipy.linalg.eigh_tridiagonal(
            d, e, not request.want_vectors, select, bounds, False, lapack_driver="stebz"
        )
        w, vectors = found if request.want_vectors else (found, vectors)
    if vectors.size:
        residuals = (d[:, None] - w) * vectors
        residuals[1:] += e[:, None] * vectors[:-1]
        residuals[:-1] += e[:, None] * vectors[1:]
        errors = 2 * residuals, vectors.T @ vectors - np.eye(len(w))  # the norm is at least 1/2
        if not all(np.linalg.norm(error, axis=0).max() <= request.tol for error in errors):
            raise NumericalError("LAPACK's inverse iteration missed tol; use method='secular'")
    values = np.full(len(d), np.inf)
    values[: subset.first] = -np.inf
    values[subset.first : subset.first + len(w)] = _unscaled(w, exponent)
    return Spectrum("lapack", values, Dense(vectors, subset.first), NO_STEPS)


def _unscaled(w: Array, exponent: int) -> Array:
    w = times_power_of_two(w, exponent)
    if not np.isfinite(w).all():
        raise NumericalError("an eigenvalue overflows")
    return w


def _full(a: Band | HODLRMatrix | Array, want_vectors: bool) -> tuple[Array, Array]:
    nothing = np.empty((a.shape[0], 0), a.dtype)
    if a.shape[0] == 0:
        return np.empty(0), nothing
    if isinstance(a, Band) and is_real_tridiagonal(a):
        d, e, exponent = _scaled_diagonals(a)
        if not want_vectors:
            w = scipy.linalg.eigvalsh_tridiagonal(d, e, check_finite=False, lapack_driver="sterf")
            return _unscaled(w, exponent), nothing
        w, vectors = scipy.linalg.eigh_tridiagonal(d, e, check_finite=False, lapack_driver="stevd")
        return _unscaled(w, exponent), vectors
    if isinstance(a, Band) and not want_vectors:
        exponent = exponent_of(a.bands)
        bands = times_power_of_two(a.bands, -exponent)
        return _unscaled(
            scipy.linalg.eigvals_banded(bands, True, check_finite=False), exponent
        ), nothing
    if isinstance(a, HODLRMatrix):
        dense = a.toarray()
        dense /= 2
        dense += dense.conj().T
    else:
        dense = a.lower_triangle() if isinstance(a, Band) else np.array(a, order="F")
    found = scipy.linalg.eigh(  # This routine scales the matrix itself.
        dense, eigvals_only=not want_vectors, overwrite_a=True, check_finite=False, driver="evd"
    )
    w, vectors = found if want_vectors else (found, nothing)
    return _unscaled(w, 0), vectors


def solve(a: Band | HODLRMatrix | Array, request: Request) -> Spectrum:
    with blas_threads(request.workers):
        if isinstance(a, Band) and uses_bisection(a, request.subset):
            return _by_bisection(a, request)
        w, vectors = _full(a, request.want_vectors)
    # Keep only the columns that were asked for.
    kept = request.subset.pick(w)
    if request.want_vectors and len(kept) < len(w):
        first = int(kept[0]) if len(kept) else 0
        return Spectrum("lapack", w, Dense(vectors[:, kept], first), NO_STEPS)
    return Spectrum("lapack", w, Dense(vectors), NO_STEPS)


def uses_bisection(a: Band, subset: Subset) -> bool:
    n = a.shape[0]
    return is_real_tridiagonal(a) and n > 1 and subset_size(a, subset) <= BISECTION_SHARE * n
