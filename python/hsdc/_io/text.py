"""The one place where bytes become lines of text."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import TypeAlias

from hsdc._base.runtime import format_bytes, require_memory

#: A line's number in the file, from 1, and its text.
Line: TypeAlias = tuple[int, str]

#: Reading takes up to this much memory for each byte, each line, or each cell of one long line.
_COST_OF_BYTE, _COST_OF_LINE, _COST_OF_CELL = 16, 200, 100
#: Text is decoded in blocks of about this many characters.
_BLOCK = 2**14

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


def _encoding(data: bytes) -> str:
    """Only titles, labels and comments hold other letters, so a wrong code page does no harm."""
    lanes = [data[k:4096:4] for k in range(4)]
    zeros = tuple(2 * lane.count(0) > len(lane) for lane in lanes)
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding := marked or _ZEROS.get(zeros):  # type: ignore[arg-type]
        return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


class Text:
    """The lines that are not blank. Leading blanks stay, for fixed columns.

    A list of short lines takes twenty times the room of their bytes, so each pass decodes anew.
    Unless the data `is_whole`, its last line is left out, or the last cell of a long one.
    """

    def __init__(self, data: bytes, is_whole: bool = True) -> None:
        require_room(len(data), max(data.count(b"\n"), data.count(b"\r")))
        self._data, self._encoding, self._is_whole = data, _encoding(data), is_whole

    def lines(self, keeps_case: bool = False) -> Iterator[Line]:
        stream = io.TextIOWrapper(io.BytesIO(self._data), self._encoding, "backslashreplace")
        first = 1
        while block := stream.read(_BLOCK) + stream.readline():
            if len(block) > 4 * _BLOCK:
                cells = min(sum(map(block.count, " ,;\t")), len(block) // 2)
                require_memory(_COST_OF_CELL * cells, "Its longest line")
            if not (self._is_whole or block.endswith("\n")):
                whole, _, cut = block.rpartition("\n")
                block = whole if len(cut) < _BLOCK else block[: max(map(block.rfind, "\n ,;\t"))]
            block = block.rstrip("\x1a").replace("−", "-").replace("\ufeff", "")
            lines = (block if keeps_case else block.lower()).split("\n")
            yield from ((at, line) for at, raw in enumerate(lines, first) if (line := raw.rstrip()))
            first += len(lines) - 1

    def head(self, count: int) -> list[Line]:
        return list(islice(self.lines(), count))


def without_fortran(word: str) -> str:
    """A number with its exponent as Python writes it."""
    bare = _BARE_EXPONENT.fullmatch(word)
    return f"{bare[1]}e{bare[2]}" if bare else word.replace("d", "e")


def quoted(text: str) -> str:
    return repr(text.strip()[:60])


def escaped(text: object) -> str:
    """With control characters spelled out, since a terminal would obey them."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))
