"""The numeric arrays of a MATLAB file up to version 7.

One damaged byte in a file of version 5 to 7 can crash SciPy's reader, which also unpacks without a
limit. So those are read here. Such a file is a tree of elements, each a type, a length and data.
"""

from __future__ import annotations

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from hsdc._base.arrays import Array
from hsdc._base.runtime import require_memory
from hsdc._io.entries import require_rows
from hsdc._io.hints import Hints
from hsdc._io.variables import checked_sparse

#: The types of elements.
_NUMBERS = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_MATRIX, _COMPRESSED = 14, 15
#: The classes of arrays, and their flags.
_STRUCT, _SPARSE, _DENSE = 2, 5, range(6, 16)
_IS_LOGICAL, _IS_COMPLEX = 0x200, 0x800

_HEADER = 128
_BYTE_ORDERS = {b"\0\1IM": "<", b"\1\0MI": ">"}
_DEEPEST = 16
_PACKED_CHUNK = 2**14

_Elements = Iterator[tuple[int, memoryview]]


def _expect(condition: Any, fault: str) -> None:
    if not condition:
        raise ValueError(f"it is a truncated or damaged MATLAB file: {fault}")


def _is_version_4(start: bytes) -> bool:
    """It has no signature: five integers give a type, a shape, a flag and the length of a name."""
    for order, thousands in (("<", 0), (">", 1000)) if len(start) > 20 else ():
        kind, rows, cols, is_complex, length = struct.unpack_from(order + "5i", start)
        is_type = 0 <= kind - thousands <= 52 and kind % 10 <= 2
        if is_type and min(rows, cols) >= 0 and is_complex in (0, 1) and 1 < length <= 64:
            return True
    return False


def recognises(start: bytes) -> bool:
    return start[124:_HEADER] in _BYTE_ORDERS or _is_version_4(start)


