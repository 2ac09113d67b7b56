"""The LAPACK engine: for each request, SciPy's fastest routine that keeps the accuracy promise."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import solve_triangular

from hsdc._base.arrays import EPS, Array, exponent_of, times_power_of_two
from hsdc._base.originals import eig_banded, eigh, eigh_tridiagonal
from hsdc._base.runtime import blas_threads
from hsdc._core import NumericalError
from hsdc._engines.costs import lapack as model
from hsdc._engines.outcome import ROUNDING_LEVEL, Cost, Spectrum
from hsdc._engines.pencil import Pencil, check_scale
from hsdc._engines.reduction import for_type
from hsdc._engines.request import Request, Subset
from hsdc._matrices.definite import cholesky
from hsdc._matrices.pair import Pair
from hsdc._matrices.protocol import Matrix
from hsdc._results.factors import Coordinates, DenseFactors
from hsdc._results.info import NO_STEPS

OPTIONS = None
TAKES = "any matrix or pair"

#: Bisection beats a full solve for up to this share of a tridiagonal matrix's eigenvalues.
_BISECTION_SHARE = 0.05


def smallest_tol(options: None) -> float:
    return ROUNDING_LEVEL


def accepts(pencil: Pencil, request: Request) -> bool:
    return True


def cost(pencil: Pencil, request: Request) -> Cost:
    if pair := _dense_pair(pencil):
        whole = model.dense_pair(pair.shape[0], pair.dtype.itemsize, request)
        return replace(whole, is_normwise=True)
    return replace(pencil.cost_by_parts(_cost, request), is_normwise=True)


def solve(pencil: Pencil, request: Request) -> Spectrum:
    if pair := _dense_pair(pencil):
        spectrum = _solve_pair(pair, request, pencil.conditioning_error)
        return replace(spectrum, tol=max(spectrum.tol, pencil.conditioning_error))
    return pencil.solve_by_parts(_solve, request)


def _dense_pair(pencil: Pencil) -> Pair | None:
    """A pair that goes to LAPACK as it is, and not in standard form."""
    pair = pencil.pair
    if pair is None or not pair.has_entries or (pair.is_sparse and pair.has_diagonal_b):
        return None
    return pair


def _solve_pair(given: Pair, request: Request, rounding: float) -> Spectrum:
    scale, pair = given.balanced(exactly=True)
    check_scale(pair.a, request.tol)
    exponent = math.frexp(pair.a.magnitude)[1]
    a, b = times_power_of_two(pair.a.to_dense(), -exponent), pair.b.to_dense()
    with blas_threads(request.workers):
        try:
            found = eigh(
                a,
                b,
                type=min(pair.type, 2),  # The vectors of type 3 are B times those of type 2.
                eigvals_only=not request.want_vectors,
                overwrite_a=True,
                overwrite_b=True,
                check_finite=False,
            )
        except np.linalg.LinAlgError:
            cholesky(pair.b, False)  # It names the row, if B is the cause.
            raise
    if not request.want_vectors:
        return Spectrum(_unscaled(found, exponent), None, NO_STEPS)
    back = for_type(Coordinates(scale=scale, mass=pair.b.to_sparse()), pair.type)
    vectors = _orthonormal(found[1], pair.b, rounding)
    return replace(_spectrum(_unscaled(found[0], exponent), vectors, request), coordinates=back)


def _orthonormal(vectors: Array, b: Matrix | None = None, rounding: float = 0) -> Array:
    """Mends the overlaps that LAPACK can leave in a cluster, as ``dense/factor.hpp`` does.

    `rounding` is the error that the condition of `b` explains.
    """

    def gram_times(y: Array) -> Array:
        return np.asarray(((y if b is None else b @ y).conj().T @ vectors).conj().T)

    x = np.random.default_rng(0).standard_normal((vectors.shape[1], 1))
    error = np.abs(gram_times(vectors @ x) - x).max(initial=0)
    if error <= 100 * math.sqrt(len(x)) * max(EPS, rounding):
        return vectors
    if not error < 0.01:
        raise NumericalError("LAPACK's eigenvectors are not orthogonal; use method='secular'")
    lower = np.linalg.cholesky(gram_times(vectors))
    return np.asarray(solve_triangular(lower, vectors.conj().T, lower=True).conj().T)


def _cost(a: Matrix, request: Request) -> Cost:
    n, b, item = a.shape[0], a.bandwidth, a.dtype.itemsize
    if _uses_bisection(a, request.subset):
        return model.bisection(n, _subset_size(a, request.subset), request.want_vectors)
    if b is not None and not request.want_vectors:
        return model.band_values(n, b, item)
    return model.dense(n, item, _is_real_tridiagonal(a), request)


def _solve(a: Matrix, request: Request) -> Spectrum:
    with blas_threads(request.workers):
        if _uses_bisection(a, request.subset):
            return _by_bisection(a, request)
        w, vectors = _full(a, request.want_vectors)
        return _spectrum(w, _orthonormal(vectors), request)


def _spectrum(w: Array, vectors: Array, request: Request) -> Spectrum:
    """It keeps only the columns that were asked for."""
    if request.want_vectors and not request.subset.is_all(len(w)):
        kept = request.subset.pick(w)
        first = int(kept[0]) if len(kept) else 0
        return Spectrum(w, DenseFactors(vectors[:, kept], first), NO_STEPS)
    return Spectrum(w, DenseFactors(vectors), NO_STEPS)


def _is_real_tridiagonal(a: Matrix) -> bool:
    return a.bandwidth in (0, 1) and a.dtype.kind != "c"


def _uses_bisection(a: Matrix, subset: Subset) -> bool:
    n = a.shape[0]
    return _is_real_tridiagonal(a) and n > 1 and _subset_size(a, subset) <= _BISECTION_SHARE * n


def _subset_size(a: Matrix, subset: Subset) -> int:
    """For a real tridiagonal matrix of at least two rows."""
    if not subset.is_by_value:
        return min(subset.end, a.shape[0]) - subset.first
    d, e, exponent = _scaled_diagonals(a)
    bounds = _scaled_bounds(subset, exponent)
    if bounds[0] == bounds[1]:
        return 0
    # With so loose a tolerance, bisection stops after the counts at both ends.
    return len(eigh_tridiagonal(d, e, True, "v", bounds, False, 16.0, "stebz"))


def _scaled_bands(a: Matrix) -> tuple[Array, int]:
    bands = a.to_band()
    exponent = exponent_of(bands)
    return times_power_of_two(bands, -exponent), exponent


def _scaled_diagonals(a: Matrix) -> tuple[Array, Array, int]:
    bands, exponent = _scaled_bands(a)
    return bands[0], bands[1, :-1] if len(bands) > 1 else np.zeros(a.shape[0] - 1), exponent


def _scaled_bounds(subset: Subset, exponent: int) -> tuple[float, float]:
    """The scaled entries are below 1, so the eigenvalues are within ±3."""
    bounds = times_power_of_two(np.array([subset.lower, subset.upper]), -exponent).clip(-4, 4)
    return bounds[0], bounds[1]


def _by_bisection(a: Matrix, request: Request) -> Spectrum:
    """A few eigenpairs of a tridiagonal matrix. Inverse iteration can fail, so it is checked."""
    d, e, exponent = _scaled_diagonals(a)
    subset = request.subset
    select = "v" if subset.is_by_value else "i"
    bounds = (
        _scaled_bounds(subset, exponent) if subset.is_by_value else (subset.first, subset.end - 1)
    )
    w, vectors = np.empty(0), np.empty((len(d), 0))
    if select == "i" or bounds[0] < bounds[1]:
        found = eigh_tridiagonal(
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
    first = _subset_size(a, Subset(upper=subset.lower)) if select == "v" else subset.first
    values = np.full(len(d), np.inf)
    values[:first] = -np.inf
    values[first : first + len(w)] = _unscaled(w, exponent)
    return Spectrum(values, DenseFactors(vectors, first), NO_STEPS)


def _unscaled(w: Array, exponent: int) -> Array:
    w = times_power_of_two(w, exponent)
    if not np.isfinite(w).all():
        raise NumericalError("an eigenvalue overflows")
    return w


def _full(a: Matrix, want_vectors: bool) -> tuple[Array, Array]:
    nothing = np.empty((a.shape[0], 0), a.dtype)
    if a.shape[0] == 0:
        return np.empty(0), nothing
    if _is_real_tridiagonal(a):
        d, e, exponent = _scaled_diagonals(a)
        if not want_vectors:
            w = eigh_tridiagonal(d, e, True, check_finite=False, lapack_driver="sterf")
            return _unscaled(w, exponent), nothing
        w, vectors = eigh_tridiagonal(d, e, check_finite=False, lapack_driver="stevd")
        return _unscaled(w, exponent), vectors
    if a.bandwidth is not None and not want_vectors:
        bands, exponent = _scaled_bands(a)
        w = eig_banded(bands, True, True, check_finite=False)
        return _unscaled(w, exponent), nothing
    dense = a.to_dense()
    found = eigh(  # This routine scales the matrix itself.
        dense, eigvals_only=not want_vectors, overwrite_a=True, check_finite=False, driver="evd"
    )
    w, vectors = found if want_vectors else (found, nothing)
    return _unscaled(w, 0), vectors
