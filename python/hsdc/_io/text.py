"""The one place where bytes become lines of text."""

from __future__ import annotations

import codecs
import re
from typing import TypeAlias

from hsdc._base.runtime import format_bytes, require_memory

#: A line's number in the file, from 1, and its text.
Line: TypeAlias = tuple[int, str]

#: Checking and parsing text takes up to this much memory, for each byte or for each line.
_COST_OF_BYTE, _COST_OF_LINE = 16, 200

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
#: Without a mark, wide text shows itself by where ASCII letters leave their zero bytes.
_ZEROS = {
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
}
#: Fortran leaves out the letter before an exponent of three digits.
_BARE_EXPONENT = re.compile(r"([-+]?[0-9]*+\.[0-9]*+)([-+][0-9]{3})")


def require_room(size: int, lines: int = 0) -> None:
    cost = max(_COST_OF_BYTE * size, _COST_OF_LINE * lines)
    require_memory(cost, f"Reading {format_bytes(size)} of text")


def _decoded(data: bytes) -> str:
    """Only titles and comments hold other letters, so a wrong code page does no harm."""
    lanes = [data[k:4096:4] for k in range(4)]
    zeros = tuple(2 * lane.count(0) > len(lane) for lane in lanes)
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding := marked or _ZEROS.get(zeros):  # type: ignore[arg-type]
        return data.decode(encoding, errors="replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def lines_of(data: bytes) -> list[Line]:
    """The lines that are not blank, in lower case. Leading blanks stay, for fixed columns."""
    require_room(len(data), max(data.count(b"\n"), data.count(b"\r")))
    text = _decoded(data).rstrip("\x1a").lower()
    for old, new in (("\r\n", "\n"), ("\r", "\n"), ("−", "-"), ("\ufeff", "")):
        text = text.replace(old, new)
    return [(at, line) for at, raw in enumerate(text.split("\n"), 1) if (line := raw.rstrip())]


def without_fortran(word: str) -> str:
    """A number with its exponent as Python writes it."""
    bare = _BARE_EXPONENT.fullmatch(word)
    return f"{bare[1]}e{bare[2]}" if bare else word.replace("d", "e")


def quoted(text: str) -> str:
    return repr(text.strip()[:60])
