"""NumPy's indexing rules for a matrix that can only compute blocks."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from hsdc._base.arrays import Array


def _parts(shape: tuple[int, ...], key: Any) -> tuple[list[Any], list[int | None]]:
    """The parts of a key, and for each axis the place of its part, if it has one."""
    parts: list[Any] = []
    for part in key if isinstance(key, tuple) else (key,):
        if np.ndim(part) > 1 and (mask := np.asarray(part)).dtype == bool:
            if mask.shape != shape:
                raise IndexError(f"a mask must have the shape {shape}, not {mask.shape}")
            parts += mask.nonzero()
        else:
            parts.append(part)
    dots = [i for i, part in enumerate(parts) if part is Ellipsis]
    used = [i for i, part in enumerate(parts) if _takes_an_axis(part)]
    if len(used) > 2 or len(dots) > 1:
        raise IndexError(f"a matrix takes at most two indices and one ellipsis, not {key!r}")
    before = [i for i in used if not dots or i < dots[0]]
    return parts, [*before, *[None] * (2 - len(used)), *used[len(before) :]]


def _takes_an_axis(part: Any) -> bool:
    if part is None or part is Ellipsis:
        return False
    return np.ndim(part) > 0 or np.asarray(part).dtype != bool


def two_slices(shape: tuple[int, int], key: Any) -> tuple[slice, slice] | None:
    """The rows and columns of a key that holds only slices."""
    parts, places = _parts(shape, key)
    if not all(isinstance(part, slice) or part is Ellipsis for part in parts):
        return None
    rows, cols = (slice(None) if place is None else parts[place] for place in places)
    return rows, cols


def take(shape: tuple[int, int], key: Any, block: Callable[[Array, Array], Array]) -> Any:
    """``dense[key]``, from ``block(rows, cols)`` for ascending, distinct rows and columns."""
    parts, places = _parts(shape, key)
    wanted = []
    for size, place in zip(shape, places, strict=True):
        indices = np.arange(size)
        if place is not None:
            part = parts[place]
            indices = indices[(part,)]
            if isinstance(part, slice):
                step = -1 if (part.step or 1) < 0 else 1
                indices, parts[place] = indices[::step], slice(None, None, step)
            else:
                shaped = np.shape(indices)
                indices, inverse = np.unique(indices, return_inverse=True)
                parts[place] = inverse.reshape(shaped)[()]
        wanted.append(indices)
    return block(*wanted)[tuple(parts)]
