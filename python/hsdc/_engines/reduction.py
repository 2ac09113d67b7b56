"""Reducing a generalized problem to a standard one, in HODLR form."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from hsdc import _hodlr_factor
from hsdc._base.arrays import Array, estimate_norm
from hsdc._matrices.layouts import Band
from hsdc._core import NumericalError
from hsdc._results.factors import Coordinates
from hsdc._matrices.hodlr.matrix import HODLRMatrix
from hsdc._matrices.hodlr.factor import ROUNDING
from hsdc._base.runtime import team
from hsdc._matrices.sparse import band_ordering, reordered

#: The share of the tolerance that the reduction may use. The engines leave at least this much.
_SHARE = 0.25


def reduce(a: Any, b: Any, type_: int, tol: float) -> tuple[Band | HODLRMatrix, Coordinates]:
    """The standard matrix C, and the map from its eigenvectors to those of the pair.

    With B = Rᴴ R, C is R⁻ᴴ A R⁻¹ for type 1, and R A Rᴴ for types 2 and 3. Each of `a` and `b` is
    a Hermitian sparse array, dense array or HODLR matrix.
    """
    order = scale = None
    if not isinstance(a, HODLRMatrix) and not isinstance(b, HODLRMatrix):
        if scipy.sparse.issparse(a) and scipy.sparse.issparse(b):
            order = band_ordering(abs(a) + abs(b))[0]
            a, b = reordered(a, order), reordered(b, order)
        # A unit diagonal takes the units of the unknowns out of B's condition number.
        diagonal = b.diagonal().real
        if not (diagonal > 0).all():
            raise NumericalError("b is not positive definite: its diagonal is not positive")
        scale = 1 / np.sqrt(diagonal)
        a, b = _scaled(a, scale if type_ == 1 else 1 / scale), _scaled(b, scale)
        if order is not None and b.nnz == len(order):
            dtype = np.result_type(a.dtype, b.dtype)
            return Band.from_sparse(a.astype(dtype)), _for_type(Coordinates(order, scale), type_)

    a, b = _as_hodlr(a), _as_hodlr(b)
    try:
        r = b._with_dtype_of(a).cholesky()
    except NumericalError:
        raise NumericalError("b is not positive definite") from None
    a = a._with_dtype_of(r)._on(r._core.partition(), ROUNDING)
    inverse = Coordinates(r=r)
    side = inverse if type_ == 1 else inverse.dual()
    if type_ == 1:
        with team() as run:
            c = a._like(a._core.reduce(r._core, ROUNDING * a._norm / b._norm, run))
    else:
        c = r @ a @ r.H

    def size(apply: Callable[[Array], Array]) -> float:
        return estimate_norm(apply, apply, a.shape[0])

    error = max(
        size(lambda y: inverse.adjoint(b._times(inverse.forward(y))) - y),
        size(lambda y: side.adjoint(a._times(side.forward(y))) - c._times(y)) / (c._norm or 1),
    )
    if not error <= _SHARE * tol:
        condition = b._norm * size(lambda y: inverse.forward(inverse.adjoint(y)))
        raise NumericalError(
            f"b has a condition number of about {condition:.1e}, which allows no tol below "
            f"{error / _SHARE:.1e}"
        )
    return c, _for_type(Coordinates(order, scale, r), type_)


def _for_type(inverse: Coordinates, type_: int) -> Coordinates:
    return inverse.dual() if type_ == 3 else inverse


def _scaled(a: Any, scale: Array) -> Any:
    if scipy.sparse.issparse(a):
        d = scipy.sparse.diags_array(scale)
        return (d @ a @ d).tocsr()
    return np.outer(scale, scale) * a


def _as_hodlr(a: Any) -> HODLRMatrix:
    """Exactly Hermitian, and with arithmetic that truncates only rounding errors."""
    if scipy.sparse.issparse(a):
        return HODLRMatrix.from_sparse(a, ROUNDING)
    if not isinstance(a, HODLRMatrix):
        return HODLRMatrix.from_dense(a, ROUNDING)
    half = HODLRMatrix._wrap(_hodlr_factor.square_blocks(a)._core, ROUNDING) / 2
    hermitian: HODLRMatrix = half + half.H
    return hermitian
