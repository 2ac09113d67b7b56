"""Which matrix a table of numbers stands for.

The layout is the one that the caller gives, or that the file states, or the only one that the
table's form leaves open. It is chosen before the matrix is built, so a fault in a file is reported,
and does not lead to another reading.
"""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np

from hsdc._base.arrays import Array
from hsdc._io import graphs, layouts, listings, sheets
from hsdc._io.entries import are_indices
from hsdc._io.hints import Hints, give
from hsdc._io.listings import Stated, have_freedoms
from hsdc._io.sheets import Table
from hsdc._io.text import Text
from hsdc._matrices.symmetry import worst_asymmetry

_STATEMENT = re.compile(r"""\b(nodes|edges|rows|columns|nnz):[\s,;"]*+([0-9]{1,15})(?![0-9.])""")
#: As SNAP and KONECT say it.
_DIRECTED = re.compile(r"""^[\s#%"]*+(?:directed\W++graph|asym)\b""", re.MULTILINE)
_STARTS_AS_NUMBER = re.compile(r"""[\s,;"]*+[-+.0-9]""")
_MOST_TITLE_LINES = 100


def _may_state_size(grid: Array, in_digits: list[bool]) -> bool:
    """Whether a first row that is as long as the others reads like their size and count."""
    if len(grid) < 2 or not are_indices(grid[0]).all():
        return False
    (*sizes, count), indices = grid[0].real, grid[1:, :2].real
    covers, counts = (indices.max(axis=0) <= sizes).all(), count == len(indices)
    # A list starts with its largest indices only if it runs backwards.
    i, j = np.diff(grid[:, :2].real, axis=0).T
    runs_backwards = len(grid) > 2 and any(
        (np.where(major, major, minor) < 0).all() for major, minor in ((i, j), (j, i))
    )
    if len(sizes) == 1:
        return bool(covers and (counts or (sizes[0] > indices.max() and not runs_backwards)))
    if sizes[0] != sizes[1]:
        return bool(covers and counts and count > 1 and not runs_backwards)
    if counts:
        return bool(covers or sizes[0] > indices.min())
    # With a count that is wrong, it must be like a size line in every other way.
    holds_indices = indices.max() + (indices.min() == 0) <= sizes[0]
    is_written_alike = in_digits[0] == in_digits[2]
    is_count = 0 < count <= sizes[0] ** 2
    return bool(holds_indices and is_written_alike and is_count and not runs_backwards)


def _is_from_abaqus(grid: Array) -> bool:
    """Nearly every freedom of a model has an entry on the diagonal."""
    if not have_freedoms(grid).all():
        return False
    freedoms = np.unique(grid[:, 0:4:2] + 1j * grid[:, 1:4:2])
    return bool(2 * (grid[:, :2] == grid[:, 2:4]).all(axis=1).sum() >= len(freedoms))


def _open_listings(table: Table) -> list[str]:
    """The layouts that list entries, as far as the rows start with indices."""
    first, rest = table.split()
    has_size_line = table.widths[0] != table.widths[-1]
    grid = (rest if has_size_line else table).grid(2, 3, 4, 5)
    if grid is None or layouts.has_two_rows(table):
        return []
    if (width := grid.shape[1]) == 5:
        return ["abaqus"] if not has_size_line and _is_from_abaqus(grid) else []
    # In "7 2.0 -1.0", the second number is not written as the first index is.
    if not are_indices(grid[:, :2]).all() or table.in_digits[-1][:2] == [True, False]:
        return []
    kind = "edges" if width == 2 else "triplets"
    if has_size_line:
        if len(first) > 3 or not are_indices(first).all():
            return []
        return ["sized-edges" if len(first) == 2 and first[0] != first[1] else f"sized-{kind}"]
    if width == 4 or not _may_state_size(grid, table.in_digits[0]):
        return [kind]
    is_listed_again = (grid[1:, :2] == grid[0, :2]).all(axis=1).any()
    may_be_entry = first[-1] == len(grid) - 1 and not is_listed_again
    return [kind, f"sized-{kind}"] if may_be_entry else [f"sized-{kind}"]


def _open_diagonals(table: Table) -> list[str]:
    """The layouts of a tridiagonal matrix whose unused number is where it should be."""
    found = ["diagonal-rows"] if layouts.has_two_rows(table) else []
    if layouts.has_two_columns(table) and (table.widths[-1] == 1 or 0 in table.values[[1, -1]]):
        found.append("diagonal-columns")
    if (grid := layouts.numbered_rows(table)) is not None:
        is_whole = table.values[0] == len(grid) if table.widths[0] == 1 else grid[-1, 2] == 0
        found += ["stcollection"] if is_whole else []
    return found


