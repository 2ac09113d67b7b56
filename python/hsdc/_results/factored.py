"""Products, entries and passes in bounded memory, for a matrix in factored form."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, Self

import numpy as np
from scipy.sparse.linalg import LinearOperator

from hsdc._base.arrays import Array, as_array, as_integer, check_finite
from hsdc._base.indexing import take
from hsdc._base.progress import Report, reporter
from hsdc._base.runtime import require_memory
from hsdc._core import NumericalError
from hsdc._matrices.hodlr.build import check_tol, from_operator, make_partition
from hsdc._matrices.hodlr.matrix import LEAF_SIZE, HODLRMatrix
from hsdc._results.array_like import ActsAsArray

#: The cost of a product with any vector. A unit vector costs 1 where it meets little of a tree.
FULL_COST = 3


def panel_width(length: int) -> int:
    """How many vectors to take at once: 64 run at full speed, but scratch memory is bounded."""
    length = max(length, 1)
    return max(2**20 // length, min(64, 2**25 // length), 8)


def slices(count: int, width: int) -> list[slice]:
    return [slice(first, min(first + width, count)) for first in range(0, count, width)]


def _reported(pieces: list[slice], progress: bool | Report) -> Iterator[slice]:
    with reporter(progress) as report:
        for piece in pieces:
            yield piece
            if report:
                report(piece.stop / pieces[-1].stop)


def unit_vectors(size: int, places: Array, dtype: Any) -> Array:
    units = np.zeros((size, len(places)), dtype, order="F")
    units[places, np.arange(len(places))] = 1
    return units


class Factored(ActsAsArray, LinearOperator):
    """A matrix that is known by its products, and computes its entries on demand.

    A subclass defines `_times` and `_flipped`, and `_columns_at` if it has a shorter way.
    """

    def _times(self, x: Array) -> Array:
        """The product with a finite panel in double precision, as a new array."""
        raise NotImplementedError

    def _flipped(self, transpose: bool, conjugate: bool) -> Self:
        raise NotImplementedError

    def _columns_at(self, cols: Array) -> Array:
        """One panel of columns, as a new array."""
        return self._times(unit_vectors(self.shape[1], cols, float))

    @property
    def _column_cost(self) -> int:
        return FULL_COST

    def __setstate__(self, state: dict[str, Any]) -> None:
        # LinearOperator's own attributes differ between SciPy's releases.
        self.__dict__.update(state)
        LinearOperator.__init__(self, self.dtype, self.shape)

    def __repr__(self) -> str:
        return f"<{self.shape[0]}×{self.shape[1]} factored matrix of {self.dtype}>"

    def _transpose(self) -> Self:
        return self._flipped(True, False)

    def _adjoint(self) -> Self:
        return self._flipped(True, True)

    def transpose(self, *axes: Any) -> Self:
        """The transpose, or the matrix itself for the axes (0, 1)."""
        return self if np.empty((0, 1)).transpose(*axes).shape == (0, 1) else self._transpose()

    def swapaxes(self, axis1: int, axis2: int) -> Self:
        """The transpose, if the two axes differ.

        Parameters
        ----------
        axis1, axis2 : int
            As for `numpy.ndarray.swapaxes`.
        """
        return self.transpose(np.empty((0, 1)).swapaxes(axis1, axis2).shape)

    mT = property(transpose)

    def conj(self) -> Self:
        """The complex conjugate."""
        return self._flipped(False, True)

    conjugate = conj

    @property
    def _length(self) -> int:
        """Of the longest vector that arises in a product."""
        return max(self.shape)

    def _panels(self, count: int) -> list[slice]:
        return slices(count, panel_width(self._length))

    def _product_panels(self, x: Array) -> list[slice]:
        return self._panels(x.shape[1])

    def _by_panels(
        self,
        shape: tuple[int, int],
        dtype: np.dtype[Any],
        name: str,
        part: Callable[[slice], Array],
        panels: list[slice],
    ) -> Array:
        require_memory(shape[0] * shape[1] * dtype.itemsize, f"{name} of shape {shape}")
        panels = panels if shape[0] else []
        if len(panels) == 1:
            return np.asarray(part(panels[0]), dtype)
        whole = np.empty(shape, dtype, order="F")
        for panel in panels:
            whole[:, panel] = part(panel)
        return whole

    def _matmat(self, x: Any) -> Array:
        block = as_array(x, "x", 2)
        try:
            check_finite(block, "x")
        except ValueError as error:
            raise ValueError(f"{error}; only toarray() can multiply it") from None
        shape, dtype = (self.shape[0], block.shape[1]), np.result_type(self.dtype, block)
        return self._by_panels(
            shape,
            dtype,
            "A product",
            lambda at: self._times(block[:, at]),
            self._product_panels(block),
        )

    def _rmatmat(self, x: Any) -> Array:
        return self._adjoint()._matmat(x)

    def _rmatvec(self, x: Any) -> Array:
        return self._rmatmat(x.reshape(-1, 1))

    def _prefers_rows(self, rows: int, cols: int) -> bool:
        return rows * self._transpose()._column_cost < cols * self._column_cost

    def _block(self, rows: Array, cols: Array) -> Array:
        """The entries in ascending, distinct rows and columns, as a new array."""
        if self._prefers_rows(len(rows), len(cols)):
            return self._transpose()._block(cols, rows).T
        kept = slice(None) if len(rows) == self.shape[0] else rows
        return self._by_panels(
            (len(rows), len(cols)),
            self.dtype,
            "A dense array, as from toarray(),",
            lambda at: self._columns_at(cols[at])[kept],
            self._panels(len(cols)),
        )

    def __getitem__(self, key: Any) -> Any:
        return take(self.shape, key, self._block)

    def toarray(self) -> Array:
        """The dense array. Raises `MemoryError` at once if that cannot fit."""
        return self._block(np.arange(self.shape[0]), np.arange(self.shape[1]))

    def column_blocks(
        self, width: int | None = None, *, progress: bool | Report = False
    ) -> Iterator[tuple[slice, Array]]:
        """Yield ``columns, self[:, columns]`` for consecutive slices, in bounded memory.

        Parameters
        ----------
        width : int, optional
            The columns in each block but the last. The default is fast, and takes about
            8 MB or 64 columns, whichever is more, but fewer columns above 500,000 rows.
        progress : bool or callable
            True shows a bar. A callable is given the fraction done.

        Examples
        --------
        >>> import numpy as np, hsdc
        >>> w, Q = hsdc.eigh_tridiagonal(np.zeros(4), np.ones(3))
        >>> [(abs(block) ** 4).sum(axis=0).round(3) for _, block in Q.column_blocks(3)]
        [array([0.3, 0.3, 0.3]), array([0.3])]
        """
        width = panel_width(self._length) if width is None else as_integer(width, "width", 1)
        pieces, blocks = _reported(slices(self.shape[1], width), progress), self._pass(width)
        return ((piece, next(blocks)) for piece in pieces)

    def _pass(self, width: int) -> Iterator[Array]:
        """All columns, in blocks of this width."""
        rows, cols = np.arange(self.shape[0]), np.arange(self.shape[1])
        return (self._block(rows, cols[piece]) for piece in slices(len(cols), width))

    def __iter__(self) -> Iterator[Array]:
        for _, block in self._transpose().column_blocks():
            for row in block.T:
                yield row.copy()  # a view that the caller kept would keep the whole block

    def diagonal(
        self, offset: int = 0, axis1: int = 0, axis2: int = 1, *, progress: bool | Report = False
    ) -> Array:
        """The diagonal, in bounded memory, for one product with each of its columns.

        Parameters
        ----------
        offset, axis1, axis2 : int
            As for `numpy.ndarray.diagonal`.
        progress : bool or callable
            True shows a bar. A callable is given the fraction done.
        """
        rows, cols = self._diagonal_places(offset, axis1, axis2)
        entries = np.empty(len(rows), self.dtype)
        for piece in _reported(self._panels(len(rows)), progress):
            entries[piece] = self._block(rows[piece], cols[piece]).diagonal()
        return entries

    def _diagonal_places(self, offset: int, axis1: int, axis2: int) -> tuple[Array, Array]:
        rows, cols = (
            np.broadcast_to(index, self.shape).diagonal(offset, axis1, axis2).copy()
            for index in np.indices(self.shape, sparse=True)
        )
        return rows, cols

    def trace(
        self, offset: int = 0, axis1: int = 0, axis2: int = 1, *more: Any, **named: Any
    ) -> Any:
        """The sum of the diagonal.

        Parameters
        ----------
        offset, axis1, axis2 : int
            As for `numpy.ndarray.trace`.
        """
        return self.diagonal(offset, axis1, axis2).sum(0, *more, **named)

    def to_hodlr(
        self,
        tol: float = 1e-10,
        leaf_size: int = LEAF_SIZE,
        *,
        max_rank: int = 256,
        progress: bool | Report = False,
    ) -> HODLRMatrix:
        """This matrix as a `HODLRMatrix`, from O(rank log n + leaf_size) products.

        f(A) has low ranks where f is smooth on the spectrum and A is a band or a HODLR matrix.

        Parameters
        ----------
        tol : float
            The error, relative to the 2-norm. It adds to that of the eigenvectors.
        leaf_size : int
            The largest size of a dense diagonal block.
        max_rank : int
            The rank at which to give up.
        progress : bool or callable
            True shows a bar. A callable is given the fraction done.

        Raises
        ------
        NumericalError
            If a block needs a higher rank. The largest block comes first, so this is usually
            known after about `max_rank` products.

        Examples
        --------
        >>> import hsdc
        >>> result = hsdc.eigh_banded(hsdc.gallery.toeplitz121(600))
        >>> result.function(lambda w: 1 / (1 + w)).to_hodlr(1e-8).rank
        1
        """
        tol, tree = check_tol(tol), make_partition(self.shape, leaf_size, None)
        max_rank = as_integer(max_rank, "max_rank", 0)
        try:
            with reporter(progress) as report:
                return HODLRMatrix._wrap(from_operator(self, tol, tree, max_rank, report), tol)
        except NumericalError as error:
            error.add_note(
                "Ranks are high where f jumps or oscillates within the spectrum, where the rows of "
                "A are not in a banded order, and where tol is below the error of the eigenvectors."
            )
            raise
