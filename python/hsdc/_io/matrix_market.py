"""Matrix Market files as people save them.

SciPy's reader does the parsing. It wants plain ASCII, and reads "1,5" as 1, so this module first
normalises the text and refuses whatever could be misread.
"""

from __future__ import annotations

import codecs
import io
import re
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from hsdc._base.runtime import require_memory

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (b"%\0", "utf-16-le"),
    (b"\0%", "utf-16-be"),
)
_INDEX = r"[0-9]{1,18}"
_REAL = r"-?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?"
_FIELDS = {
    "real": [_REAL],
    "double": [_REAL],
    "integer": [r"-?[0-9]+"],
    "complex": [_REAL] * 2,
    "pattern": [],
}
_SYMMETRIES = ("general", "symmetric", "hermitian", "skew-symmetric")


def _decode(data: bytes) -> str:
    """Only comments can hold other letters, so it does no harm if they come out wrong."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    text = data.decode(encoding, errors="replace").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n").lower()


def _banner(line: str) -> tuple[str, str, str]:
    words = line.split()
    if not words or words[0].lstrip("%") != "matrixmarket":
        raise ValueError("it is no NumPy or SciPy file, and does not start with %%MatrixMarket")
    choices = (("matrix",), ("coordinate", "array"), tuple(_FIELDS), _SYMMETRIES)
    if len(words) != 5:
        raise ValueError("its header must read '%%MatrixMarket matrix FORMAT FIELD SYMMETRY'")
    for word, allowed in zip(words[1:], choices, strict=True):
        if word not in allowed:
            raise ValueError(f"its header has {word!r} where it needs {' or '.join(allowed)}")
    if words[2:4] == ["array", "pattern"]:
        raise ValueError("its header is wrong: an array cannot be a pattern")
    return words[2], words[3], words[4]


def _normalised(line: str) -> str:
    """One space between numbers, Fortran's D exponent as e, and no leading plus."""
    words = line.replace("d", "e").replace("−", "-").split()
    return " ".join(word.removeprefix("+") for word in words)


def read(data: bytes) -> Any:
    """A sparse array for the coordinate format, and a dense one for the array format."""
    lines = [
        (number, line)
        for number, raw in enumerate(_decode(data).split("\n"), 1)
        if (line := raw.strip())
    ]
    if not lines:
        raise ValueError("it is empty")
    layout, field, symmetry = _banner(lines[0][1])
    lines = [(number, line) for number, line in lines[1:] if not line.startswith("%")]
    if not lines:
        raise ValueError("it ends before the line that gives the size")
    is_sparse = layout == "coordinate"
    (number, size_line), *entries = lines
    sizes = size_line.split()
    if len(sizes) != 2 + is_sparse or not all(re.fullmatch(_INDEX, size) for size in sizes):
        wanted = "rows, columns and entries" if is_sparse else "rows and columns"
        raise ValueError(f"line {number} must give the numbers of {wanted}, not {size_line[:60]!r}")
    rows, cols = int(sizes[0]), int(sizes[1])
    if symmetry != "general" and rows != cols:
        raise ValueError(f"it claims to be {symmetry}, but is {rows}×{cols}")
    require_memory(
        200 * max(rows, cols) if is_sparse else 8 * rows * cols, f"Its {rows}×{cols} matrix"
    )
    stored = (
        rows * cols
        if symmetry == "general"
        else rows * (rows + (-1 if "skew" in symmetry else 1)) // 2
    )
    if (count := int(sizes[2]) if is_sparse else stored) != len(entries):
        raise ValueError(f"line {number} promises {count} entries, but the file has {len(entries)}")

    entry = re.compile(" ".join([_INDEX] * (2 * is_sparse) + _FIELDS[field]))
    clean = [f"%%MatrixMarket matrix {layout} {field} {symmetry}", " ".join(sizes)]
    for number, line in entries:
        text = line if entry.fullmatch(line) else _normalised(line)
        if text is not line and not entry.fullmatch(text):
            hint = "; write numbers with a decimal point and no commas" if "," in line else ""
            raise ValueError(f"line {number} is no finite {field} entry: {line[:60]!r}{hint}")
        clean.append(text)
    try:
        matrix = scipy.io.mmread(io.BytesIO("\n".join([*clean, ""]).encode()), spmatrix=False)
    except (ValueError, OverflowError) as error:
        original = re.sub(r"^Line (\d+)", lambda m: f"line {lines[int(m[1]) - 2][0]}", str(error))
        raise ValueError(original) from error
    if scipy.sparse.issparse(matrix):
        _refuse_repeats(matrix)
    return matrix


def _refuse_repeats(a: Any) -> None:
    """SciPy would add them up, which doubles a symmetric matrix that lists both triangles."""
    order = np.lexsort((a.col, a.row))
    row, col = a.row[order], a.col[order]
    if (repeats := np.flatnonzero((row[1:] == row[:-1]) & (col[1:] == col[:-1]))).size:
        at = f"({row[repeats[0]] + 1}, {col[repeats[0]] + 1})"
        raise ValueError(f"entry {at} is given twice; a symmetric file lists only one triangle")
