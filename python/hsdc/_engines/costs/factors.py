"""The time and memory of factoring K − σM, and of finding eigenpairs with such factors."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

from hsdc import _core
from hsdc._engines.costs import rates
from hsdc._engines.costs.lapack import arithmetic

#: Lanczos takes about so many vectors for each eigenpair, and so many block steps for each shift.
_VECTORS_PER_PAIR = 1.7
_STEPS_PER_SHIFT = 20

#: The choices for the pairs that are sought from one shift.
BATCHES = (48, 64, 80, 104, 128, 160, 200, 256)


@dataclass(frozen=True)
class Effort:
    """Of one factorisation."""

    #: Seconds: to factor, to solve for a vector of a block, and to project that on one other.
    factoring: float
    solving: float
    projecting: float
    #: Bytes: of the factors, and on top of them while they are made.
    kept: float
    scratch: float

    @cached_property
    def batch(self) -> int:
        """The pairs to seek from one shift: as few as are about as fast as any number."""
        each = {batch: self._one_shift(batch) / batch for batch in BATCHES}
        return next(batch for batch in BATCHES if each[batch] <= 1.1 * min(each.values()))

    def _one_shift(self, pairs: int) -> float:
        vectors = _vectors(pairs)
        return self.factoring + vectors * (self.solving + (vectors + pairs) / 2 * self.projecting)

    def seconds(self, pairs: int, batch: int = 64) -> float:
        """For so many pairs at an end of the spectrum, with the count that confirms them."""
        shifts = max(pairs / batch + 0.4, 1)
        return shifts * self._one_shift(min(pairs, batch)) + self.factoring

    def basis(self, pairs: int) -> int:
        """The most vectors that a search holds beside the result."""
        return round(1.5 * _vectors(min(pairs, self.batch))) + 2 * min(pairs, self.batch)


def block_width(pairs: int) -> int:
    """Wide blocks read the factors less often, and narrow ones converge in fewer vectors."""
    return 2 if pairs < 12 else 4 if pairs < 40 else 8


def _vectors(pairs: int) -> float:
    return _VECTORS_PER_PAIR * pairs + _STEPS_PER_SHIFT * block_width(pairs)


def of_sparse(work: _core.FactorWork, n: int, item: int) -> Effort:
    """With n = 0, it leaves out what does not depend on the order."""
    return _of_ldl(work.flops, work.entries, work.moved, work.stack, n, item)


def of_separator(rows: int, n: int, item: int) -> Effort:
    """Before any analysis, if so many rows part the graph. Large parts have more such fronts."""
    fronts = min(n / (2 * rows + 1), 8)
    return _of_ldl(fronts * float(rows) ** 3, fronts * rows**2, 0, rows**2, n, item)


def _of_ldl(flops: float, entries: float, moved: float, stack: float, n: int, item: int) -> Effort:
    factoring = rates.LDL_FLOP * flops + rates.LDL_ENTRY * (entries + moved / 4)
    solving = rates.SOLVE_ENTRY * entries + rates.SOLVE_ROW * n
    # Panels are padded, pivots are delayed, and each thread has a stack of fronts.
    kept, scratch = 1.2 * item * entries + 100 * n, 1.5 * item * stack + 40 * n
    return Effort(*_seconds(factoring, solving, n, item), kept, scratch)


def of_hodlr(n: int, rank: int, item: int) -> Effort:
    entries = n * min(128 + 2 * rank * math.log2(n / 128 + 1), n)
    factoring = entries * (rates.HODLR_FACTOR_ENTRY + rates.HODLR_FACTOR_RANK * rank)
    seconds = _seconds(factoring, rates.HODLR_SOLVE_ENTRY * entries, n, item)
    return Effort(*seconds, item * entries, 3 * item * entries)


def _seconds(factoring: float, solving: float, n: int, item: int) -> tuple[float, float, float]:
    """The three times of an `Effort`, from those in real arithmetic."""
    factor = arithmetic(item)
    return factor * factoring, factor * solving, factor * rates.PROJECTION * n


def minimum_degree_seconds(nodes: int, edges: int) -> float:
    return rates.MINIMUM_DEGREE * (edges + 5 * nodes)


def dissection_seconds(nodes: int, edges: int) -> float:
    return rates.TREE_CALL + rates.TREE_ROW * (nodes + edges / 8)
