"""The outermost eigenpairs of a HODLR matrix by products alone, with a proof that none is missing.

The proof needs the whole Lanczos basis, so this is one short run. `restarts` has the long ones.
"""

from __future__ import annotations

import math

import numpy as np

from hsdc._engines.pencil.hierarchical import HierarchicalPencil
from hsdc._engines.pencil.operator import Lanczos, Ritz, random_block
from hsdc._engines.subset.pairs import Pairs
from hsdc._engines.subset.record import Record

#: A product with this many columns costs less than two with one.
_WIDTH = 8

#: Products give way to factorisations after this many blocks, which cost less than one count.
_BLOCKS = 24


def outermost(
    pencil: HierarchicalPencil, side: int, count: int, tol: float, record: Record
) -> tuple[Pairs, bool]:
    """Pairs at the low (−1) or high (1) end, and whether they are shown to be the `count` there."""
    goal = min(tol / 4, 1e-12) * pencil.norm
    start = random_block(np.random.default_rng(2), pencil.n, _WIDTH, pencil.dtype)
    lanczos = Lanczos(pencil.stiffness(), start, 3 * count + _BLOCKS * _WIDTH, smooth=True)
    ready, is_shown = 0, False
    with record.multiplying():
        while lanczos.core.can_expand and not is_shown:
            ritz = lanczos.expand_to(max(int(1.12 * lanczos.core.size) + 1, 3 * _WIDTH))
            ritz = Ritz(*(part[..., ::-side] for part in ritz))  # from the outside in
            ready = int(np.argmin(np.append(ritz.residuals <= goal, False)))
            record.note_converged(min(ready, count))
            is_shown = ready >= count and _misses_none(pencil, lanczos, ritz, side, count, ready)
        record.note_run(lanczos.core.size, _WIDTH, 0)
    vectors = lanczos.vectors(ritz.coefficients[:, : min(ready, count + _WIDTH)])
    pairs = Pairs.none() + Pairs.of(pencil, vectors)
    if pairs.residuals.max(initial=0) > tol / 2:  # as for a matrix that is not quite Hermitian
        return Pairs.none(), False
    record.note_found(pairs.values, pairs.residuals)
    return pairs, is_shown


def _misses_none(
    pencil: HierarchicalPencil, lanczos: Lanczos, ritz: Ritz, side: int, count: int, ready: int
) -> bool:
    """Counts the eigenvalues below a point τ behind the wanted ones, from the basis alone.

    Say that the wanted are the lowest. The trace and the Frobenius norm give a lower bound β for K
    on the complement of the basis (Wolkowicz and Styan). If τ < β, the inertia of K − τ is that of
    its Schur complement on the basis, which lies between H − τ − Bᴴ B / (β − τ) and H − τ.
    """
    rest, values = pencil.n - lanczos.core.size, -side * ritz.values
    if rest == 0:
        return True
    gaps = np.diff(values[count - 1 : ready + 1])
    wide = np.flatnonzero(gaps > 1e-9 * pencil.norm)
    if not len(wide):
        return False
    below = count + int(wide[0])
    point = values[below - 1] + gaps[wide[0]] / 4
    h, coupling = np.vsplit(lanczos.core.projection(), [len(values)])
    trace, squares = pencil.moments
    mean = (-side * trace - values.sum()) / rest
    left = squares * (1 + 1e-10) - (values**2).sum() - 2 * np.linalg.norm(coupling) ** 2
    bound = mean - math.sqrt(max(left - rest * mean**2, 0))
    if not point < bound:
        return False
    schur = -side * h - coupling.conj().T @ coupling / (bound - point)
    return bool(np.count_nonzero(np.linalg.eigvalsh(schur) < point) == below)
