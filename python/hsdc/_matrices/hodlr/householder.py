"""The QR factorisation of HODLR matrices, and solves with it."""

from __future__ import annotations

from typing import Any, Generic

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

#: Products of HODLR matrices cannot make Q more nearly unitary than this.
_UNITARY = 16 * ROUNDING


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
            q = self.y._like(eye.add(-1, yt.multiply(y.adjoint(run), error, run), error, run))
        return _polished(q, tol, error)

    def _reflect(self, x: Array, adjoint: bool = False) -> Array:
        """Q x or Qᴴ x."""
        return np.asarray(x - self.y._times(self.t._times(self.y._times(x, True), adjoint)))

    def check_regular(self, a: M) -> None:
        """Refuses `a` where the error of these factors could hide that it is singular."""
        r, n = self.r, a.shape[0]
        if not r.diagonal().all():
            raise _core.NumericalError(SINGULAR)
        error = estimate_norm(
            lambda x: self._reflect(r._times(x)) - a._times(x),
            lambda x: r._times(self._reflect(x, True), True) - a._times(x, True),
            n,
        )
        error = max(2 * error, ROUNDING * a._norm)
        with np.errstate(over="ignore", invalid="ignore"):
            share = estimate_norm(
                lambda x: substitute(r, x * error, False),
                lambda x: substitute(r, x * error, False, adjoint=True),
                n,
            )
        if not share < 1:
            raise _core.NumericalError(SINGULAR)

    def substitute(self, block: Array) -> Array:
        return substitute(self.r, self._reflect(block, adjoint=True), False)

    def inverse(self) -> M:
        """(Q r⁻ᴴ)ᴴ."""
        return divide_right(self.q(0), self.r, lower=False, adjoint=True).H

    def determinant(self) -> tuple[Any, Array]:
        """det Q and the diagonal of r. A unitary I − τ v vᴴ with τ ≠ 0 has determinant −τ / τ̄."""
        tau = self.t.diagonal()
        tau = tau[tau != 0]
        return np.prod(-tau / tau.conj()), self.r.diagonal()


def _polished(q: M, tol: float, error: float) -> M:
    """`q`, or where it is not unitary to `tol`, the Newton–Schulz step q − q (qᴴ q − I) / 2.

    Rounding costs I − y t yᴴ about ε ‖t‖, and ‖t‖ is 0.64 n for a cyclic shift.
    """

    def defect(x: Array) -> Array:
        return np.asarray(q._times(q._times(x), True) - x)

    if estimate_norm(defect, defect, q.shape[0]) <= max(tol / 2, _UNITARY):
        return q
    core, eye = q._core, identity_like(q)._core
    with team() as run:
        excess = core.adjoint(run).multiply(core, error, run).add(-1, eye, error, run)
        return q._like(core.add(-0.5, core.multiply(excess, error, run), error, run))
