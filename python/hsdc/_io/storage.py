"""Saving and loading."""

from __future__ import annotations

import json
import math
import os
import secrets
import shutil
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np

from hsdc._base.arrays import Array
from hsdc._base.runtime import require_memory
from hsdc._io.format import decode, encode

PathLike: TypeAlias = str | os.PathLike[str]

#: What the zip and NumPy readers raise for bytes that make no sense.
DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    RuntimeError,
    SyntaxError,
    TypeError,
    tokenize.TokenError,
)


@contextmanager
def atomic_write(path: PathLike) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is whole and on the disk."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise OSError(f"{os.fspath(path)} is not a regular file")
    partial = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        file = partial.open("xb")
    except OSError as error:
        raise type(error)(error.errno, error.strerror, os.fspath(path)) from None
    try:
        with file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def write(file: IO[bytes], obj: object) -> None:
    header, arrays = encode(obj)
    members: dict[str, Any] = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}
    members.update(arrays)
    np.savez(file, **members)


def save(path: PathLike, obj: object) -> None:
    """Write a result, its eigenvectors or a `HODLRMatrix` to one ``.npz`` file, named as given.

    The write is atomic: after a crash or on a full disk, an earlier file of that name is whole.
    """
    with atomic_write(path) as file:
        write(file, obj)


def read_npy(file: IO[bytes], size: int) -> Array:
    """One array from `size` bytes. It refuses a header that claims more than that."""
    npy = np.lib.format
    read_header = (
        npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    )
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise ValueError("it holds pickled objects, not numbers")
    if math.prod(shape) * dtype.itemsize != size - file.tell():
        raise ValueError(
            f"it is truncated or damaged: an array of shape {shape} does not match its data"
        )
    require_memory(size, f"An array of shape {shape}")
    file.seek(0)
    return np.asarray(npy.read_array(file, allow_pickle=False))


def read_npz(file: IO[bytes]) -> dict[str, Array]:
    """All arrays, checked against the archive's checksums."""
    arrays = {}
    try:
        with zipfile.ZipFile(file) as archive:
            for entry in archive.infolist():
                with archive.open(entry) as member:
                    arrays[entry.filename.removesuffix(".npy")] = read_npy(member, entry.file_size)
    except DAMAGE as error:
        raise ValueError(f"it is truncated, damaged or no .npz file ({error})") from error
    return arrays


def from_arrays(arrays: dict[str, Array]) -> Any:
    if "header" not in arrays:
        raise ValueError("it was not written by hsdc")
    try:
        header = json.loads(arrays["header"].tobytes())
    except (ValueError, RecursionError) as error:
        raise ValueError("its header is damaged") from error
    return decode(header, arrays)


def load(path: PathLike) -> Any:
    """Read what `save` wrote. No code in the file is ever run.

    Raises
    ------
    ValueError
        If the file is truncated, damaged, inconsistent or from a newer release.
    """
    with open(os.fspath(path), "rb") as file:
        try:
            return from_arrays(read_npz(file))
        except ValueError as error:
            raise ValueError(f"cannot load {os.fspath(path)}: {error}") from error
