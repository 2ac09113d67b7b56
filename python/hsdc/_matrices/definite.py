"""What the second matrix of a pair must be asked: is it definite, and how ill-conditioned?"""

from __future__ import annotations

import math
from functools import partial

import numpy as np
import scipy.linalg

from hsdc._base.arrays import Array, estimate_norm
from hsdc._base.errors import NotDefiniteError
from hsdc._matrices.protocol import Matrix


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


def dense_inverse_norm(b: Matrix) -> float:
    """About ‖B⁻¹‖₂ for an array, or infinity unless it is definite."""
    try:
        solve = partial(scipy.linalg.cho_solve, (cholesky(b, False), True), check_finite=False)
    except NotDefiniteError:
        return math.inf
    return estimate_norm(solve, solve, b.shape[0])
