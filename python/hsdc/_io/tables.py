"""Which matrix a table of numbers stands for. It is read only if exactly one layout fits.

Each layout returns a function that builds the matrix, or None for a table of another shape. If
the shape is right and the content is not, it raises a ValueError.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from hsdc._base.arrays import Array, largest_entry
from hsdc._io import cells
from hsdc._io.cells import Table
from hsdc._io.entries import Entries, from_diagonals, from_parts
from hsdc._io.hints import LAYOUTS, Hints, give
from hsdc._io.text import Line

Builder: TypeAlias = Callable[[], Any] | None


def _are_indices(numbers: Array) -> Array:
    real = numbers.real
    return np.asarray((numbers == np.floor(real)) & (real >= 0) & (real < 1e15))


def _counts_up(numbers: Any) -> bool:
    return numbers[0] in (0, 1) and np.array_equal(numbers, np.arange(len(numbers)) + numbers[0])


def _dense(table: Table, hints: Hints) -> Builder:
    """The first row may give the size, or number the columns."""
    whole = table.grid()
    if whole is not None and (hints.band or whole.shape[0] == whole.shape[1]):
        return lambda: whole
    first, rest = table.split()
    if (a := rest.grid(n := len(rest.widths))) is None:
        return None
    if not (first in ([n], [n, n]) or (len(first) == n > 1 and _counts_up(first))):
        return None
    if not (hints.layout or np.allclose(a / 2, a.conj().T / 2, atol=1e-12 * largest_entry(a))):
        raise ValueError(f"the rows below line {table.lines[0]} are not symmetric")
    return lambda: a


def _entries(table: Table, hints: Hints) -> tuple[Entries, str] | None:
    """The triplets, and their symmetry."""
    if (grid := table.grid(3) if table.values.dtype == complex else table.grid(3, 4)) is None:
        return None
    if not (valid := _are_indices(grid[:, :2]).all(axis=1)).all():
        raise ValueError(f"line {table.lines[valid.argmin()]} does not start with two indices")
    if table.starts_unlike and not hints.layout:
        raise ValueError(f"the second number on line {table.lines[-1]} is not written as an index")
    i, j = grid[:, :2].real.astype(np.int64).T
    entries = Entries(i, j, from_parts(grid[:, 2:]), table.lines)
    # MATLAB's spconvert takes a last row "n n 0" for the size, even if that entry is listed.
    is_repeat = ((i[:-1] == i[-1]) & (j[:-1] == j[-1])).any()
    if is_repeat and entries.values[-1] == 0 and i[-1] == j[-1] == max(i.max(), j.max()):
        entries = entries[:-1]
    entries.refuse_repeats()
    if not hints.layout and grid.shape[1] == 4 and len(i) > 1 and _counts_up(i):
        raise ValueError(
            "the first of four columns may number the rows; remove it, or for complex values "
            + give("layout")
        )
    if (i <= j).all() or (i >= j).all():
        return entries, "hermitian"
    if not hints.layout and not (paired := np.isin(i + 1j * j, j + 1j * i)).all():
        lone = Entries(i, j, i, table.lines).describe(paired.argmin())
        raise ValueError(f"it is not symmetric: {lone} has no mirror image")
    return entries, "general"


def _assemble(entries: Entries, symmetry: str, n: int | None, base: int | None) -> Any:
    indices = np.concatenate([entries.rows, entries.cols])
    least, most = int(indices.min()), int(indices.max())
    if base is None:
        if least > 0 and most != n:
            raise ValueError(
                "its index base is ambiguous: no index is 0, but a first row may be empty; "
                + give("base", 1, 0)
            )
        base = min(least, 1)
    n = most + 1 - base if n is None else n
    return entries.assemble((n, n), symmetry, base)


def _triplets(table: Table, hints: Hints) -> Builder:
    found = _entries(table, hints)
    return None if found is None else lambda: _assemble(*found, None, hints.base)


def _sized_triplets(table: Table, hints: Hints) -> Builder:
    first, rest = table.split()
    n, count = first[0], len(rest.widths)
    if first not in ([n], [n, n, count]) or not _are_indices(np.array(n)):
        return None
    if (found := _entries(rest, hints)) is None:
        return None
    if not hints.layout and (most := max(found[0].rows.max(), found[0].cols.max())) > n.real:
        raise ValueError(f"the index {most} is beyond the size on line {table.lines[0]}")
    return lambda: _assemble(*found, int(n.real), hints.base)


def _stcollection(table: Table, hints: Hints) -> Builder:
    """The last off-diagonal entry is unused. Without the line "n", it must be 0."""
    first, rest = table.split()
    is_sized = len(first) == 1
    grid = (rest if is_sized else table).grid(3)
    if grid is None or not _counts_up(grid[:, 0]):
        return None
    if is_sized and first != [len(grid)]:
        raise ValueError(f"line {table.lines[0]} promises {first[0]:g} rows, but has {len(grid)}")
    if not (is_sized or hints.layout or grid[-1, 2] == 0):
        return None
    return lambda: from_diagonals(grid[:, 1], grid[:-1, 2])


def _diagonal_columns(table: Table, hints: Hints) -> Builder:
    """The unused off-diagonal entry is left out or 0, in the last row or else in the first."""
    if len(table.widths) < 2 or (table.widths[:-1] != 2).any() or table.widths[-1] > 2:
        return None
    d, e = table.values[::2], table.values[1::2]
    if len(e) < len(d):
        return lambda: from_diagonals(d, e)
    if e[0] != 0 and e[-1] != 0:
        raise ValueError("the second column must end or start with an unused 0")

    def build() -> Any:
        if not hints.layout and e[0] == e[-1] and e.any():
            raise ValueError(
                "it is ambiguous which 0 of the second column is unused; for the last, "
                + give("layout", "diagonal-columns")
            )
        if not hints.layout and _are_indices(table.values).all() and _are_distinct(d + 1j * e):
            raise ValueError(
                "its layout is ambiguous: the rows may be the edges of a graph, which need a third "
                f"column of weights; for two diagonals, {give('layout', 'diagonal-columns')}"
            )
        return from_diagonals(d, e[:-1] if e[-1] == 0 else e[1:])

    return build


def _are_distinct(numbers: Array) -> bool:
    return len(np.unique(numbers)) == len(numbers)


def _diagonal_rows(table: Table, hints: Hints) -> Builder:
    n = table.widths[0]
    if table.widths.tolist() != [n, n - 1]:
        return None
    return lambda: from_diagonals(table.values[:n], table.values[n:])


_READERS: dict[str, Callable[[Table, Hints], Builder]] = {
    "dense": _dense,
    "triplets": _triplets,
    "sized-triplets": _sized_triplets,
    "stcollection": _stcollection,
    "diagonal-columns": _diagonal_columns,
    "diagonal-rows": _diagonal_rows,
}


def _wrong_shape(table: Table, layout: str | None) -> str:
    widths, lines = table.widths, table.lines
    usual = np.bincount(widths).argmax()
    if (odd := np.flatnonzero(widths != usual)).size:
        k = odd[1] if odd[0] == 0 and len(odd) > 1 else odd[0]  # The first may give the size.
        other = lines[np.argmax(widths == usual)]
        shape = f"line {lines[k]} has {widths[k]} numbers, but line {other} has {usual}"
    else:
        shape = f"its table is {len(widths)}×{usual}, which is not square"
        shape += f"; if it is a band, {give('band')}" if len(widths) < usual else ""
    return f"the layout {layout} has {LAYOUTS[layout]}; {shape}" if layout else shape


def read(lines: list[Line], hints: Hints) -> Any:
    if sum(line.startswith("# name: ") for _, line in lines) > 1:
        raise ValueError("it is Octave's text with several variables; write it with save -v7")
    table = cells.read(lines, hints.decimal)
    if not table.widths.all():
        raise ValueError(f"line {table.lines[table.widths.argmin()]} has a label but no numbers")
    layout = "dense" if hints.band else hints.layout
    fitting, faults = {}, []
    for name in [layout] if layout else _READERS:
        try:
            if build := _READERS[name](table, hints):
                fitting[name] = build
        except ValueError as error:
            faults.append(f"as {name}, {error}")
    if len(fitting) > 1:
        raise ValueError(f"its layout is ambiguous; {give('layout', *fitting)}")
    if fitting:
        return fitting.popitem()[1]()
    is_wide = table.grid() is not None and len(table.widths) < table.widths[0]
    if is_wide or not faults:
        faults.append(_wrong_shape(table, layout))
    raise ValueError("; ".join(faults))
