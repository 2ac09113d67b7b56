"""The separator tree of a matrix or pair whose entries are stored."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse

from hsdc import _core
from hsdc._base.runtime import team
from hsdc._engines.problem import Problem
from hsdc._engines.request import Request
from hsdc._engines.secular.options import leaf_size
from hsdc._matrices.ordering import nested_dissection
from hsdc._matrices.protocol import Matrix

if TYPE_CHECKING:
    from hsdc._core import _Dissection

#: The cost and the solve of a problem share its tree.
_TREES: WeakKeyDictionary[Problem, _Dissection] = WeakKeyDictionary()


def dissect(problem: Problem, request: Request) -> _Dissection:
    if problem not in _TREES:
        a, b, _ = problem.stored_form
        _TREES[problem] = _dissect(a, b, problem.matrix.dtype, leaf_size(request))
    return _TREES[problem]


def full_bandwidth(a: Matrix, b: Matrix | None) -> int | None:
    """The bandwidth, if the band is so narrow or so full that halving it is the best tree."""
    n, parts = a.shape[0], [a] if b is None else [a, b]
    width = max(n - 1 if part.bandwidth is None else part.bandwidth for part in parts)
    is_full = 4 * max(part.nonzeros for part in parts) >= (2 * n - width) * width
    return width if width <= 4 or is_full else None


def _dissect(a: Matrix, b: Matrix | None, dtype: np.dtype[Any], leaf: int) -> _Dissection:
    kind = _core.ComplexDissection if dtype.kind == "c" else _core.RealDissection
    if full_bandwidth(a, b) is not None:
        with team() as run:
            return kind.of_bands(a.to_band(), None if b is None else b.to_band(), leaf, run)
    graph = abs(a.to_sparse()) if b is None else abs(a.to_sparse()) + abs(b.to_sparse())
    order = nested_dissection(graph)

    def lower(part: Matrix) -> Any:
        return scipy.sparse.tril(part.to_sparse(), format="csc").astype(dtype)

    with team() as run:
        return kind.of_sparse(lower(a), None if b is None else lower(b), graph, order, leaf, run)
