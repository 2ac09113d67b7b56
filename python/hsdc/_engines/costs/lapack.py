"""The time and memory of the LAPACK engine's routines. `item` is the bytes of an entry."""

from __future__ import annotations

from dataclasses import replace

from hsdc._engines.costs import rates
from hsdc._engines.outcome import Cost
from hsdc._engines.request import Request

_LARGEST_WORKSPACE = 2**31 - 1
#: The time of a dense pair, relative to that of one matrix.
_PAIR = 1.4


def arithmetic(item: int) -> int:
    """The time of an operation on real or complex numbers, relative to real ones."""
    return 3 if item == 16 else 1


def evd_seconds(n: float, item: int) -> float:
    """For all eigenpairs of a dense matrix."""
    return arithmetic(item) * (rates.EVD_CUBE * n**3 + rates.EVD_SQUARE * n * n)


def bisection(n: int, k: int, want_vectors: bool) -> Cost:
    """For k eigenvalues of a real tridiagonal matrix."""
    if not want_vectors:
        return Cost(rates.BISECTION * n * k, 100 * n)
    seconds = n * k * (rates.BISECTION + rates.INVERSE_ITERATION + rates.OVERLAP * k)
    return Cost(seconds, 8 * n * (4 * k + 12), 8 * n * k)


def band_values(n: int, width: int, item: int) -> Cost:
    reduction = 0 if width <= 1 else rates.BAND_SQUARE + rates.BAND_ROTATION * width
    seconds = n * n * (rates.STERF_SQUARE + arithmetic(item) * reduction)
    return Cost(seconds, 3 * item * (width + 1) * n)


def dense(n: int, item: int, is_tridiagonal: bool, request: Request) -> Cost:
    if not request.want_vectors:
        cubes = arithmetic(item) * rates.EVD_VALUES_CUBE * n**3
        return Cost(cubes + rates.EVD_VALUES_SQUARE * n * n, 2 * item * n * n)
    if is_tridiagonal:
        seconds = rates.STEVD_CALL + rates.STEVD_CUBE * n**3 + rates.STEVD_SQUARE * n * n
    else:
        seconds = evd_seconds(n, item)
    squares = 1 if is_tridiagonal else 2  # of workspace
    too_large = squares * n * n + 6 * n >= _LARGEST_WORKSPACE
    obstacle = "its workspace exceeds LAPACK's 32-bit integers" if too_large else ""
    columns = min(request.subset.end, n) - request.subset.first
    return Cost(seconds, (squares + 1) * item * n * n, item * n * columns, obstacle)


def dense_pair(n: int, item: int, request: Request) -> Cost:
    one = dense(n, item, False, request)
    return replace(one, seconds=_PAIR * one.seconds, memory=one.memory + 2 * item * n * n)
