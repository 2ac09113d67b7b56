"""Pickling by way of the versioned file format, so that old pickles keep opening."""

from __future__ import annotations

from typing import Any


class Saved:
    """A base for what `hsdc.save` accepts."""

    def __reduce__(self) -> tuple[Any, ...]:
        from hsdc._io.format import encode

        return restore, encode(self)


def restore(header: dict[str, Any], arrays: dict[str, Any]) -> Any:
    """Pickles name this function, so it must keep its name and its module."""
    from hsdc._io.format import decode

    return decode(header, arrays)
