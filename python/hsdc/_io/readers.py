"""Input files of the command line, recognised by their content."""

from __future__ import annotations

import gzip
import io
from pathlib import Path
from typing import Any

import scipy.sparse

from hsdc._base.runtime import available_memory, format_bytes, require_memory
from hsdc._io import matrix_market
from hsdc._io.storage import DAMAGE, from_arrays, read_npy, read_npz

#: Checking and parsing text takes up to this many times its size.
_TEXT_OVERHEAD = 16


def read_file(path: Path) -> Any:
    """A sparse or dense array, or what `hsdc.save` wrote."""
    with path.open("rb") as file:
        try:
            return _read(file if file.seekable() else io.BytesIO(file.read()))
        except ValueError as error:
            raise ValueError(f"cannot read {path}: {error}") from error
        except DAMAGE as error:
            raise ValueError(f"cannot read {path}: it is truncated or damaged ({error})") from error


def _read(file: Any, unzipped: bool = False) -> Any:
    start = file.read(6)
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    if start.startswith(b"\x1f\x8b") and not unzipped:
        return _read(_gunzip(file), unzipped=True)
    if start == b"\x93NUMPY":
        return read_npy(file, size)
    if start.startswith(b"PK"):
        return _read_npz(file)
    require_memory(_TEXT_OVERHEAD * size, f"Reading {format_bytes(size)} of text")
    return matrix_market.read(file.read())


def _gunzip(file: Any) -> io.BytesIO:
    data, limit = io.BytesIO(), available_memory() // _TEXT_OVERHEAD
    with gzip.open(file) as unzipped:
        while chunk := unzipped.read(2**24):
            if data.write(chunk) and data.tell() > limit:
                raise MemoryError(
                    f"the file unpacks to more than the {format_bytes(limit)} that fit"
                )
    data.seek(0)
    return data


def _read_npz(file: Any) -> Any:
    arrays = read_npz(file)
    if "header" in arrays:
        return from_arrays(arrays)
    if len(arrays) == 1:
        return next(iter(arrays.values()))
    if not {"format", "shape", "data"} <= arrays.keys():
        raise ValueError(
            f"it holds {len(arrays)} arrays ({', '.join(arrays)}); save the matrix alone"
        )
    shape = arrays["shape"].tolist()
    require_memory(200 * max(shape), f"Its matrix of shape {tuple(shape)}")
    file.seek(0)
    try:
        matrix = scipy.sparse.load_npz(file)
    except (KeyError, AttributeError) as error:
        raise ValueError(f"it is no whole SciPy sparse matrix ({error})") from error
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)  # SciPy's C++ trusts the indices.
    return matrix
