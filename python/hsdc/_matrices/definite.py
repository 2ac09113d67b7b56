"""What the second matrix of a pair must be asked: is it definite, and how ill-conditioned?"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.linalg
import scipy.sparse.linalg

from hsdc._base.arrays import Array, estimate_norm
from hsdc._base.errors import NotDefiniteError
from hsdc._matrices.protocol import Matrix

#: Up to this bandwidth, a band is factored as such and not as a sparse matrix.
_NARROW = 64


def not_definite(row: int, fault: str = "a pivot that is not positive") -> NotDefiniteError:
    return NotDefiniteError(f"b is not positive definite: row {row} has {fault}")


def cholesky(b: Matrix, banded: bool, order: Array | None = None) -> Array:
    """The lower Cholesky factor, dense or as a band. `order` gives the rows their names."""
    array = b.to_band() if banded else b.to_dense()
    routine = scipy.linalg.get_lapack_funcs("pbtrf" if banded else "potrf", (array,))
    factor, info = routine(array, lower=True)
    if info > 0:
        raise not_definite(info - 1 if order is None else order[info - 1])
    return np.asarray(factor)


def inverse_norm(b: Matrix) -> float:
    """About ‖B⁻¹‖₂, for a definite B with a diagonal near 1."""
    if b.is_sparse:
        margin = (2 * b.diagonal().real - abs(b.to_sparse()).sum(axis=1)).min()
        if margin > 0.01:  # Gershgorin's discs settle it.
            return float(1 / margin)
    try:
        solve = _solver(b)
    except (NotDefiniteError, RuntimeError):
        return math.inf
    return estimate_norm(solve, solve, b.shape[0])


def _solver(b: Matrix) -> Callable[[Array], Array]:
    if b.bandwidth is not None and b.bandwidth <= _NARROW:
        return partial(scipy.linalg.cho_solve_banded, (cholesky(b, True), True), check_finite=False)
    if not b.is_sparse:
        return partial(scipy.linalg.cho_solve, (cholesky(b, False), True), check_finite=False)
    factors = scipy.sparse.linalg.splu(
        b.to_sparse().tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}
    )
    return lambda x: np.asarray(factors.solve(x.astype(b.dtype)))
