"""Time and memory of each engine, and the choice that ``method="auto"`` makes from them.

The times are fitted to ``python -m bench auto`` on two cores, and only their ratios matter.
hSDC's memory is fitted to lie above the peak resident size on Toeplitz bands, which have no gaps.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from hsdc import _core, _lapack
from hsdc._base.arrays import Array
from hsdc._matrices.layouts import Band
from hsdc._matrices.hodlr.matrix import HODLRMatrix
from hsdc._engines.sdc.remote import executor_size
from hsdc._engines.request import SMALLEST_TOL, Request
from hsdc._base.runtime import available_memory, fits, format_bytes

_LARGEST_WORKSPACE = 2**31 - 1


@dataclass(frozen=True)
class Cost:
    seconds: float
    memory: float
    #: Why the engine cannot run, whatever the memory.
    obstacle: str = ""


def _lapack_cost(a: Band | HODLRMatrix | Array, request: Request) -> Cost:
    n, item = a.shape[0], a.dtype.itemsize
    flops = 3 if item == 16 else 1
    if isinstance(a, Band) and _lapack.uses_bisection(a, request.subset):
        k = _lapack.subset_size(a, request.subset)
        if not request.want_vectors:
            return Cost(3.5e-7 * n * k, 100 * n)
        return Cost(n * k * (4.5e-7 + 2e-9 * k), 8 * n * (4 * k + 12))
    if isinstance(a, Band) and not request.want_vectors:
        reduction = 0 if a.bandwidth <= 1 else flops * (6e-9 + 7e-10 * a.bandwidth)
        return Cost(n * n * (2e-8 + reduction), 3 * a.bands.nbytes)
    if not request.want_vectors:
        return Cost(flops * 5e-11 * n**3 + 4e-8 * n * n, 2 * item * n * n)
    if _lapack.is_real_tridiagonal(a):
        seconds, squares = 1.2e-11 * n**3 + 3.5e-8 * n * n + 2e-4, 1
    else:
        seconds, squares = flops * (8e-11 * n**3 + 8e-8 * n * n), 2
    too_large = squares * n * n + 6 * n >= _LARGEST_WORKSPACE
    obstacle = "its workspace exceeds LAPACK's 32-bit integers" if too_large else ""
    return Cost(seconds, (squares + 1) * item * n * n, obstacle)


def _secular_cost(a: Band, request: Request) -> Cost:
    n, b, item = a.shape[0], a.bandwidth, a.dtype.itemsize
    leaf = min(max(getattr(request.options, "leaf_size", None) or 32 + 10 * b, 2 * b + 1), n + 1)
    levels = math.ceil(math.log2(max(n / leaf, 1)))
    leaf = math.ceil(n / 2**levels)
    parts = item // 8
    merges = levels * b * (5e-7 + 1.7e-8 * b * parts)
    leaves = (2 * parts - 1) * (8e-11 * leaf**2 + 8e-8 * leaf)
    kept = levels * b * (20 + 16 * parts) + item * leaf if request.want_vectors else 0
    scratch = n * (item * 20 * b + 200) + 4 * item * leaf**2 * min(request.workers, 2**levels)
    return Cost(4e-4 + n * (merges + leaves), n * kept + scratch)


def _sdc_cost(a: Band | HODLRMatrix | Array, request: Request) -> Cost:
    n, item = a.shape[0], a.dtype.itemsize
    if isinstance(a, Band):
        width = float(a.bandwidth)
    else:
        width = min(a.rank / 8, n / 100) if isinstance(a, HODLRMatrix) else 4
    leaf, stop = _core.typical_sdc_sizes(round(width))
    leaf = getattr(request.options, "leaf_size", None) or leaf
    stop = getattr(request.options, "n_stop", None) or stop
    rank = 35 + 15 * width if width else 0  # of a projector
    # Per row: a HODLR matrix of each size on one path of the recursion, and the time to divide it.
    sizes = [n / 2**level for level in range(math.ceil(math.log2(max(n / stop, 1))))]
    entries = [
        min(leaf, size)
        + sum(
            min(rank, size / 2**k) for k in range(1, math.ceil(math.log2(max(size / leaf, 1))) + 1)
        )
        for size in sizes
    ]
    steps = [(item / 4 - 1) * 4e-9 * (rank + 30) * count for count in entries]
    remote = executor_size(request.executor) / request.workers if request.executor else 1
    seconds = sum(step / min(2**level, max(remote, 1)) for level, step in enumerate(steps))
    dense = min(stop, n)
    kept = 1.4 * sum(entries) + dense if request.want_vectors else 0
    scratch = 8 * entries[0] + 300 * width if entries else 0
    scratch *= min(0.85 + 0.2 * math.log2(request.workers), 1.5)
    # The scratch peaks in the first step, when little of Q exists.
    peak = max(kept, scratch) + 0.3 * min(kept, scratch)
    memory = item * (n * peak + 3 * dense**2)
    return Cost(1e-3 + n * (seconds + (item / 4 - 1) * (8e-11 * dense**2 + 8e-8 * dense)), memory)


def costs(a: Band | HODLRMatrix | Array, request: Request) -> dict[str, Cost]:
    """For the engine that is asked for; for "auto", for each that takes this kind of matrix."""
    found = {}
    if request.method in ("auto", "lapack"):
        found["lapack"] = _lapack_cost(a, request)
    if request.method in ("auto", "secular") and isinstance(a, Band):
        found["secular"] = _secular_cost(a, request)
    # Nothing says that a dense array compresses, so only a caller's word sends it to hSDC.
    structured = isinstance(a, Band | HODLRMatrix) and request.tol >= SMALLEST_TOL["sdc"]
    if request.method == "sdc" or (request.method == "auto" and structured):
        found["sdc"] = _sdc_cost(a, request)
    return found


def ranking(a: Band | HODLRMatrix | Array, request: Request) -> list[str]:
    """The engines that can run, fastest first. Raises MemoryError if none can."""
    found = costs(a, request)
    if not found:
        raise ValueError("method='secular' needs a banded matrix; use 'sdc' or 'auto' for this one")
    usable = [name for name, cost in found.items() if not cost.obstacle and fits(cost.memory)]
    if usable:
        return sorted(usable, key=lambda name: found[name].seconds)
    needs = ", ".join(
        f"{format_bytes(cost.memory)} with method={name!r}"
        + (f" (and {cost.obstacle})" if cost.obstacle else "")
        for name, cost in found.items()
    )
    form = f" and bandwidth {a.bandwidth}" if isinstance(a, Band) else ""
    raise MemoryError(
        f"A matrix of order {a.shape[0]}{form} needs about {needs}; "
        f"{format_bytes(available_memory())} is available"
    )
