"""The numbers of a text table, whatever its title, labels, separators and decimal mark."""

from __future__ import annotations

import array
import csv
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from hsdc._base.arrays import Array
from hsdc._io.hints import give
from hsdc._io.text import Line, Text, quoted, without_fortran

#: Comments and rows of empty cells. A spreadsheet's #N/A or #REF! is no comment.
_SKIPPED = re.compile(r"""\s*+(?:#(?!n/a|name\?|[a-z/0]++!|#++[,;\t])|"# |%|!|//|[\s,;"]*+$)""")
_WORD = re.compile(r"""[^\s,;"']++""")
_MISSING = ("na", "n/a", "null", "none")
_QUOTED = re.compile(r'"[^"]*+"')
_QUOTED_NAME = re.compile(r'(?<!\S)"[^\W\d][^"]*+"')
#: A first cell that starts with a letter, and so may hold blanks.
_NAME = re.compile(r"^[^\W\d][^,;\t]*+(?=[,;\t])")
_SPACE_BETWEEN = re.compile(r"[^\s,]\s++[^\s,]")
#: A number whose one mark could as well group thousands, such as 1,234.
_TWO_WAYS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_ZERO_DECIMALS = re.compile(r"[.,]0*+$")
_SPACED = re.compile(r"[-+]?[1-9][0-9]{0,2}(?:[\xa0\u202f][0-9]{3})++(?:[.,][0-9]*+)?")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})++(?:[{other}][0-9]*+)?")
    for mark, other in (".,", ",.")
}
#: So many rows show where the titles end, and whether the rows have labels.
_SAMPLE = 1000


class UnknownMarkError(ValueError):
    """No number shows which mark is the decimal one."""


@dataclass(frozen=True)
class Table:
    """All numbers in reading order, and for each row its length and its line."""

    values: Array
    widths: Array
    lines: Array
    #: For the first rows, which of their first three cells are written in digits alone.
    in_digits: list[list[bool]]
    #: The cells of the line above the numbers.
    header: list[str]
    #: Whether the rows had names, or labels that the header repeats, as only a matrix's rows do.
    is_named: bool

    def split(self) -> tuple[list[complex], Table]:
        """The first row, and the others."""
        first, rest = np.split(self.values, self.widths[:1])
        return first.tolist(), replace(
            self, values=rest, widths=self.widths[1:], lines=self.lines[1:]
        )

    def grid(self, *widths: int) -> Array | None:
        """The rows as an array, if all have one length, which is among any `widths` given."""
        if not self.widths.size or np.ptp(self.widths) or (widths and self.widths[0] not in widths):
            return None
        return self.values.reshape(len(self.widths), -1)


def _number(cell: str) -> complex:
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
        _number(cell.replace(",", "."))
    except ValueError:
        return cell.strip() in _MISSING or cell.startswith("#")
    return True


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


def separator_of(rows: Iterable[Line]) -> str | None:
    """None for blanks. Commas separate only where nothing else does."""
    marks, has_gap = set[str](), False
    rows = iter(rows)
    while batch := list(islice(rows, _SAMPLE)):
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


def _decimal_mark(
    rows: Iterable[Line], cells: Callable[[str], list[str]], separator: str | None
) -> str:
    """The mark, if the table shows which one it is."""
    examples: dict[str, tuple[int, str]] = {}
    certain = False
    for at, line in rows:
        if "," not in line and ("." in examples or "." not in line) and certain:
            continue
        for cell in cells(line):
            if "." in cell and "," in cell:
                cell = cell[max(cell.rfind("."), cell.rfind(",")) :]  # The last one is decimal.
            for mark in ".,":
                if mark in cell:
                    examples.setdefault(mark, (at, cell))
                    certain = certain or not (
                        _TWO_WAYS.fullmatch(cell.strip()) or cell.count(mark) > 1
                    )
    if "," not in examples and (certain or separator != ";" or not examples):
        return "point"
    if "." not in examples and certain:
        return "comma"
    at, cell = examples.get(",") or examples["."]
    raise UnknownMarkError(
        f"the decimal mark of {quoted(cell)} on line {at} is ambiguous; "
        + give("decimal", "point", "comma")
    )


