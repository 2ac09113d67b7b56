"""The numbers of a text table, whatever its title, separators and decimal mark."""

from __future__ import annotations

import array
import csv
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hsdc._base.arrays import Array
from hsdc._io.hints import give
from hsdc._io.text import Line, quoted, without_fortran

#: Comments and rows of empty cells. A spreadsheet's #N/A or #REF! is no comment.
_SKIPPED = re.compile(r"""\s*+(?:#(?!n/a|name\?|[a-z/0]++!|#++[,;\t])|%|!|//|[\s,;"]*+$)""")
_WORD = re.compile(r"""[^\s,;"']++""")
_MISSING = ("na", "n/a", "null", "none")
_QUOTED = re.compile(r'"[^"]*+"')
_SPACE_BETWEEN = re.compile(r"[^\s,]\s++[^\s,]")
#: A number whose one mark could as well group thousands, such as 1,234.
_TWO_WAYS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_SPACED = re.compile(r"[-+]?[1-9][0-9]{0,2}(?:[\xa0\u202f][0-9]{3})++(?:[.,][0-9]*+)?")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})++(?:[{other}][0-9]*+)?")
    for mark, other in (".,", ",.")
}


@dataclass(frozen=True)
class Table:
    """All numbers in reading order, and for each row its length and its line."""

    values: Array
    widths: Array
    lines: Array
    #: Whether the last row starts like "7 1.0", with numbers that are not written as two indices.
    starts_unlike: bool

    def split(self) -> tuple[list[complex], Table]:
        """The first row, and the others."""
        first, rest = np.split(self.values, self.widths[:1])
        return first.tolist(), Table(rest, self.widths[1:], self.lines[1:], self.starts_unlike)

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


def _is_value(cell: str) -> bool:
    """Whether it is a number, or what programs write in the place of one."""
    try:
        _number(cell.replace(",", "."))
    except ValueError:
        return cell.strip() in _MISSING or cell.startswith("#")
    return True


def _is_title(line: str) -> bool:
    words = _WORD.findall(line[:1000])
    are_numbers = [_is_value(word) for word in words]
    if not are_numbers:
        return False
    starts_as_number = are_numbers[0] or line.lstrip(' \t"')[0] in "0123456789+-."
    starts_as_title = not starts_as_number and sum(map(str.isalpha, words[0])) > 1
    return starts_as_title or 2 * sum(are_numbers) + starts_as_number <= len(are_numbers)


def _refuse_spoilt_row(title: Line, row: Line, separator: str | None) -> None:
    """A first row with a slip in it must not pass for a title, and so be dropped."""
    are_numbers = [_is_value(cell) for cell in _cells(title[1], separator)]
    width = len(_cells(row[1], separator))
    if width > 1 and (
        any(are_numbers) if len(are_numbers) == width else are_numbers[-width:] == [True] * width
    ):
        raise ValueError(
            f"line {title[0]} mixes text and numbers: {quoted(title[1])}; "
            "if it is a title, start it with #"
        )


def _separator(rows: list[Line]) -> str | None:
    """None for blanks. Commas separate only where nothing else does."""
    text = "|".join(_QUOTED.sub("0", line).strip(",; \t") for _, line in rows)
    if ";" in text:
        return ";"
    if "," in text and not _SPACE_BETWEEN.search(text):
        return ","
    return "\t" if "\t" in text and " " not in text and "\t\t" not in text else None


def _cells(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return line.replace('"', " ").rstrip(",; ").split()
    line = line.rstrip(",; \t")
    if '"' not in line:
        return line.split(separator)
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _decimal_mark(
    rows: list[Line], cells: Callable[[str], list[str]], separator: str | None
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
    raise ValueError(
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


def _convert(rows: list[Line], cells: Callable[[str], list[str]], decimal: str) -> Table:
    real, imaginary, widths = array.array("d"), array.array("d"), array.array("q")
    for at, line in rows:
        given = words = cells(line)
        if decimal == "comma" or "," in "".join(words):
            words = [_with_point(word, decimal) for word in words]
        widths.append(len(words))
        if "_" not in line:
            try:
                real.fromlist(list(map(float, words)))
                continue
            except ValueError:
                pass
        imaginary.frombytes(bytes(8 * (len(real) - len(imaginary))))
        for cell, word in zip(given, words, strict=True):
            try:
                number = _number(word)
            except ValueError:
                fault = f"{quoted(cell)} is no number" if cell.strip() else "a cell is empty"
                raise ValueError(f"on line {at}, {fault}") from None
            real.append(number.real)
            imaginary.append(number.imag)
    values: Array = np.array(real)
    if any(imaginary):
        values = values.astype(complex)
        values.imag[: len(imaginary)] = imaginary
    are_whole = [cell.strip().isdigit() for cell in cells(rows[-1][1])[:2]]
    lines = np.array([at for at, _ in rows])
    table = Table(values, np.array(widths), lines, are_whole == [True, False])
    if not (finite := np.isfinite(values)).all():
        row = np.searchsorted(np.cumsum(table.widths), finite.argmin(), side="right")
        raise ValueError(f"on line {table.lines[row]}, {values[finite.argmin()]} is not finite")
    return table


def read(lines: list[Line], decimal: str | None) -> Table:
    rows = [row for row in lines if not _SKIPPED.match(row[1])]
    start = next((k for k, (_, line) in enumerate(rows) if not _is_title(line)), len(rows))
    if start == len(rows):
        raise ValueError("it is in no format that hsdc reads, and has no row of numbers")
    titles, rows = rows[:start], rows[start:]
    header = titles[-1][1] if titles else ""
    separator = _separator(rows)

    def has_corner(line: str) -> bool:
        return separator is not None and line.lstrip(' "').startswith(separator)

    if titles and not has_corner(header):
        _refuse_spoilt_row(titles[-1], rows[0], separator)
    # pandas and R put an empty cell above a column of row labels, and may number the columns.
    if len(rows) > 1 and has_corner(rows[0][1]) and not has_corner(rows[1][1]):
        numbers = [cell.strip() for cell in _cells(rows[0][1], separator)[1:]]
        if any(numbers == [str(k + base) for k in range(len(numbers))] for base in (0, 1)):
            header = rows.pop(0)[1] if len(numbers) > 1 else header
    is_labelled = has_corner(header) or all(has_corner(line) for _, line in rows)

    def cells(line: str) -> list[str]:
        return _cells(line, separator)[is_labelled:]

    is_plain = separator != ";" and not any(
        '"' in line if separator == "," else "," in line for _, line in rows
    )
    decimal = decimal or ("point" if is_plain else _decimal_mark(rows, cells, separator))
    return _convert(rows, cells, decimal)
