"""The QR factorisation of HODLR matrices, and solves with it."""

from __future__ import annotations

from typing import Any, Generic, Self

import numpy as np

from hsdc import _core
from hsdc._base.arrays import Array, estimate_norm
from hsdc._base.runtime import team
from hsdc._matrices.hodlr.build import threshold
from hsdc._matrices.hodlr.factor import (
    ROUNDING,
    SINGULAR,
    M,
    divide_right,
    identity_like,
    square_blocks,
    substitute,
)


class Householder(Generic[M]):
    """``A = Q @ r`` with Q = I − y t yᴴ, where y is lower and t and r are upper triangular."""

    def __init__(self, a: M) -> None:
        a = square_blocks(a)
        with team() as run:
            y, t, r = _core.hodlr_qr(a._core, ROUNDING * a._norm, run)
        self.y: M = a._like(y)
        self.t: M = a._like(t)
        self.r: M = a._like(r)

    def q(self, tol: float) -> M:
        """Three truncations of tol / 8 each, which ‖QᴴQ − I‖ feels twice."""
        y, eye = self.y._core, identity_like(self.y)._core
        error = max(threshold(tol / 8, 1, y.partition()), ROUNDING)
        with team() as run:
            yt = y.multiply(self.t._core, error / max(self.y._norm, 1), run)
            return self.y._like(eye.add(-1, yt.multiply(y.adjoint(run), error, run), error, run))

    def nonsingular(self) -> Self:
        """Refuses a matrix that the errors of the factorisation could have made regular."""
        r = self.r
        if r.diagonal().all():
            with np.errstate(over="ignore", invalid="ignore"):
                condition = estimate_norm(
                    lambda x: substitute(r, x * r._norm, False),
                    lambda x: substitute(r, x * r._norm, False, adjoint=True),
                    r.shape[0],
                )
            if condition * ROUNDING * (r._core.partition().depth() + 1) < 1:
                return self
        raise _core.NumericalError(SINGULAR)

    def substitute(self, block: Array) -> Array:
        reflected = block - self.y._times(self.t._times(self.y._times(block, True), True))
        return substitute(self.r, reflected, False)

    def inverse(self) -> M:
        """(Q r⁻ᴴ)ᴴ."""
        return divide_right(self.q(0), self.r, lower=False, adjoint=True).H

    def determinant(self) -> tuple[Any, Array]:
        """det Q and the diagonal of r. A unitary I − τ v vᴴ with τ ≠ 0 has determinant −τ / τ̄."""
        tau = self.t.diagonal()
        tau = tau[tau != 0]
        return np.prod(-tau / tau.conj()), self.r.diagonal()
