"""Cutting a spectrum at one shift: the count below it, and the projector."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from hsdc import _core
from hsdc._base.runtime import require_memory, team
from hsdc._engines.costs.sdc import projector_rank
from hsdc._matrices.band import Band
from hsdc._matrices.hierarchical import Hierarchical
from hsdc._matrices.hodlr.matrix import HODLRMatrix
from hsdc._matrices.protocol import Matrix

if TYPE_CHECKING:
    from hsdc._core import _Slice


def band_or_hodlr(a: Matrix, tol: float) -> Matrix:
    """`a` in one of the two forms that hSDC works on, so that later conversions cost nothing."""
    return Hierarchical(a.to_hodlr(tol)) if a.bandwidth is None else Band(a.to_band())


def count_below(a: Matrix, x: float, workers: int) -> int:
    if np.isinf(x) or a.shape[0] == 0:
        return 0 if x < 0 else a.shape[0]
    with team(workers) as run:
        return _cut(a, x, run).count(run)


def projector_below(a: Matrix, x: float, tol: float, workers: int) -> HODLRMatrix:
    n = a.shape[0]
    if n == 0:
        return HODLRMatrix.identity(0, tol, dtype=a.dtype)
    rank = round(projector_rank((a.rank or 0) / 7.5 if a.bandwidth is None else a.bandwidth))
    entries = n * min(rank * max(np.log2(n / rank), 1), n)
    require_memory(5 * a.dtype.itemsize * entries, f"A projector of rank about {rank}")
    with team(workers) as run:
        return HODLRMatrix._wrap(_cut(a, x, run).projector(tol, run), tol)


def _cut(a: Matrix, shift: float, run: _core.Runtime) -> _Slice:
    kind = _core.ComplexSlice if a.dtype.kind == "c" else _core.RealSlice
    if a.bandwidth is None:
        return kind.of_hodlr(a.to_hodlr(0)._core, shift, run)
    bands = a.to_band()
    require_memory(12 * bands.nbytes * np.log2(a.shape[0] + 1), f"Bandwidth {a.bandwidth}")
    return kind.of_band(bands, shift, run)
