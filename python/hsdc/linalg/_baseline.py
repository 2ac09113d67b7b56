"""The time that SciPy takes for k of n eigenvalues, on the scale of the engines' costs.

The figures are on the low side, so that a close race goes to SciPy.
"""

from __future__ import annotations

import numpy as np

from hsdc._base.arrays import EPS, Array
from hsdc._engines.outcome import arithmetic


def block_size(d: Array, e: Array) -> float:
    """The size of the unreduced block that a row of a tridiagonal matrix lies in, on average."""
    cuts = np.flatnonzero(np.abs(e) <= EPS * np.abs(d[1:]))
    sizes = np.diff(cuts, prepend=-1, append=len(d) - 1)
    return float(sizes @ sizes / len(d))


def tridiagonal(n: int, block: float, is_all: bool, want_vectors: bool, k: int) -> float:
    """sterf or stevd for all, and otherwise stebz and stein. They work block by block."""
    if not is_all:
        return block * k * (2e-7 + (1e-7 + 1e-9 * k) * want_vectors)
    return n * block * (1.5e-8 + 1e-11 * block if want_vectors else 8e-9)


def banded(
    n: int, width: int, block: float, item: int, is_all: bool, want_vectors: bool, k: int
) -> float:
    """sbevd or sbevx: rotations to a tridiagonal matrix, and the way back for its eigenvectors."""
    seconds = 0.0
    if width > 1:
        seconds += n * n * (5e-9 + 6e-10 * width + 1.5e-10 * n * (1 - 1 / width) * want_vectors)
    if want_vectors:
        seconds += 3e-11 * n * n * k
    return arithmetic(item) * seconds + tridiagonal(n, block, is_all, want_vectors, k)


def dense(n: int, item: int, is_pair: bool, want_vectors: bool, k: int) -> float:
    """Reflections to a tridiagonal matrix, and the way back for its eigenvectors."""
    seconds = n * (n + k * want_vectors) * (3.5e-11 * n * arithmetic(item) + 3e-8)
    return 1.3 * seconds if is_pair else seconds
