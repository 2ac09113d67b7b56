"""K − σM in working units: products, residuals, and factorisations that count."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from hsdc._base.arrays import Array, safe_norm, times_power_of_two
from hsdc._base.runtime import team
from hsdc._engines.costs.factors import Effort
from hsdc._engines.pencil.operator import Operator, random_block
from hsdc._results.factors import Coordinates

#: A random vector must shrink by this factor, within so many steps, for a count to be trusted.
_SHRINKAGE = 1e-9
_STEPS = 14


class Shifted(NamedTuple):
    """A factorisation of K − σM whose count can be trusted."""

    shift: float
    #: The finite eigenvalues below the shift.
    below: int
    solve: Operator


@dataclass(frozen=True)
class Mass:
    """What M is. The default describes the identity."""

    #: About ‖M⁻¹‖, with the diagonal of M scaled to 1. It is infinite unless M is definite.
    inverse_norm: float = 1.0
    is_indefinite: bool = False
    #: The rows in which M is zero, and whether it is singular in other directions too.
    massless: Array = field(default_factory=lambda: np.empty(0, np.intp))
    has_oblique_null_space: bool = False


class Extent(NamedTuple):
    """The finite eigenvalues: how many there are, and the size from which one is infinite."""

    finite: int
    limit: float
    #: The negative pivots that belong to infinite eigenvalues.
    offset: int = 0


class Residuals(NamedTuple):
    """For each vector x, with r = K x − λ M x and dᵢ² = sizeᵢ + |λ| Mᵢᵢ."""

    values: Array
    #: xᴴ M x, and Σ Mᵢᵢ |xᵢ|², which is far more where that product cancels.
    masses: Array
    lengths: Array
    #: ‖D x‖², the eigenvalue's *scale*. Rounding the entries moves it by about ε times that.
    scales: Array
    #: ‖r‖, and ‖D⁻¹ r‖ / ‖D x‖, a backward error that no huge or tiny row can hide.
    norms: Array
    scaled: Array


class Scaled(ABC):
    """K x = λ M x, with a diagonal of M near 1 and the rows of K of sizes about 1."""

    n: int
    dtype: np.dtype[Any]
    #: The caller's eigenvalues are ``2**exponent`` times these.
    exponent: int
    #: A lower bound on the largest eigenvalue's size, to which residuals are compared.
    norm: float
    #: The size of each row of K, which is positive; and the diagonal of M.
    sizes: Array
    masses: Array
    #: Within this share of an eigenvalue's scale, rounding decides on which side a point lies.
    resolution: float
    #: Whether the entries are known, and products can be exact. If not, errors go with the norm.
    is_exact: bool

    @property
    @abstractmethod
    def mass(self) -> Mass: ...

    @property
    def extent(self) -> Extent:
        """Raises `NotDefiniteError` unless M is semidefinite and the pencil is regular."""
        return Extent(self.n, min(1e30 * float(self.sizes.max()), 1e305))

    @abstractmethod
    def stiffness(self, exactly: bool = False) -> Operator:
        """K. With `exactly`, its sums keep their digits under cancellation, if they can."""

    @abstractmethod
    def weight(self, exactly: bool = False) -> Operator | None:
        """M, or None for the identity."""

    @abstractmethod
    def effort(self, pairs: int) -> Effort:
        """What a factorisation and a solve take, once all is prepared for so many eigenpairs."""

    def efforts(self, pairs: int) -> Iterator[Effort]:
        """Estimates of `effort`, each better and dearer than the last."""
        yield self.effort(pairs)

    @abstractmethod
    def factor(self, shift: float) -> Shifted | None:
        """None if the shift is too near an eigenvalue, or the elimination is unstable."""

    def can_count(self, shift: float, margin: float) -> bool:
        """Whether `count` is right for all eigenvalues that are farther away than `margin`."""
        return False

    def count(self, shift: float) -> int | None:
        """The eigenvalues below `shift`, if they can be told, without keeping any factors."""
        found = self.factor(shift)
        return None if found is None else found.below

    @abstractmethod
    def guesses(self, side: int) -> list[float]:
        """Points that may lie below (−1) or above (1) the spectrum, the innermost first."""

    @abstractmethod
    def exported(self, vectors: Array) -> tuple[Array, Coordinates]:
        """Y and T, such that T Y holds these eigenvectors in the caller's rows."""

    def in_units(self, value: float) -> float:
        """The caller's `value` in working units."""
        return float(times_power_of_two(np.array(value), -self.exponent))

    @property
    def callers_norm(self) -> float:
        """`norm` in the caller's units."""
        return float(times_power_of_two(np.array(self.norm), self.exponent))

    def weighed(self, x: Array, exactly: bool = False) -> Array:
        """M x, which may be `x` itself."""
        weight = self.weight(exactly)
        return x if weight is None else weight(x)

    def residuals(self, x: Array, values: Array | None = None) -> Residuals:
        """Without `values`, each λ is the Rayleigh quotient."""
        weight = self.weight(exactly=self.mass.inverse_norm > 1e3)
        with team() as run:
            found = self.stiffness(exactly=True).core.residuals(
                weight.core if weight else None, self.sizes, self.masses, x, values, run
            )
        return Residuals(*found)

    def _can_trust(self, shift: float, solve: Operator) -> bool:
        """Whether I − F⁻¹A shrinks a random vector away, for the matrix F that was really factored.

        Then no matrix between F and A is singular, and the two have the same inertia. Unlike a
        bound on ‖A − F‖, this holds for graded matrices as well.
        """
        scale = np.sqrt(self.sizes + abs(shift) * self.masses)[:, None]
        x = random_block(np.random.default_rng(0), self.n, 1, self.dtype)
        x, left = x / (scale * safe_norm(x)), 1.0
        with np.errstate(all="ignore"):
            for step in range(_STEPS):
                x = x - solve(self.stiffness()(x) - shift * self.weighed(x))
                ratio = safe_norm(x * scale)
                left *= ratio
                if left <= _SHRINKAGE:
                    return True
                if not ratio < (0.5 if step else np.inf):
                    break
                x /= ratio
        return False
