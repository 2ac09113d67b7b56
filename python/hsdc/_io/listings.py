"""Tables that list the entries of a sparse matrix: triplets, edges, and Abaqus's five columns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hsdc._base.arrays import Array
from hsdc._io.entries import Entries, Labelled, are_indices, from_parts
from hsdc._io.hints import Hints, give
from hsdc._io.sheets import Table

#: More than the number of any freedom at a node.
_FREEDOMS = 1000


@dataclass(frozen=True)
class Stated:
    """What a file says of itself, above its rows."""

    size: int | None = None
    count: int | None = None
    is_graph: bool = False
    is_directed: bool = False
    has_size_line: bool = False
    #: The names of the nodes, where the table holds their numbers.
    names: Array | None = None

    def give_layout(self, *layouts: str) -> str:
        return give("layout", *("sized-" * self.has_size_line + layout for layout in layouts))


@dataclass(frozen=True)
class Listing:
    """Checked entries. The size and the index base are None where they are not yet known."""

    entries: Entries
    symmetry: str
    size: int | None
    base: int | None
    labels: Array | None = None

    def matrix(self) -> Any:
        i, j, n, base = self.entries.rows, self.entries.cols, self.size, self.base
        least, most = int(min(i.min(), j.min())), int(max(i.max(), j.max()))
        if base is None:
            if least > 0 and (n is None or most < n):
                raise ValueError(
                    "its index base is ambiguous: no index is 0, but a first row may be empty; "
                    + give("base", 1, 0)
                )
            base = min(least, 1)
        n = max(most + 1 - base, 0) if n is None else n
        a = self.entries.assemble((n, n), self.symmetry, base)
        return a if self.labels is None else Labelled(a, self.labels)


def entries_of(table: Table, grid: Array, values: Array) -> Entries:
    if not (valid := are_indices(grid[:, :2]).all(axis=1)).all():
        raise ValueError(f"line {table.lines[valid.argmin()]} does not start with two indices")
    i, j = grid[:, :2].real.astype(np.int64).T
    return Entries(i, j, values, table.lines)


def _refuse_count(stated: Stated, what: str, found: int, *others: int) -> None:
    if stated.count not in (None, found, *others):
        raise ValueError(f"it states {stated.count} {what}, but has {found}")


def _without_mirror(entries: Entries, earlier: Array, later: Array) -> Array:
    lone = np.asarray(entries.rows != entries.cols)
    lone[earlier] = lone[later] = False
    return lone


def _shows_imaginary_parts(table: Table, grid: Array) -> bool:
    """A fourth column may also be the time of an edge, which is not negative and seldom 0."""
    fourth = grid[:, 3]
    on_diagonal = fourth[grid[:, 0] == grid[:, 1]]
    is_headed = "".join(table.header[-1:]).startswith("im")
    has_real_diagonal = len(on_diagonal) > 1 and not on_diagonal.any()
    return bool(is_headed or has_real_diagonal or fourth.min() < 0 or not fourth.any())


def triplets(table: Table, grid: Array, stated: Stated, hints: Hints) -> Listing:
    """Entries in one triangle stand for the other too."""
    entries = entries_of(table, grid, from_parts(grid[:, 2:]))
    i, j = entries.rows, entries.cols
    _refuse_count(stated, "entries", len(i))
    if grid.shape[1] == 4 and not hints.layout:
        if len(i) > 1 and i[0] < 2 and (np.diff(i) == 1).all():
            raise ValueError(
                "the first of four columns may number the rows; remove it, or "
                + stated.give_layout("triplets", "edges")
            )
        if not _shows_imaginary_parts(table, grid):
            raise ValueError(
                "the fourth column may hold imaginary parts, or other data of weighted edges; "
                + stated.give_layout("triplets", "edges")
            )
    # MATLAB's spconvert takes a last row "n n 0" for the size, even if that entry is listed.
    is_repeat = ((i[:-1] == i[-1]) & (j[:-1] == j[-1])).any()
    if is_repeat and entries.values[-1] == 0 and i[-1] == j[-1] == max(i.max(), j.max()):
        entries = entries[:-1]
    entries.refuse_repeats()

    earlier, later = entries.coinciding(with_mirrors=True)
    is_half = (i <= j).all() or (i >= j).all() or stated.is_graph or hints.laplacian
    is_half = is_half and not (later.size or stated.is_directed)
    lone = _without_mirror(entries, earlier, later)
    if lone.any() and not is_half and not (hints.layout and later.size):
        raise ValueError(
            f"it is not symmetric: {entries.describe(lone.argmax())} has no mirror image; for the "
            f"edges of an undirected graph, {stated.give_layout('edges')}"
        )
    size = hints.size if stated.size is None else stated.size
    return Listing(entries, "hermitian" if is_half else "general", size, hints.base)


def edges(table: Table, grid: Array, stated: Stated, hints: Hints) -> Listing:
    """An edge may be listed one way or both ways. Columns after the weight are passed over."""
    entries = entries_of(table, grid, from_parts(grid[:, 2:3]))
    if grid.shape[1] > 3 and not hints.layout:
        raise ValueError(
            f"its edges have {grid.shape[1]} columns; if the third is the weight, "
            + stated.give_layout("edges")
        )
    entries.refuse_repeats()
    earlier, later = entries.coinciding(with_mirrors=True)
    lone = _without_mirror(entries, earlier, later)
    _refuse_count(stated, "edges", len(grid), len(grid) - len(later), len(later) + lone.sum())
    if lone.any() and (later.size or stated.is_directed) and not hints.layout:
        raise ValueError(
            f"its graph is directed: {entries.describe(lone.argmax())} has no mirror image; "
            f"to ignore directions, {stated.give_layout('edges')}"
        )
    if lone.any():
        if (unlike := entries.values[earlier] != entries.values[later].conj()).any():
            one, other = (entries.describe(side[unlike.argmax()]) for side in (earlier, later))
            raise ValueError(f"it is not symmetric: {one} and {other} have different weights")
        entries = entries[np.delete(np.arange(len(grid)), later)]
    symmetry = "hermitian" if lone.any() else "general"

    size = hints.size if stated.size is None else stated.size
    nodes = np.union1d(entries.rows, entries.cols)
    if size is not None and len(nodes) > size:
        raise ValueError(f"it should have {size} nodes, but has {len(nodes)}")
    if hints.base is not None or size not in (None, len(nodes)):
        return Listing(entries, symmetry, size, hints.base)
    if not (size or hints.layout) and (nodes[0] > 1 or nodes[-1] - nodes[0] >= len(nodes)):
        raise ValueError(
            f"its {len(nodes)} nodes have numbers up to {nodes[-1]}; if the others are isolated "
            f"nodes, {give('base', 0, 1)}, and if there are none, {give('layout', 'edges')}"
        )
    i, j = np.searchsorted(nodes, entries.rows), np.searchsorted(nodes, entries.cols)
    labels = nodes if stated.names is None else stated.names[nodes]
    return Listing(replace(entries, rows=i, cols=j), symmetry, len(nodes), 0, labels)


def have_freedoms(grid: Array) -> Array:
    """Abaqus gives its internal nodes negative labels, and numbers freedoms from 1."""
    freedoms = grid[:, 1:4:2].real
    is_whole = are_indices(np.abs(grid[:, :4])).all(axis=1) & np.isreal(grid[:, :4]).all(axis=1)
    return np.asarray(is_whole & ((freedoms >= 1) & (freedoms < _FREEDOMS)).all(axis=1))


def abaqus(table: Table, grid: Array, stated: Stated, hints: Hints) -> Listing:
    """One row for each freedom that occurs, in the order of nodes and then of freedoms."""
    if not (valid := have_freedoms(grid)).all():
        raise ValueError(f"line {table.lines[valid.argmin()]} is not node, freedom, node, freedom")
    _refuse_count(stated, "entries", len(grid))
    keys = grid[:, 0:4:2].real.astype(np.int64) * _FREEDOMS + grid[:, 1:4:2].real.astype(np.int64)
    labels = np.unique(keys)
    i, j = np.searchsorted(labels, keys).T
    entries = Entries(i, j, grid[:, 4], table.lines)
    earlier, later = entries.coinciding(with_mirrors=False)
    if later.size:
        first, second = table.lines[[earlier[0], later[0]]]
        raise ValueError(f"the entry on line {second} is given twice, first on line {first}")
    # The triangle is that of Abaqus's own order of nodes, which need not be that of their labels.
    is_half = not entries.coinciding(with_mirrors=True)[1].size
    return Listing(entries, "hermitian" if is_half else "general", len(labels), 0, labels)
