"""Pencils whose entries are stored: bands, sparse matrices and arrays."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse import csgraph

from hsdc._base.arrays import EPS, Array, exponent_of, largest_entry, times_power_of_two
from hsdc._base.errors import NotDefiniteError, SingularMassError
from hsdc._engines.subset import inertia
from hsdc._engines.subset.exact import ExactProduct, entries_of, scaled, with_entries
from hsdc._engines.subset.pencil import Pencil, Shifted
from hsdc._matrices.definite import not_definite
from hsdc._matrices.ordering import nested_dissection
from hsdc._matrices.protocol import Matrix
from hsdc._results.factors import Coordinates

#: Up to this order, LAPACK factors an array faster than SuperLU starts.
_SMALL = 128

#: Up to this bandwidth, no other order of the rows repays the search for it.
_NARROW = 32

#: With a diagonal near 1, eigenvalues of M within this of zero are rounding errors.
_MASSLESS = 1e-13


def is_dense(a: Matrix, b: Matrix | None) -> bool:
    """Whether the pencil is factored as an array."""
    given = [a] if b is None else [a, b]
    return a.shape[0] <= _SMALL or any(not m.is_sparse and m.bandwidth is None for m in given)


class StoredPencil(Pencil):
    """Rows are reordered, and scaled by powers of two, so no entry is rounded."""

    resolution = 4 * EPS
    is_exact = True

    def __init__(self, a: Matrix, b: Matrix | None) -> None:
        super().__init__(a, b)
        self._is_dense = is_dense(a, b)
        self._k = self._array(a).astype(self.dtype, copy=False)
        self._m = None if b is None else self._array(b)
        self._is_band = all(m is None or _is_band(m) for m in (a, b))
        if b is not None:
            self.masses = _checked_masses(self._m)
        self._scale: Array = np.ones(self.n)
        self.exponent = 0
        self._balance()
        self._order = None if self._is_dense else self._elimination_order()
        if (order := self._order) is not None:
            self._k = _permuted(self._k, order)
            self._m = None if b is None else _permuted(self._m, order)
            self.masses, self._scale = self.masses[order], self._scale[order]
        self.weights = _row_sizes(self._k)
        #: The negative pivots that belong to infinite eigenvalues.
        self._offset = 0
        if self._m is not None:
            self._count_finite(self._m)

    def _array(self, a: Matrix) -> Any:
        return a.to_dense() if self._is_dense else a.to_sparse()

    def _balance(self) -> None:
        """Gives M a diagonal near 1, and K entries below 1. K gives massless rows their unit."""
        self._normalise()
        if self._m is not None:
            has_mass = self.masses > 0
            heaviest = exponent_of(self.masses) // 2
            halves = np.where(has_mass, np.frexp(self.masses)[1] // 2, heaviest)
            self._rescale(np.ldexp(1.0, -halves))
        if self._m is not None and not has_mass.all():
            rows = _largest_in_rows(self._k)
            if not (rows > 0)[~has_mass].all():
                row = np.argmax(~has_mass & (rows == 0))
                raise SingularMassError(
                    f"b is not positive definite but singular, and row {row} of a is zero too"
                )
            size = np.abs(self._k.diagonal()[has_mass]).max(initial=0) or 1.0
            diagonal = np.abs(self._k.diagonal()) / size
            units = np.where(diagonal > 0, np.sqrt(diagonal), rows / size)
            self._rescale(np.where(has_mass, 1, np.ldexp(1.0, -np.frexp(units)[1])))
        self.norm = largest_entry(entries_of(self._k)) / (1 if self._m is None else 2) or 1.0

    def _rescale(self, scale: Array) -> None:
        self._scale = self._scale * scale
        self.masses = self.masses * scale * scale
        top = exponent_of(scale)
        self._k, self._m = scaled(self._k, np.ldexp(scale, -top)), scaled(self._m, scale)
        self.exponent += 2 * top
        self._normalise()

    def _normalise(self) -> None:
        entries = entries_of(self._k)
        exponent = exponent_of(entries)
        self._k = with_entries(self._k, times_power_of_two(entries, -exponent))
        self.exponent += exponent

    def _elimination_order(self) -> Array | None:
        is_constraint = (self.masses == 0) & (self._k.diagonal() == 0)
        if self._is_band and not is_constraint.any():
            return None
        graph = abs(self._k) if self._m is None else abs(self._k) + abs(self._m)
        order = np.arange(self.n) if self._is_band else nested_dissection(graph)
        if not is_constraint.any():
            return order
        if csgraph.structural_rank(graph) < self.n:
            raise _singular_pencil()
        # A Lagrange multiplier has no pivot until the rows that it constrains are eliminated.
        places = np.argsort(order)
        last = np.maximum.reduceat(places[graph.indices], graph.indptr[:-1])
        return np.argsort(np.where(is_constraint, last + 0.5, places), kind="stable")

    def _count_finite(self, m: Any) -> None:
        """The finite eigenvalues lie between two shifts as far out as rounding allows."""
        has_mass = self.masses > 0
        block = m if has_mass.all() else m[has_mass][:, has_mass]
        is_definite = not has_mass.any() or self._is_definite(block)
        if is_definite and has_mass.all():
            return
        self.massless, self.has_oblique_null_space = np.flatnonzero(~has_mass), not is_definite
        for limit in [1e20] * is_definite + [1e12, 1e10, 1e8, 1e6, 1e4, 1e2]:
            if not ((low := self.factor(-limit)) and (high := self.factor(limit))):
                continue
            if is_definite or (self._survives_rounding(low) and self._survives_rounding(high)):
                self._offset, self.finite, self.limit = low.below, high.below - low.below, limit
                return
        raise _singular_pencil()

    def _survives_rounding(self, found: Shifted) -> bool:
        """Whether a count stays if the null space of M gets a mass at rounding level."""
        a = _shifted(self._k, self._m, found.shift)
        masses = np.diag(self.masses) if self._is_dense else scipy.sparse.diags_array(self.masses)
        noise = 2 * self.resolution * found.shift
        others = (inertia.factor(_shifted(a, masses, s)) for s in (noise, -noise))
        return all(other is not None and other[0] == found.below for other in others)

    def _is_definite(self, m: Any) -> bool:
        """False if it is only semidefinite."""
        diagonal = m.diagonal().real
        if (abs(m) @ diagonal**-0.5 < 1.99 * diagonal**0.5).all():  # Gershgorin's discs
            return True
        start = self._rng.standard_normal((len(diagonal), 1)).astype(m.dtype)
        if not (self._is_dense or self._is_band) and inertia.is_plainly_definite(m, start):
            return True
        for shift in (_MASSLESS, -_MASSLESS, -100 * _MASSLESS):
            found = inertia.factor(_shifted(m, None, shift))
            if found and found[0] == 0:  # Without a negative pivot, elimination is stable.
                return shift > 0
        raise NotDefiniteError("b is not positive definite, nor semidefinite")

    def stiffness(self, x: Array) -> Array:
        return np.asarray(self._k @ x)

    def exact_stiffness(self, x: Array) -> Array:
        return self._exact_k(x)

    @cached_property
    def _exact_k(self) -> ExactProduct:
        return ExactProduct(self._k, self.weights)

    def mass(self, x: Array) -> Array:
        return x if self._m is None else np.asarray(self._m @ x)

    def exact_mass(self, x: Array) -> Array:
        return x if self._m is None else self._exact_m(x)

    @cached_property
    def _exact_m(self) -> ExactProduct:
        return ExactProduct(self._m, self.masses)

    def factor(self, shift: float) -> Shifted | None:
        a = _shifted(self._k, self._m, shift)
        if not (self._is_dense or a.diagonal()[self.masses > 0].all()):
            return None
        found = inertia.factor(a)
        if found is None or not self._can_trust(shift, found[1]):
            return None
        return Shifted(shift, found[0] - self._offset, found[1])

    def guesses(self, side: int) -> list[float]:
        """Zero, as for a stiffness matrix; and the edge of Gershgorin's discs if M is diagonal."""
        has_mass = self.masses > 0
        diagonal = side * self._k.diagonal().real
        reach = diagonal + (abs(self._k) @ np.ones(self.n) - np.abs(diagonal))
        edge = float((reach[has_mass] / self.masses[has_mass]).max())
        if edge > 0:
            return [0.0] * bool((diagonal[has_mass] < 0).all()) + [side * edge]
        return [side * edge if self._m is None else 0.0]

    def mirror(self) -> None:
        super().mirror()
        self._k = -self._k
        self._offset = self.n - self._offset - self.finite
        self.__dict__.pop("_exact_k", None)

    def exported(self, vectors: Array) -> tuple[Array, Coordinates]:
        if self._m is None:
            return vectors, Coordinates(self._order)
        return vectors, Coordinates(self._order, self._scale, mass=scipy.sparse.csr_array(self._m))


