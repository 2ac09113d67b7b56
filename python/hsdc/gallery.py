"""Test matrices. Each is a band in SciPy's upper layout, ready for `hsdc.eigh_banded`.

Examples
--------
>>> import hsdc
>>> hsdc.gallery.toeplitz121(4)
array([[0., 1., 1., 1.],
       [2., 2., 2., 2.]])
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hsdc import _core
from hsdc._base.arrays import (
    Array,
    as_integer,
    as_real,
    exponent_of,
    finite_array,
    times_power_of_two,
)
from hsdc._base.runtime import team
from hsdc._matrices.band import Band
from hsdc._matrices.layouts import bands_from_layout

__all__ = [
    "clement",
    "gapped",
    "gapped_spectrum",
    "glued_wilkinson",
    "hermite",
    "laguerre",
    "legendre",
    "random",
    "to_sparse",
    "toeplitz",
    "toeplitz4",
    "toeplitz121",
    "with_spectrum",
]


def _band(n: int, diagonals: Sequence[Any]) -> Array:
    """From the main diagonal and those above it."""
    band = np.zeros((len(diagonals), as_integer(n, "n", 0)), np.result_type(float, *diagonals))
    for k, diagonal in enumerate(diagonals):
        band[-1 - k, k:] = diagonal
    return band


def _counting(n: int) -> Array:
    return np.arange(1.0, as_integer(n, "n", 0))


def toeplitz(n: int, diagonals: ArrayLike) -> Array:
    """Constant diagonals, from the main one outwards.

    Parameters
    ----------
    n : int
        The number of rows.
    diagonals : array_like
        The value on the main diagonal, and then on each one above it.
    """
    return _band(n, list(finite_array(diagonals, "diagonals", 1)))


def toeplitz121(n: int) -> Array:
    """Tridiagonal (1, 2, 1), with eigenvalues 2 − 2 cos(kπ / (n + 1)): no gaps and no decay.

    Parameters
    ----------
    n : int
        The number of rows.
    """
    return toeplitz(n, [2, 1])


def toeplitz4(n: int) -> Array:
    """Bandwidth 4, with diagonals 2, 1, 0.5, −0.4, 0.3.

    Parameters
    ----------
    n : int
        The number of rows.
    """
    return toeplitz(n, [2, 1, 0.5, -0.4, 0.3])


def hermite(n: int) -> Array:
    """The Jacobi matrix whose eigenvalues are the Gauss–Hermite nodes.

    Parameters
    ----------
    n : int
        The number of rows.
    """
    return _band(n, [0.0, np.sqrt(_counting(n) / 2)])


def legendre(n: int) -> Array:
    """The Jacobi matrix whose eigenvalues are the Gauss–Legendre nodes.

    Parameters
    ----------
    n : int
        The number of rows.
    """
    k = _counting(n)
    return _band(n, [0.0, k / np.sqrt(4 * k * k - 1)])


def laguerre(n: int) -> Array:
    """The Jacobi matrix whose eigenvalues are the Gauss–Laguerre nodes.

    Parameters
    ----------
    n : int
        The number of rows.
    """
    return _band(n, [2.0 * np.arange(n) + 1, _counting(n)])


def clement(n: int) -> Array:
    """The symmetric Clement matrix, with eigenvalues −(n − 1), −(n − 3), ..., n − 1.

    Parameters
    ----------
    n : int
        The number of rows.
    """
    k = _counting(n)
    return _band(n, [0.0, np.sqrt(k * (n - k))])


def glued_wilkinson(n: int, glue: float = 1e-7, block: int = 21) -> Array:
    """Copies of Wilkinson's W⁺ of order `block`, coupled by `glue`: many tight clusters.

    Parameters
    ----------
    n : int
        The number of rows.
    glue : float
        The entry that couples one copy to the next.
    block : int
        The rows of each copy.
    """
    block = as_integer(block, "block", 1)
    diagonal = np.abs(np.arange(n) % block - (block - 1) / 2)
    return _band(n, [diagonal, np.where(_counting(n) % block == 0, as_real(glue, "glue"), 1.0)])


def random(n: int, bandwidth: int = 1, seed: int = 0) -> Array:
    """Standard normal entries. Its eigenvectors are localised.

    Parameters
    ----------
    n : int
        The number of rows.
    bandwidth : int
        The number of diagonals above the main one.
    seed : int
        The seed of the random numbers.
    """
    generator = np.random.default_rng(seed)
    count = as_integer(bandwidth, "bandwidth", 0) + 1
    return _band(n, [generator.standard_normal(max(n - k, 0)) for k in range(count)])


def with_spectrum(eigenvalues: ArrayLike, bandwidth: int = 1) -> Array:
    """A band with these eigenvalues, by Givens rotations of their diagonal matrix. O(n² b).

    Parameters
    ----------
    eigenvalues : (n,) array_like
        Real numbers, in any order.
    bandwidth : int
        The number b of diagonals above the main one.
    """
    values = finite_array(eigenvalues, "eigenvalues", 1)
    if values.dtype.kind == "c":
        raise TypeError("the eigenvalues must be real")
    exponent, n = exponent_of(values * (1 - 1e-9)), len(values)
    with team(1) as run:
        scaled = times_power_of_two(values, -exponent)
        lower = _core.band_with_spectrum(scaled, as_integer(bandwidth, "bandwidth", 0), run)
    return times_power_of_two(_band(n, [b[: max(n - k, 0)] for k, b in enumerate(lower)]), exponent)


def gapped_spectrum(n: int, gap: float = 1e-2, n_stop: int = 2500, seed: int = 0) -> Array:
    """Eigenvalues in [−1, 1] with the relative `gap` wherever they are halved, down to `n_stop`.

    Each interval loses the middle `gap` of its length, at least once. The final ones get equal
    shares of uniformly random eigenvalues, their ends among them, so that the gaps are exact.

    Parameters
    ----------
    n : int
        The number of eigenvalues.
    gap : float
        The share of each interval that stays empty, at least 0 and below 1.
    n_stop : int
        The halving ends where an interval has no more eigenvalues than this.
    seed : int
        The seed of the random numbers.
    """
    return np.sort(_gapped_draws(n, gap, n_stop, seed))


def _gapped_draws(n: int, gap: float, n_stop: int, seed: int) -> Array:
    if not 0 <= as_real(gap, "gap") < 1:
        raise ValueError(f"gap must be at least 0 and below 1, not {gap}")
    generator = np.random.default_rng(seed)

    def fill(lo: float, hi: float, count: int, levels: int) -> Array:
        if levels == 0:
            inner = generator.uniform(lo, hi, max(count - 2, 0))
            return np.concatenate([[lo], inner, [hi]])[:count]
        middle, half = (lo + hi) / 2, (hi - lo) / 2 * gap
        below = fill(lo, middle - half, count // 2, levels - 1)
        return np.concatenate([below, fill(middle + half, hi, count - count // 2, levels - 1)])

    ratio = as_integer(n, "n", 0) / as_integer(n_stop, "n_stop", 1)
    return fill(-1.0, 1.0, n, math.ceil(math.log2(max(ratio, 2))))


def gapped(
    n: int, bandwidth: int = 1, gap: float = 1e-2, n_stop: int = 2500, seed: int = 0
) -> Array:
    """The generator of Šušnjara and Kressner: a band with the eigenvalues of `gapped_spectrum`.

    Parameters
    ----------
    n : int
        The number of rows.
    bandwidth : int
        The number of diagonals above the main one.
    gap, n_stop, seed
        As for `gapped_spectrum`.
    """
    # Sorted draws would push the median of the diagonal, the paper's shift, out of a gap of 1e-2.
    return with_spectrum(_gapped_draws(n, gap, n_stop, seed), bandwidth)


def to_sparse(a_band: ArrayLike, lower: bool = False) -> Any:
    """The whole Hermitian matrix of a band, as a SciPy CSR array.

    Parameters
    ----------
    a_band, lower
        As for `hsdc.eigh_banded`.
    """
    return Band(bands_from_layout(a_band, lower)).to_sparse()
