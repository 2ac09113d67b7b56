"""The factored forms of an n×n eigenvector matrix. Each maps blocks of its own scalar type."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from hsdc import _core
from hsdc._base.arrays import Array, apply_to_parts, fortran_copy
from hsdc._base.runtime import blas_threads, team
from hsdc._matrices.hodlr.factor import substitute
from hsdc._matrices.hodlr.matrix import HODLRMatrix

if TYPE_CHECKING:
    from hsdc._core import _Factors, _Substitution

_PANEL = 16

#: The C++ trees, by engine and by whether they are complex.
TREES: dict[tuple[str, bool], type[_Factors]] = {
    ("sdc", False): _core.RealSdcFactors,
    ("sdc", True): _core.ComplexSdcFactors,
    ("secular", False): _core.RealSecularFactors,
    ("secular", True): _core.ComplexSecularFactors,
}


@dataclass(frozen=True, eq=False)
class Tree:
    """The factors of hSDC or of the secular engine."""

    core: _Factors
    #: How far a column may be from that of the factors, within ``info.tol``. It is 0 unless the
    #: factors have kept their equations, for substitution.
    slack: float = 0.0

    @property
    def kind(self) -> tuple[str, bool]:
        return next(kind for kind, type_ in TREES.items() if isinstance(self.core, type_))

    @property
    def size(self) -> int:
        return self.core.size

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(complex if self.kind[1] else float)

    @property
    def nbytes(self) -> int:
        return self.core.nbytes

    def apply(self, x: Array, adjoint: bool, workers: int) -> Array:
        """May overwrite `x`."""
        x = np.asfortranarray(x)
        with team(workers) as run:
            self.core.apply_in_place(x, adjoint, run)
        return x

    @property
    def substitution_type(self) -> type[_Substitution]:
        return _core.ComplexSubstitution if self.kind[1] else _core.RealSubstitution

    @cached_property
    def entry_work(self) -> _core.EntryWork:
        """What the ways to its entries take. It must have a `slack`."""
        with team() as run:
            return self.substitution_type.work(self.core, run)

    def rows(self, rows: Array, width: int, workers: int) -> Iterator[Array]:
        """The transpose of these rows of the secular engine's Y, in blocks of `width`."""
        with team(workers) as run:
            found = _core.secular_rows(self.core, rows, run)
        for first in range(0, len(rows), width):
            y = np.empty((self.size, min(width, len(rows) - first)), self.dtype, order="F")
            with team(workers) as run:
                found.write(first, y, run)
            yield y

    def formed(self, workers: int) -> Array | None:
        """The whole of Y, if there is a quicker way to it than products."""
        if not isinstance(self.core, _core.RealSecularFactors | _core.ComplexSecularFactors):
            return None
        y = np.zeros((self.size, self.size), self.dtype, order="F")
        with team(workers) as run:
            self.core.form_in_place(y, run)
        return y


@dataclass(frozen=True, eq=False)
class DenseFactors:
    """LAPACK's eigenvectors: the columns from `first` on. The others count as zero."""

    vectors: Array
    first: int = 0

    @property
    def size(self) -> int:
        return len(self.vectors)

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.vectors.dtype

    @property
    def nbytes(self) -> int:
        return self.vectors.nbytes

    def apply(self, x: Array, adjoint: bool, workers: int) -> Array:
        known = slice(self.first, self.first + self.vectors.shape[1])
        with blas_threads(workers):
            if not adjoint:
                return np.asarray(self.vectors @ x[known])
            y = np.zeros_like(x)
            y[known] = (x.conj().T @ self.vectors).conj().T
        return y


@dataclass(frozen=True, eq=False)
class BlockDiagonal:
    """The factors of components that were solved apart."""

    parts: tuple[Factors, ...]

    @property
    def size(self) -> int:
        return sum(part.size for part in self.parts)

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.parts[0].dtype

    @property
    def nbytes(self) -> int:
        return sum(part.nbytes for part in self.parts)

    def apply(self, x: Array, adjoint: bool, workers: int) -> Array:
        blocks = np.split(x, np.cumsum([part.size for part in self.parts[:-1]]))
        pairs = zip(self.parts, blocks, strict=True)
        return np.vstack([part.apply(block, adjoint, workers) for part, block in pairs])


@dataclass(frozen=True, eq=False)
class Mended:
    """Y = `inner` G H₁ H₂ ⋯, which differs from an engine's factors in the low eigenvectors.

    G is the identity with the block `rotation` in these `columns` and rows. Hⱼ = I − v vᴴ for
    column j of `reflectors`. Either part may be empty.
    """

    inner: Tree | DenseFactors | BlockDiagonal
    columns: Array
    rotation: Array
    reflectors: Array

    @classmethod
    def of(cls, factors: Factors) -> Mended:
        """The same matrix in this form."""
        if isinstance(factors, Mended):
            return factors
        rotation, reflectors = (np.empty((rows, 0), factors.dtype) for rows in (0, factors.size))
        return cls(factors, np.empty(0, np.intp), rotation, reflectors)

    @property
    def size(self) -> int:
        return self.inner.size

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.inner.dtype

    @property
    def nbytes(self) -> int:
        parts = self.inner, self.columns, self.rotation, self.reflectors
        return sum(part.nbytes for part in parts)

    def apply(self, x: Array, adjoint: bool, workers: int) -> Array:
        """May overwrite `x`."""
        if adjoint:
            x = self.inner.apply(x, True, workers)
            x[self.columns] = self.rotation.conj().T @ x[self.columns]
            reflect(self.reflectors, x)
            return x
        reflect(self.reflectors[:, ::-1], x)
        x[self.columns] = self.rotation @ x[self.columns]
        return self.inner.apply(x, False, workers)

    def mend(self, y: Array, first: int = 0) -> None:
        """Turns the dense columns of `inner`, from `first` on, into those of Y."""
        y[:, self.columns - first] = y[:, self.columns - first] @ self.rotation
        reflect(self.reflectors.conj(), y.T)