class _Reader:
    def __init__(self, order: str, hints: Hints) -> None:
        self.order, self.hints = order, hints
        self.unpacked = 0
        self.arrays: dict[str, Any] = {}

    @contextmanager
    def apart(self, path: tuple[str, ...] = ()) -> Iterator[None]:
        """Keeps a fault in the place of its variable, so that the others can still be read."""
        try:
            yield
        except (ValueError, MemoryError) as error:
            self.arrays.setdefault(".".join(path), error.with_traceback(None))
        except zlib.error as error:
            self.arrays.setdefault("", ValueError(f"it is truncated or damaged ({error})"))

    def elements(self, data: memoryview) -> _Elements:
        at = 0
        while at < len(data):
            _expect(at + 8 <= len(data), "an element is cut short")
            kind, size = struct.unpack_from(self.order + "2I", data, at)
            if kind >> 16:  # Up to four bytes share the eight of their type and length.
                yield kind & 0xFFFF, data[at + 4 : at + 8][: kind >> 16]
                at += 8
                continue
            _expect(at + 8 + size <= len(data), "an element is cut short")
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def inflated(self, data: memoryview) -> memoryview:
        """The element inside starts with its length, so too large a one is refused at once."""
        stream, whole, size = zlib.decompressobj(), bytearray(), None
        for at in range(0, len(data), _PACKED_CHUNK):
            whole += stream.decompress(data[at : at + _PACKED_CHUNK])
            if size is None and len(whole) >= 8:
                size = 8 + struct.unpack_from(self.order + "2I", whole)[1]
                self.hints.check_unpacked(self.unpacked + size)
                require_memory(2 * size, "Its variable")
                self.unpacked += size
            _expect(size is None or len(whole) < size + 8, "a variable is longer than it claims")
            if stream.eof:
                break
        _expect(stream.eof, "a variable is cut short")
        return memoryview(whole)

    def numbers(self, parts: _Elements, kinds: str = "iuf") -> Array:
        kind, data = next(parts, (0, memoryview(b"")))
        _expect(kind in _NUMBERS and _NUMBERS[kind][0] in kinds, "numbers are missing")
        dtype = np.dtype(self.order + _NUMBERS[kind])
        _expect(len(data) % dtype.itemsize == 0, "a number is cut short")
        return np.frombuffer(data, dtype)

    def values(self, parts: _Elements, flags: int, count: int, has_spare: bool = False) -> Array:
        """MATLAB stores whole numbers in the smallest type that holds them."""
        is_complex = bool(flags & _IS_COMPLEX)
        stored = [self.numbers(parts) for _ in range(1 + is_complex)]
        for part in stored:
            _expect(len(part) >= count if has_spare else len(part) == count, "a size is wrong")
        require_memory(8 * count * len(stored), "Its variable")
        values = stored[0][:count].astype(complex if is_complex else float)
        if is_complex:
            values.imag = stored[1][:count]
        return values

    def sparse(self, parts: _Elements, flags: int, shape: tuple[int, ...]) -> Any:
        rows, pointers = (self.numbers(parts, "iu").astype(np.int64) for _ in range(2))
        _expect(len(shape) == 2 and len(pointers) == shape[1] + 1, "a size is wrong")
        _expect(0 <= (count := int(pointers[-1])) <= len(rows), "a size is wrong")
        require_rows(shape)
        # The values of a logical matrix are all true, and MATLAB mislabels their type.
        values = np.ones(count) if flags & _IS_LOGICAL else self.values(parts, flags, count, True)
        return checked_sparse(scipy.sparse.csc_array((values, rows[:count], pointers), shape))

    def variable(self, data: memoryview, path: tuple[str, ...] = ()) -> None:
        """Keeps an array of numbers, or those in the fields of a single struct."""
        if not data or len(path) > _DEEPEST:
            return
        parts = self.elements(data)
        words = self.numbers(parts, "iu")
        _expect(len(words), "the flags are missing")
        flags = int(words[0])
        if flags & 0xFF not in (_STRUCT, _SPARSE, *_DENSE):
            return
        sizes = self.numbers(parts, "iu")
        _expect(2 <= len(sizes) <= 32 and sizes.min() >= 0, "a size is wrong")
        shape, own_name = tuple(sizes.tolist()), _name(next(parts, (0, b""))[1])
        path = path or (own_name,)
        if path[0]:  # The workspace of function handles has no name.
            with self.apart(path):
                self.content(parts, flags, shape, path)

    def content(
        self, parts: _Elements, flags: int, shape: tuple[int, ...], path: tuple[str, ...]
    ) -> None:
        if (kind := flags & 0xFF) == _SPARSE:
            self.arrays[".".join(path)] = self.sparse(parts, flags, shape)
        elif kind in _DENSE:
            values = self.values(parts, flags, math.prod(shape))
            self.arrays[".".join(path)] = values.reshape(shape, order="F")
        elif math.prod(shape) == 1:
            lengths, names = self.numbers(parts, "iu"), next(parts, (0, b""))[1]
            _expect(len(lengths) == 1 and (lengths[0] > 0 or not names), "a struct has no names")
            step = max(int(lengths[0]), 1)
            for at, (_, field) in zip(range(0, len(names), step), parts, strict=False):
                with self.apart(inner := (*path, _name(names[at : at + step]))):
                    self.variable(field, inner)

    def read(self, data: memoryview) -> dict[str, Any]:
        with self.apart():
            for kind, content in self.elements(data):
                with self.apart():
                    if kind == _COMPRESSED:
                        kind, content = next(self.elements(self.inflated(content)), (0, content))
                    _expect(kind == _MATRIX, "an element is no variable")
                    self.variable(content)
        return self.arrays


def _name(data: bytes | memoryview) -> str:
    return bytes(data[:256]).partition(b"\0")[0].decode(errors="replace")


def _read_version_4(data: bytes, name: str | None = None) -> dict[str, Any]:
    """SciPy reads these in Python. It warns of what it may misread."""
    try:
        with warnings.catch_warnings(action="error"):
            loaded = scipy.io.loadmat(io.BytesIO(data), spmatrix=False, variable_names=name)
    except (Warning, LookupError, ValueError, scipy.io.matlab.MatReadError) as error:
        raise ValueError(f"it is a truncated or damaged MATLAB file: {error}"[:200]) from error
    return {
        name: checked_sparse(a) if scipy.sparse.issparse(a) else a
        for name, a in loaded.items()
        if hasattr(a, "dtype") and a.dtype.kind in "iufc"
    }


def read(data: bytes, hints: Hints) -> dict[str, Any]:
    """The arrays by name, with "s.field" for those in a struct, for `variables.choose`."""
    if order := _BYTE_ORDERS.get(data[124:_HEADER]):
        return _Reader(order, hints).read(memoryview(data)[_HEADER:])
    return _read_version_4(data, hints.name) or _read_version_4(data)
