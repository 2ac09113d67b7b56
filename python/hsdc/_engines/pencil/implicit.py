"""The pencil of an operator, which can be multiplied but never factored."""

from __future__ import annotations

import math

import numpy as np

from hsdc._base.arrays import Array, times_power_of_two
from hsdc._engines.costs.factors import Effort
from hsdc._engines.pencil.operator import Operator
from hsdc._engines.pencil.scaled import Mass, Scaled, Shifted
from hsdc._matrices.protocol import Matrix
from hsdc._results.factors import Coordinates


class ImplicitPencil(Scaled):
    """M is the identity."""

    resolution = 1e-14
    is_exact = False

    def __init__(self, a: Matrix) -> None:
        self._a, self.n, self.dtype = a, a.shape[0], a.dtype
        self.exponent = math.frexp(a.magnitude)[1]
        x = np.random.default_rng(0).standard_normal((self.n, 1)).astype(self.dtype)
        for _ in range(4):
            x = self._times_k(x / (np.linalg.norm(x) or 1))
        self.norm = float(np.linalg.norm(x)) or 1.0
        self.sizes, self.masses = np.full(self.n, self.norm), np.ones(self.n)

    @property
    def mass(self) -> Mass:
        return Mass()

    def _times_k(self, x: Array) -> Array:
        return times_power_of_two(self._a @ x, -self.exponent)

    def stiffness(self, exactly: bool = False) -> Operator:
        return Operator.of_function(self._times_k, self.n, self.dtype)

    def weight(self, exactly: bool = False) -> None:
        return None

    def effort(self, pairs: int) -> Effort:
        return Effort(math.inf, math.inf, 0, math.inf, 0)

    def factor(self, shift: float) -> Shifted | None:
        return None

    def guesses(self, side: int) -> list[float]:
        return [side * self.norm]

    def exported(self, vectors: Array) -> tuple[Array, Coordinates]:
        return vectors, Coordinates()
