"""The time that SciPy's drivers take for k of n eigenvalues, in seconds on one core."""

from __future__ import annotations

import math

import numpy as np

from hsdc._base.arrays import EPS, Array
from hsdc._engines.costs import rates
from hsdc._engines.costs.lapack import arithmetic

#: The seconds on one core that a second of an engine's cost stands for.
ONE_CORE = 1.8
#: The share of the time that single precision takes. The engines have double only.
SINGLE = 0.5
#: The time of a dense pair, relative to that of one matrix.
_PAIR = 1.5


def block_size(d: Array, e: Array) -> float:
    """The size of the unreduced block that a row of a tridiagonal matrix lies in, on average."""
    if not e.any():
        return 1.0
    cuts = np.flatnonzero(np.abs(e) <= EPS * np.abs(d[1:]))
    sizes = np.diff(cuts, prepend=-1, append=len(d) - 1)
    return float(sizes @ sizes / len(d))


def tridiagonal(n: int, block: float, is_all: bool, want_vectors: bool, k: int) -> float:
    """sterf or stevd for all, and otherwise stebz and stein. They work block by block."""
    if not is_all:
        vector = rates.SCIPY_INVERSE_ITERATION + rates.SCIPY_OVERLAP * k
        return block * k * (rates.SCIPY_BISECTION + vector * want_vectors)
    if not want_vectors:
        return n * block * rates.SCIPY_STERF_SQUARE
    return n * block * (rates.SCIPY_STEVD_SQUARE + rates.SCIPY_STEVD_CUBE * block)


def banded(
    n: int, width: int, block: float, item: int, is_all: bool, want_vectors: bool, k: int
) -> float:
    """sbevd or sbevx: rotations to a tridiagonal matrix, and the way back for its eigenvectors."""
    outer = max(width - 1, 0)
    seconds = rates.SCIPY_BAND_SQUARE * n * n * math.sqrt(outer)
    if want_vectors:
        seconds += rates.SCIPY_BAND_ROTATIONS * n**3 * outer / (outer + 1)
        seconds += rates.SCIPY_BAND_BACK * n * n * k
    return arithmetic(item) * seconds + tridiagonal(n, block, is_all, want_vectors, k)


def dense(n: int, item: int, is_pair: bool, want_vectors: bool, k: int) -> float:
    """Reflections to a tridiagonal matrix, and the way back for its eigenvectors."""
    reflections = rates.SCIPY_DENSE_CUBE * arithmetic(item) * n
    seconds = n * n * (reflections + rates.SCIPY_DENSE_SQUARE)
    if want_vectors:
        seconds += n * k * (reflections + rates.SCIPY_DENSE_VECTOR)
    return _PAIR * seconds if is_pair else seconds
