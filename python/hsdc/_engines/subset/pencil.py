"""K − σM as the search sees it: products, and factorisations that count."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from hsdc._base.arrays import Array
from hsdc._engines.subset.inertia import Solve, contracts
from hsdc._matrices.protocol import Matrix
from hsdc._results.factors import Coordinates


@dataclass(frozen=True)
class Shifted:
    """A factorisation of K − σM whose count can be trusted."""

    shift: float
    #: The finite eigenvalues below the shift.
    below: int
    solve: Solve


class Pencil(ABC):
    """K x = λ M x, scaled so that K and M are of size about 1. M is semidefinite, and may be I."""

    #: The caller's eigenvalues are ``sign * 2**exponent`` times these.
    exponent: int
    sign = 1
    #: A lower bound on the norm, to which residuals are compared.
    norm: float
    #: The size of each row of K. Rounding moves an eigenvalue by about ε Σ (wᵢ + |λ| Mᵢᵢ) |xᵢ|²,
    #: and this sum is the eigenvalue's *scale*.
    weights: Array
    #: Within this share of an eigenvalue's scale, rounding decides on which side a point lies.
    resolution: float
    #: Whether `exact_stiffness` is exact. If not, errors go with the norm.
    is_exact: bool
    #: The size beyond which an eigenvalue counts as infinite.
    limit = 1e30

    def __init__(self, a: Matrix, b: Matrix | None) -> None:
        self.n = a.shape[0]
        self.dtype: np.dtype[Any] = a.dtype if b is None else np.result_type(a.dtype, b.dtype)
        #: How many eigenvalues are finite.
        self.finite = self.n
        #: The diagonal of M, or its size.
        self.masses: Array = np.ones(self.n)
        #: The rows in which M is zero, and whether it is singular in other directions too.
        self.massless: Array = np.empty(0, np.intp)
        self.has_oblique_null_space = False
        self._rng = np.random.default_rng(0)

    @abstractmethod
    def stiffness(self, x: Array) -> Array:
        """K x"""

    def exact_stiffness(self, x: Array) -> Array:
        """K x, as accurately as it can be had."""
        return self.stiffness(x)

    @abstractmethod
    def mass(self, x: Array) -> Array:
        """M x, which may be `x` itself."""

    def exact_mass(self, x: Array) -> Array:
        """M x, as accurately as it can be had."""
        return self.mass(x)

    @abstractmethod
    def factor(self, shift: float) -> Shifted | None:
        """None if the shift is too near an eigenvalue, or the elimination is unstable."""

    @abstractmethod
    def guesses(self, side: int) -> list[float]:
        """Points that may lie below (−1) or above (1) the spectrum, the innermost first."""

    @abstractmethod
    def exported(self, vectors: Array) -> tuple[Array, Coordinates]:
        """Y and T, such that T Y holds these eigenvectors in the caller's rows."""

    def mirror(self) -> None:
        """Turns K into −K, so that the highest eigenvalues become the lowest."""
        self.sign = -self.sign

    def _can_trust(self, shift: float, solve: Solve) -> bool:
        def multiply(x: Array) -> Array:
            return np.asarray(self.stiffness(x) - shift * self.mass(x))

        weights = self.weights + abs(shift) * self.masses
        return contracts(multiply, solve, self.random(self._rng, 1), weights)

    def lengths(self, x: Array) -> Array:
        """Σ Mᵢᵢ |xᵢ|² for each column. Where it is far above xᴴ M x, the product cancels."""
        return np.asarray(np.einsum("i,ij,ij->j", self.masses, x.conj(), x).real)

    def scales(self, x: Array, values: Array) -> Array:
        """The scale of the eigenvalue of each column."""
        own = np.einsum("i,ij,ij->j", self.weights, x.conj(), x).real
        return np.asarray(own + np.abs(values) * self.lengths(x))

    def random(self, rng: np.random.Generator, columns: int) -> Array:
        parts = 2 if self.dtype.kind == "c" else 1
        return rng.uniform(-1, 1, (columns, parts * self.n)).view(self.dtype).T


def inner(x: Array, y: Array) -> Array:
    """Xᴴ Y, without a conjugated copy of X."""
    return np.asarray((y.conj().T @ x).conj().T)


def combined(x: Array, coefficients: Array) -> Array:
    """X C, with contiguous columns. For a tall X, BLAS is much faster this way round."""
    return np.asarray((coefficients.T @ x.T).T)


def dots(x: Array, y: Array) -> Array:
    """The real part of the diagonal of Xᴴ Y."""
    return np.asarray(np.einsum("ij,ij->j", x.conj(), y).real)
