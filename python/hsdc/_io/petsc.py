"""PETSc's binary files: matrices and vectors one after another, all big-endian.

A matrix is its class, its rows, columns and count of entries, the count in each row, the columns
from 0, and the values. With the count −1, all values follow at once, by rows.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse

from hsdc._base.arrays import Array
from hsdc._io.entries import require_rows
from hsdc._io.variables import checked_sparse

_MATRIX, _VECTOR, _INDEX_SET = 1211216, 1211214, 1211218
_DENSE = -1


def _integer_type(start: bytes) -> str | None:
    for width in (4, 8):
        if int.from_bytes(start[:width]) in (_MATRIX, _VECTOR, _INDEX_SET):
            return f">i{width}"
    return None


def recognises(start: bytes) -> bool:
    return _integer_type(start) is not None


def _expect(condition: Any, fault: str) -> None:
    if not condition:
        raise ValueError(f"it is a truncated or damaged PETSc file: {fault}")


def _matrices(data: bytes, integer: str, scalar: str) -> list[tuple[tuple[int, int], list[Array]]]:
    """The shape and the arrays of each matrix, if the objects fill the file exactly."""
    at, found = 0, []

    def take(dtype: str, count: int) -> Array:
        nonlocal at
        start, at = at, at + count * np.dtype(dtype).itemsize
        _expect(start <= at <= len(data), "its length is not the one that its header states")
        return np.frombuffer(data, dtype, count, start)

    while at < len(data):
        kind, rows = take(integer, 2).tolist()
        _expect(kind in (_MATRIX, _VECTOR, _INDEX_SET), "an object is no matrix or vector")
        if kind != _MATRIX:
            take(scalar if kind == _VECTOR else integer, rows)
            continue
        cols, count = take(integer, 2).tolist()
        _expect(min(rows, cols) >= 0, "a size is negative")
        if count == _DENSE:
            found.append(((rows, cols), [take(scalar, rows * cols)]))
        else:
            parts = [take(integer, rows), take(integer, count), take(scalar, count)]
            found.append(((rows, cols), parts))
    return found


def _with_lower_blocks(a: Any) -> Any:
    """PETSc writes its symmetric type, SBAIJ, without a mark, and without the blocks below the
    diagonal. Those on the diagonal are whole, so the lowest entry gives their size.
    """
    entries = a.tocoo()
    i, j = entries.coords
    block = 1 + (i - j).max(initial=0)
    if a.shape[0] % block or (i // block > j // block).any():
        return a
    above = i // block < j // block
    return a + scipy.sparse.csr_array((entries.data[above], (j[above], i[above])), a.shape)


def _assemble(shape: tuple[int, int], parts: list[Array]) -> Any:
    require_rows(shape)
    values = parts[-1].astype(parts[-1].dtype.newbyteorder("="))
    if len(parts) == 1:
        return values.reshape(shape)
    counts, cols = (part.astype(np.int64) for part in parts[:2])
    is_counted = ((counts >= 0) & (counts <= len(cols))).all() and counts.sum() == len(cols)
    _expect(is_counted, "its rows do not add up to its count of entries")
    _expect(((cols >= 0) & (cols < shape[1])).all(), "a column is out of range")
    a = checked_sparse(scipy.sparse.csr_array((values, cols, np.r_[0, counts.cumsum()]), shape))
    a.sort_indices()
    _expect(a.has_canonical_format, "an entry is given twice")
    return _with_lower_blocks(a) if shape[0] == shape[1] and a.dtype.kind == "f" else a


def read(data: bytes) -> dict[str, Any]:
    """The matrices, named by their order from 1. Only the file's length tells the scalar type."""
    integer, faults = _integer_type(data) or "", []
    for scalar in (">f8", ">c16"):
        try:
            found = _matrices(data, integer, scalar)
        except ValueError as error:
            faults.append(error)
        else:
            return {str(k): _assemble(*matrix) for k, matrix in enumerate(found, 1)}
    raise ValueError(f"{faults[0]}; its numbers must be in double precision")
