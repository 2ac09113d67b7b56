"""A regular file is replaced once it is whole. A device or pipe is written through."""

from __future__ import annotations

import errno
import io
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, TypeAlias

PathLike: TypeAlias = str | os.PathLike[str]

#: As many as Linux follows.
_MOST_LINKS = 40


class _Forward(io.RawIOBase):
    """Hides that a file can seek. One that is open for appending would ignore the position."""

    def __init__(self, file: io.FileIO) -> None:
        self._file = file

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        return self._file.write(data)


def _descriptor(path: PathLike) -> int | None:
    """The open file that a name such as /dev/stdout stands for, which may be a regular one."""
    place, descriptors = Path(path), os.path.realpath("/dev/fd")
    for _ in range(_MOST_LINKS):
        if place.name.isdecimal() and os.path.realpath(place.parent) == descriptors:
            return int(place.name)
        if not place.is_symlink():
            break
        place = place.parent / place.readlink()
    return None


def is_stream(path: PathLike) -> bool:
    place = Path(path)
    is_device = place.is_char_device() or place.is_block_device()
    return is_device or place.is_fifo() or _descriptor(path) is not None


def is_standard_output(path: PathLike) -> bool:
    with suppress(OSError):
        return is_stream(path) and os.path.samestat(os.stat(path), os.fstat(1))
    return False


@contextmanager
def _named(path: PathLike) -> Iterator[None]:
    """Lets the system's errors name the file as the caller did."""
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise
        raise type(error)(error.errno, error.strerror, os.fspath(path)) from None


def _open_beside(path: PathLike) -> tuple[Path, Path, IO[bytes]]:
    """The file that `path` leads to, and a new one beside it."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise OSError(f"{os.fspath(path)} is not a regular file")
    partial = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.part")
    with _named(path):
        return target, partial, partial.open("xb")


def check_writable(path: PathLike) -> None:
    """Raises what `open_output` would, and leaves nothing that a killed process could strand."""
    if (descriptor := _descriptor(path)) is not None:
        with _named(path):
            os.stat(path)
            os.write(descriptor, b"")
    elif is_stream(path):  # To open and close a pipe would end its reader.
        if not os.access(path, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES), os.fspath(path))
    else:
        _, partial, file = _open_beside(path)
        file.close()
        partial.unlink()


@contextmanager
def open_output(path: PathLike) -> Iterator[IO[bytes]]:
    """A stream, or a file that takes the place of `path` only once it is whole and on the disk."""
    if is_stream(path):
        descriptor = _descriptor(path)
        place, owns = (path, True) if descriptor is None else (descriptor, False)
        with (
            _named(path),
            io.FileIO(place, "w", closefd=owns) as raw,
            io.BufferedWriter(_Forward(raw)) as stream,
        ):
            yield stream
        return
    target, partial, file = _open_beside(path)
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