def _is_band(a: Matrix) -> bool:
    """Whether the present order of the rows gives little fill."""
    width = a.bandwidth
    return width is not None and (width <= _NARROW or a.nonzeros >= a.shape[0] * width / 2)


def _permuted(a: Any, order: Array) -> Any:
    permuted = a[order][:, order]
    permuted.sort_indices()
    return permuted


def _shifted(k: Any, m: Any, shift: float) -> Any:
    if m is None:
        n = k.shape[0]
        m = scipy.sparse.eye_array(n, format="csr") if scipy.sparse.issparse(k) else np.eye(n)
    return k - shift * m


def _checked_masses(m: Any) -> Array:
    masses = np.array(m.diagonal().real)
    if not (masses > 0).all():
        wrong = (masses < 0) | ((masses == 0) & (_largest_in_rows(m) > 0))
        if wrong.any():
            row = int(np.argmax(wrong))
            raise not_definite(row, f"a diagonal entry of {masses[row]:g}")
    return masses


def _largest_in_rows(a: Any) -> Array:
    largest = abs(a).max(axis=1)
    return np.asarray(largest.toarray() if scipy.sparse.issparse(a) else largest)


def _row_sizes(k: Any) -> Array:
    """Positive w with |Kᵢⱼ| ≲ √(wᵢ wⱼ): the diagonal where that will do, as for a definite K."""
    sizes = np.abs(k.diagonal())
    floor = max(sizes[sizes > 0].min(initial=1), 1e-150)
    if largest_entry(entries_of(scaled(k, np.maximum(sizes, floor) ** -0.5))) > 4:
        sizes = _largest_in_rows(k)
        floor = max(sizes[sizes > 0].min(initial=1), 1e-150)
    return np.asarray(np.maximum(sizes, floor))


def _singular_pencil() -> SingularMassError:
    return SingularMassError(
        "b is not positive definite, and a − λ b is singular for every λ: a and b must not "
        "share a null vector"
    )
