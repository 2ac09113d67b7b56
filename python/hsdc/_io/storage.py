"""Saving and loading."""

from __future__ import annotations

import json
import math
import os
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from hsdc._base.arrays import Array
from hsdc._base.runtime import require_memory
from hsdc._io.encoder import Stream
from hsdc._io.format import decode, encode
from hsdc._io.outputs import PathLike, open_output
from hsdc._io.text import escaped

#: What the zip and NumPy readers raise for bytes that make no sense.
DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    OverflowError,
    RuntimeError,
    SyntaxError,
    TypeError,
    tokenize.TokenError,
)


def write(file: IO[bytes], obj: object) -> None:
    header, arrays = encode(obj, streams=True)
    members = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays}
    with zipfile.ZipFile(file, "w") as archive:
        for name, array in members.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                if isinstance(array, Stream):
                    _write_stream(member, array)
                else:
                    np.lib.format.write_array(member, array, allow_pickle=False)


def _write_stream(member: IO[bytes], stream: Stream) -> None:
    """The header names the length, so one pass counts and a second writes."""
    lengths: list[int] = []
    stream.send(lambda piece: lengths.append(len(piece)))
    header = {"descr": stream.dtype.str, "fortran_order": False, "shape": (sum(lengths),)}
    np.lib.format.write_array_header_1_0(member, header)
    stream.send(lambda piece: member.write(piece.data))


def save(path: PathLike, obj: object) -> None:
    """Write a result, its eigenvectors or a `HODLRMatrix` to one ``.npz`` file, named as given.

    The write is atomic: after a crash or on a full disk, an earlier file of that name is whole.
    A device or pipe is written through.

    Parameters
    ----------
    path : str or path-like
        The file. No suffix is added.
    obj : EighResult, Eigenvectors or HODLRMatrix
        What to save. Eigenvectors stay in their factored form.

    Examples
    --------
    >>> import pathlib, tempfile, hsdc
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "result.npz")
    ...     hsdc.save(path, hsdc.eigh_tridiagonal([2, 2], [1]))
    ...     hsdc.load(path).eigenvalues
    array([1., 3.])
    """
    with open_output(path) as file:
        write(file, obj)


def _read_header(file: IO[bytes], size: int) -> tuple[tuple[int, ...], np.dtype[Any]]:
    """The shape and type of an array of `size` bytes. It refuses a claim of more than that."""
    npy = np.lib.format
    read_header = (
        npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    )
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise ValueError("it holds pickled objects, not numbers")
    if not dtype.itemsize or math.prod(shape) * dtype.itemsize != size - file.tell():
        raise ValueError(
            f"it is truncated or damaged: an array of shape {shape} does not match its data"
        )
    require_memory(size, f"An array of shape {shape}")
    return shape, dtype


def read_npy(file: IO[bytes], size: int) -> Array:
    """One array from `size` bytes."""
    start = file.read(12)
    if start[6:8] != b"\1\0" and int.from_bytes(start[8:], "little") > size:
        raise ValueError("it is truncated or damaged: a header is longer than its file")
    file.seek(0)
    _read_header(file, size)
    file.seek(0)
    return np.asarray(np.lib.format.read_array(file, allow_pickle=False))


def check_members(entries: Iterable[zipfile.ZipInfo]) -> None:
    """Python unpacks other methods than deflate without a bound on the size."""
    for entry in entries:
        if entry.flag_bits & 1:
            raise ValueError("it is encrypted; unpack it first")
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("it is zipped by another method than deflate; unpack it first")


class Members(Mapping[str, Array]):
    """The arrays of an ``.npz`` file. Each is read and checked on demand, and not kept."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        check_members(archive.infolist())
        self._archive = archive
        self._entries = {entry.filename.removesuffix(".npy"): entry for entry in archive.infolist()}

    def __getitem__(self, name: str) -> Array:
        with self._archive.open(self._entries[name]) as member:
            return read_npy(member, self._entries[name].file_size)

    @contextmanager
    def stream(self, name: str, kind: str) -> Iterator[tuple[int, Callable[[int], Array]]]:
        with self._archive.open(self._entries[name]) as member:
            shape, dtype = _read_header(member, self._entries[name].file_size)
            if len(shape) != 1 or dtype.str[1:] != kind:
                raise ValueError("the stored data is inconsistent: an array has the wrong type")

            def read(count: int) -> Array:
                piece = np.frombuffer(member.read(count * dtype.itemsize), dtype)
                if not np.isfinite(piece).all():
                    raise ValueError("the stored data is inconsistent: an entry is not finite")
                return piece

            yield shape[0], read

    def __contains__(self, name: object) -> bool:
        return name in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)


def from_arrays(arrays: Mapping[str, Array]) -> Any:
    if "header" not in arrays:
        raise ValueError("it was not written by hsdc")
    text = arrays["header"].tobytes()
    try:
        header = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError("its header is damaged") from error
    return decode(header, arrays)


def load(path: PathLike) -> Any:
    """Read what `save` wrote. No code in the file is ever run.

    Parameters
    ----------
    path : str or path-like
        The file. For the matrix files of other programs, use `read_matrix`.

    Returns
    -------
    EighResult, Eigenvectors or HODLRMatrix

    Raises
    ------
    ValueError
        If the file is truncated, damaged, inconsistent or from a newer release.
    """
    with open(os.fspath(path), "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                return from_arrays(Members(archive))
        except DAMAGE as error:
            cause = f"it is truncated, damaged or no .npz file ({error})"
            raise ValueError(escaped(f"cannot load {os.fspath(path)}: {cause}")) from error
        except ValueError as error:
            raise ValueError(escaped(f"cannot load {os.fspath(path)}: {error}")) from error
