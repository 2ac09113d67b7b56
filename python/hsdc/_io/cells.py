"""The cells of a line of text, whatever separates them, and the number in a cell."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice

from hsdc._io.text import Line, Text, without_fortran

#: Comments and rows of empty cells. A spreadsheet's #N/A or #REF! is no comment.
_SKIPPED = re.compile(r"""\s*+(?:#(?!n/a|name\?|[a-z/0]++!|#++[,;\t])|"# |%|!|//|[\s,;"]*+$)""")
_MISSING = ("na", "n/a", "null", "none")
_QUOTED = re.compile(r'"[^"]*+"')
_QUOTED_NAME = re.compile(r'(?<!\S)"[^\W\d][^"]*+"')
#: A first cell that starts with a letter, and so may hold blanks.
_NAME = re.compile(r"^[^\W\d][^,;\t]*+(?=[,;\t])")
_SPACE_BETWEEN = re.compile(r"[^\s,]\s++[^\s,]")
#: So many lines are searched for separators at once.
_BATCH = 1000


def number_in(cell: str) -> complex:
    """Also Fortran's exponents, NumPy's (1+2j) and MATLAB's 1+2i."""
    word = cell.strip().removeprefix("'")
    # Python would take an accountant's negative (2) for 2.
    if "_" in word or not word.strip("+-()ij") or ("(" in word and "j" not in word):
        raise ValueError(word)
    word = without_fortran(word).replace("+-", "-")
    return complex(word[:-1] + "j" if word.endswith("i") else word)


def is_value(cell: str) -> bool:
    """Whether it is a number, or what programs write in the place of one."""
    try:
        number_in(cell.replace(",", "."))
    except ValueError:
        return cell.strip() in _MISSING or cell.startswith("#")
    return True


def separator_of(rows: Iterable[Line]) -> str | None:
    """None for blanks. Commas separate only where nothing else does."""
    marks, has_gap = set[str](), False
    rows = iter(rows)
    while batch := list(islice(rows, _BATCH)):
        text = "|".join(_NAME.sub("0", _QUOTED.sub("0", line)).strip(",; \t") for _, line in batch)
        marks.update(mark for mark in (";", ",", " ", "\t", "\t\t") if mark in text)
        has_gap = has_gap or bool(_SPACE_BETWEEN.search(text))
    if ";" in marks:
        return ";"
    if "," in marks and not has_gap:
        return ","
    return "\t" if marks - {","} == {"\t"} else None


def cells_of(line: str, separator: str | None) -> list[str]:
    if separator is None:
        if '"' in line:
            line = _QUOTED_NAME.sub(lambda name: "_".join(name[0].split()), line)
        return line.replace('"', " ").rstrip(",; ").split()
    line = line.rstrip(",; \t")
    if '"' not in line:
        return line.split(separator)
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_skipped(line: str) -> bool:
    return _SKIPPED.match(line) is not None


def rows_of(text: Text, first: int = 1) -> Iterator[Line]:
    """The lines from the `first` on, without those that are skipped."""
    return (row for row in text.lines() if row[0] >= first and not _SKIPPED.match(row[1]))


def has_corner(line: str, separator: str | None) -> bool:
    """pandas and R put an empty cell above a column of row labels."""
    return separator is not None and line.lstrip(' "').startswith(separator)
