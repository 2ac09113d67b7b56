"""The text of Octave's `save`: for each variable, lines "# key: value" and then numbers."""

from __future__ import annotations

import array
import re
from collections.abc import Iterable, Iterator
from itertools import groupby, islice
from typing import Any

import numpy as np
import scipy.sparse

from hsdc._io.entries import Entries, are_indices, from_parts, require_rows
from hsdc._io.hints import Hints
from hsdc._io.text import Line, Text, quoted

_FIELD = re.compile(r"""[\s"]*+[#%][\s,;]*+(name|type|rows|columns|nnz|ndims):[\s,;]*+([^"]*+)""")
#: The types of arrays of numbers.
_TYPE = re.compile(
    r"(?:(?:global|sparse|float|complex|bool|diagonal|permutation|u?int\d+) )*+(?:matrix|scalar)"
)
_MARKS = str.maketrans('(),;"', "     ")
_MOST_TITLE_LINES = 20


def _fields(lines: Iterable[Line]) -> Iterator[tuple[str, str]]:
    found = (_FIELD.match(line) for _, line in lines)
    return ((field[1], " ".join(field[2].translate(_MARKS).split())) for field in found if field)


def recognises(text: Text) -> bool:
    """Comments of other files may also give a name, and a type that is not Octave's."""
    fields = list(_fields(text.head(_MOST_TITLE_LINES)))
    names = sum(key == "name" for key, _ in fields)
    has_type = any(key == "type" and _TYPE.fullmatch(value) for key, value in fields)
    return names > 1 or (names == 1 and has_type)


def is_table(text: Text, hints: Hints) -> bool:
    """A lone real array is read as a table, since it may hold triplets."""
    fields = list(islice(_fields(text.lines()), 5))
    is_lone_array = [key for key, _ in fields] == ["name", "type", "rows", "columns"]
    return hints.name is None and is_lone_array and fields[1][1] == "matrix"


def _sections(text: Text) -> Iterator[Iterator[Line]]:
    """The lines of each variable, or of each field of a struct."""
    count = 0

    def section(line: Line) -> int:
        nonlocal count
        count += "name:" in line[1] and "name" in dict(_fields([line]))
        return count

    return (lines for _, lines in groupby(text.lines(keeps_case=True), section))


def _variable(lines: Iterator[Line], fields: dict[str, str]) -> Any:
    """None for what is no array of numbers. The `fields` are filled on the way."""
    numbers, places = array.array("d"), array.array("q")
    for at, line in lines:
        if line.lstrip(' \t"').startswith(("#", "%")):
            fields.update(_fields([(at, line)]))
        elif not _TYPE.fullmatch(fields.get("type", "")):
            return None
        elif words := line.translate(_MARKS).split():
            try:
                numbers.extend(map(float, words))
            except ValueError:
                raise ValueError(f"line {at} is not numbers: {quoted(line)}") from None
            places.append(at)
    if not _TYPE.fullmatch(fields.get("type", "")):
        return None
    kind, values = fields["type"].split(), np.asarray(numbers)
    if "permutation" in kind:
        raise ValueError("it is a permutation matrix; save sparse(P) instead")

    def stated(key: str) -> int:
        if not re.fullmatch("[0-9]{1,15}", fields.get(key, "")):
            raise ValueError(f"it does not state its {key}")
        return int(fields[key])

    if "scalar" in kind:
        shape: tuple[int, ...] = (1, 1)
    elif "ndims" in fields:
        sizes, values = np.split(values, [stated("ndims")])
        if not (2 <= len(sizes) <= 32 and are_indices(sizes).all()):
            raise ValueError("it does not state its size")
        shape = tuple(map(int, sizes))
    else:
        shape = stated("rows"), stated("columns")
    require_rows(shape)
    width = 1 + ("complex" in kind) + 2 * ("sparse" in kind)
    count = min(shape) if "diagonal" in kind else np.prod(shape, dtype=object)
    count = stated("nnz") if "sparse" in kind else count
    if len(values) != count * width or ("sparse" in kind and len(places) != count):
        raise ValueError(f"it states {count} entries, but has {len(values) / width:g}")
    table = values.reshape(count, width)
    if "sparse" in kind:
        if len(shape) != 2 or not are_indices(table[:, :2]).all():
            raise ValueError("its entries do not start with two indices")
        i, j = table[:, :2].astype(np.int64).T
        entries = Entries(i, j, from_parts(table[:, 2:]), np.asarray(places))
        return entries.assemble((shape[0], shape[1]), "general")
    if "diagonal" in kind:
        return scipy.sparse.diags_array(from_parts(table), shape=shape[:2])
    return from_parts(table).reshape(shape, order="F" if "ndims" in fields else "C")


def read(text: Text) -> dict[str, Any]:
    """The fields of a struct go by their own names. Cells are passed over."""
    variables: dict[str, Any] = {}
    for lines in _sections(text):
        fields: dict[str, str] = {}
        try:
            content = _variable(lines, fields)
        except ValueError as error:
            content = error
        if content is not None and (name := fields.get("name", "")) != "<cell-element>":
            variables[name] = ValueError("it occurs twice") if name in variables else content
    return variables