def _fault(layout: str, table: Table, hints: Hints) -> str | None:
    try:
        layouts.listing(layout, table, Stated(), hints)
    except ValueError as error:
        return str(error)
    return None


def _rivals(other: str, lists: list[str], table: Table, hints: Hints) -> list[str]:
    """Those of the `lists` that stay open, where the same numbers are whole in an `other` layout.

    Small whole numbers look like indices, so most dense or tridiagonal tables of them would be
    ambiguous. A list counts only if it could be meant as one.
    """
    if table.widths[0] == 1:
        indices = table.values[1:].reshape(len(table.widths) - 1, -1)[:, :2].real
        if indices.max() + (indices.min() == 0) > table.values[0].real:
            return []
    sound = [name for name in lists if not _fault(name, table, hints)]
    if other == "diagonal-columns":  # The rows of a tridiagonal matrix recur, and edges seldom do.
        rows = np.unique(table.values[::2] + 1j * table.values[1::2])
        share = len(rows) / len(table.widths)
        return lists if share == 1 or (share > 2 / 3 and all(table.in_digits[0])) else []
    if other == "stcollection":  # No edge has the weight 0, and few graphs are one looped star.
        is_graph = table.values[-1] != 0 and len(set(table.values[2::3].tolist())) > 1
        return sound or (["sized-edges"] if is_graph else [])
    # "0 1" is an edge as well as a header, but any symmetric 2×2 table is also two edges.
    is_headed = table.values.size == 6 and table.values[0] < 2
    return sound if is_headed or table.widths[0] != 2 < table.widths[-1] < 5 else []


def _nearest(table: Table) -> str:
    """Where no layout is open, the one whose error says best what is wrong."""
    if layouts.square(table) is not None:
        return "dense"
    if table.widths[0] == 1 and layouts.numbered_rows(table) is not None:
        return "stcollection"
    if layouts.has_two_columns(table):
        return "diagonal-columns"
    if (grid := table.grid()) is not None and len(grid) > grid.shape[1] > 2:
        indexed = are_indices(grid[:, :2]).all(axis=1).mean()
        if grid.shape[1] == 3 and 0.5 < indexed < 1:
            return "triplets"
        if grid.shape[1] > 4 and indexed == 1:
            names = ["abaqus", "edges"] if grid.shape[1] == 5 else ["edges"]
            fault = layouts.wrong_shape(table)
            raise ValueError(f"{fault}; if it lists entries, {give('layout', *names)}")
    raise layouts.wrong_shape(table)


def _refuse_guess(layout: str, table: Table, hints: Hints) -> None:
    """Tables that leave one layout open, but may well mean something else."""
    first, rest = table.split()
    line, grid, digits = f"line {table.lines[0]}", rest.grid(), table.in_digits
    if layout == "sized-triplets" and grid is not None:
        indices = grid[:, :2].real
        if first == [len(grid)] and indices.max() + (0 in (indices.min(), hints.base)) < len(grid):
            raise ValueError(
                f"{line} may be the size or the count of entries; remove a count, and for a size "
                + give("layout", layout)
            )
    unsized = layout.removeprefix("sized-")
    if unsized != layout and table.grid() is not None and (fault := _fault(layout, table, hints)):
        raise ValueError(f"{fault}; if {line} is no size, {give('layout', unsized)}")
    is_numbering = first == [0, 1, 2] and len(digits) > 3 and all(digits[0])
    if layout == "triplets" and is_numbering and not any(map(all, digits[1:])):
        raise ValueError(
            f"{line} may number the columns; if so, start it with #, and if it is an entry, "
            + give("layout", layout)
        )
    if layout == "edges" and (loops := table.values[::2] == table.values[1::2]).any():
        raise ValueError(
            f"as edges, line {table.lines[loops.argmax()]} would be a loop; if so, "
            f"{give('layout', layout)}, and if the columns are diagonals, end them with an unused 0"
        )


