"""The pencil A − λB of one call, prepared once for every engine."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from hsdc._base.arrays import EPS, Array
from hsdc._base.errors import NotDefiniteError
from hsdc._base.progress import part_of
from hsdc._core import NumericalError, even_spread
from hsdc._engines.outcome import Cost, Spectrum
from hsdc._engines.pencil.hierarchical import HierarchicalPencil
from hsdc._engines.pencil.implicit import ImplicitPencil
from hsdc._engines.pencil.orders import Orders
from hsdc._engines.pencil.scaled import Scaled
from hsdc._engines.pencil.stored import StoredPencil
from hsdc._engines.reduction import StoredForm, Way, standard_form, stored_form
from hsdc._engines.request import Request
from hsdc._matrices.definite import dense_inverse_norm
from hsdc._matrices.pair import Pair
from hsdc._matrices.protocol import Matrix
from hsdc._results.factors import BlockDiagonal, Coordinates
from hsdc._results.info import COLUMNS

#: Beyond this spread of the rows' sizes, right low eigenvalues are worth any time.
STEEP = 1e5

#: Below 2 to this power, float64 has fewer than two bits left.
_SMALLEST_EXPONENT = np.finfo(float).minexp - np.finfo(float).nmant + 2


class Pencil:
    """A matrix or a pair, with what engines need of it. Each costly member is made on demand, once.

    There are three forms: `scaled` for factorisations at a shift, `stored_form` for engines that
    take a pair as it is, and `parts` for those that need a standard problem.
    """

    def __init__(self, a: Matrix, b: Matrix | None = None, type_: int = 1) -> None:
        self.a = a
        #: None for a standard problem.
        self.pair = None if b is None else Pair(a, b, type_)
        #: The pair if there is one, and otherwise `a`.
        self.matrix: Matrix | Pair = self.pair or a

    @cached_property
    def scaled(self) -> Scaled:
        """A − λB in working units, with its products, factorisations and counts."""
        if self.a.has_only_products:
            return ImplicitPencil(self.a)
        kind = StoredPencil if self.matrix.has_entries else HierarchicalPencil
        return kind(self.a, self.pair.b if self.pair else None)

    @property
    def has_indefinite_b(self) -> bool:
        """A HODLR matrix counts as that unless it is definite."""
        try:
            return self.scaled.mass.is_indefinite
        except NotDefiniteError:
            return True

    @cached_property
    def dissection(self) -> Array:
        """An order of the rows of `stored_form` in which each separator follows its parts."""
        return self._orders.dissection()

    @property
    def fill(self) -> float:
        """The entries in a row of a sparse factor of `stored_form`, on average."""
        return self._orders.analysis(0).work.entries / self.a.shape[0]

    @cached_property
    def _orders(self) -> Orders:
        is_given = self.pair is None or self.pair.type == 1
        scaled = self.scaled if is_given else StoredPencil(*self.stored_form[:2])
        assert isinstance(scaled, StoredPencil)
        return scaled.orders

    @cached_property
    def stored_form(self) -> StoredForm:
        """For the engines that take a pair as it is. The entries must be stored."""
        return stored_form(self.pair) if self.pair else StoredForm(self.a, None, Coordinates())

    @cached_property
    def spread(self) -> float:
        """The largest row's size over the smallest, or 1 if they are even.

        Above 1, errors that go with the norm may hide the low eigenvalues.
        """
        if not self.matrix.has_entries:
            return 1
        a = self.pair.balanced()[1].a if self.pair else self.a
        if np.abs(a.diagonal()).min(initial=np.inf) >= a.magnitude / even_spread:
            return 1
        scaled = self.scaled if self.pair is None or self.pair.type == 1 else StoredPencil(a, None)
        sizes = scaled.sizes / scaled.masses
        ratio = float(sizes.max()) / float(sizes.min())
        return ratio if ratio > even_spread else 1

    @cached_property
    def conditioning_error(self) -> float:
        """The errors that rounding brings to a pair with stored entries, whatever the engine."""
        if self.pair is None or not self.pair.has_entries or self.pair.has_diagonal_b:
            return 0
        if self.pair.b.is_sparse:
            return min(EPS / 2 * self.scaled.mass.inverse_norm, 1)
        return min(EPS / 2 * dense_inverse_norm(self.pair.balanced()[1].b), 1)

    @cached_property
    def _standard(self) -> tuple[list[Matrix], Callable[[], Way]]:
        if self.pair:
            reduced, way = standard_form(self.pair)
            return [reduced], way
        order, parts = self.a.split()
        return parts, lambda: Way(Coordinates(order))

    @property
    def parts(self) -> list[Matrix]:
        """The diagonal blocks of an equivalent standard problem. Sparse ones are narrow bands.

        Their shape, dtype, bandwidth and rank are known without reducing a pair.
        """
        return self._standard[0]

    def cost_by_parts(self, cost: Callable[[Matrix, Request], Cost], request: Request) -> Cost:
        """The cost of `solve_by_parts`, from that of each part."""
        if len(self.parts) == 1:
            return cost(self.parts[0], request)
        costs = [cost(part, share) for part, share, _ in self._shares(request)]
        kept = sum(part.kept for part in costs)
        return Cost(
            sum(part.seconds for part in costs),
            kept + max(part.memory - part.kept for part in costs),
            kept,
            next((part.obstacle for part in costs if part.obstacle), ""),
            is_normwise=any(part.is_normwise for part in costs),
        )

    def solve_by_parts(
        self, solve: Callable[[Matrix, Request], Spectrum], request: Request
    ) -> Spectrum:
        """The spectrum in the caller's coordinates, from that of each part in its own.

        One of several parts may reorder its rows, but not transform them otherwise.
        """
        parts, way = self._standard
        for part in parts:
            check_scale(part, request.tol)
        if len(parts) == 1:
            coordinates, tol = way()
            tol = max(tol, self.conditioning_error)
            check_tol(tol, request)
            spectrum = solve(parts[0], request)
            return replace(spectrum, coordinates=coordinates, tol=max(spectrum.tol, tol))
        spectra, rows = [], []
        for part, share, first in self._shares(request):
            spectra.append(solve(part, share))
            spectra[-1].steps[:, COLUMNS.index("first")] += first
            own = spectra[-1].coordinates.order
            rows.append(first + (np.arange(part.shape[0]) if own is None else own))
        order = way().coordinates.order
        assert order is not None
        factors = tuple(spectrum.factors for spectrum in spectra if spectrum.factors is not None)
        return Spectrum(
            np.concatenate([spectrum.values for spectrum in spectra]),
            BlockDiagonal(factors) if request.want_vectors else None,
            np.vstack([spectrum.steps for spectrum in spectra]),
            Coordinates(order[np.concatenate(rows)]),
            max(spectrum.tol for spectrum in spectra),
        )

    def _shares(self, request: Request) -> Iterator[tuple[Matrix, Request, int]]:
        """Each part, what is asked of it, and its first row."""
        n, first = self.matrix.shape[0], 0
        for part in self.parts:
            size = part.shape[0]
            subset = request.subset.of_part(size, n)
            report = part_of(request.report, first / n, size / n)
            yield part, replace(request, subset=subset, report=report), first
            first += size


class Part(Pencil):
    """One of the `parts` of a problem, as a problem that is not split or reordered again."""

    @cached_property
    def _standard(self) -> tuple[list[Matrix], Callable[[], Way]]:
        return [self.a], lambda: Way(Coordinates())


def check_scale(a: Matrix, tol: float) -> None:
    if math.frexp(a.magnitude)[1] + math.log2(tol) < _SMALLEST_EXPONENT:
        raise NumericalError(
            "the entries are so small that float64 cannot hold the eigenvalues to tol"
        )


def check_tol(reached: float, request: Request) -> None:
    if request.tol_given and not reached <= request.tol:
        raise NumericalError(f"the condition number of b allows no tol below {reached:.1e}")
