"""The time and memory of hSDC.

The memory is fitted to lie above the peak resident size on Toeplitz bands, which have no gaps.
"""

from __future__ import annotations

import math

from hsdc import _core
from hsdc._base.executors import executor_size
from hsdc._engines.costs import rates
from hsdc._engines.costs.lapack import arithmetic, evd_seconds
from hsdc._engines.outcome import Cost
from hsdc._engines.request import Request, Subset
from hsdc._matrices.protocol import Matrix

#: The bandwidth that stands in for a dense array, whose ranks are unknown.
_DENSE_WIDTH = 4


def of_matrix(
    a: Matrix, request: Request, on_chains: bool, leaf_size: int | None, n_stop: int | None
) -> Cost:
    """The sizes are those of `SDCOptions`. The steps work on chains, or else in HODLR form."""
    n, item, width = a.shape[0], a.dtype.itemsize, _equivalent_bandwidth(a)
    leaf, stop = _core.typical_sdc_sizes(round(width))
    stop = n_stop or stop
    levels, rows = _levels(n, request.subset, stop) if width else ([], n)
    dense = min(stop, rows)  # the order of the blocks that are solved densely

    if on_chains:
        steps = [_step_on_chains(size, width, leaf_size) for _, size in levels]
    else:
        steps = [_step_on_hodlr(size, width, leaf_size or leaf) for _, size in levels]
    speedup = max(executor_size(request.executor) / request.workers, 1) if request.executor else 1
    divides, entries = 0.0, float(rows * dense)
    for (count, size), step in zip(levels, steps, strict=True):
        divides += count * size * step.seconds / min(count, speedup)
        entries += count * size * step.kept
    leaves = rows / max(dense, 1) * evd_seconds(dense, item)

    kept = item * entries if request.want_vectors else 0
    scratch = item * n * steps[0].memory if steps else 0
    scratch *= min(0.75 + 0.26 * math.log2(request.workers), 2.1)
    # The scratch peaks in the first steps, when little of Q exists.
    peak = max(kept, scratch) + 0.3 * min(kept, scratch) + 3 * item * dense**2
    return Cost(rates.SDC_CALL + arithmetic(item) * divides + leaves, peak, kept)


def projector_rank(bandwidth: float) -> float:
    """The typical rank of the spectral projector of a band without gaps."""
    return 35 + 15 * bandwidth


def _equivalent_bandwidth(a: Matrix) -> float:
    """That of a band which costs as much."""
    if a.bandwidth is not None:
        return a.bandwidth
    rank = a.rank
    return _DENSE_WIDTH if rank is None else min(rank / 8, a.shape[0] / 100)


def _levels(n: int, subset: Subset, stop: int) -> tuple[list[tuple[int, float]], int]:
    """The count and order of the blocks that each level divides, and the rows solved densely.

    An interval's size is unknown before the solve, so it counts as the whole spectrum.
    """
    wanted = subset.size(n)
    first = (n - wanted) // 2 if subset.count else subset.first
    beside = [first, n - first - wanted]
    levels: list[tuple[int, float]] = []
    while n > stop and max(beside) > n / 3 + n / 100 + 1:
        # A cut beside the subset misses it by up to twice the slack of the count.
        levels.append((1, n))
        side = beside.index(max(beside))
        beside[side] = min(beside[side] - 1, n // 50 + 2)
        n = wanted + sum(beside)
    return levels + [(2**level, n / 2**level) for level in range(_halvings(n, stop))], n


def _step_on_chains(size: float, width: float, leaf: int | None) -> Cost:
    """The cost of a divide step for each row, with the memory in entries."""
    rank = min(projector_rank(width) + 5 * max(math.log2(size) - 10, 0), size / 3)
    link = min(leaf or 1.25 * rank, size)
    kept = link + 2 * rank + rank**2 / link
    return Cost(rates.SDC_CHAIN_ROW + rates.SDC_CHAIN_RANK * rank**2, 5 * kept, kept)


def _step_on_hodlr(size: float, width: float, leaf: int) -> Cost:
    """The same where a row crosses a leaf, and a low-rank block on each level."""
    rank, levels = projector_rank(width), range(1, _halvings(size, leaf) + 1)
    entries = min(leaf, size) + sum(min(rank, size / 2**level) for level in levels)
    seconds = rates.SDC_HODLR * (rank + 30) * entries
    return Cost(seconds, 8 * entries + 300 * width, 1.4 * entries)


def _halvings(size: float, limit: int) -> int:
    """How many bring `size` down to `limit`."""
    return math.ceil(math.log2(max(size / limit, 1)))
