"""The blocks of a HODLR matrix, and what can be read off them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from hsdc._base.arrays import Array, safe_norm

if TYPE_CHECKING:
    from hsdc._core import _Hodlr


@dataclass(frozen=True, eq=False)
class Block:
    """One block of a `HODLRMatrix`, as `HODLRMatrix.blocks` yields it.

    The arrays are read-only views of the matrix's own memory, and keep it alive.

    Attributes
    ----------
    rows, cols : slice
        Where the block lies in the matrix.
    dense : ndarray or None
        The entries of a block on the diagonal.
    u, v : ndarray or None
        The factors of any other block, which is ``u @ v.conj().T``.
    """

    rows: slice
    cols: slice
    dense: Array | None = None
    u: Array | None = None
    v: Array | None = None

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return self.rows.stop - self.rows.start, self.cols.stop - self.cols.start

    @property
    def rank(self) -> int | None:
        """The stored rank, or None for a dense block."""
        return None if self.u is None else self.u.shape[1]

    def toarray(self) -> Array:
        """The block as a new dense array."""
        return self._rows(slice(None))

    def _factors(self) -> tuple[Array, Array]:
        assert self.u is not None
        assert self.v is not None
        return self.u, self.v

    def _rows(self, rows: slice) -> Array:
        if self.dense is not None:
            return self.dense[rows].copy()
        u, v = self._factors()
        return np.asarray(u[rows] @ v.conj().T)


def blocks_of(core: _Hodlr) -> Iterator[Block]:
    for row, col, *arrays in core.blocks():
        rows = slice(row, row + len(arrays[0]))
        if len(arrays) == 1:
            yield Block(rows, slice(col, col + arrays[0].shape[1]), arrays[0])
        else:
            yield Block(rows, slice(col, col + len(arrays[1])), None, *arrays)


def fill_diagonal(diagonal: Array, blocks: Iterable[Block], offset: int) -> None:
    """Writes the entries (i, i + offset)."""
    for block in blocks:
        first = max(block.rows.start, block.cols.start - offset)
        end = min(block.rows.stop, block.cols.stop - offset)
        if first >= end:
            continue
        at = np.arange(first, end)
        i, j = at - block.rows.start, at + offset - block.cols.start
        if block.dense is None:
            u, v = block._factors()
            diagonal[at + min(offset, 0)] = np.vecdot(v[j], u[i])
        else:
            diagonal[at + min(offset, 0)] = block.dense[i, j]


def frobenius_norm(blocks: Iterable[Block]) -> float:
    def norm(block: Block) -> float:
        if block.dense is not None:
            return safe_norm(block.dense)
        u, v = block._factors()
        return safe_norm(u @ np.asarray(np.linalg.qr(v, mode="r")).conj().T)

    return safe_norm(np.array([norm(block) for block in blocks]))


def largest_row_sum(rows: int, blocks: Iterable[Block]) -> float:
    """The infinity norm. It needs every entry, so it forms a few rows at a time."""
    sums = np.zeros(rows)
    for block in blocks:
        step = 2**20 // max(block.shape[1], 1) + 1
        for first in range(0, block.shape[0] if block.rank != 0 else 0, step):
            part = slice(first, first + step)
            sums[block.rows][part] += np.abs(block._rows(part)).sum(axis=1)
    return float(sums.max(initial=0))


def is_lower_triangular(blocks: Iterable[Block]) -> bool:
    """For square diagonal blocks. Raises ValueError if the matrix is triangular in neither way."""
    above = below = False
    for block in blocks:
        if block.dense is not None:
            above |= bool(np.triu(block.dense, 1).any())
            below |= bool(np.tril(block.dense, -1).any())
        elif all(factor.any() for factor in block._factors()):
            above |= block.rows.start < block.cols.start
            below |= block.rows.start > block.cols.start
    if above and below:
        raise ValueError("the matrix is not triangular; pass lower= to use one of its triangles")
    return below
