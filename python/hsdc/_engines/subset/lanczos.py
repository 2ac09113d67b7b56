"""Block Lanczos in the inner product of M, orthogonal to the eigenvectors already found.

ARPACK has no blocks and no Hermitian form. A block finds copies of an eigenvalue together, and a
solve or product with it reads the factors once for all its columns.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hsdc._base.arrays import EPS, Array
from hsdc._base.runtime import require_memory
from hsdc._core import NumericalError
from hsdc._engines.subset.pencil import Pencil, combined, dots, inner

#: A pass of Gram–Schmidt that keeps this share of every squared length needs no other.
_KEPT = 0.02

#: Rounding errors in the null space of M grow unseen. A run ends when they multiply a vector's
#: squared length by this much, and so begin to spoil its products with M.
_DRIFT = 1e3

#: The basis grows by this factor between two looks at the Ritz values.
_GROWTH = 1.12


class Ritz(NamedTuple):
    """The eigenpairs of the operator's projection, ascending, and the norms of their residuals."""

    values: Array
    coefficients: Array
    residuals: Array


class Lanczos:
    """Op V = V H + Q B Eᴴ, for a block tridiagonal H, the next block Q and the last columns E.

    `apply` maps X and M X to Op X, for an operator that is self-adjoint in M. The basis is zero
    in the massless rows.
    """

    def __init__(
        self,
        pencil: Pencil,
        apply: Callable[[Array, Array], Array],
        found: Array,
        capacity: int,
        rng: np.random.Generator,
    ) -> None:
        self._pencil, self._apply, self._found, self._rng = pencil, apply, found, rng
        self._room = pencil.finite - found.shape[1]
        capacity = min(capacity, self._room)
        require_memory(
            pencil.n * capacity * pencil.dtype.itemsize, f"A basis of {capacity} vectors"
        )
        self._basis = np.empty((pencil.n, capacity), pencil.dtype, order="F")
        self._h = np.zeros((capacity, capacity), pencil.dtype)
        self.size = 0
        #: B
        self.coupling = np.empty((0, 0), pencil.dtype)

    @property
    def projection(self) -> Array:
        """H"""
        return self._h[: self.size, : self.size]

    def vectors(self, coefficients: Array) -> Array:
        return combined(self._basis[:, : self.size], coefficients)

    def run(self, width: int) -> Iterator[Ritz]:
        """Extends the basis until it is full, and gives the Ritz pairs from time to time."""
        capacity, width = len(self._h), min(width, self._room)
        q, mq = self._orthonormal(self._pencil.random(self._rng, width), width)
        # One product rids the start of the directions of infinite and of huge eigenvalues.
        q, mq = self._orthonormal(self._apply(q, mq), width)
        previous, due = slice(0, 0), 3 * width
        longest = _DRIFT * dots(q, q).max() if self._pencil.has_oblique_null_space else np.inf
        while True:
            block = slice(self.size, self.size + q.shape[1])
            self._basis[:, block], self.size = q, block.stop
            w = self._apply(q, mq)
            diagonal = inner(mq, w)
            self._h[block, block] = (diagonal + diagonal.conj().T) / 2
            if previous.stop:
                self._h[block, previous] = self.coupling
                self._h[previous, block] = self.coupling.conj().T
            recent = slice(previous.start, block.stop)
            w = w - combined(self._basis[:, recent], self._h[recent, block])
            q, mq = self._orthonormal(w, min(width, self._room - self.size))
            self.coupling, previous = inner(mq, w), block
            is_last = not q.size or self.size + q.shape[1] > capacity
            is_last = is_last or dots(q, q).max() > longest
            if is_last or self.size >= due:
                values, coefficients = np.linalg.eigh(self.projection)
                residuals = np.linalg.norm(self.coupling @ coefficients[block], axis=0)
                yield Ritz(values, coefficients, residuals)
                due = int(_GROWTH * self.size)
            if is_last:
                return

    def _orthonormal(self, w: Array, width: int) -> tuple[Array, Array]:
        """Q and M Q, for the `width` main new directions of `w`, or random ones if it lacks any."""
        if width == 0:
            return w[:, :0], w[:, :0]
        mass = self._pencil.mass
        for _ in range(12):
            w[self._pencil.massless] = 0
            mw = mass(w)
            lengths = np.sqrt(np.abs(dots(w, mw)))
            lengths[lengths == 0] = 1
            for known in (self._found, self._basis[:, : self.size]):
                if known.size:
                    w = w - combined(known, inner(known, mw))
            mw = mass(w)
            gram = inner(w, mw) / lengths / lengths[:, None]
            if not np.isfinite(gram).all():
                break
            squares, rotation = np.linalg.eigh(gram)
            squares, rotation = squares[-width:], rotation[:, -width:]
            floor = max(EPS * squares[-1], EPS**2)
            change = rotation / lengths[:, None] / np.sqrt(np.maximum(squares, floor))
            w = combined(w, change)
            if squares[0] >= _KEPT:
                return w, combined(mw, change)
            if (lost := squares < EPS**2).any():
                w[:, lost] = self._pencil.random(self._rng, int(lost.sum()))
        raise NumericalError("the Lanczos vectors cannot be kept orthogonal in b")
