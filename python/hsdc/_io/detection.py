"""Which format a file is in, as its content shows, and which reader it goes to."""

from __future__ import annotations

import csv
import io
import lzma
import os
import tarfile
import warnings
import zipfile
from contextlib import suppress
from typing import IO, Any

import scipy.sparse

from hsdc._base.runtime import require_memory
from hsdc._io import (
    archives,
    harwell_boeing,
    hdf5,
    matlab,
    matrix_market,
    octave,
    petsc,
    tables,
    variables,
)
from hsdc._io.decimals import UnknownMarkError
from hsdc._io.entries import require_rows
from hsdc._io.hints import Hints, listed
from hsdc._io.outputs import PathLike
from hsdc._io.storage import DAMAGE, Members, from_arrays, read_npy
from hsdc._io.text import Text, escaped, require_room

#: Enough for a gzipped file in a gzipped tar file in a zip file.
_MOST_LAYERS = 4
#: So many bytes must show a format, or the first numbers of a table.
_FIRST_BLOCK = 2**19
_ZIP, _NPY = (b"PK\3\4", b"PK\5\6"), b"\x93NUMPY"


def read_file(path: PathLike, hints: Hints) -> Any:
    """A sparse or dense array of any shape, a `Labelled` matrix, or what `hsdc.save` wrote."""
    failure = f"cannot read {escaped(os.fspath(path))}"
    with open(os.fspath(path), "rb") as file:
        try:
            if file.seekable():
                return _read(file, hints)
            return _read(archives.drained(file, hints, _first_block(file, hints)), hints)
        except ValueError as error:
            raise ValueError(f"{failure}: {_one_line(error)}") from error
        except MemoryError as error:
            raise MemoryError(f"{failure}: {_one_line(error) or 'out of memory'}") from error
        except (*DAMAGE, lzma.LZMAError, tarfile.TarError, csv.Error) as error:
            cause = f"it is truncated or damaged ({_one_line(error)})"
            raise ValueError(f"{failure}: {cause}") from error


def _one_line(error: Exception) -> str:
    """Libraries quote whole headers in their messages."""
    return escaped(str(error)[:1500])


def _is_binary_format(start: bytes) -> bool:
    tests = archives.is_tar, archives.decompressor, hdf5.recognises, matlab.recognises
    return (
        start.startswith((*_ZIP, _NPY)) or petsc.recognises(start) or any(t(start) for t in tests)
    )


def _first_block(stream: IO[bytes], hints: Hints) -> bytes:
    """Refuses a long file that starts as no matrix does, before the rest is unpacked or read."""
    start = stream.read(_FIRST_BLOCK)
    if len(start) == _FIRST_BLOCK and not _is_binary_format(start):
        text = Text(start, is_whole=False)
        if not _text_format(text):
            with suppress(UnknownMarkError), warnings.catch_warnings(action="ignore"):
                tables.check_start(text, hints)
    return start


def _unpacked(stream: IO[bytes], size: int | None, hints: Hints) -> IO[bytes]:
    """The content of a packed stream, whose `size` is counted if it is not stated."""
    hints.check_unpacked(size or 0)
    _first_block(stream, hints)
    size = archives.unpacked_size(stream, hints) if size is None else size
    require_memory(2 * size, "Its content")
    stream.seek(0)
    return archives.drained(stream, hints)


def _read(file: IO[bytes], hints: Hints, layers: int = 0) -> Any:
    if layers > _MOST_LAYERS:
        raise ValueError(f"it is packed more than {_MOST_LAYERS} times over")
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    start = _first_block(file, hints)
    file.seek(0)
    if archives.is_tar(start):
        with archives.from_tar(file, hints) as member:
            return _read_member(member, layers)
    if decompress := archives.decompressor(start):
        with decompress(file) as stream:
            return _read(_unpacked(stream, None, hints), hints, layers + 1)
    if start.startswith(_ZIP):
        with zipfile.ZipFile(file) as archive:
            names = archive.namelist()
            if names and all(name.endswith(".npy") for name in names):
                return _read_npz(file, size, archive, hints)
            with archives.from_zip(archive, hints) as member:
                return _read_member(member, layers)
    if start.startswith(_NPY):
        _refuse_name(hints)
        return read_npy(file, size)
    if hdf5.recognises(start):
        return variables.choose(hdf5.read(file, hints), hints)
    if matlab.recognises(start):
        require_memory(2 * size, "Its content")
        return variables.choose(matlab.read(file.read(size), hints), hints)
    if petsc.recognises(start):
        require_memory(4 * size, "Its content")
        return variables.choose(petsc.read(file.read(size)), hints)
    require_room(size)
    return _read_text(Text(file.read(size)), hints)


def _read_member(member: archives.Member, layers: int) -> Any:
    name, stream, size, hints = member
    try:
        return _read(_unpacked(stream, size, hints), hints, layers + 1)
    except ValueError as error:
        raise ValueError(f"in {listed([name])}: {error}") from error


def _refuse_name(hints: Hints) -> None:
    if hints.name is not None:
        raise ValueError(f"it holds one matrix without a name, and none called {hints.name!r}")


def _text_format(text: Text) -> Any:
    """The module that reads it, or None for a table."""
    for module in (matrix_market, harwell_boeing):
        if module.recognises(text):
            return module
    if any("\0" in line for _, line in text.head(100)):
        raise ValueError("it is binary, and in no format that hsdc reads")
    return octave if octave.recognises(text) else None


def _read_text(text: Text, hints: Hints) -> Any:
    if not text.head(1):
        raise ValueError("it is empty")
    module = _text_format(text)
    if module is octave and not octave.is_table(text, hints):
        return variables.choose(octave.read(text), hints)
    _refuse_name(hints)
    return tables.read(text, hints) if module in (None, octave) else module.read(text)


def _read_npz(file: IO[bytes], size: int, archive: zipfile.ZipFile, hints: Hints) -> Any:
    arrays, sizes = Members(archive), {e.filename: e.file_size for e in archive.infolist()}
    if (unpacked := sizes.get(f"{hints.name}.npy", sum(sizes.values()))) > size:
        hints.check_unpacked(unpacked)
    names = set(arrays)
    if {"header", "a0"} <= names:
        _refuse_name(hints)
        return from_arrays(arrays)
    if not {"format", "shape", "data"} <= names:
        return arrays[hints.name] if hints.name in names else variables.choose(dict(arrays), hints)
    _refuse_name(hints)
    require_rows(tuple(dict(arrays)["shape"].tolist()))  # This checks the size of every array.
    file.seek(0)
    try:
        return variables.checked_sparse(scipy.sparse.load_npz(file))
    except (LookupError, AttributeError, ZeroDivisionError) as error:
        raise ValueError(f"it is no whole SciPy sparse matrix ({error})") from error
