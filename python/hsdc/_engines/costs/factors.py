"""The time and memory of factoring K − σM, and of finding eigenpairs with such factors."""

from __future__ import annotations

import math
from dataclasses import dataclass

from hsdc import _core
from hsdc._engines.costs import rates
from hsdc._engines.costs.lapack import arithmetic

#: Lanczos takes about so many vectors for each eigenpair, and so many more for each shift.
_VECTORS_PER_PAIR = 2.6
_VECTORS_PER_SHIFT = 50

#: The pairs that are sought from one shift stay between these.
_FEWEST, _MOST = 48, 256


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

    @property
    def batch(self) -> int:
        """The pairs to seek from one shift. More would cost more in projections than a new one."""
        per_shift = self.factoring + _VECTORS_PER_SHIFT * self.solving
        if per_shift >= _MOST**2 * self._per_square:
            return _MOST
        return max(round(math.sqrt(per_shift / self._per_square)), _FEWEST)

    @property
    def _per_square(self) -> float:
        return _VECTORS_PER_PAIR * (_VECTORS_PER_PAIR / 2 + 0.5) * self.projecting

    def seconds(self, pairs: int, batch: int = 64) -> float:
        """For so many pairs at an end of the spectrum, with the count that confirms them."""
        shifts = max(pairs / batch + 0.4, 1)
        vectors = _VECTORS_PER_PAIR * pairs + _VECTORS_PER_SHIFT * shifts
        seconds = (shifts + 1) * self.factoring + vectors * self.solving
        return seconds + self._per_square * pairs * min(pairs, batch)

    def basis(self, pairs: int) -> int:
        """The most vectors that a search holds beside the result."""
        return round((_VECTORS_PER_PAIR + 2) * min(pairs, self.batch)) + 3 * _VECTORS_PER_SHIFT


def of_sparse(work: _core.FactorWork, n: int, item: int) -> Effort:
    """With n = 0, it leaves out what does not depend on the order."""
    return _of_ldl(work.flops, work.entries, work.moved, work.stack, n, item)


def of_separator(rows: int, n: int, item: int) -> Effort:
    """Before any analysis, if so many rows part the graph. For a mesh it is too low."""
    return _of_ldl(float(rows) ** 3, rows**2, 0, rows**2, n, item)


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
