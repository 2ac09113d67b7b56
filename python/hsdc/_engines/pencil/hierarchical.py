"""Pencils of HODLR matrices."""

from __future__ import annotations

import math
from functools import cached_property, partial

import numpy as np

from hsdc import _core
from hsdc._base.arrays import Array, estimate_norm, times_power_of_two
from hsdc._base.errors import NotDefiniteError
from hsdc._base.runtime import team
from hsdc._core import NumericalError
from hsdc._engines.costs import factors as model
from hsdc._engines.costs.factors import Effort
from hsdc._engines.pencil.operator import Operator
from hsdc._engines.pencil.scaled import Mass, Scaled, Shifted
from hsdc._matrices.hodlr import factor
from hsdc._matrices.hodlr.factor import ROUNDING
from hsdc._matrices.hodlr.matrix import HODLRMatrix
from hsdc._matrices.protocol import Matrix
from hsdc._results.factors import Coordinates


class HierarchicalPencil(Scaled):
    """Counts and solves come from the HODLR LU factorisation. M must be definite."""

    resolution = 1e-14
    is_exact = False

    def __init__(self, a: Matrix, b: Matrix | None) -> None:
        self.n = a.shape[0]
        self.dtype = a.dtype if b is None else np.result_type(a.dtype, b.dtype)
        self._a = a.to_hodlr(ROUNDING)
        mantissa, self._a_exponent = math.frexp(self._a._norm)
        self.exponent, self.norm = self._a_exponent, mantissa or 1.0
        self.sizes, self.masses = np.full(self.n, self.norm), np.ones(self.n)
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

    @cached_property
    def mass(self) -> Mass:
        if self._m is None:
            return Mass()
        root = Coordinates(r=self._r)
        return Mass(estimate_norm(root.forward, root.adjoint, self.n) ** 2)

    @cached_property
    def moments(self) -> tuple[float, float]:
        """Of K: the sum of its eigenvalues, and of their squares."""
        sums = np.array([self._a.trace().real, self._a.norm()])
        trace, frobenius = times_power_of_two(sums, -self._a_exponent)
        return trace, frobenius**2

    @cached_property
    def _k(self) -> HODLRMatrix:
        """The Hermitian part, which costs many products and so waits for the first solve."""
        return _hermitian(self._a, -self._a_exponent)

    def _times_k(self, x: Array) -> Array:
        if "_k" in self.__dict__:
            return self._k._times(x)
        return times_power_of_two(self._a._times(x), -self._a_exponent)

    def stiffness(self, exactly: bool = False) -> Operator:
        return Operator.of_function(self._times_k, self.n, self.dtype)

    def weight(self, exactly: bool = False) -> Operator | None:
        return None if self._m is None else Operator.of_function(self._m._times, self.n, self.dtype)

    def effort(self, pairs: int) -> Effort:
        rank = self._a.rank + (0 if self._m is None else self._m.rank)
        return model.of_hodlr(self.n, rank, self.dtype.itemsize)

    def factor(self, shift: float) -> Shifted | None:
        m = HODLRMatrix.identity(self.n, ROUNDING) if self._m is None else self._m
        a = self._k - shift * m
        try:
            with team() as run:
                lower, upper, order = a._core.lu(ROUNDING * a._norm, run)
        except NumericalError:
            return None
        factors = np.argsort(order), a._like(lower), a._like(upper)
        below = _negative_pivots(factors)
        solve = Operator.of_function(partial(factor.substitute_lu, factors), self.n, self.dtype)
        if below is None or not self._can_trust(shift, solve):
            return None
        return Shifted(shift, below, solve)

    def guesses(self, side: int) -> list[float]:
        may_be_definite = bool((side * self._a.diagonal().real < 0).all())
        return [0.0] * may_be_definite + [side * 1.1 * self.norm]

    def exported(self, vectors: Array) -> tuple[Array, Coordinates]:
        if self._m is None:
            return vectors, Coordinates()
        scale = np.full(self.n, 2.0**-self._half)
        return self._r._times(vectors), Coordinates(scale=scale, r=self._r)


def _negative_pivots(factors: factor.PLU[HODLRMatrix]) -> int | None:
    """Rows are exchanged within leaves only, so L U on a leaf is a Hermitian Schur complement."""
    places, *triangles = factors
    leaves = ({b.rows.start: b.dense for b in t.blocks() if b.dense is not None} for t in triangles)
    (lower, upper), count = leaves, 0
    for first, leaf in lower.items():
        schur = (leaf @ upper[first])[places[first : first + len(leaf)] - first]
        with team() as run:
            negative = _core.negative_eigenvalues(schur + schur.conj().T, run)
        if negative is None:
            return None
        count += negative
    return count


def _hermitian(a: HODLRMatrix, exponent: int) -> HODLRMatrix:
    """2**exponent times the Hermitian part, with arithmetic that truncates only rounding errors."""
    exact = HODLRMatrix._wrap(factor.square_blocks(a)._core, ROUNDING)
    half = exact * 2.0 ** (exponent // 2) * 2.0 ** (exponent - exponent // 2 - 1)
    whole: HODLRMatrix = half + half.H
    return whole
