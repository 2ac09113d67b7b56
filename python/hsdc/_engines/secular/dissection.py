"""The separator tree of a matrix or pair whose entries are stored."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import scipy.sparse

from hsdc import _core
from hsdc._base.runtime import team
from hsdc._engines.pencil import Pencil
from hsdc._engines.request import Request
from hsdc._engines.secular.options import leaf_size
from hsdc._matrices.protocol import Matrix

if TYPE_CHECKING:
    from hsdc._core import _Dissection

#: The cost and the solve of a problem share its tree.
_TREES: WeakKeyDictionary[Pencil, _Dissection] = WeakKeyDictionary()


def dissect(pencil: Pencil, request: Request) -> _Dissection:
    if pencil not in _TREES:
        _TREES[pencil] = _dissect(pencil, leaf_size(request))
    return _TREES[pencil]


def full_bandwidth(a: Matrix, b: Matrix | None) -> int | None:
    """The bandwidth, if the band is so narrow or so full that halving it is the best tree."""
    n, parts = a.shape[0], [a] if b is None else [a, b]
    width = max(n - 1 if part.bandwidth is None else part.bandwidth for part in parts)
    is_full = 4 * max(part.nonzeros for part in parts) >= (2 * n - width) * width
    return width if width <= 4 or is_full else None


def _dissect(pencil: Pencil, leaf: int) -> _Dissection:
    (a, b, _), dtype = pencil.stored_form, pencil.matrix.dtype
    kind = _core.ComplexDissection if dtype.kind == "c" else _core.RealDissection
    if full_bandwidth(a, b) is not None:
        with team() as run:
            return kind.of_bands(a.to_band(), None if b is None else b.to_band(), leaf, run)
    graph = abs(a.to_sparse()) if b is None else abs(a.to_sparse()) + abs(b.to_sparse())
    order = pencil.dissection

    def lower(part: Matrix) -> Any:
        return scipy.sparse.tril(part.to_sparse(), format="csc").astype(dtype)

    with team() as run:
        return kind.of_sparse(lower(a), None if b is None else lower(b), graph, order, leaf, run)
