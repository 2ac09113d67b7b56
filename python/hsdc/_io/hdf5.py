"""The numeric arrays of a MATLAB file of version 7.3, which is HDF5.

A dense array is a dataset with its axes reversed. A sparse one is a group of compressed columns,
and a struct is a group of its fields.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import scipy.sparse

from hsdc._base.arrays import Array
from hsdc._base.runtime import require_memory
from hsdc._io.entries import require_rows
from hsdc._io.hints import Hints
from hsdc._io.variables import checked_sparse, is_wanted

_SIGNATURE = b"\x89HDF\r\n"
_INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
_NUMERIC = ("double", "single", "logical", *_INTEGERS)
_DEEPEST = 16


def recognises(start: bytes) -> bool:
    return start.startswith((b"MATLAB 7.3", _SIGNATURE)) or start.startswith(_SIGNATURE, 512)


def _class_of(item: Any) -> str:
    name = item.attrs.get("MATLAB_class", "")
    return name.decode(errors="replace") if isinstance(name, bytes) else str(name)


class _Reader:
    def __init__(self, h5py: Any, hints: Hints) -> None:
        self.h5py, self.hints = h5py, hints
        self.unpacked = 0
        self.seen: set[Any] = set()

    def members(self, group: Any) -> dict[str, Any]:
        """Links could lead to other files, and MATLAB writes none."""
        links = ((name, group.get(name, getlink=True)) for name in group)
        return {name: group[name] for name, link in links if isinstance(link, self.h5py.HardLink)}

    def numbers(self, item: Any) -> Array:
        if not isinstance(item, self.h5py.Dataset) or item.external or item.is_virtual:
            raise ValueError("its numbers are not in the file")
        is_complex = item.dtype.names == ("real", "imag")
        parts = [item.dtype[k] for k in range(2)] if is_complex else [item.dtype]
        if item.shape is None or any(part.kind not in "biuf" for part in parts):
            raise ValueError("it holds no numbers")
        if item.chunks:
            self.hints.check_unpacked(self.unpacked + item.nbytes)
            self.unpacked += item.nbytes
        require_memory(item.nbytes + 16 * item.size, "Its variable")
        stored = np.asarray(item[()])
        if not is_complex:
            return stored
        values = stored["real"].astype(complex)
        values.imag = stored["imag"]
        return values

    def sparse(self, group: Any) -> Any:
        """A matrix without entries has only its pointers."""
        members = self.members(group)
        pointers, rows, values = (
            self.numbers(members[name]).ravel() if name in members else np.zeros(0, int)
            for name in ("jc", "ir", "data")
        )
        if not len(pointers) or pointers.dtype.kind not in "iu" or rows.dtype.kind not in "iu":
            raise ValueError("its sparse matrix has no indices")
        shape = int(group.attrs["MATLAB_sparse"]), len(pointers) - 1
        require_rows(shape)
        arrays = values, rows.astype(np.int64), pointers.astype(np.int64)
        return checked_sparse(scipy.sparse.csc_array(arrays, shape))

    def variables(self, group: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[str, Any]]:
        for key, item in self.members(group).items():
            kind, name = _class_of(item), ".".join((*path, str(key)))
            if kind == "struct" and isinstance(item, self.h5py.Group):
                if item not in self.seen and len(path) < _DEEPEST:
                    self.seen.add(item)
                    yield from self.variables(item, (*path, str(key)))
            elif kind in _NUMERIC and not np.any(item.attrs.get("MATLAB_empty")):
                yield name, item

    def content(self, item: Any) -> Any:
        try:
            return self.sparse(item) if "MATLAB_sparse" in item.attrs else self.numbers(item).T
        except (ValueError, OSError, MemoryError) as error:
            return error


def read(file: IO[bytes], hints: Hints) -> dict[str, Any]:
    """As `matlab.read`. Where a name is given, only its numbers are read."""
    try:
        import h5py
    except ImportError as error:
        raise ValueError(
            "it is HDF5, as in MATLAB's version 7.3, which needs h5py: pip install h5py; "
            "or save the matrix with save('a.mat', 'A', '-v7')"
        ) from error
    try:
        with h5py.File(file, "r") as root:
            reader = _Reader(h5py, hints)
            items = dict(reader.variables(root))
            if not items:
                raise ValueError("it is HDF5, but holds no numeric array of MATLAB's")
            wanted = [name for name in items if is_wanted(name, hints)] or items
            return {name: reader.content(items[name]) for name in wanted}
    except (LookupError, AttributeError) as error:
        raise ValueError(f"it is a truncated or damaged HDF5 file: {error}") from error
