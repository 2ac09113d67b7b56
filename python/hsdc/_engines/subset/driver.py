"""From a request to the slicer, and from its pairs to a spectrum in the caller's units."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from hsdc._base.arrays import Array, times_power_of_two
from hsdc._base.errors import SingularMassError
from hsdc._core import NumericalError
from hsdc._engines.outcome import ROUNDING_LEVEL, Spectrum
from hsdc._engines.problem import Problem, check_scale
from hsdc._engines.request import DEFAULT_TOL, Request
from hsdc._engines.subset.hierarchical import HierarchicalPencil
from hsdc._engines.subset.pencil import Pencil, inner
from hsdc._engines.subset.refinement import Pairs, careful_mass
from hsdc._engines.subset.slicer import Slicer
from hsdc._engines.subset.stored import StoredPencil
from hsdc._results.factors import DenseFactors
from hsdc._results.info import NO_STEPS

#: An eigenvalue within this relative distance of an end of the interval is taken to lie on it.
_ON_THE_END = 2e-14

#: Products alone are tried for up to this many of a HODLR matrix's outermost eigenvalues.
_MOST_BY_PRODUCTS = 256


def _pencil_of(problem: Problem, workers: int) -> Pencil:
    b = problem.pair.b if problem.pair else None
    if problem.matrix.has_entries:
        return StoredPencil(problem.a, b)
    return HierarchicalPencil(problem.a, b, workers)


def _in_units(pencil: Pencil, value: float) -> float:
    return float(times_power_of_two(np.array(value), -pencil.exponent))


def count_between(problem: Problem, lower: float, upper: float, workers: int) -> int:
    """Raises `NumericalError` if an end is numerically an eigenvalue."""
    pencil = _pencil_of(problem, workers)
    slicer = Slicer(pencil, DEFAULT_TOL, lambda _: None)
    below, above = (slicer.count_below(_in_units(pencil, end)) for end in (lower, upper))
    return above - below


class Driver:
    """One request."""

    def __init__(self, problem: Problem, request: Request) -> None:
        check_scale(problem.a, request.tol)
        self._request, self._subset = request, request.subset
        self._pencil = _pencil_of(problem, request.workers)
        self._check_finite()
        self._slicer = Slicer(self._pencil, request.tol, self._report)

    @property
    def has_singular_mass(self) -> bool:
        return self._pencil.finite < self._pencil.n

    def _check_finite(self) -> None:
        subset, finite, n = self._subset, self._pencil.finite, self._pencil.n
        if subset.is_by_value or (subset.count or min(subset.end, n)) <= finite:
            return
        advice = (
            f"; ask for at most those, with subset_by_index within (0, {finite - 1}), "
            "subset_by_value or subset_near"
        )
        raise SingularMassError(
            f"b is not positive definite but singular, and only {finite} of the {n} eigenvalues "
            f"are finite{advice if finite else ''}"
        )

    @cached_property
    def _indices(self) -> tuple[int, int]:
        """First and end. For an interval, they may include eigenvalues just outside it."""
        subset, pencil = self._subset, self._pencil
        if not subset.is_by_value:
            return subset.first, min(subset.end, pencil.finite)
        if subset.lower == subset.upper:
            return 0, 0
        counts = self._slicer.counts
        end = counts.beyond(_in_units(pencil, subset.upper), 1, skip=True)[1]
        return counts.beyond(_in_units(pencil, subset.lower), -1, skip=True)[1], end

    @property
    def size(self) -> int:
        """How many pairs it takes. For an interval, this costs two factorisations."""
        return self._subset.count or self._indices[1] - self._indices[0]

    def _report(self, pairs: int) -> None:
        if self._request.report is not None:
            self._request.report(0.1 + 0.8 * min(pairs / max(self.size, 1), 1))

    def spectrum(self) -> Spectrum:
        pencil, subset = self._pencil, self._subset
        self._report(0)
        first, pairs = self._pairs()
        error = self._error(pairs)
        w = times_power_of_two(pencil.sign * pairs.values, pencil.exponent) + 0.0
        if not np.isfinite(w).all():
            raise NumericalError("an eigenvalue overflows")
        vectors = pairs.vectors
        if pencil.sign < 0:
            first, w, vectors = pencil.finite - first - len(w), w[::-1], vectors[:, ::-1]
        for end in filter(np.isfinite, (subset.lower, subset.upper)):
            w[np.abs(w - end) <= _ON_THE_END * abs(end)] = end
        values = _padded(w, first, pencil.n)
        if not self._request.want_vectors:
            return Spectrum(values, None, NO_STEPS, tol=error)
        kept = subset.pick(values)
        start = int(kept[0]) if len(kept) else first
        vectors, coordinates = pencil.exported(np.asfortranarray(vectors[:, kept - first]))
        return Spectrum(values, DenseFactors(vectors, start), NO_STEPS, coordinates, error)

    def _pairs(self) -> tuple[int, Pairs]:
        """Consecutive pairs that include those asked for, and the index of the first."""
        pencil, subset = self._pencil, self._subset
        first, end = self._indices
        if subset.is_by_value:
            return first, self._slicer.by_index(first, end)
        if subset.count:
            if nearest := self._slicer.around(_in_units(pencil, subset.near), subset.count):
                return nearest
            first, end = pencil.finite - subset.count, pencil.finite
        if pencil.finite - end < first:
            pencil.mirror()
            self._slicer = Slicer(pencil, self._request.tol, self._report)
            first, end = pencil.finite - end, pencil.finite - first
        if (
            isinstance(pencil, HierarchicalPencil)
            and pencil.is_standard
            and end <= _MOST_BY_PRODUCTS
        ):
            pairs, is_shown = pencil.lowest_by_products(end, self._request.tol, self._report)
            if is_shown:
                return first, pairs[np.arange(first, end)]
            self._slicer.search.add(pairs)
        return first, self._slicer.by_index(first, end)

    def _error(self, pairs: Pairs) -> float:
        """The largest residual or loss of orthogonality, as measured."""
        if not len(pairs):
            return ROUNDING_LEVEL
        gram = inner(pairs.vectors, careful_mass(self._pencil, pairs.vectors)) - np.eye(len(pairs))
        residual = pairs.residuals.max()
        if not residual <= self._request.tol:
            raise NumericalError(f"the residuals reach {residual:.1e}, which misses tol")
        loss = np.linalg.norm(gram, axis=0).max()
        return float(max(loss, residual, self._slicer.blur, ROUNDING_LEVEL))


def _padded(w: Array, first: int, n: int) -> Array:
    return np.concatenate([np.full(first, -np.inf), w, np.full(n - first - len(w), np.inf)])
