"""Objects as a JSON header and named arrays. docs/file-format.md describes the format."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from hsdc._base.arrays import Array
from hsdc._io.decoder import Decoder, entry, expect
from hsdc._io.encoder import Encoder, Node

VERSION = 3


def encode(obj: object, streams: bool = False) -> tuple[Node, dict[str, Any]]:
    """The header and the arrays. With `streams`, a `Stream` stands for each array of a tree."""
    encoder = Encoder(streams)
    return {"format": "hsdc", "version": VERSION, "object": encoder.object(obj)}, encoder.arrays


def decode(header: Any, arrays: Mapping[str, Array]) -> Any:
    if not isinstance(header, dict) or header.get("format") != "hsdc":
        raise ValueError("it was not written by hsdc")
    if (version := entry(header, "version", int)) > VERSION:
        raise ValueError(
            f"it has format version {version}, newer than this release's {VERSION}; upgrade hsdc"
        )
    expect(version >= 1, f"there is no format version {version}")
    return Decoder(arrays).object(entry(header, "object", dict))
