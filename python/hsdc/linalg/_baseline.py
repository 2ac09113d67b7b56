"""The time that SciPy takes for k of n eigenvalues, in seconds on one core.

The figures are on the low side, so that a close race goes to SciPy.
"""

from __future__ import annotations

import math

import numpy as np

from hsdc._base.arrays import EPS, Array
from hsdc._engines.outcome import arithmetic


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
        return block * k * (3e-7 + (1.5e-7 + 1e-9 * k) * want_vectors)
    return n * block * (6e-8 + 2.4e-11 * block if want_vectors else 2e-8)


def banded(
    n: int, width: int, block: float, item: int, is_all: bool, want_vectors: bool, k: int
) -> float:
    """sbevd or sbevx: rotations to a tridiagonal matrix, and the way back for its eigenvectors."""
    outer = max(width - 1, 0)
    seconds = 1.2e-8 * n * n * math.sqrt(outer)
    if want_vectors:
        seconds += n * n * (3.5e-10 * n * outer / (outer + 1) + 5e-11 * k)
    return arithmetic(item) * seconds + tridiagonal(n, block, is_all, want_vectors, k)


def dense(n: int, item: int, is_pair: bool, want_vectors: bool, k: int) -> float:
    """Reflections to a tridiagonal matrix, and the way back for its eigenvectors."""
    rate = 1.2e-10 * arithmetic(item)
    seconds = n * n * (rate * n + 4e-8) + n * k * (rate * n + 1.1e-7) * want_vectors
    return 1.5 * seconds if is_pair else seconds
