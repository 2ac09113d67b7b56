"""Compressed files and archives. They are unpacked in memory, never by the names inside."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import PurePosixPath
from typing import IO, Any, NamedTuple

from hsdc._base.runtime import require_memory
from hsdc._io.hints import Hints, give, listed
from hsdc._io.storage import check_members

_CHUNK = 2**20
_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_ASIDE = re.compile(r"(?:^|/)(?:__macosx/|(?:\.|readme|licen[cs]e)[^/]*+$)", re.IGNORECASE)

#: No collection of matrices has more, and each costs time.
_MOST_MEMBERS = 10_000


class Member(NamedTuple):
    """The chosen file of an archive, and the hints that are left for it."""

    name: str
    stream: IO[bytes]
    size: int
    hints: Hints


def drained(stream: IO[bytes], hints: Hints, start: bytes = b"") -> io.BytesIO:
    """All of a stream, whose `start` has been read."""
    data = io.BytesIO()
    while chunk := start or stream.read(_CHUNK):
        hints.check_unpacked(data.tell() + len(chunk))
        require_memory(2 * (data.tell() + len(chunk)), "Its content")
        data.write(chunk)
        start = b""
    return data


def decompressor(start: bytes) -> Callable[[IO[bytes]], Any] | None:
    return next(
        (opener for magic, opener in _DECOMPRESSORS.items() if re.match(magic, start)), None
    )


def unpacked_size(stream: IO[bytes], hints: Hints) -> int:
    """A pass that keeps nothing, so that too large a file takes no memory."""
    while stream.read(_CHUNK):
        hints.check_unpacked(stream.tell())
    return stream.tell()


def _stem(name: str) -> str:
    return PurePosixPath(name).name.partition(".")[0]


def _main_members(names: list[str]) -> list[str]:
    """SuiteSparse packs X/X.mtx or X/X.rb with extras such as X/X_b.mtx, and notes in X/X.txt."""
    stem = min((PurePosixPath(name).stem for name in names), key=len, default="")
    paths = {name: PurePosixPath(name) for name in names}
    if not all(path.parent.name == stem for path in paths.values()):
        return names
    main = {name: path for name, path in paths.items() if not path.name.startswith(f"{stem}_")}
    has_matrix = any(path.name in (f"{stem}.mtx", f"{stem}.rb") for path in main.values())
    return [name for name, path in main.items() if not (has_matrix and path.name == f"{stem}.txt")]


def _choose(names: Collection[str], hints: Hints) -> tuple[str, Hints]:
    """The member to read. A name that is no member's is left for the arrays inside it."""
    if hints.name is not None and hints.name in names:
        return hints.name, replace(hints, name=None)
    files = [name for name in names if not _ASIDE.search(name)]
    named = [name for name in files if hints.name in (PurePosixPath(name).name, _stem(name))]
    found = named or _main_members(files)
    if not found:
        raise ValueError("it is an archive without a matrix file")
    if len(found) > 1:
        lacks = f"has no file {hints.name!r}, but " if hints.name and not named else ""
        raise ValueError(f"it {lacks}holds several files: {listed(found)}; {give('name')}")
    return found[0], replace(hints, name=None) if named else hints


@contextmanager
def from_zip(archive: zipfile.ZipFile, hints: Hints) -> Iterator[Member]:
    members = {name: archive.getinfo(name) for name in archive.namelist() if name[-1:] != "/"}
    if {"[Content_Types].xml", "mimetype"} & members.keys():
        raise ValueError("it is a spreadsheet or another office document; save the table as CSV")
    name, hints = _choose(members, hints)
    check_members([members[name]])
    with archive.open(members[name]) as member:
        yield Member(name, member, members[name].file_size, hints)


def is_tar(start: bytes) -> bool:
    return start[257:263] in (b"ustar\0", b"ustar ") and b"\0" in start[:265]


@contextmanager
def from_tar(file: IO[bytes], hints: Hints) -> Iterator[Member]:
    """Links and devices are passed over."""
    with tarfile.open(fileobj=file, mode="r:") as archive:
        members = {}
        for count, entry in enumerate(archive):
            if count == _MOST_MEMBERS:
                raise ValueError(f"it is an archive of more than {_MOST_MEMBERS} files")
            if entry.isfile():
                members[entry.name] = entry
        name, hints = _choose(members, hints)
        member = archive.extractfile(members[name]) or io.BytesIO()
        yield Member(name, member, members[name].size, hints)
