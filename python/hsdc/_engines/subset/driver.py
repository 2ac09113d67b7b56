"""From a request to a range of indices, and from its pairs to a spectrum in the caller's units."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from hsdc._base.arrays import Array, times_power_of_two
from hsdc._base.errors import SingularMassError
from hsdc._base.progress import part_of
from hsdc._base.runtime import on_one_blas_thread
from hsdc._core import NumericalError
from hsdc._engines.costs.subset import BY_PRODUCTS
from hsdc._engines.outcome import ROUNDING_LEVEL, Spectrum
from hsdc._engines.pencil import Pencil, check_scale
from hsdc._engines.pencil.hierarchical import HierarchicalPencil
from hsdc._engines.request import DEFAULT_TOL, Request, Subset
from hsdc._engines.subset import points, products, refinement, remote
from hsdc._engines.subset.pairs import Pairs
from hsdc._engines.subset.record import Record
from hsdc._engines.subset.restarts import Restarted
from hsdc._engines.subset.slicer import SLACK, Slicer
from hsdc._results.factored import slices
from hsdc._results.factors import DenseFactors

#: Vectors from different shifts are made orthogonal if they overlap by more than this.
_OVERLAP = 2e-12
#: Among more than this many, that is mostly due to a few rough ones, which are mended first.
_MANY = 256


@on_one_blas_thread
def count_between(pencil: Pencil, lower: float, upper: float) -> int:
    """The finite eigenvalues in an interval, neither of whose ends may be one."""
    if pencil.a.shape[0] == 0:
        return 0
    scaled = pencil.scaled
    slicer = Slicer(scaled, DEFAULT_TOL, scaled.effort(0).batch, Record())
    below, above = (points.count_below(slicer, scaled.in_units(end)) for end in (lower, upper))
    return above - below


class Driver:
    """One request."""

    @on_one_blas_thread
    def __init__(self, pencil: Pencil, request: Request) -> None:
        check_scale(pencil.a, request.tol)
        self.request, self._subset, self._scaled = request, request.subset, pencil.scaled
        self._is_standard = pencil.pair is None
        self._finite = self._scaled.extent.finite
        self._check_finite()
        self._record = Record()

    @cached_property
    def _slicer(self) -> Slicer:
        expected = 0 if self._subset.is_by_value else self._subset.size(self._scaled.n)
        batch = self._scaled.effort(expected).batch
        return Slicer(self._scaled, self.request.tol, batch, self._record)

    @property
    def has_singular_mass(self) -> bool:
        return self._finite < self._scaled.n

    @property
    def size(self) -> int:
        """How many pairs it takes. For an interval, this costs two factorisations."""
        return self._subset.count or self._indices[1] - self._indices[0]

    @on_one_blas_thread
    def settle(self) -> Request:
        """Turns a request for one side of a point into one by index."""
        subset = self._subset
        index = points.parting(self._slicer, self._scaled.in_units(subset.near), subset.side)
        self._subset = subset.beside(index, self._finite - index)
        self.request = replace(self.request, subset=self._subset)
        if subset.count > self._slicer.batch:  # Another engine may win, and need the memory.
            self._slicer.forget()
        return self.request

    @on_one_blas_thread
    def spectrum(self) -> Spectrum:
        self._watch()
        first, pairs = self._pairs()
        self._slicer.forget()
        return self._spectrum(first, pairs, self._slicer.blur)

    @on_one_blas_thread
    def uncounted(self, allowances: Iterator[float]) -> Spectrum | None:
        """By products alone, for a subset by index. None if they are too slow or too rough."""
        self._watch()
        side, count = self._subset.end_of(self._scaled.n)
        search = Restarted(self._scaled, side, self.request.tol, allowances, self._record)
        if (pairs := search.outermost(count)) is None:
            return None
        del search
        first = 0 if side < 0 else self._scaled.n - count
        return replace(self._spectrum(first, pairs, 0), is_counted=False)

    def _watch(self) -> None:
        self._record.watch(part_of(self.request.report, 0.1, 0.8), self.size)

    def _spectrum(self, first: int, pairs: Pairs, blur: float) -> Spectrum:
        """Of those among `pairs` that were asked for."""
        with self._record.phase("check"):
            values = self._in_callers_units(pairs, first)
            kept = self._pick(values)
            start, end = (int(kept[0]), int(kept[-1]) + 1) if len(kept) else (first, first)
            values[:start], values[end:] = -np.inf, np.inf
            vectors, error = self._checked(pairs[start - first : end - first])
        steps, error = self._record.table(self._scaled.exponent), max(error, blur)
        vectors, coordinates = self._scaled.exported(vectors)
        return Spectrum(values, DenseFactors(vectors, start), steps, coordinates, error)

    def _pick(self, values: Array) -> Array:
        return self._subset.pick(values)

    def _check_finite(self) -> None:
        subset, finite, n = self._subset, self._finite, self._scaled.n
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
    @on_one_blas_thread
    def _indices(self) -> tuple[int, int]:
        """First and end. For an interval, they may include eigenvalues just outside it."""
        subset, in_units = self._subset, self._scaled.in_units
        if not subset.is_by_value:
            return subset.first, min(subset.end, self._finite)
        if subset.lower == subset.upper:
            return 0, 0
        slicer, lower = self._slicer, in_units(subset.lower)
        end = slicer.counts.beyond(in_units(subset.upper), 1, skip=True)[1]
        first = slicer.counts.beyond(lower, -1, skip=True)[1]
        if end - first > SLACK and points.is_crowded(slicer, lower):
            first = min(points.parting(slicer, lower, 1), end)
        if end - first > self._slicer.batch:  # Another engine may win, and need the memory.
            self._slicer.forget()
        return first, end

    def _pairs(self) -> tuple[int, Pairs]:
        """Consecutive pairs that include those asked for, and the index of the first."""
        subset, slicer = self._subset, self._slicer
        first, end = self._indices
        if subset.count:
            held, copies = points.around(slicer, self._scaled.in_units(subset.near), subset.count)
            if copies:
                return held.start, copies
            first, end = held.start, held.stop
        if subset.is_by_value:
            slicer.batch = self._scaled.effort(end - first).batch
        elif not len(slicer.found) and (pairs := self._by_products(first, end)):
            return first, pairs
        return first, self._by_index(first, end)

    def _by_index(self, first: int, end: int) -> Pairs:
        if self.request.executor is None:
            return self._slicer.by_index(first, end)
        return remote.by_index(self._slicer, first, end, self.request.executor)

    def _by_products(self, first: int, end: int) -> Pairs | None:
        """What they find without showing that it is all is left to the slicer."""
        scaled = self._scaled
        side, count = Subset(first, end).end_of(scaled.n)
        if not (
            isinstance(scaled, HierarchicalPencil) and self._is_standard and count <= BY_PRODUCTS
        ):
            return None
        try:
            pairs, is_shown = products.outermost(
                scaled, side, count, self.request.tol, self._record
            )
        except NumericalError:  # The basis has taken in all that rounding lets the products show.
            return None
        self._slicer.found = pairs
        start = first if side < 0 else len(pairs) - count
        return pairs[start : start + end - first] if is_shown else None

    def _eigenvalues(self, pairs: Pairs) -> Array:
        return times_power_of_two(pairs.values, self._scaled.exponent) + 0.0

    def _in_callers_units(self, pairs: Pairs, first: int) -> Array:
        """All n eigenvalues, with ∓inf for those that were skipped."""
        w = self._eigenvalues(pairs)
        if not np.isfinite(w).all():
            raise NumericalError("an eigenvalue overflows")
        for end in filter(np.isfinite, (self._subset.lower, self._subset.upper)):
            w[np.abs(w - end) <= points.ON * abs(end)] = end
        after = self._scaled.n - first - len(w)
        return np.concatenate([np.full(first, -np.inf), w, np.full(after, np.inf)])

    def _checked(self, pairs: Pairs) -> tuple[Array, float]:
        """The vectors, and their largest residual or loss of orthogonality, as measured."""
        scaled, tol = self._scaled, self.request.tol
        vectors = pairs.vectors(scaled, release=True)
        loss, residuals = self._orthogonalise(vectors, pairs)
        residual = residuals.max(initial=0)
        if not residual <= tol:
            raise NumericalError(f"the residuals reach {residual:.1e}, which misses tol")
        if not self._is_standard and np.isfinite(growth := scaled.mass.inverse_norm):
            # The promise is in the norm of M⁻¹, and makes no allowance for long vectors.
            plain = pairs.norms.max(initial=0) / np.abs(pairs.values).max(initial=scaled.norm)
            residual = min(max(residual, plain) * (2 * growth) ** 0.5, tol)
        return vectors, float(max(loss, residual, ROUNDING_LEVEL))

    def _orthogonalise(self, vectors: Array, pairs: Pairs) -> tuple[float, Array]:
        """In place, as far as need be. Returns the loss of orthogonality, and the residuals."""
        scaled, limit = self._scaled, min(self.request.tol / 2, _OVERLAP)
        losses, residuals = refinement.overlaps(scaled, vectors), pairs.residuals.copy()
        order = np.argsort(np.abs(pairs.values), kind="stable")
        for is_partial in (True, True, False) if len(order) > _MANY else (False,):
            if losses.max(initial=0) <= limit:
                break
            columns = order[losses[order] > 0.8 * limit] if is_partial else order
            refinement.orthonormalise(scaled, vectors, columns)
            losses = refinement.overlaps(scaled, vectors)
            for part in slices(len(columns), _MANY):
                residuals[columns[part]] = Pairs.of(scaled, vectors.T[columns[part]].T).residuals
        return float(losses.max(initial=0)), residuals
