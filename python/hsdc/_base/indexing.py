"""NumPy's indexing rules for a matrix that can only compute blocks."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from hsdc._base.arrays import Array


def two_keys(key: Any) -> tuple[Any, Any]:
    keys = list(key) if isinstance(key, tuple) else [key]
    dots = [i for i, part in enumerate(keys) if part is Ellipsis]
    if len(dots) == 1:
        keys[dots[0] : dots[0] + 1] = [slice(None)] * (3 - len(keys))
    if len(keys) > 2 or len(dots) > 1 or any(part is None for part in keys):
        raise IndexError(f"a matrix takes at most two indices, not {key!r}")
    rows, cols, *_ = *keys, slice(None), slice(None)
    return rows, cols


def take(shape: tuple[int, int], key: Any, block: Callable[[Array, Array], Array]) -> Any:
    """``dense[key]``, from ``block(rows, cols)`` for ascending, distinct rows and columns."""
    wanted, within = [], []
    places: Any
    for size, part in zip(shape, two_keys(key), strict=True):
        if isinstance(part, bool | np.bool_):
            raise IndexError("an index cannot be a single boolean")
        indices = np.arange(size)[part]
        if isinstance(part, slice):
            step = -1 if (part.step or 1) < 0 else 1
            distinct, places = indices[::step], slice(None, None, step)
        else:
            distinct, inverse = np.unique(indices, return_inverse=True)
            places = inverse.reshape(np.shape(indices))[()]
        wanted.append(distinct)
        within.append(places)
    return block(*wanted)[tuple(within)]
