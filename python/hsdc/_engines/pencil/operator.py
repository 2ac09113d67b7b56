"""Hermitian operators that the C++ code can apply, and the block Lanczos method over them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hsdc import _core
from hsdc._base.arrays import Array
from hsdc._base.runtime import require_memory, team

if TYPE_CHECKING:
    from hsdc._core import _Operator

#: About so many vectors are in the blocks on which a step of Lanczos works.
_BLOCKS = 16


@dataclass(frozen=True)
class Operator:
    """A product or a solve. It maps blocks of its own `dtype`, and gives them by columns."""

    core: _Operator
    dtype: np.dtype[Any]

    @classmethod
    def of_function(cls, apply: Callable[[Array], Array], n: int, dtype: np.dtype[Any]) -> Operator:
        kind = _core.ComplexOperator if dtype.kind == "c" else _core.RealOperator
        return cls(kind(n, apply), dtype)

    def __call__(self, x: Array) -> Array:
        image = np.empty(x.shape, self.dtype, order="F")
        if image.size:
            with team() as run:
                self.core.apply(x, image, run)
        return image


class Ritz(NamedTuple):
    """The eigenpairs of the operator's projection, ascending, and the norms of their residuals."""

    values: Array
    coefficients: Array
    residuals: Array


class Lanczos:
    """Op V = V H + Q B for Op = `operator` · `mass`, as ``dense/lanczos.hpp`` describes.

    `rank` and `massless` are the rank of the mass and its rows of zeros. With `smooth`, the start
    is first passed through Op. Runs in turn may share a `room`, which may start with `locked`.
    """

    def __init__(
        self,
        operator: Operator,
        start: Array,
        capacity: int,
        *,
        locked: Array | None = None,
        mass: Operator | None = None,
        rank: int | None = None,
        massless: Array | tuple[()] = (),
        smooth: bool = False,
        room: Array | None = None,
    ) -> None:
        self._n, self._dtype = len(start), operator.dtype
        locked = start[:, :0] if locked is None else locked
        self._own_room = None
        if room is None:
            columns = min(capacity, self._n) + locked.shape[1] + start.shape[1]
            room = self._own_room = basis_room(self._n, columns, self._dtype)
        weighing = mass.core if mass else None, self._n if rank is None else rank, list(massless)
        with team() as run:
            self.core = operator.core.lanczos(*weighing, locked, start, capacity, smooth, room, run)

    def expand_to(self, size: int) -> Ritz:
        """Takes block steps until V has `size` columns, or is full."""
        with team() as run:
            return Ritz(*self.core.expand_to(size, run))

    def shrink(self, coefficients: Array) -> None:
        """Restarts with these Ritz vectors."""
        with team() as run:
            self.core.shrink(coefficients.copy("F"), run)

    def vectors(self, coefficients: Array) -> Array:
        """V C, or [V, Q] C if there are rows for Q."""
        vectors = np.empty((self._n, coefficients.shape[1]), self._dtype, order="F")
        if vectors.size:
            with team() as run:
                self.core.combine(coefficients.copy("F"), vectors, run)
        return vectors

    def finish(self, ritz: Ritz, chosen: Array) -> Array:
        """Op times the chosen Ritz vectors, made orthonormal. It takes no further product.

        That ends the run. The vectors overwrite a basis that has its own room, and keep that room.
        """
        own = ritz.coefficients[:, chosen]
        beyond = self.core.projection()[self.core.size :] @ own / ritz.values[chosen]
        stacked = np.vstack([own, beyond])
        if np.abs(beyond).max(initial=0) > 1e-8:
            stacked = np.linalg.qr(stacked)[0]
        room, count = self._own_room, stacked.shape[1]
        if room is None or not count:
            return self.vectors(stacked)
        with team() as run:
            self.core.combine(stacked.copy("F"), columns_of(room, self._n, count), run)
        del self.core
        room.resize((self._n * count, 1), refcheck=False)
        return columns_of(room, self._n, count)


def basis_room(n: int, columns: int, dtype: np.dtype[Any]) -> Array:
    """Its pages count only once they are used."""
    require_memory(n * (columns + _BLOCKS) * dtype.itemsize, f"A basis of {columns} vectors")
    return np.empty((n * columns, 1), dtype)


def columns_of(room: Array, n: int, count: int) -> Array:
    return room[: n * count].reshape(count, n).T


def random_block(rng: np.random.Generator, n: int, columns: int, dtype: np.dtype[Any]) -> Array:
    parts = 2 if dtype.kind == "c" else 1
    return rng.uniform(-1, 1, (columns, parts * n)).view(dtype).T


def inner(x: Array, y: Array) -> Array:
    """Xᴴ Y, without a conjugated copy of X."""
    return np.asarray((y.conj().T @ x).conj().T)


def combined(x: Array, coefficients: Array) -> Array:
    """X C, with contiguous columns. For a tall X, BLAS is much faster this way round."""
    return np.asarray((coefficients.T @ x.T).T)


def dots(x: Array, y: Array) -> Array:
    """The real part of the diagonal of Xᴴ Y."""
    return np.asarray(np.einsum("ij,ij->j", x.conj(), y).real)