def _with_point(cell: str, decimal: str) -> str:
    """Without the marks that group thousands. A stray one spoils the number."""
    if _SPACED.fullmatch(cell.strip()):
        cell = "".join(cell.split())
    grouping = "," if decimal == "point" else "."
    if grouping in cell:
        cell = cell.replace(grouping, "" if _GROUPED[grouping].fullmatch(cell.strip()) else "?")
    return cell.replace(",", ".")


def _convert(
    rows: Iterable[Line], cells: Callable[[str], list[str]], decimal: str
) -> tuple[Array, Array, Array]:
    """The values, widths and lines of a `Table`."""
    real, imaginary = array.array("d"), array.array("d")
    widths, lines, complex_places = array.array("q"), array.array("q"), array.array("q")
    for at, line in rows:
        given = words = cells(line)
        if not words:
            raise ValueError(f"line {at} has a label but no numbers")
        if decimal == "comma" or "," in "".join(words):
            words = [_with_point(word, decimal) for word in words]
        widths.append(len(words))
        lines.append(at)
        if "_" not in line:
            try:
                real.fromlist(list(map(float, words)))
                continue
            except ValueError:
                pass
        for cell, word in zip(given, words, strict=True):
            try:
                number = _number(word)
            except ValueError:
                fault = f"{quoted(cell)} is no number" if cell.strip() else "a cell is empty"
                raise ValueError(f"on line {at}, {fault}") from None
            if number.imag:
                complex_places.append(len(real))
                imaginary.append(number.imag)
            real.append(number.real)
    values: Array = np.asarray(real, complex if imaginary else float)
    if imaginary:
        values.imag[np.asarray(complex_places)] = imaginary
    if not (finite := np.isfinite(values)).all():
        row = np.searchsorted(np.cumsum(widths), finite.argmin(), side="right")
        raise ValueError(f"on line {lines[row]}, {values[finite.argmin()]} is not finite")
    return values, np.asarray(widths), np.asarray(lines)


def is_skipped(line: str) -> bool:
    return _SKIPPED.match(line) is not None


def _rows(text: Text, first: int = 1) -> Iterator[Line]:
    return (row for row in text.lines() if row[0] >= first and not _SKIPPED.match(row[1]))


def has_corner(line: str, separator: str | None) -> bool:
    """pandas and R put an empty cell above a column of row labels."""
    return separator is not None and line.lstrip(' "').startswith(separator)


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


def read(text: Text, decimal: str | None) -> Table:
    sample = list(islice(_rows(text), _SAMPLE))
    start = _find_named_rows(sample)
    is_named = start is not None
    if start is None:
        start = next((k for k, (_, line) in enumerate(sample) if not _is_title(line)), None)
    if start is None:
        raise ValueError(
            "it is in no format that hsdc reads, and has no row of numbers at its start; "
            f"for edges between named nodes, {give('layout', 'edges')}"
        )
    separator = separator_of(_rows(text, sample[start][0]))
    start += not is_named and _numbers_columns(sample[start:], separator)
    title, rows = sample[start - 1] if start else (0, ""), sample[start:]
    first = rows[0][0]

    is_named = _repeats_labels(title[1], rows, separator) or is_named
    has_labels = is_named or has_corner(title[1], separator)
    has_labels = has_labels or _is_from_r(title[1], rows[0][1], separator)
    if start and not has_labels:
        _refuse_spoilt_row(title, rows[0], separator)
    has_labels = has_labels or all(has_corner(line, separator) for _, line in _rows(text, first))

    def cells(line: str) -> list[str]:
        return cells_of(line, separator)[has_labels:]

    if not decimal:
        mark = '"' if separator == "," else ","
        is_plain = separator != ";" and not any(mark in line for _, line in _rows(text, first))
        decimal = "point" if is_plain else _decimal_mark(_rows(text, first), cells, separator)
    return Table(
        *_convert(_rows(text, first), cells, decimal),
        in_digits=[[cell.strip().isdigit() for cell in cells(line)[:3]] for _, line in rows[:9]],
        header=[cell.strip() for cell in cells_of(title[1], separator)],
        is_named=is_named,
    )
