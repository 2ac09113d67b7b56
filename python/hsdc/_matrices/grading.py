"""Whether the rows of a matrix differ so much in size that its norm says little of the low end."""

from __future__ import annotations

import numpy as np

from hsdc import _core
from hsdc._matrices.protocol import Matrix


def is_graded(a: Matrix) -> bool:
    """A row's size is as the secular engine measures it; see docs/accuracy.md."""
    largest = a.magnitude
    own = np.abs(a.diagonal())
    if own.min(initial=largest) >= largest / _core.even_spread:
        return False
    entries = a.to_sparse().tocoo()
    entry, own = np.abs(entries.data / largest), own / largest
    sizes = own.copy()
    with np.errstate(under="ignore"):
        share = entry / np.maximum(np.maximum(entry, own[entries.col]), np.finfo(float).tiny)
        np.maximum.at(sizes, entries.row, entry * share)
    return bool(sizes[sizes > 0].min() < sizes.max() / _core.even_spread)
