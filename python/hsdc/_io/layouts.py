"""The matrix of a table in a given layout. `hints.LAYOUTS` says what each one holds."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from hsdc._base.arrays import Array
from hsdc._io import listings
from hsdc._io.entries import are_indices, from_diagonals
from hsdc._io.hints import LAYOUTS, Hints, give
from hsdc._io.listings import Listing, Stated
from hsdc._io.sheets import Table

#: For the layouts that list entries: the reader, and the least and most numbers in a row.
_LISTINGS = {
    "triplets": (listings.triplets, 3, 4),
    "edges": (listings.edges, 2, np.inf),
    "abaqus": (listings.abaqus, 5, 5),
}


def counts_up(numbers: Any) -> bool:
    return numbers[0] in (0, 1) and np.array_equal(numbers, np.arange(len(numbers)) + numbers[0])


def wrong_shape(table: Table, layout: str | None = None) -> ValueError:
    widths, lines = table.widths, table.lines
    usual = np.bincount(widths).argmax()
    if (odd := np.flatnonzero(widths != usual)).size:
        k = odd[1] if odd[0] == 0 and len(odd) > 1 else odd[0]  # The first may give the size.
        other = lines[np.argmax(widths == usual)]
        shape = f"line {lines[k]} has {widths[k]} numbers, but line {other} has {usual}"
    else:
        shape = f"its table is {len(widths)}×{usual}"
        shape += ", which is not square" if layout in (None, "dense") else ""
        shape += f"; if it is a band, {give('band')}" if len(widths) < usual else ""
    return ValueError(f"the layout {layout} has {LAYOUTS[layout]}; {shape}" if layout else shape)


def square(table: Table) -> Array | None:
    """The rows of a square table, below any line that gives the size or numbers the columns."""
    if (whole := table.grid(len(table.widths))) is not None:
        return whole
    first, rest = table.split()
    n = len(rest.widths)
    is_header = first in ([n], [n, n]) or (len(first) == n > 1 and counts_up(first))
    return rest.grid(n) if is_header else None


def numbered_rows(table: Table) -> Array | None:
    """Rows "index diagonal off-diagonal", below any line that gives their count."""
    grid = (table.split()[1] if table.widths[0] == 1 else table).grid(3)
    return grid if grid is not None and counts_up(grid[:, 0]) else None


def has_two_columns(table: Table) -> bool:
    return len(table.widths) > 1 and (table.widths[:-1] == 2).all() and table.widths[-1] <= 2


def has_two_rows(table: Table) -> bool:
    return len(table.widths) == 2 and table.widths[0] == table.widths[1] + 1


def _diagonal_columns(table: Table, hints: Hints) -> Any:
    """The unused off-diagonal entry is left out or 0, in the last row or else in the first."""
    d, e = table.values[::2], table.values[1::2]
    if len(e) < len(d):
        return from_diagonals(d, e)
    if e[0] != 0 and e[-1] != 0:
        raise ValueError("as two diagonals, the second column must end or start with an unused 0")
    if not hints.layout and e[0] == e[-1] and e.any():
        raise ValueError(
            "it is ambiguous which 0 of the second column is unused; for the last, "
            + give("layout", "diagonal-columns")
        )
    return from_diagonals(d, e[:-1] if e[-1] == 0 else e[1:])


def listing(layout: str, table: Table, stated: Stated, hints: Hints) -> Listing:
    read, least, most = _LISTINGS[layout.removeprefix("sized-")]
    rows = table
    if layout.startswith("sized-"):
        first, rows = table.split()
        if len(first) > 3 or not are_indices(first).all():
            raise wrong_shape(table, layout)
        sizes = [int(number.real) for number in first]
        has_count = len(sizes) == 3 or (len(sizes) == 2 and layout == "sized-edges")
        count = sizes.pop() if has_count else None
        if sizes[0] != sizes[-1]:
            raise ValueError(f"line {table.lines[0]} states a {sizes[0]}×{sizes[1]} matrix")
        stated = replace(stated, size=sizes[0], count=count, has_size_line=True)
    grid = rows.grid()
    if grid is None or not least <= grid.shape[1] <= (3 if np.iscomplexobj(grid) else most):
        raise wrong_shape(table, layout)
    return read(rows, grid, stated, hints)


def build(layout: str, table: Table, stated: Stated, hints: Hints) -> Any:
    if layout.removeprefix("sized-") in _LISTINGS:
        return listing(layout, table, stated, hints).matrix()
    if layout == "dense":
        a = table.grid() if hints.band else None
        if a is not None or (a := square(table)) is not None:
            return a
    elif layout == "stcollection" and (grid := numbered_rows(table)) is not None:
        if table.widths[0] == 1 and (n := table.values[0]) != len(grid):
            raise ValueError(f"line {table.lines[0]} promises {n:g} rows, but has {len(grid)}")
        return from_diagonals(grid[:, 1], grid[:-1, 2])
    elif layout == "diagonal-columns" and has_two_columns(table):
        return _diagonal_columns(table, hints)
    elif layout == "diagonal-rows" and has_two_rows(table):
        return from_diagonals(*np.split(table.values, table.widths[:1]))
    raise wrong_shape(table, layout)
