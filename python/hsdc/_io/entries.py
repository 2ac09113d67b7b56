"""Sparse matrices from the entries that a file lists."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from hsdc._base.arrays import Array
from hsdc._base.runtime import require_memory
from hsdc._matrices.band import Band
from hsdc._matrices.layouts import bands_from_tridiagonal

#: Checking and ordering a sparse matrix takes about this many bytes for each row or entry.
_COST_OF_ROW = 200


def require_rows(shape: tuple[int, ...], entries: int = 0) -> None:
    require_memory(_COST_OF_ROW * max(*shape, entries), f"Its {'×'.join(map(str, shape))} matrix")


def are_indices(numbers: Any) -> Array:
    real = np.real(numbers)
    return np.asarray((numbers == np.floor(real)) & (real >= 0) & (real < 1e15))


def from_diagonals(d: Array, e: Array) -> Any:
    return Band(bands_from_tridiagonal(d, e)).to_sparse()


def from_parts(parts: Array) -> Array:
    """Values from no column (a pattern), one column, or real and imaginary columns."""
    if parts.shape[1] == 2:
        return parts.view(complex)[:, 0]
    return parts[:, 0] if parts.shape[1] else np.ones(len(parts))


def mirrored(values: Array, symmetry: str) -> Array:
    """The entries on the other side of the diagonal."""
    if symmetry == "skew-symmetric":
        return -values
    return values.conj() if symmetry == "hermitian" else values


@dataclass(frozen=True)
class Labelled:
    """A matrix whose rows are the nodes or freedoms that occur in its file."""

    matrix: Any
    labels: Array

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.labels), len(self.labels)

    def like(self, other: Labelled) -> Any:
        """The matrix on the rows of the `other`."""
        places = {label: k for k, label in enumerate(other.labels.tolist())}
        rows = np.array([places.get(label, -1) for label in self.labels.tolist()])
        if lacking := np.count_nonzero(rows < 0):
            raise ValueError(
                f"{lacking} of its {len(rows)} nodes or freedoms do not occur in the other file"
            )
        a = self.matrix.tocoo()
        return scipy.sparse.csr_array((a.data, (rows[a.row], rows[a.col])), other.shape)


@dataclass(frozen=True)
class Entries:
    """Indices as the file counts them, and the line on which each entry stands."""

    rows: Array
    cols: Array
    values: Array
    lines: Array

    def __getitem__(self, which: Any) -> Entries:
        return Entries(self.rows[which], self.cols[which], self.values[which], self.lines[which])

    def describe(self, k: Any) -> str:
        return f"entry ({self.rows[k]}, {self.cols[k]}) on line {self.lines[k]}"

    def coinciding(self, with_mirrors: bool) -> tuple[Array, Array]:
        """The earlier and the later of any two entries in one place, or also in mirrored places."""
        i, j = self.rows, self.cols
        if with_mirrors:
            i, j = np.maximum(i, j), np.minimum(i, j)
        order = np.lexsort((i, j))
        same = (np.diff(i[order]) == 0) & (np.diff(j[order]) == 0)
        return order[:-1][same], order[1:][same]

    def refuse_repeats(self, symmetry: str = "general") -> None:
        """SciPy would add them up, which doubles a symmetric matrix that lists both triangles."""
        earlier, later = self.coinciding(with_mirrors=symmetry != "general")
        if not later.size:
            return
        first, second = earlier[0], later[0]
        advice = (
            "add them up, or remove one"
            if self.rows[first] == self.rows[second]
            else f"a {symmetry} file lists only one triangle"
        )
        raise ValueError(
            f"{self.describe(second)} is given twice, first on line {self.lines[first]}; {advice}"
        )

    def assemble(self, shape: tuple[int, int], symmetry: str, base: int = 1) -> Any:
        """Unless the `symmetry` is "general", each entry also stands for its mirror image."""
        if symmetry != "general" and shape[0] != shape[1]:
            raise ValueError(f"it claims to be {symmetry}, but is {shape[0]}×{shape[1]}")
        require_rows(shape, len(self.rows))
        i, j, values = self.rows, self.cols, self.values
        rows, cols = shape[0] + base, shape[1] + base
        for wrong, fault in (
            ((i < base) | (j < base), f"is out of range: this file's indices count from {base}"),
            ((i >= rows) | (j >= cols), f"is outside the {shape[0]}×{shape[1]} matrix"),
            (~np.isfinite(values), "is infinite in double precision"),
        ):
            if wrong.any():
                raise ValueError(f"{self.describe(wrong.argmax())} {fault}")
        self.refuse_repeats(symmetry)
        index = scipy.sparse.get_index_dtype(maxval=max(rows, cols))
        i, j = i.astype(index) - base, j.astype(index) - base
        a = scipy.sparse.csr_array((values, (i, j)), shape=shape)
        if symmetry == "general":
            return a
        off = i != j
        return a + scipy.sparse.csr_array(
            (mirrored(values[off], symmetry), (j[off], i[off])), shape
        )
