"""The numbers of a text table, whatever its title, labels, separators and decimal mark."""

from __future__ import annotations

import array
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from hsdc._base.arrays import Array
from hsdc._io import headings
from hsdc._io.cells import cells_of, number_in, rows_of
from hsdc._io.decimals import decimal_mark, with_point
from hsdc._io.text import Line, Text, quoted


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


def read(text: Text, decimal: str | None) -> Table:
    header, rows, separator, has_labels, is_named = headings.find(text)
    first = rows[0][0]

    def cells(line: str) -> list[str]:
        return cells_of(line, separator)[has_labels:]

    if not decimal:
        mark = '"' if separator == "," else ","
        is_plain = separator != ";" and not any(mark in line for _, line in rows_of(text, first))
        decimal = "point" if is_plain else decimal_mark(rows_of(text, first), cells, separator)
    return Table(
        *_convert(rows_of(text, first), cells, decimal),
        in_digits=[[cell.strip().isdigit() for cell in cells(line)[:3]] for _, line in rows[:9]],
        header=[cell.strip() for cell in cells_of(header, separator)],
        is_named=is_named,
    )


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
            words = [with_point(word, decimal) for word in words]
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
                number = number_in(word)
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
