"""What the text of an edge list holds besides numbers, and the Laplacian of a graph."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse import csgraph

from hsdc._base.arrays import Array
from hsdc._base.runtime import require_memory
from hsdc._io.cells import cells_of, has_corner, is_skipped, is_value, separator_of
from hsdc._io.text import Line, Text, quoted

#: NetworkX ends each line with a dict, which a spreadsheet may have quoted.
_ATTRIBUTES = re.compile(r"""[\s,;]"?\{(?:\}|['"].*\})[\s,;"]*+$""")
_WEIGHT = re.compile(r"""[{,]\s*+['"]++weight['"]++:\s*+(?:np\.\w++\()?([^,)}]*+)""")
#: The names of the two columns of nodes, from SNAP, NetworkX, igraph and Gephi.
_COLUMNS = re.compile(
    r"""[\s#%,;"]*+(?:source|from|fromnodeid|src|node_?1)[\s,;"]++"""
    r"""(?:target|to|tonodeid|dst|node_?2)\b""",
    re.IGNORECASE,
)
#: NetworkX names the nodes of a grid by tuples, and leaves the blanks in them.
_TUPLE = re.compile(r"\([^(),]*+,[^()]*+\)")
_WITHOUT_SEPARATORS = str.maketrans(",;", "||", " \t\xa0")
#: So many rows show whether the nodes have names.
_SAMPLE = 1000
#: The bytes that Python takes to keep a name and its number.
_COST_OF_NAME = 200


def names_columns(line: str) -> bool:
    return _COLUMNS.match(line) is not None


def has_attributes(line: str) -> bool:
    return line.count("{") < 100 and _ATTRIBUTES.search(line) is not None


def _split(row: Line) -> tuple[Line, str | None]:
    """The row without its dict and with each tuple as one word, and the weight in the dict."""
    at, line = row
    if "(" in line.partition("{")[0]:
        line = _TUPLE.sub(lambda node: node[0].translate(_WITHOUT_SEPARATORS), line, count=2)
    if not has_attributes(line):
        return (at, line), None
    nodes, _, attributes = line.partition("{")
    weight = _WEIGHT.search("{" + attributes)
    if weight and not (is_value(weight[1].lower()) and len(weight[1].split()) == 1):
        raise ValueError(f"on line {at}, the weight {quoted(weight[1])} is no number")
    return (at, nodes.removesuffix('"')), weight[1] if weight else "1"


def _rows(text: Text, header: int) -> Iterator[tuple[Line, str | None]]:
    lines = text.lines(keeps_case=True)
    return (_split(row) for row in lines if row[0] != header and not is_skipped(row[1]))


def _is_edge(cells: list[str], weight: str | None, has_dicts: bool) -> bool:
    if len(cells) < 2 or not all(cells):
        return False
    if has_dicts:
        return weight is not None and len(cells) == 2
    return all(is_value(cell.lower()) for cell in cells[2:])


def as_numbers(text: Text) -> tuple[Text, Array | None]:
    """The same lines with weights for dicts and numbers for names, and any names in that order.

    Names are numbered as they first occur. With neither dicts nor names, it is the `text` itself.
    """
    header, titles = next((row for row in text.head(_SAMPLE) if names_columns(row[1])), (0, ""))
    sample = [row for row in islice(_rows(text, header), _SAMPLE) if row[0][0] > header]
    later = [row for row, _ in sample[len(sample) // 2 :]]  # Titles may precede them.
    separator = separator_of(later)
    start = int(has_corner(titles, separator))  # pandas and R number the rows.
    nodes = (cell for _, line in later for cell in cells_of(line, separator)[start : start + 2])
    has_names = not all(is_value(cell.lower()) or not cell.strip() for cell in nodes)
    has_dicts = any(weight for _, weight in sample)
    if not (has_names or has_dicts):
        return text, None

    numbers: dict[str, int] = {}
    data, last, first_recurs, room = io.BytesIO(), 1, False, _SAMPLE
    for (at, line), weight in _rows(text, header):
        cells = [cell.strip() for cell in cells_of(line, separator)[start:]]
        if not _is_edge(cells, weight, has_dicts):
            is_header = len(cells) > 2 and not any(map(str.isdigit, "".join(cells[2:])))
            if at < header or (is_header and not (header or weight or data.tell())):
                continue
            raise ValueError(f"line {at} is not two nodes and their weight: {quoted(line)}")
        if at < header:
            raise ValueError(f"line {at} may be an edge above the header; start a title with #")
        if has_names:
            ends = [numbers.setdefault(name, len(numbers)) for name in cells[:2]]
            first_recurs = first_recurs or (data.tell() > 0 and min(ends) < 2)
            cells[:2] = map(str, ends)
        if len(numbers) > room:
            require_memory(_COST_OF_NAME * (room := 2 * room), "Naming its nodes")
        row = (separator or " ").join([*cells, weight] if weight else cells)
        data.write(("\n" * (at - last) + row).encode())
        last = at
    if len(numbers) > 2 and len(cells) == 2 and not (header or has_dicts or first_recurs):
        names = " and ".join(map(quoted, islice(numbers, 2)))
        warnings.warn(f"{names} are read as nodes; start a header with #", stacklevel=2)
    return Text(data.getvalue()), np.array(list(numbers), object) if numbers else None


def laplacian(a: Any) -> Any:
    """D − A for a symmetric array of weights. Loops cancel."""
    if not (isinstance(a, np.ndarray) or scipy.sparse.issparse(a)) or a.dtype.kind == "c":
        raise ValueError("a Laplacian needs an array of real weights")
    if not a.shape[0]:
        return a
    if a.min() < 0:
        raise ValueError(f"a Laplacian needs weights that are not negative, but one is {a.min()}")
    with np.errstate(over="ignore"):
        result = csgraph.laplacian(a)
    if not np.isfinite(result.diagonal()).all():
        raise ValueError("the weights at a node add up to more than double precision holds")
    return result if isinstance(a, np.ndarray) else scipy.sparse.csr_array(result)
