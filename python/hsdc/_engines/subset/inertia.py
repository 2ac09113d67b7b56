"""Factorisations of Hermitian arrays that count negative eigenvalues, and the test of a count."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

from hsdc._base.arrays import Array, safe_norm

Solve: TypeAlias = Callable[[Array], Array]

#: A random vector must shrink by this factor, within so many steps, for a count to be trusted.
_SHRINKAGE = 1e-9
_STEPS = 14

#: The steps of conjugate gradients that cost about as much as factoring a mesh.
_GRADIENT_STEPS = 120


def factor(a: Any) -> tuple[int, Solve] | None:
    """The negative pivots of A = L D Lᴴ, and a solver. None if the elimination breaks down."""
    return _factor_sparse(a) if scipy.sparse.issparse(a) else _factor_dense(a)


def _factor_sparse(a: Any) -> tuple[int, Solve] | None:
    """SuperLU, held to the diagonal and to the present order. It may be unstable."""
    columns = scipy.sparse.csc_array((a.data.conj(), a.indices, a.indptr), shape=a.shape)
    try:
        lu = scipy.sparse.linalg.splu(
            columns, "NATURAL", 0, relax=4, panel_size=8, options={"SymmetricMode": True}
        )
    except RuntimeError as error:
        if "singular" in str(error):
            return None
        raise MemoryError(f"SuperLU cannot factor a matrix of order {a.shape[0]}") from error
    pivots = lu.U.diagonal().real
    if not (np.array_equal(lu.perm_r, lu.perm_c) and np.isfinite(pivots).all()):
        return None
    return int(np.count_nonzero(pivots < 0)), lu.solve


def _factor_dense(a: Array) -> tuple[int, Solve] | None:
    """Bunch–Kaufman. Each of its 2×2 pivots has one eigenvalue of either sign."""
    kind = "he" if a.dtype.kind == "c" else "sy"
    trf, trs = scipy.linalg.get_lapack_funcs((f"{kind}trf", f"{kind}trs"), (a,))
    factors, swaps, info = trf(a, lower=True, lwork=64 * len(a))
    if info:
        return None
    singles = np.count_nonzero(factors.diagonal().real[swaps > 0] < 0)
    negative = int(singles + np.count_nonzero(swaps < 0) // 2)
    return negative, lambda b: np.asarray(trs(factors, swaps, b, lower=True)[0])


def contracts(multiply: Solve, solve: Solve, start: Array, weights: Array) -> bool:
    """Whether I − F⁻¹A shrinks a random vector away, for the matrix F that was really factored.

    Then no matrix between F and A is singular, and the two have the same inertia. Unlike a bound on
    ‖A − F‖, this holds for graded matrices as well.
    """
    scale = np.sqrt(weights)[:, None]
    x, left = start / (scale * safe_norm(start)), 1.0
    with np.errstate(all="ignore"):
        for step in range(_STEPS):
            x = x - solve(multiply(x))
            ratio = safe_norm(x * scale)
            left *= ratio
            if left <= _SHRINKAGE:
                return True
            if not ratio < (0.5 if step else np.inf):
                break
            x /= ratio
    return False


def is_plainly_definite(a: Any, start: Array) -> bool:
    """Whether conjugate gradients converge, with positive curvatures, from a random vector.

    Their residual keeps its part along any eigenvector whose eigenvalue is not positive. So this
    shows that a well-conditioned mass matrix is definite, for much less than a factorisation.
    """
    residual = direction = start / safe_norm(start)
    square = 1.0
    for _ in range(_GRADIENT_STEPS):
        image = a @ direction
        curvature = np.vdot(direction, image).real
        if not curvature > 1e-8 * square:
            break
        residual = residual - (square / curvature) * image
        previous, square = square, np.vdot(residual, residual).real
        if square <= _SHRINKAGE**2 / len(start):
            return True
        direction = residual + (square / previous) * direction
    return False
