"""Matrix Market files as people save them.

SciPy's reader takes "1,5" for 1, adds up repeated entries, and kills the process on an array
without rows. So each line is checked here, and NumPy converts the numbers.
"""

from __future__ import annotations

import array
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from hsdc._base.arrays import Array
from hsdc._io.entries import Entries, from_parts, mirrored, require_rows
from hsdc._io.text import Line, Text, quoted, without_fortran

_INDEX = r"[0-9]{1,15}"
_REAL = r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:e[-+]?[0-9]++)?"
_FIELDS = {
    "real": [_REAL],
    "double": [_REAL],
    "integer": [r"[-+]?[0-9]++"],
    "unsigned-integer": [r"\+?[0-9]++"],
    "complex": [_REAL] * 2,
    "pattern": [],
}
_SYMMETRIES = ("general", "symmetric", "hermitian", "skew-symmetric")
_BANNER = re.compile(r"""[\s"']*+(?:%++\s*+matrixmarket|matrixmarket\s++matrix)""")

#: A banner below a title still counts: as a table, the file would lose its symmetry and size.
_MOST_TITLE_LINES = 20
#: NumPy converts so many lines at a time.
_BATCH = 1024


def _find_banner(text: Text) -> Line | None:
    return next((line for line in text.head(_MOST_TITLE_LINES) if _BANNER.match(line[1])), None)


def recognises(text: Text) -> bool:
    return _find_banner(text) is not None


def _banner(line: str) -> tuple[str, str, str]:
    words = line.partition("matrixmarket")[2].split()
    choices = (("matrix",), ("coordinate", "array"), tuple(_FIELDS), _SYMMETRIES)
    if len(words) != 4:
        raise ValueError("its header must read '%%MatrixMarket matrix FORMAT FIELD SYMMETRY'")
    for word, allowed in zip(words, choices, strict=True):
        if word not in allowed:
            raise ValueError(f"its header has {quoted(word)} where it needs {' or '.join(allowed)}")
    if words[1:3] == ["array", "pattern"]:
        raise ValueError("its header is wrong: an array cannot be a pattern")
    return words[1], words[2], words[3]


def _numbers(lines: Iterator[Line], indices: int, field: str) -> tuple[Array, Array]:
    """One row for each line, and the numbers of those lines."""
    columns = [r"\+?" + _INDEX] * indices + _FIELDS[field]
    is_entry = re.compile(" *+" + " ++".join(columns)).fullmatch

    def mended(number: int, line: str) -> str:
        if not is_entry(text := " ".join(map(without_fortran, line.split()))):
            hint = "; write numbers with a decimal point and no commas" if "," in line else ""
            raise ValueError(f"line {number} is no finite {field} entry: {quoted(line)}{hint}")
        return text

    numbers, places = array.array("d"), array.array("q")
    while batch := list(islice(lines, _BATCH)):
        clean = [line if is_entry(line) else mended(at, line) for at, line in batch]
        numbers.frombytes(np.loadtxt(clean).tobytes())
        places.extend(at for at, _ in batch)
    return np.asarray(numbers).reshape(-1, len(columns)), np.asarray(places)


def _dense(values: Array, rows: int, cols: int, symmetry: str) -> Array:
    """From the entries by columns: all of them, or those of the lower triangle."""
    if symmetry == "general":
        return values.reshape(cols, rows).T
    a = np.zeros((rows, rows), values.dtype)
    j, i = np.triu_indices(rows, int(symmetry == "skew-symmetric"))
    a[j, i] = mirrored(values, symmetry)
    a[i, j] = values
    return a


def read(text: Text) -> Any:
    """A sparse array for the coordinate format, and a dense one for the array format."""
    start, banner = _find_banner(text) or (0, "")
    layout, field, symmetry = _banner(banner)
    lines = (line for line in text.lines() if line[0] > start and line[1].lstrip()[0] != "%")
    number, size_line = next(lines, (0, ""))
    if not size_line:
        raise ValueError("it ends before the line that gives the size")
    is_sparse = layout == "coordinate"
    sizes = size_line.split()
    if len(sizes) != 2 + is_sparse or not all(re.fullmatch(_INDEX, size) for size in sizes):
        wanted = "rows, columns and entries" if is_sparse else "rows and columns"
        raise ValueError(
            f"line {number} must give the numbers of {wanted}, not {quoted(size_line)}"
        )
    rows, cols = int(sizes[0]), int(sizes[1])
    if symmetry != "general" and rows != cols:
        raise ValueError(f"it claims to be {symmetry}, but is {rows}×{cols}")
    require_rows((rows, cols))
    triangle = rows * (rows + (-1 if symmetry == "skew-symmetric" else 1)) // 2
    count = int(sizes[2]) if is_sparse else rows * cols if symmetry == "general" else triangle
    table, places = _numbers(lines, 2 * is_sparse, field)
    if count != len(table):
        raise ValueError(f"line {number} promises {count} entries, but the file has {len(table)}")
    if not is_sparse:
        return _dense(from_parts(table), rows, cols, symmetry)
    i, j = table[:, :2].astype(np.int64).T
    return Entries(i, j, from_parts(table[:, 2:]), places).assemble((rows, cols), symmetry)
