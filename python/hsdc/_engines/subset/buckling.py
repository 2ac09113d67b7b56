"""A x = λ B x for a definite A and an indefinite B, solved as B x = μ A x with λ = 1 / μ.

As λ rises from −∞ to ∞, μ falls from 0 to −∞ and then from ∞ to 0. So the λ that are next to a
point have consecutive indices among the μ, which may wrap around from the first to the last.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from hsdc._base.arrays import Array
from hsdc._base.errors import NotDefiniteError
from hsdc._base.runtime import on_one_blas_thread
from hsdc._engines.outcome import Spectrum
from hsdc._engines.pencil import Pencil
from hsdc._engines.request import Request, Subset
from hsdc._engines.subset import points
from hsdc._engines.subset.driver import Driver
from hsdc._engines.subset.pairs import Pairs


def swapped(pencil: Pencil, request: Request) -> Pencil | None:
    """B − μA, if B is indefinite and the subset is by value or near a value."""
    if request.subset.is_by_index or request.method not in ("auto", "subset"):
        return None
    if pencil.pair is None or pencil.pair.type != 1 or not pencil.has_indefinite_b:
        return None
    inverse = Pencil(pencil.pair.b, pencil.a)
    if inverse.has_indefinite_b or np.isinf(inverse.scaled.mass.inverse_norm):
        raise NotDefiniteError(
            "b is not positive definite, nor semidefinite; a would then have to be positive "
            "definite, and it is not"
        )
    return inverse


def solve(pencil: Pencil, request: Request) -> tuple[Spectrum, Request]:
    """The λ of a `swapped` pencil, and the request for them by their places in that spectrum."""
    spectrum = replace(_Buckling(pencil, request).spectrum(), is_buckling=True)
    first = int(np.isneginf(spectrum.values).sum())
    end = first + int(np.isfinite(spectrum.values).sum())
    return spectrum, replace(request, subset=Subset(first, end))


class _Buckling(Driver):
    """The pencil is the swapped one, and the request is the caller's."""

    @property
    def size(self) -> int:
        return self._subset.count or len(self._wanted)

    def _pairs(self) -> tuple[int, Pairs]:
        n, subset = self._scaled.n, self._subset
        self._slicer.batch = self._scaled.effort(min(len(self._wanted), n)).batch
        arcs = Subset.on_circle(self._wanted, n)
        pairs = sum((self._by_index(arc.first, arc.end) for arc in arcs), Pairs.none())
        pairs = pairs[~pairs.are_zero(self._scaled)]  # μ = 0 is no finite λ.
        pairs = pairs[np.argsort(self._eigenvalues(pairs), kind="stable")]
        if subset.side:
            pairs = pairs[subset.side * (self._eigenvalues(pairs) - subset.near) > 0]
        subset.require(len(pairs))
        return 0, pairs

    def _eigenvalues(self, pairs: Pairs) -> Array:
        with np.errstate(over="ignore", divide="ignore"):
            return 1 / super()._eigenvalues(pairs)

    def _pick(self, values: Array) -> Array:
        return self._subset.either_side().pick(values)

    @cached_property
    @on_one_blas_thread
    def _wanted(self) -> range:
        """Indices of μ, in which −1 is the last."""
        subset, n = self._subset, self._scaled.n
        if subset.is_by_value:
            if subset.lower == subset.upper:
                return range(0)
            return range(self._parting(subset.upper, 1), self._parting(subset.lower, 1))
        if subset.side:
            at = self._parting(subset.near, subset.side)
            return range(at - subset.count, at) if subset.side > 0 else range(at, at + subset.count)
        at = self._parting(subset.near, 1)
        return range(at - min(subset.count, n), at + subset.count)

    def _parting(self, point: float, side: int) -> int:
        """The index between the λ on one `side` of `point` and the rest. Higher λ precede it."""
        if point == 0:
            return 0
        if np.isinf(point):
            side = -int(np.sign(point))
        index = points.parting(self._slicer, self._scaled.in_units(1 / point), -side)
        return index - self._scaled.n * (point > 0)
