"""Pencils of HODLR matrices, and their dominant eigenpairs without a factorisation."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from hsdc._base.arrays import Array, times_power_of_two
from hsdc._base.errors import NotDefiniteError
from hsdc._base.runtime import team
from hsdc._core import NumericalError
from hsdc._engines.subset import inertia
from hsdc._engines.subset.lanczos import Lanczos, Ritz
from hsdc._engines.subset.pencil import Pencil, Shifted
from hsdc._engines.subset.refinement import Pairs, rayleigh_ritz
from hsdc._matrices.hodlr import factor
from hsdc._matrices.hodlr.factor import ROUNDING
from hsdc._matrices.hodlr.matrix import HODLRMatrix
from hsdc._matrices.protocol import Matrix
from hsdc._results.factors import Coordinates

#: A product with this many columns costs less than two with one.
_WIDTH = 8

#: Products give way to factorisations after this many blocks, which cost less than one count.
_BLOCKS = 24


class HierarchicalPencil(Pencil):
    """Counts and solves come from the HODLR LU factorisation."""

    resolution = 1e-14
    is_exact = False

    def __init__(self, a: Matrix, b: Matrix | None, workers: int) -> None:
        super().__init__(a, b)
        self._a, self._workers = a.to_hodlr(ROUNDING), workers
        mantissa, self._a_exponent = math.frexp(self._a._norm)
        self.exponent, self.norm = self._a_exponent, mantissa or 1.0
        self.weights = np.full(self.n, self.norm)
        self._m: HODLRMatrix | None = None
        if b is not None:
            m = b.to_hodlr(ROUNDING)
            self._half = math.frexp(m._norm)[1] // 2
            self._m = _hermitian(m, -2 * self._half)
            self.exponent -= 2 * self._half
            try:
                self._r = self._m.cholesky()
            except NumericalError:
                raise NotDefiniteError("b is not positive definite") from None

    @property
    def is_standard(self) -> bool:
        return self._m is None

    @cached_property
    def _k(self) -> HODLRMatrix:
        """The Hermitian part, which costs many products and so waits for the first solve."""
        return _hermitian(self._a, -self._a_exponent)

    def stiffness(self, x: Array) -> Array:
        if "_k" in self.__dict__:
            return self.sign * self._k._times(x)
        return self.sign * times_power_of_two(self._a._times(x), -self._a_exponent)

    def mass(self, x: Array) -> Array:
        return x if self._m is None else self._m._times(x)

    def factor(self, shift: float) -> Shifted | None:
        m = HODLRMatrix.identity(self.n, ROUNDING) if self._m is None else self._m
        a = self.sign * self._k - shift * m
        try:
            with team(self._workers) as run:
                lower, upper, order = a._core.lu(ROUNDING * a._norm, run)
        except NumericalError:
            return None
        factors = np.argsort(order), a._like(lower), a._like(upper)
        below, solve = _negative_pivots(factors), partial(factor.substitute_lu, factors)
        if below is None or not self._can_trust(shift, solve):
            return None
        return Shifted(shift, below, solve)

    def guesses(self, side: int) -> list[float]:
        may_be_definite = bool((side * self.sign * self._a.diagonal().real < 0).all())
        return [0.0] * may_be_definite + [side * 1.1 * self.norm]

    def exported(self, vectors: Array) -> tuple[Array, Coordinates]:
        if self._m is None:
            return vectors, Coordinates()
        scale = np.full(self.n, 2.0**-self._half)
        return self._r._times(vectors), Coordinates(scale=scale, r=self._r)

    def lowest_by_products(
        self, count: int, tol: float, report: Callable[[int], object]
    ) -> tuple[Pairs, bool]:
        """Low pairs of a standard problem, and whether they are shown to be the `count` lowest."""
        nothing, goal = Pairs.none(self), min(tol / 4, 1e-12) * self.norm
        capacity, rng = 3 * count + _BLOCKS * _WIDTH, np.random.default_rng(2)
        lanczos = Lanczos(self, lambda x, _: self.stiffness(x), nothing.vectors, capacity, rng)
        ready, is_shown = 0, False
        for ritz in lanczos.run(_WIDTH):
            ready = int(np.argmin(np.append(ritz.residuals <= goal, False)))
            report(min(ready, count))
            if ready >= count and (is_shown := self._misses_none(lanczos, ritz, count, ready)):
                break
        if ready == 0:
            return nothing, False
        ready = min(ready, count + _WIDTH)
        vectors = lanczos.vectors(ritz.coefficients[:, :ready])
        pairs = rayleigh_ritz(self, vectors, ritz.values[:ready])[0]
        if pairs.residuals.max() > tol / 2:  # as for a matrix that is not quite Hermitian
            return nothing, False
        return pairs, is_shown

    @cached_property
    def _moments(self) -> tuple[float, float]:
        """The sum of the eigenvalues, and of their squares."""
        sums = np.array([self._a.trace().real, self._a.norm()])
        trace, frobenius = times_power_of_two(sums, -self.exponent)
        return trace, frobenius**2

    def _misses_none(self, lanczos: Lanczos, ritz: Ritz, count: int, ready: int) -> bool:
        """Counts the eigenvalues below a point τ behind the wanted ones, from the basis alone.

        The trace and the Frobenius norm give a lower bound β for K on the complement of the basis
        (Wolkowicz and Styan). If τ < β, the inertia of K − τ is that of its Schur complement on the
        basis, which lies between H − τ − E Bᴴ B Eᴴ / (β − τ) and H − τ.
        """
        rest, coupling = self.n - lanczos.size, lanczos.coupling
        if rest == 0:
            return True
        gaps = np.diff(ritz.values[count - 1 : ready + 1])
        wide = np.flatnonzero(gaps > 1e-9 * self.norm)
        if not len(wide):
            return False
        below = count + int(wide[0])
        point = ritz.values[below - 1] + gaps[wide[0]] / 4
        trace, squares = self._moments
        mean = (self.sign * trace - ritz.values.sum()) / rest
        left = squares * (1 + 1e-10) - (ritz.values**2).sum() - 2 * np.linalg.norm(coupling) ** 2
        bound = mean - math.sqrt(max(left - rest * mean**2, 0))
        if not point < bound:
            return False
        schur, width = lanczos.projection.copy(), coupling.shape[1]
        schur[-width:, -width:] -= coupling.conj().T @ coupling / (bound - point)
        return bool(np.count_nonzero(np.linalg.eigvalsh(schur) < point) == below)


def _negative_pivots(factors: factor.PLU[HODLRMatrix]) -> int | None:
    """Rows are exchanged within leaves only, so L U on a leaf is a Hermitian Schur complement."""
    places, *triangles = factors
    leaves = ({b.rows.start: b.dense for b in t.blocks() if b.dense is not None} for t in triangles)
    (lower, upper), count = leaves, 0
    for first, leaf in lower.items():
        schur = (leaf @ upper[first])[places[first : first + len(leaf)] - first]
        found = inertia.factor(schur + schur.conj().T) if len(leaf) else (0, None)
        if found is None:
            return None
        count += found[0]
    return count


def _hermitian(a: HODLRMatrix, exponent: int) -> HODLRMatrix:
    """2**exponent times the Hermitian part, with arithmetic that truncates only rounding errors."""
    exact = HODLRMatrix._wrap(factor.square_blocks(a)._core, ROUNDING)
    half = exact * 2.0 ** (exponent // 2) * 2.0 ** (exponent - exponent // 2 - 1)
    whole: HODLRMatrix = half + half.H
    return whole
