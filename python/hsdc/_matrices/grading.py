"""How much the rows of a matrix differ in size, and so how little its norm says of the low end."""

from __future__ import annotations

import numpy as np

from hsdc import _core
from hsdc._matrices.protocol import Matrix


def spread(a: Matrix) -> float:
    """The largest row size over the smallest, or 1 if they are even; see docs/accuracy.md."""
    largest = a.magnitude
    own = np.abs(a.diagonal())
    if own.min(initial=largest) >= largest / _core.even_spread:
        return 1
    entries = a.to_sparse().tocoo()
    entry, own = np.abs(entries.data / largest), own / largest
    sizes = own.copy()
    with np.errstate(under="ignore"):
        share = entry / np.maximum(np.maximum(entry, own[entries.col]), np.finfo(float).tiny)
        np.maximum.at(sizes, entries.row, entry * share)
    ratio = float(sizes.max() / max(sizes[sizes > 0].min(), 1e-300))
    return ratio if ratio > _core.even_spread else 1
