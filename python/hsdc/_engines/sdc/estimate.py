"""The time and memory of hSDC.

The memory is fitted to lie above the peak resident size on Toeplitz bands, which have no gaps.
"""

from __future__ import annotations

import math

from hsdc import _core
from hsdc._base.executors import executor_size
from hsdc._engines.outcome import Cost, arithmetic, evd_seconds
from hsdc._engines.request import Request
from hsdc._engines.sdc.options import SDCOptions
from hsdc._matrices.protocol import Matrix

#: The bandwidth that stands in for a dense array, whose ranks are unknown.
_DENSE_WIDTH = 4


def cost_of(a: Matrix, request: Request) -> Cost:
    n, item, width = a.shape[0], a.dtype.itemsize, _equivalent_bandwidth(a)
    leaf, stop = _sizes(width, request.options)
    rank = projector_rank(width) if width else 0
    # For each level of the recursion, the entries in one row of its HODLR matrices.
    entries = [_row_entries(n / 2**level, leaf, rank) for level in range(_halvings(n, stop))]
    dense = min(stop, n)  # the order of the blocks that are left to LAPACK

    divides = arithmetic(item) * 4e-9 * (rank + 30) * n * _critical_path(entries, request)
    leaves = n / max(dense, 1) * evd_seconds(dense, item)

    kept = item * n * (1.4 * sum(entries) + dense) if request.want_vectors else 0
    scratch = item * n * (8 * entries[0] + 300 * width) if entries else 0
    scratch *= min(0.85 + 0.2 * math.log2(request.workers), 1.5)
    # The scratch peaks in the first step, when little of Q exists.
    peak = max(kept, scratch) + 0.3 * min(kept, scratch) + 3 * item * dense**2
    return Cost(1e-3 + divides + leaves, peak, kept)


def projector_rank(bandwidth: float) -> float:
    """The typical rank of the spectral projector of a band without gaps."""
    return 35 + 15 * bandwidth


def _equivalent_bandwidth(a: Matrix) -> float:
    """That of a band which costs as much."""
    if a.bandwidth is not None:
        return a.bandwidth
    rank = a.rank
    return _DENSE_WIDTH if rank is None else min(rank / 8, a.shape[0] / 100)


def _sizes(width: float, options: SDCOptions | None) -> tuple[int, int]:
    """leaf_size and n_stop."""
    leaf, stop = _core.typical_sdc_sizes(round(width))
    return (leaf, stop) if options is None else (options.leaf_size or leaf, options.n_stop or stop)


def _halvings(size: float, limit: int) -> int:
    """How many bring `size` down to `limit`."""
    return math.ceil(math.log2(max(size / limit, 1)))


def _row_entries(size: float, leaf: int, rank: float) -> float:
    """One row of a HODLR matrix crosses a leaf, and a low-rank block on each level."""
    levels = range(1, _halvings(size, leaf) + 1)
    return min(leaf, size) + sum(min(rank, size / 2**level) for level in levels)


def _critical_path(work: list[float], request: Request) -> float:
    """The sum over the levels, whose 2**level subproblems an executor solves side by side."""
    speedup = max(executor_size(request.executor) / request.workers, 1) if request.executor else 1
    return sum(part / min(2**level, speedup) for level, part in enumerate(work))
