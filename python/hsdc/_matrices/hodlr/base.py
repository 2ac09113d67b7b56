"""The part of `HODLRMatrix` that its factorisations build on."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from hsdc import _core
from hsdc._base.arrays import Array, apply_to_parts, as_integer
from hsdc._base.runtime import format_bytes, team
from hsdc._matrices.hodlr.blocks import Block, blocks_of, fill_diagonal
from hsdc._matrices.hodlr.build import threshold

if TYPE_CHECKING:
    from hsdc._core import Partition, _Hodlr

#: Up to this size, or this many levels, a matrix is not expected to be smaller than dense.
_SMALL_SIZE = 512
_FEW_LEVELS = 2


class HODLRBase:
    """The C++ matrix and its tolerance, with products, adjoints and changes of partition."""

    _core: _Hodlr
    _tol: float

    @classmethod
    def _wrap(cls, core: _Hodlr, tol: float) -> Self:
        self = object.__new__(cls)
        self._core, self._tol = core, tol
        return self

    def _like(self, core: _Hodlr, other: HODLRBase | None = None) -> Self:
        return self._wrap(core, self.tol if other is None else max(self.tol, other.tol))

    def _warn_unless_smaller(self) -> Self:
        """Ends each public constructor. hsdc's own conversions call the private ones."""
        dense = self.shape[0] * self.shape[1] * self.dtype.itemsize
        if (
            self.nbytes >= dense
            and min(self.shape) > _SMALL_SIZE
            and self._core.partition().depth() > _FEW_LEVELS
        ):
            warnings.warn(
                f"this HODLRMatrix has rank {self.rank} and takes {format_bytes(self.nbytes)}, "
                f"where a dense array takes {format_bytes(dense)}. If its rows belong to points, "
                "order them with hsdc.order_points; otherwise raise tol, or use a dense array",
                stacklevel=3,
            )
        return self

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return self._core.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of the entries, float64 or complex128."""
        return np.dtype(complex if isinstance(self._core, _core.ComplexHodlr) else float)

    @property
    def tol(self) -> float:
        """The relative tolerance of arithmetic with this matrix."""
        return self._tol

    @property
    def rank(self) -> int:
        """The largest rank of an off-diagonal block."""
        return self._core.rank

    @property
    def nbytes(self) -> int:
        """The memory that the blocks take."""
        return self._core.nbytes

    def blocks(self) -> Iterator[Block]:
        """Yield each `Block` once, without copying its arrays."""
        return blocks_of(self._core)

    def diagonal(self, offset: int = 0) -> Array:
        """A diagonal, as a new array.

        Parameters
        ----------
        offset : int
            How far it lies above the main diagonal; negative for one below.
        """
        offset = as_integer(offset, "offset", -(2**62))
        count = min(self.shape[0] + min(offset, 0), self.shape[1] - max(offset, 0))
        diagonal = np.zeros(max(count, 0), self.dtype)
        fill_diagonal(diagonal, self.blocks(), offset)
        return diagonal

    @cached_property
    def _norm(self) -> float:
        with team() as run:
            return self._core.estimate_norm(run)

    @property
    def H(self) -> Self:
        """The conjugate transpose."""
        with team() as run:
            return self._like(self._core.adjoint(run))

    @property
    def T(self) -> Self:
        """The transpose."""
        return self.H.conj()

    def conj(self) -> Self:
        """The complex conjugate."""
        return self._like(self._core.conjugate()) if self.dtype.kind == "c" else self

    def _with_dtype_of(self, *others: Any) -> Self:
        promote = self.dtype.kind != "c" and any(np.iscomplexobj(other) for other in others)
        return self._like(self._core.to_complex()) if promote else self

    def _on(self, tree: Partition, tol: float) -> Self:
        with team() as run:
            return self._like(self._core.repartition(tree, threshold(tol, self._norm, tree), run))

    def _times(self, x: Array, adjoint: bool = False) -> Array:
        with team() as run:
            return apply_to_parts(
                lambda block: self._core.times(block, adjoint, run), x, self.dtype.kind == "c"
            )
