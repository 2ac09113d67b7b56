"""`hsdc.linalg` against the same call to `scipy.linalg`, from tiny matrices up."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

import hsdc.linalg
from bench.measure import timed
from bench.report import Settings, error, seconds
from hsdc import gallery
from hsdc._base.arrays import Array

#: The target: at most this factor of SciPy's time, plus these seconds.
FACTOR, SECONDS = 1.2, 2e-4


def _diagonals(band: Array) -> tuple[Array, Array]:
    return band[1], band[0, 1:]


def _lattice(n: int, rows: int) -> tuple[Array]:
    """The first n sites of a lattice with a weak random potential, as a dense array."""
    paths = (gallery.to_sparse(gallery.toeplitz(m, [2, -1])) for m in (rows, -(-n // rows)))
    potential = np.random.default_rng(0).uniform(0, 0.1, n)
    return (scipy.sparse.kronsum(*paths).toarray()[:n, :n] + np.diag(potential),)


def _square(n: int) -> tuple[Array]:
    return _lattice(n, math.isqrt(n))


def _rod(n: int) -> tuple[Array, ...]:
    return tuple(gallery.to_sparse(gallery.toeplitz(n, row)).toarray() for row in ([2, -1], [4, 1]))


#: The function, what it is given, and the arguments for order n.
CASES: list[tuple[str, str, Callable[[int], tuple[Array, ...]]]] = [
    ("eigh_tridiagonal", "`toeplitz121`", lambda n: _diagonals(gallery.toeplitz121(n))),
    ("eigh_tridiagonal", "`random`", lambda n: _diagonals(gallery.random(n))),
    ("eigvalsh_tridiagonal", "`hermite`", lambda n: _diagonals(gallery.hermite(n))),
    ("eig_banded", "`toeplitz4`", lambda n: (gallery.toeplitz4(n),)),
    ("eig_banded", "`random`, b = 32", lambda n: (gallery.random(n, min(32, n - 1)),)),
    ("eigvals_banded", "`toeplitz4`", lambda n: (gallery.toeplitz4(n),)),
    ("eigvals_banded", "`random`, b = 32", lambda n: (gallery.random(n, min(32, n - 1)),)),
    ("eigh", "lattice, 5 wide", partial(_lattice, rows=5)),
    ("eigh", "square lattice", _square),
    ("eigh", "rod with mass", _rod),
    ("eigvalsh", "square lattice", _square),
    ("eigvalsh", "no zeros", lambda n: (np.random.default_rng(0).standard_normal((n, n)),)),
]


def _race(name: str, arguments: tuple[Array, ...], rounds: int) -> tuple[float, float, float]:
    """Our time, SciPy's, and the largest difference of the eigenvalues over the norm."""
    best, values = [np.inf, np.inf], []
    # Calls alternate, so that a slow spell of the machine falls on both.
    for turn in range(2 * rounds):
        solve: Any = getattr((hsdc.linalg, scipy.linalg)[turn % 2], name)
        elapsed, found = timed(partial(solve, *arguments), 0.01)
        best[turn % 2] = min(best[turn % 2], elapsed)
        values.append(found[0] if isinstance(found, tuple) else found)
    return best[0], best[1], np.abs(values[0] - values[1]).max() / np.abs(values[1]).max()


def dropin(settings: Settings) -> None:
    """Our time over SciPy's. A cell that misses the target is bold."""
    sizes = settings.pick([10, 100, 500], [10, 100, 400, 1000, 2500])
    rows = []
    for name, matrix, build in CASES:
        races = [_race(name, build(n), 5 if n <= 700 else 2 if n <= 1500 else 1) for n in sizes]
        cells = [
            ("{:.2f}" if ours <= FACTOR * theirs + SECONDS else "**{:.2f}**").format(ours / theirs)
            for ours, theirs, _ in races
        ]
        worst = max(difference for _, _, difference in races)
        rows.append([f"`{name}`", matrix, *cells, seconds(races[-1][1]), error(worst)])
    head = ["function", "matrix", *(f"{n:,}" for n in sizes), f"SciPy at {sizes[-1]:,}", "e_λ"]
    settings.table("dropin", head, rows)
