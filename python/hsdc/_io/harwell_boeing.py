"""Harwell–Boeing and Rutherford–Boeing files: compressed columns in Fortran's fixed fields.

The header has a title, the counts of lines, the type and size, and the formats of the column
pointers, row indices and values. SciPy reads only the real unsymmetric type.
"""

from __future__ import annotations

import array
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from hsdc._base.arrays import Array
from hsdc._io.entries import Entries, from_parts
from hsdc._io.text import Line, Text, quoted

#: The numbers in each entry, by the first letter of the type, and the symmetry, by the second.
_PARTS = {"p": 0, "r": 1, "i": 1, "c": 2}
_SYMMETRIES = {
    "s": "symmetric",
    "h": "hermitian",
    "z": "skew-symmetric",
    "u": "general",
    "r": "general",
}
_TYPE = re.compile(r"\s*+([rcipq])([shzur])([ae])" + r"\s++([0-9]{1,15})\b" * 3)
_GROUP = re.compile(r"\((?:[^()]|\([^()]*+\))*+\)")
_FORMAT = re.compile(
    r"\((?:(?P<scale>-?\d{1,2})p,?)?(?P<count>[1-9]\d{0,5})?"
    r"(?:\((?:(?P<gap>\d{1,2})x,)?(?:(?P<inner_scale>-?\d{1,2})p,?)?)?"
    r"(?P<letter>es|[iedfg])(?P<width>[1-9]\d{0,2})(?:\.(?P<decimals>\d{1,3})(?:e\d)?)?\)\)?"
)
_EXPONENT = re.compile(r"[ed][-+ ][0-9]{2}|[-+][0-9]{3}")
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_REAL = re.compile(r"([-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++))(?:[ed]?([-+][0-9]++)|[ed]([0-9]++))?")


@dataclass(frozen=True)
class _Format:
    """A Fortran format such as (16I5) or (1P,4D20.12)."""

    text: str
    count: int
    width: int
    is_integer: bool
    implies_point: bool
    is_scaled: bool

    @classmethod
    def parse(cls, text: str) -> _Format:
        if not (found := _FORMAT.fullmatch(text)):
            raise ValueError(f"its Fortran format {quoted(text)} is not one like (4E20.12)")
        size = {key: int(word or 0) for key, word in found.groupdict().items() if key != "letter"}
        return cls(
            text.upper(),
            count=size["count"] or 1,
            width=size["width"] + size["gap"],
            is_integer=found["letter"] == "i",
            implies_point=size["decimals"] > 0,
            is_scaled=bool(size["scale"] or size["inner_scale"]),
        )

    def number(self, word: str) -> float:
        if self.is_integer and _INTEGER.fullmatch(word):
            return int(word)
        if self.is_integer or not (found := _REAL.fullmatch(word)):
            raise ValueError(f"{quoted(word)} is no number of the format {self.text}")
        exponent = found[2] or found[3]
        value = float(f"{found[1]}e{exponent or 0}")
        if value and (
            (self.implies_point and "." not in word) or (self.is_scaled and not exponent)
        ):
            raise ValueError(
                f"under the format {self.text}, Fortran would scale {quoted(word)} and other "
                "readers would not; write it with a point and an exponent"
            )
        return value

    def words(self, line: str, count: int) -> list[str]:
        """Fields may touch, and some writers keep to the count but not to the width."""
        words = line.split()
        if len(words) == count and not any(word[-1] in "ed" for word in words):
            return words
        fields = (line[k * self.width : (k + 1) * self.width] for k in range(count))
        # Old compilers wrote "E 05" for "E+05".
        words = [field.strip().replace("e ", "e+").replace("d ", "d+") for field in fields]
        if not all(words) or line[count * self.width : 72].strip():
            raise ValueError(f"it must hold {count} numbers of the format {self.text}")
        return words

    def is_cut(self, line: str) -> bool:
        """Whether a line stops short of a whole field, and of a whole exponent."""
        has_exponents = "E" in self.text or "D" in self.text
        return has_exponents and len(line) % self.width > 0 and not _EXPONENT.fullmatch(line[-4:])

    def read(self, lines: Iterator[Line], count: int, what: str) -> tuple[Array, Array, Line]:
        """The next `count` numbers, the place of each, and the last line."""
        numbers: array.array[Any] = array.array("q" if self.is_integer else "d")
        places, at, line = array.array("q"), 0, ""
        while len(numbers) < count:
            at, line = next(lines, (0, ""))
            if not line:
                raise ValueError(f"it is truncated: it has {len(numbers)} of its {count} {what}")
            try:
                words = self.words(line, min(self.count, count - len(numbers)))
                numbers.extend(map(self.number, words))
            except ValueError as error:
                raise ValueError(f"line {at}: {error}") from None
            places.append(at)
        return np.asarray(numbers), np.asarray(places)[np.arange(count) // self.count], (at, line)


def _find_type(text: Text) -> int | None:
    """The title may be blank, or have others above it."""
    lines = text.head(9)
    for k in range(1, len(lines) - 1):
        if _TYPE.match(lines[k][1]) and lines[k + 1][1].lstrip().startswith("("):
            return k
    return None


def recognises(text: Text) -> bool:
    return _find_type(text) is not None


def read(text: Text) -> Any:
    start = _find_type(text) or 1
    (_, counts), (_, type_line), (at, format_line) = text.head(start + 2)[-3:]
    field, symmetry, storage, *sizes = _TYPE.findall(type_line)[0]
    rows, cols, stored = map(int, sizes)
    if storage == "e":
        raise ValueError("it holds element matrices; assemble them first")
    if field == "q":
        raise ValueError("its type says that its values are in another file")
    parts = _PARTS[field]
    groups = _GROUP.findall("".join(format_line[:200].split()))[: 3 if parts else 2]
    formats = [_Format.parse(group) for group in groups]
    if len(formats) < (3 if parts else 2) or not (formats[0].is_integer and formats[1].is_integer):
        raise ValueError(f"line {at} must give the formats of the pointers, indices and values")
    # A fifth count is that of the right-hand sides, which add a line to the header.
    has_sides = any(word.strip("0") for word in counts.split()[4:5])
    body = islice(text.lines(), start + 2 + has_sides, None)

    pointers, _, _ = formats[0].read(body, cols + 1, "column pointers")
    if pointers[0] != 1:
        raise ValueError(f"its first column pointer is {pointers[0]}, but the format counts from 1")
    if pointers[-1] != stored + 1 or (np.diff(pointers) < 0).any():
        raise ValueError(f"its column pointers must ascend to {stored + 1}, for {stored} entries")
    i, places, _ = formats[1].read(body, stored, "row indices")
    j = np.repeat(np.arange(1, cols + 1), np.diff(pointers))
    numbers, _, (at, last) = formats[-1].read(body, stored * parts, "values")
    extra = next(body, None)
    if not extra and formats[-1].is_cut(last):
        raise ValueError(f"it is truncated: line {at} ends inside a number")
    if extra and not has_sides:
        raise ValueError(f"line {extra[0]} is beyond the {stored} entries that it promises")
    values = from_parts(numbers.astype(float, copy=False).reshape(stored, parts))
    return Entries(i, j, values, places).assemble((rows, cols), _SYMMETRIES[symmetry])
