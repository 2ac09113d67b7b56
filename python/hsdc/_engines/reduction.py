"""Reducing a generalized problem to a standard one.

With B = Rᴴ R, the standard matrix C is R⁻ᴴ A R⁻¹ for type 1, and R A Rᴴ for types 2 and 3.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import scipy.sparse

from hsdc._base.arrays import Array, estimate_norm
from hsdc._base.runtime import team
from hsdc._core import NumericalError
from hsdc._matrices.band import Band
from hsdc._matrices.definite import cholesky, not_definite
from hsdc._matrices.hierarchical import Hierarchical
from hsdc._matrices.hodlr.factor import ROUNDING, square_blocks
from hsdc._matrices.hodlr.matrix import HODLRMatrix
from hsdc._matrices.pair import Pair
from hsdc._matrices.protocol import Matrix
from hsdc._matrices.sparse import Sparse
from hsdc._results.factors import Coordinates

#: The share of the tolerance that the reduction may use. The engines leave at least this much.
_SHARE = 0.25


class Way(NamedTuple):
    """From the eigenvectors of C back to the pair's, and the least tol that it allows."""

    coordinates: Coordinates
    tol: float = 0


class StoredForm(NamedTuple):
    """A problem of type 1 with stored entries. If there is a `b`, its diagonal is near 1."""

    a: Matrix
    b: Matrix | None
    coordinates: Coordinates


def standard_form(pair: Pair) -> tuple[Matrix, Callable[[], Way]]:
    """C, and what gives the way back. Unless it is diagonal, B is not factored yet."""
    if pair.is_sparse and pair.has_diagonal_b:
        c, _, coordinates = stored_form(pair)
        order, ordered = replace(pair, a=c).ordered()
        assert coordinates.scale is not None
        way = Way(replace(coordinates, order=order, scale=coordinates.scale[order]))
        return ordered.a, lambda: way
    reduced = _Reduced(pair)
    return reduced, reduced.way


def stored_form(pair: Pair) -> StoredForm:
    if pair.has_diagonal_b:  # Balancing alone turns B into I.
        scale, balanced = pair.balanced()
        a = balanced.a
        if a.dtype != pair.dtype:
            a = Sparse(a.to_sparse().astype(pair.dtype))
        return StoredForm(a, None, for_type(Coordinates(scale=scale), pair.type))
    scale, pair = pair.balanced(exactly=True)
    if pair.type == 1:
        return StoredForm(pair.a, pair.b, Coordinates(scale=scale, mass=pair.b.to_sparse()))
    order, pair = pair.ordered()
    assert scale is not None
    r = scipy.sparse.triu(Band(cholesky(pair.b, True, order)).to_sparse(), format="csr")
    c = (r @ pair.a.to_sparse() @ r.conj().T).astype(pair.dtype) / 2
    back = Coordinates(
        order, scale if order is None else scale[order], HODLRMatrix._of_sparse(r, 0)
    )
    return StoredForm(Sparse((c + c.conj().T).tocsr()), None, for_type(back, pair.type))


def for_type(inverse: Coordinates, type_: int) -> Coordinates:
    return inverse.dual() if type_ == 3 else inverse


class _Reduced(Hierarchical):
    """C in HODLR form, computed when its numbers are first needed."""

    def __init__(self, pair: Pair) -> None:
        Matrix.__init__(self, pair.shape[0], pair.dtype)
        scale, pair = pair.balanced()
        order, self._pair = pair.ordered()
        self._outer = Coordinates(order, scale if scale is None or order is None else scale[order])
        self._done: tuple[HODLRMatrix, Way] | None = None

    @property
    def rank(self) -> int | None:
        a, b = self._pair.a.rank, self._pair.b.rank
        return None if a is None or b is None else a + b

    @property
    def _hodlr(self) -> HODLRMatrix:
        return self._reduction()[0]

    def way(self) -> Way:
        return self._reduction()[1]

    def _reduction(self) -> tuple[HODLRMatrix, Way]:
        # Python 3.11's cached_property would make the reductions of all threads take turns.
        if self._done is None:
            pair = self._pair
            # At norms near 1, one threshold serves blocks in the units of A, of A / R and of C.
            a, a_power = _normalised(_as_hodlr(pair.a))
            b, b_power = _normalised(_as_hodlr(pair.b))
            r = _factor(b._with_dtype_of(a), self._outer.order)
            c, error = _reduce(a, b, r, pair.type)
            c = _times_power_of_four(c, a_power + (-b_power if pair.type == 1 else b_power))
            r = r * 2.0**b_power
            self._done = c, Way(for_type(replace(self._outer, r=r), pair.type), error / _SHARE)
        return self._done


def _normalised(a: HODLRMatrix) -> tuple[HODLRMatrix, int]:
    """a / 4ᵖ with a norm near 1, and p."""
    power = math.frexp(a._norm)[1] // 2
    return _times_power_of_four(a, -power), power


def _times_power_of_four(a: HODLRMatrix, power: int) -> HODLRMatrix:
    """In two steps, since 4**power itself may be out of range."""
    if a._norm == 0 or power == 0:
        return a
    if math.frexp(a._norm)[1] + 2 * power > sys.float_info.max_exp:
        raise NumericalError("an eigenvalue overflows")
    half = 2.0**power
    return a._like(a._core.scaled(half).scaled(half))


def _factor(b: HODLRMatrix, order: Array | None) -> HODLRMatrix:
    """On failure, bisection finds the first leading block that is not definite."""
    try:
        return b.cholesky()
    except NumericalError:
        good, bad = 0, b.shape[0]
    while bad - good > 1:
        middle = (good + bad) // 2
        try:
            b[:middle, :middle].cholesky()
            good = middle
        except NumericalError:
            bad = middle
    raise not_definite(good if order is None else order[good])


def _reduce(
    a: HODLRMatrix, b: HODLRMatrix, r: HODLRMatrix, type_: int
) -> tuple[HODLRMatrix, float]:
    """C, and the measured errors of C and R, for an A and a B with norms near 1."""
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
    return c, error


def _as_hodlr(a: Matrix) -> HODLRMatrix:
    """Exactly Hermitian, and with arithmetic that truncates only rounding errors."""
    hodlr = a.to_hodlr(ROUNDING)
    if a.has_entries:
        return hodlr
    half = HODLRMatrix._wrap(square_blocks(hodlr)._core, ROUNDING) / 2
    hermitian: HODLRMatrix = half + half.H
    return hermitian
