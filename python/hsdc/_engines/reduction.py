"""Reducing a generalized problem to a standard one.

With B = Rᴴ R, the standard matrix C is R⁻ᴴ A R⁻¹ for type 1, and R A Rᴴ for types 2 and 3.
"""

from __future__ import annotations

from collections.abc import Callable

from hsdc._base.arrays import Array, estimate_norm
from hsdc._base.runtime import team
from hsdc._core import NumericalError
from hsdc._matrices.hierarchical import Hierarchical
from hsdc._matrices.hodlr.factor import ROUNDING, square_blocks
from hsdc._matrices.hodlr.matrix import HODLRMatrix
from hsdc._matrices.pair import Pair
from hsdc._matrices.protocol import Matrix
from hsdc._matrices.sparse import Sparse
from hsdc._results.factors import Coordinates

#: The share of the tolerance that the reduction may use. The engines leave at least this much.
_SHARE = 0.25


def standard_form(pair: Pair, tol: float) -> tuple[Matrix, Callable[[], Coordinates]]:
    """C, and what gives the map from its eigenvectors to the pair's. B is not factored yet."""
    order, pair = pair.ordered()
    if pair.is_sparse and pair.b.bandwidth == 0:  # Balancing alone turns B into I.
        scale, pair = pair.balanced()
        c = Sparse(pair.a.to_sparse().astype(pair.dtype))
        return c, lambda: _for_type(Coordinates(order, scale), pair.type)
    reduced = _Reduced(pair, order, tol)
    return reduced, reduced.coordinates


class _Reduced(Hierarchical):
    """C in HODLR form, computed when its numbers are first needed."""

    def __init__(self, pair: Pair, order: Array | None, tol: float) -> None:
        Matrix.__init__(self, pair.shape[0], pair.dtype)
        self._pair, self._order, self._tol = pair, order, tol
        self._done: tuple[HODLRMatrix, Coordinates] | None = None

    @property
    def rank(self) -> int | None:
        a, b = self._pair.a.rank, self._pair.b.rank
        return None if a is None or b is None else a + b

    @property
    def _hodlr(self) -> HODLRMatrix:
        return self._reduction()[0]

    def coordinates(self) -> Coordinates:
        return self._reduction()[1]

    def _reduction(self) -> tuple[HODLRMatrix, Coordinates]:
        # Python 3.11's cached_property would make the reductions of all threads take turns.
        if self._done is None:
            scale, pair = self._pair.balanced()
            c, r = _reduce(_as_hodlr(pair.a), _as_hodlr(pair.b), pair.type, self._tol)
            self._done = c, _for_type(Coordinates(self._order, scale, r), pair.type)
        return self._done


def _reduce(
    a: HODLRMatrix, b: HODLRMatrix, type_: int, tol: float
) -> tuple[HODLRMatrix, HODLRMatrix]:
    """C and R. Their errors are measured, and refused beyond their share of `tol`."""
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
    return c, r


def _for_type(inverse: Coordinates, type_: int) -> Coordinates:
    return inverse.dual() if type_ == 3 else inverse


def _as_hodlr(a: Matrix) -> HODLRMatrix:
    """Exactly Hermitian, and with arithmetic that truncates only rounding errors."""
    hodlr = a.to_hodlr(ROUNDING)
    if a.has_entries:
        return hodlr
    half = HODLRMatrix._wrap(square_blocks(hodlr)._core, ROUNDING) / 2
    hermitian: HODLRMatrix = half + half.H
    return hermitian