def _choose(table: Table, hints: Hints) -> str:
    """The only layout that the form of the table leaves open."""
    lists, others, square = _open_listings(table), _open_diagonals(table), layouts.square(table)
    if square is not None and worst_asymmetry(square) is None:
        others.insert(0, "dense")
    elif lists == ["abaqus"]:
        return "abaqus"
    elif square is not None and square.size == table.values.size and (lists or others):
        names = [name for name in lists if not _fault(name, table, hints)] + others
        fault = "" if names else f"as {lists[0]}, {_fault(lists[0], table, hints)}; "
        raise ValueError(
            f"as a dense matrix, it is not symmetric; {fault}for another layout, "
            + give("layout", *names)
        )
    names = others + (_rivals(others[0], lists, table, hints) if others and lists else lists)
    if len(names) > 1:
        raise ValueError(f"its layout is ambiguous; {give('layout', *names)}")
    if not names:
        return _nearest(table)
    _refuse_guess(names[0], table, hints)
    return names[0]


def _titles(text: Text) -> str:
    head = (line[:1000] for _, line in text.head(_MOST_TITLE_LINES))
    return "\n".join(takewhile(lambda line: not _STARTS_AS_NUMBER.match(line), head))


def _statements(text: Text) -> dict[str, int]:
    return {key: int(number) for key, number in _STATEMENT.findall(_titles(text))}


def _is_graph(text: Text) -> bool:
    return (
        {"nodes", "edges"} <= _statements(text).keys()
        or any(map(graphs.names_columns, _titles(text).split("\n")))
        or any(graphs.has_attributes(line) for _, line in text.head(_MOST_TITLE_LINES)[-2:])
    )


def _numbers(text: Text, hints: Hints) -> tuple[Table, bool, Array | None]:
    """The table, whether its rows had the names or dicts of an edge list, and those names."""
    is_graph = hints.layout == "edges" or _is_graph(text)
    numbered, names = graphs.as_numbers(text) if is_graph else (text, None)
    return sheets.read(numbered, hints.decimal), numbered is not text, names


def check_start(text: Text, hints: Hints) -> None:
    """Refuses the first lines of a table, if no further lines can make a matrix of them."""
    table = _numbers(text, hints)[0]
    rows = table.split()[1]  # The first may give the size, and the last may be cut or give it too.
    rows = replace(rows, widths=rows.widths[:-1], lines=rows.lines[:-1])
    rows = replace(rows, values=rows.values[: rows.widths.sum()])
    grid = rows.grid()
    if hints.band or grid is None or len(grid) <= (width := grid.shape[1]) or width == 2:
        return
    if width == 1 or are_indices(np.abs(grid[:, :2])).all(axis=1).mean() < 0.5:
        if not (width == 3 and are_indices(grid[:, 0]).all()):  # numbered diagonals
            raise ValueError(
                f"its table has more than {len(grid)} rows of width {width}, so it is not square, "
                "and they do not start with indices"
            )
    elif width < 5 and are_indices(grid[:, :2]).all():
        listings.entries_of(rows, grid, grid[:, 2]).refuse_repeats()


def _stated(text: Text, table: Table, hints: Hints) -> Stated:
    """Counts of rows and columns may be those of the table, or of the matrix that it lists."""
    said, is_graph = _statements(text), _is_graph(text)
    size, shape = said.get("nodes"), (said.get("rows"), said.get("columns"))
    if None not in shape:
        is_of_table = shape[0] == len(table.widths) and table.grid(said["columns"]) is not None
        if shape[0] == shape[1] and not (is_of_table and (hints.layout or hints.band)):
            size = shape[0]
        elif not is_of_table:
            fault = layouts.wrong_shape(table)
            raise ValueError(f"it states {shape[0]} rows and {shape[1]} columns, but {fault}")
    is_directed = _DIRECTED.search(_titles(text)) is not None
    count = said.get("edges" if is_graph else "nnz")
    return Stated(size, count, is_graph, is_directed)


def read(text: Text, hints: Hints) -> Any:
    table, is_edge_list, names = _numbers(text, hints)
    stated = replace(_stated(text, table, hints), names=names)
    is_stated_square = stated.size == len(table.widths) and table.grid(stated.size) is not None
    if hints.layout:
        layout = hints.layout
    elif hints.band or table.is_named:
        layout = "dense"
    elif is_edge_list:
        layout = "edges"
    elif is_stated_square and (not stated.is_graph or stated.count != stated.size):
        layout = "dense"
    elif stated.is_graph:
        layout = "triplets" if table.widths[0] == 3 and stated.size is None else "edges"
    else:
        layout = _choose(table, hints)
    a = layouts.build(layout, table, stated, hints)
    if stated.size not in (None, a.shape[1]):
        raise ValueError(f"it states the size {stated.size}, but as {layout} has {a.shape[1]} rows")
    return a
