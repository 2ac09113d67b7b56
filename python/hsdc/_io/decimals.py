"""Which mark of a text table is the decimal one, and which groups thousands."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable

from hsdc._io.hints import give
from hsdc._io.text import Line, quoted

#: A number whose one mark could as well group thousands, such as 1,234.
_TWO_WAYS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_SPACED = re.compile(r"[-+]?[1-9][0-9]{0,2}(?:[\xa0\u202f][0-9]{3})++(?:[.,][0-9]*+)?")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})++(?:[{other}][0-9]*+)?")
    for mark, other in (".,", ",.")
}


class UnknownMarkError(ValueError):
    """No number shows which mark is the decimal one."""


def decimal_mark(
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


def with_point(cell: str, decimal: str) -> str:
    """Without the marks that group thousands. A stray one spoils the number."""
    if _SPACED.fullmatch(cell.strip()):
        cell = "".join(cell.split())
    grouping = "," if decimal == "point" else "."
    if grouping in cell:
        cell = cell.replace(grouping, "" if _GROUPED[grouping].fullmatch(cell.strip()) else "?")
    return cell.replace(",", ".")