Factors: TypeAlias = Tree | DenseFactors | BlockDiagonal | Mended


def bare(factors: Factors) -> Tree | DenseFactors | BlockDiagonal:
    """The engine's own factors."""
    return factors.inner if isinstance(factors, Mended) else factors


def reflect(reflectors: Array, x: Array) -> None:
    """x ← (I − v vᴴ) x for each column v in turn, in panels that need little memory."""
    for v in reflectors.T:
        for first in range(0, x.shape[1], _PANEL):
            panel = x[:, first : first + _PANEL]
            panel -= np.outer(v, v.conj() @ panel)


@dataclass(frozen=True, eq=False)
class Coordinates:
    """The map T from the coordinates of the solved matrix to the caller's: Q = T Y.

    ``(T y)[order] = scale * R⁻¹ y``, or with `multiplies` ``scale * Rᴴ y``. Any part may be absent.

    Y is unitary, unless a pair was solved as such. Then there is no R, and Yᴴ M Y = I for the CSR
    array `mass`, by which `multiplies` multiplies.

    T is square, unless the caller has more `rows`. Those that `order` leaves out are zero.
    """

    order: Array | None = None
    scale: Array | None = None
    r: HODLRMatrix | None = None
    multiplies: bool = False
    mass: Any = None
    rows: int | None = None

    @property
    def nbytes(self) -> int:
        mass = () if self.mass is None else (self.mass.data, self.mass.indices, self.mass.indptr)
        parts = self.order, self.scale, self.r, *mass
        return sum(part.nbytes for part in parts if part is not None)

    @property
    def only_scales(self) -> bool:
        return self.order is None and self.r is None and not self.multiplies

    def forward(self, y: Array) -> Array:
        """T y"""
        if self.r is not None:
            y = self.r._times(y, True) if self.multiplies else substitute(self.r, y, False)
        if self.mass is not None and self.multiplies:
            y = self.mass @ y
        if self.scale is not None:
            y = y * self.scale[:, None]
        if self.order is None:
            return y
        x = np.empty_like(y) if self.rows is None else np.zeros((self.rows, y.shape[1]), y.dtype)
        x[self.order] = y
        return x

    def adjoint(self, x: Array) -> Array:
        """Tᴴ x, as a new array."""
        x = fortran_copy(x if self.order is None else x[self.order])
        if self.scale is not None:
            x *= self.scale[:, None]
        if self.mass is not None and self.multiplies:
            x = self.mass @ x
        if self.r is not None:
            x = self.r._times(x) if self.multiplies else substitute(self.r, x, False, True)
        return x

    def sources(self, size: int) -> Array | None:
        """For each of the caller's rows, the row of Y of which it is a multiple, or −1 for zero.

        None if T mixes rows.
        """
        if self.r is not None or (self.mass is not None and self.multiplies):
            return None
        sources = np.full(self.rows or size, -1)
        sources[slice(None) if self.order is None else self.order] = np.arange(size)
        return sources

    def dual(self) -> Coordinates:
        """The map that takes Y to Q⁻ᴴ."""
        scale = None if self.scale is None else 1 / self.scale
        return replace(self, scale=scale, multiplies=not self.multiplies)

    def within(self, used: Array, rows: int) -> Coordinates:
        """The map whose results go into the `used` ones of so many `rows`."""
        return replace(self, order=used if self.order is None else used[self.order], rows=rows)


def multiply_factors(factors: Factors, x: Array, adjoint: bool, workers: int) -> Array:
    """Y x or Yᴴ x as a new array. The secular engine reads `x` in place, and keeps its layout."""
    core = factors.core if isinstance(factors, Tree) and x.dtype == factors.dtype else None
    if not (
        isinstance(core, _core.RealSecularFactors | _core.ComplexSecularFactors) and x.flags.forc
    ):
        return apply_factors(factors, fortran_copy(x), adjoint, workers)
    y = np.empty_like(x)
    with team(workers) as run:
        core.multiply(x, y, adjoint, run)
    return y


def apply_factors(factors: Factors, x: Array, adjoint: bool, workers: int) -> Array:
    """Y x or Yᴴ x for a real or complex block, which may be overwritten."""
    return apply_to_parts(
        lambda block: factors.apply(block, adjoint, workers), x, factors.dtype.kind == "c"
    )
