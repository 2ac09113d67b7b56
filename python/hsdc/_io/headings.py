"""What stands around the numbers of a text table: titles, a header, and labels of rows."""

from __future__ import annotations

import re
from itertools import islice
from typing import NamedTuple

from hsdc._io.cells import cells_of, has_corner, is_value, rows_of, separator_of
from hsdc._io.hints import give
from hsdc._io.text import Line, Text, quoted

_WORD = re.compile(r"""[^\s,;"']++""")
_ZERO_DECIMALS = re.compile(r"[.,]0*+$")
#: So many rows show where the titles end, and whether the rows have labels.
_SAMPLE = 1000


class Heading(NamedTuple):
    """How to find the numbers."""

    #: The line above them, and their first rows.
    header: str
    rows: list[Line]
    separator: str | None
    #: Whether each row starts with a cell that is not one of them.
    has_labels: bool
    #: Whether those are names, or labels that the header repeats, as only a matrix's rows have.
    is_named: bool


def find(text: Text) -> Heading:
    sample = list(islice(rows_of(text), _SAMPLE))
    named = _find_named_rows(sample)
    start = _find_numbers(sample) if named is None else named
    separator = separator_of(rows_of(text, sample[start][0]))
    start += named is None and _numbers_columns(sample[start:], separator)
    title, rows = sample[start - 1] if start else (0, ""), sample[start:]

    is_named = _repeats_labels(title[1], rows, separator) or named is not None
    has_labels = is_named or has_corner(title[1], separator)
    has_labels = has_labels or _is_from_r(title[1], rows[0][1], separator)
    if start and not has_labels:
        _refuse_spoilt_row(title, rows[0], separator)
    first = rows[0][0]
    has_labels = has_labels or all(has_corner(line, separator) for _, line in rows_of(text, first))
    return Heading(title[1], rows, separator, has_labels, is_named)


def _find_numbers(sample: list[Line]) -> int:
    for start, (_, line) in enumerate(sample):
        if not _is_title(line):
            return start
    raise ValueError(
        "it is in no format that hsdc reads, and has no row of numbers at its start; "
        f"for edges between named nodes, {give('layout', 'edges')}"
    )


def _is_title(line: str) -> bool:
    words = _WORD.findall(line[:1000])
    are_numbers = [is_value(word) for word in words]
    if not are_numbers:
        return False
    starts_as_number = are_numbers[0] or line.lstrip(' \t"')[0] in "0123456789+-."
    starts_as_title = not starts_as_number and sum(map(str.isalpha, words[0])) > 1
    return starts_as_title or 2 * sum(are_numbers) + starts_as_number <= len(are_numbers)


def _refuse_spoilt_row(title: Line, row: Line, separator: str | None) -> None:
    """A first row with a slip in it must not pass for a title, and so be dropped."""
    are_numbers = [is_value(cell) for cell in cells_of(title[1], separator)]
    width = len(cells_of(row[1], separator))
    if width > 1 and (
        any(are_numbers) if len(are_numbers) == width else are_numbers[-width:] == [True] * width
    ):
        raise ValueError(
            f"line {title[0]} mixes text and numbers: {quoted(title[1])}; "
            "if it is a title, start it with #"
        )


def _find_named_rows(sample: list[Line]) -> int | None:
    """Where the rows start, if each is a name and then numbers."""
    separator = separator_of(sample[-2:])

    def is_row(cells: list[str]) -> bool:
        return len(cells) > 1 and all(map(is_value, cells[1:9]))

    last = [cells_of(line, separator) for _, line in sample[-2:]]
    if len(last) < 2 or not all(is_row(row) and row[0].strip() for row in last):
        return None
    if any(is_value(row[0]) or not any(c.isalpha() or c == "[" for c in row[0]) for row in last):
        return None
    rows = (cells_of(line, separator) for _, line in sample)
    return next(k for k, row in enumerate(rows) if is_row(row))


def _repeats_labels(header: str, rows: list[Line], separator: str | None) -> bool:
    """Whether the header names the columns as the first cells name the rows, or as R's V1, V2."""
    names = [cell.strip() for cell in cells_of(header, separator)]
    width = len(cells_of(rows[0][1], separator)) - 1 if rows else 0
    if len(names) == width + 1 and not is_value(names[0]) and not names[0][:1].isdigit():
        del names[0]
    if not (len(names) == len(set(names)) == width >= len(rows) > 1):
        return False
    labels = ["".join(cells_of(line, separator)[:1]).strip() for _, line in rows]
    if labels != names[: len(labels)] and set(labels) == set(names):
        raise ValueError("its rows are labelled in another order than its columns")
    return all(
        label.isdigit() and name.removeprefix("v") == label
        for name, label in zip(names, labels, strict=False)
    )


def _numbers_columns(rows: list[Line], separator: str | None) -> bool:
    """Whether the first row is a header of numbers above labelled rows."""
    if _repeats_labels(rows[0][1], rows[1:], separator):
        return True
    if [has_corner(line, separator) for _, line in rows[:2]] != [True, False]:
        return False
    cells = cells_of(rows[0][1], separator)[1:]
    numbers = [_ZERO_DECIMALS.sub("", cell.strip()) for cell in cells]
    counts = ([str(k + base) for k in range(len(numbers))] for base in (0, 1))
    return len(numbers) > 1 and numbers in counts


def _is_from_r(header: str, row: str, separator: str | None) -> bool:
    """R quotes the names of columns and rows, and writes no cell above the latter."""
    count = len(cells_of(row, separator)) - 1
    return row.startswith('"') and row.count('"') == 2 and header.count('"') == 2 * count > 2
