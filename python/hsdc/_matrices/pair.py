"""The two matrices of a generalized problem."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hsdc._base.arrays import Array
from hsdc._core import NumericalError, mass_scales
from hsdc._matrices.definite import not_definite
from hsdc._matrices.ordering import band_ordering
from hsdc._matrices.protocol import Matrix
from hsdc._matrices.sparse import Sparse


@dataclass(frozen=True)
class Pair:
    """A x = λ B x, A B x = λ x or B A x = λ x, for `type` 1, 2 or 3. B should be definite."""

    a: Matrix
    b: Matrix
    type: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.a.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.result_type(self.a.dtype, self.b.dtype)

    @property
    def has_entries(self) -> bool:
        return self.a.has_entries and self.b.has_entries

    @property
    def is_sparse(self) -> bool:
        return self.a.is_sparse and self.b.is_sparse

    def ordered(self) -> tuple[Array | None, Pair]:
        """For sparse matrices, the order of rows that makes both narrow; and the pair in it."""
        if not self.is_sparse:
            return None, self
        a, b = self.a.to_sparse(), self.b.to_sparse()
        order = band_ordering(abs(a) + abs(b))[0]
        return order, Pair(Sparse(a).reordered(order), Sparse(b).reordered(order), self.type)

    @cached_property
    def has_diagonal_b(self) -> bool:
        return self.has_entries and self.b.bandwidth == 0

    def balanced(self, exactly: bool = False) -> tuple[Array | None, Pair]:
        """For stored entries, the s that gives diag(s) B diag(s) a unit diagonal; and that pair.

        It takes the units of the unknowns out of B's condition number, and keeps the eigenvalues.
        With `exactly`, s holds powers of two, so that no entry is rounded.
        """
        if not self.has_entries:
            return None, self
        diagonal = self.b.diagonal().real
        if not (diagonal > 0).all():
            row = int(np.argmin(diagonal > 0))
            raise not_definite(row, f"a diagonal entry of {diagonal[row]:g}")
        scale = mass_scales(diagonal) if exactly else diagonal**-0.5
        with np.errstate(over="ignore", under="ignore"):
            a, b = self.a.scaled(scale if self.type == 1 else 1 / scale), self.b.scaled(scale)
        if np.isinf(a.magnitude):
            raise NumericalError("an eigenvalue overflows")
        return scale, Pair(a, b, self.type)
