"""Pencils whose entries are stored: bands, sparse matrices and arrays."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse

from hsdc import _core
from hsdc._base.arrays import EPS, Array
from hsdc._base.errors import NotDefiniteError, SingularMassError
from hsdc._base.runtime import require_memory, team
from hsdc._engines.costs import factors as model
from hsdc._engines.costs.factors import Effort
from hsdc._engines.pencil.mass import examine
from hsdc._engines.pencil.operator import Operator, random_block
from hsdc._engines.pencil.orders import Orders
from hsdc._engines.pencil.scaled import Extent, Mass, Scaled, Shifted
from hsdc._matrices.protocol import Matrix
from hsdc._results.factors import Coordinates

if TYPE_CHECKING:
    from hsdc._core import _Ldl, _Pencil

#: The backward error of a factorisation at the usual threshold stays below this, by experience.
_BACKWARD_ERROR = 1e4 * EPS

_NO_DIAGONAL = np.empty(0)


class StoredPencil(Scaled):
    """Rows are scaled by powers of two, so no entry is rounded. A sparse LDLᴴ factors it."""

    resolution = 4 * EPS
    is_exact = True

    def __init__(self, a: Matrix, b: Matrix | None) -> None:
        self._given = a, b
        self.n = a.shape[0]
        self.dtype = a.dtype if b is None else np.result_type(a.dtype, b.dtype)
        kind = _core.ComplexPencil if self.dtype.kind == "c" else _core.RealPencil
        self.core: _Pencil = kind(a.to_sparse(), None if b is None else b.to_sparse())
        self.exponent, self.masses = self.core.exponent, self.core.masses
        sizes = self.core.sizes
        self.sizes = np.where(sizes > 0, sizes, sizes[sizes > 0].min(initial=1))
        self.norm = float(sizes.max(initial=0)) / (1 if b is None else 2) or 1.0

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process gets what took time to find out, and builds the rest again."""
        return _restored, (*self._given, self.orders.best, self.mass, self.extent)

    @cached_property
    def orders(self) -> Orders:
        with team() as run:
            entries = sum(part.nonzeros for part in self._given if part is not None)
            return Orders(self.core.graph(run), entries, self.dtype.itemsize)

    @cached_property
    def mass(self) -> Mass:
        return Mass() if self._given[1] is None else examine(self)

    @cached_property
    def extent(self) -> Extent:
        """The finite eigenvalues lie between two shifts as far out as rounding allows."""
        mass = self.mass
        if mass.is_indefinite:
            raise NotDefiniteError("b is not positive definite, nor semidefinite")
        if np.isfinite(mass.inverse_norm):
            return super().extent
        is_plain = not mass.has_oblique_null_space
        for share in [1e20] * is_plain + [1e12, 1e10, 1e8, 1e6, 1e4, 1e2]:
            limit = min(share * 2 * self.norm, 1e305)
            low = self._count_far_out(-limit)
            if low is not None and (high := self._count_far_out(limit)) is not None:
                return Extent(high - low, limit, low)
        raise SingularMassError(
            "b is not positive definite, and a − λ b is singular for every λ: a and b share a null "
            f"vector, which is large in row {self._row_of_null_vector()}. The usual cause is a "
            "mechanism without mass: fix that unknown, or give it mass"
        )

    def _row_of_null_vector(self) -> int:
        """Where a null vector of both is largest, by inverse iteration on a regular neighbour."""
        shift = -0.737 * self.norm
        sizes = self._sizes_at(shift)
        solve = self.inverse(self.eliminate(1, -shift, 1e-10 * sizes, sizes))
        x = random_block(np.random.default_rng(0), self.n, 1, self.dtype)
        for _ in range(3):
            x = solve(sizes[:, None] * x / np.abs(x).max())
        return int((np.abs(x[:, 0]) * np.sqrt(sizes)).argmax())

    def _count_far_out(self, shift: float) -> int | None:
        """None unless the count stays if the null space of M gets a mass at rounding level."""
        found = self._factor(shift)
        if found is None:
            return None
        below, found = found.below, None
        for sign in (-1, 1) if self.mass.has_oblique_null_space else ():
            noise = sign * 2 * self.resolution * shift * self.masses
            other = self.eliminate(1, -shift, noise, self._sizes_at(shift), keep=False)
            if other.is_singular or other.negative != below:
                return None
        return below

    def stiffness(self, exactly: bool = False) -> Operator:
        return Operator(self.core.product(False, exactly), self.dtype)

    def weight(self, exactly: bool = False) -> Operator | None:
        if self._given[1] is None:
            return None
        return Operator(self.core.product(True, exactly), self.dtype)

    def effort(self, pairs: int) -> Effort:
        return model.of_sparse(self.orders.analysis(pairs).work, self.n, self.dtype.itemsize)

    def efforts(self, pairs: int) -> Iterator[Effort]:
        yield model.of_separator(self.core.rough_separator(), self.n, self.dtype.itemsize)
        yield self.effort(pairs)

    def eliminate(
        self, of_k: float, of_m: float, diagonal: Array, sizes: Array, keep: bool = True
    ) -> _Ldl:
        """The LDLᴴ of a combination of K, M and a diagonal, whose rows have these `sizes`."""
        effort, analysis = self.effort(0), self.orders.analysis(0)
        require_memory(
            effort.scratch + keep * effort.kept,
            f"Factoring a matrix of order {self.n}, with fronts of {analysis.work.largest} rows,",
        )
        with team() as run:
            return self.core.factor(analysis, of_k, of_m, diagonal, sizes, keep, run)

    def inverse(self, factors: _Ldl) -> Operator:
        return Operator(factors.inverse(self.n), self.dtype)

    def _sizes_at(self, shift: float) -> Array:
        return np.asarray(self.sizes + abs(shift) * self.masses)

    def _factor(self, shift: float) -> Shifted | None:
        factors = self.eliminate(1, -shift, _NO_DIAGONAL, self._sizes_at(shift))
        if factors.is_singular or not self._can_trust(shift, solve := self.inverse(factors)):
            return None
        return Shifted(shift, factors.negative, solve)

    def factor(self, shift: float) -> Shifted | None:
        offset, found = self.extent.offset, self._factor(shift)
        return found and found._replace(below=found.below - offset)

    def can_count(self, shift: float, margin: float) -> bool:
        largest_scale = (2 * self.norm + abs(shift)) * 2 * self.mass.inverse_norm
        return _BACKWARD_ERROR * largest_scale < margin

    def count(self, shift: float) -> int | None:
        factors = self.eliminate(1, -shift, _NO_DIAGONAL, self._sizes_at(shift), keep=False)
        if factors.is_singular or not factors.is_stable:
            return None
        return factors.negative - self.extent.offset

    def guesses(self, side: int) -> list[float]:
        """Zero, as for a stiffness matrix; and the edge of Gershgorin's discs if M is diagonal."""
        has_mass = self.masses > 0
        diagonal = side * self.core.diagonal()
        reach = diagonal + self.core.radii(False, np.ones(self.n))
        edge = float((reach[has_mass] / self.masses[has_mass]).max())
        if edge > 0:
            return [0.0] * bool((diagonal[has_mass] <= 0).all()) + [side * edge]
        return [side * edge if self._given[1] is None else 0.0]

    def exported(self, vectors: Array) -> tuple[Array, Coordinates]:
        if self._given[1] is None:
            return vectors, Coordinates()
        mass = scipy.sparse.csr_array(self.core.arrays(True), (self.n, self.n), copy=True)
        return vectors, Coordinates(scale=self.core.scales.copy(), mass=mass)


def _restored(a: Matrix, b: Matrix | None, order: Array, mass: Mass, extent: Extent) -> Scaled:
    pencil = StoredPencil(a, b)
    pencil.orders.adopt(order)
    pencil.mass, pencil.extent = mass, extent
    return pencil
