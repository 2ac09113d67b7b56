"""A few eigenpairs of a beam and a kernel, against SciPy's `eigsh` with a good shift."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.optimize import brentq
from scipy.sparse.linalg import aslinearoperator, eigsh

import hsdc
from bench.measure import timed
from bench.report import Settings, error, seconds
from hsdc._base.arrays import Array

#: Calls shorter than this many seconds are repeated.
_PATIENCE = 1.0


def subsets(settings: Settings) -> None:
    rows = [_beam(2000), _kernel(settings.pick(4000, 100_000))]
    head = ["work", "hsdc", "`eigsh`", "share", "error of", "hsdc", "`eigsh`"]
    settings.table("subsets", head, rows)


def _row(
    work: str,
    ours: Callable[[], Any],
    theirs: Callable[[], Any],
    measure: str,
    miss: Callable[[Array, Array], float],
) -> list[str]:
    times, errors = [], []
    for solve in (ours, theirs):
        elapsed, (w, q) = timed(solve, _PATIENCE)
        times.append(elapsed)
        errors.append(error(miss(w, np.asarray(q))))
    return [work, *map(seconds, times), f"{times[0] / times[1]:.2f}", measure, *errors]


def _lowest(work: str, k: Any, m: Any, exact: Array) -> list[str]:
    count = len(exact)
    return _row(
        f"lowest {count} of {work}, n = {k.shape[0]:,}",
        lambda: hsdc.eigh(k, m, subset_by_index=(0, count - 1)),
        lambda: eigsh(k, count, m, sigma=0),
        "λ, relative",
        lambda w, _: float(np.abs(np.sort(w) / exact - 1).max()),
    )


def _residual(a: Any, norm: float) -> Callable[[Array, Array], float]:
    return lambda w, q: float(np.linalg.norm(a @ q - q * w, axis=0).max() / norm)


def _beam(elements: int) -> list[str]:
    """A cantilever of Hermite elements of length 1, whose integer entries are stored exactly.

    The elements' own error in the lowest ten eigenvalues is below 1e-10.
    """
    k = [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]
    m = [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]
    rows = 2 * np.arange(elements)[:, None] + np.arange(4)
    places = np.repeat(rows, 4, axis=1).ravel(), np.tile(rows, 4).ravel()
    stiffness, mass = (
        sp.csc_array((np.tile(np.ravel(part), elements).astype(float), places))[2:, 2:]
        for part in (k, m)
    )
    roots = [
        brentq(lambda x: np.cos(x) + 1 / np.cosh(x), j * np.pi, (j + 1) * np.pi, xtol=1e-15)
        for j in range(10)
    ]
    return _lowest("a beam pair", stiffness, mass, (np.array(roots) / elements) ** 4 / 420)


def _kernel(n: int) -> list[str]:
    """K = exp(−(x − y)² / 2) + I / 10, on sorted random points in [0, 100]."""
    x = np.sort(np.random.default_rng(0).uniform(0, 100, n))

    def entries(i: Array, j: Array) -> Array:
        return np.asarray(np.exp(-((x[i, None] - x[j]) ** 2) / 2) + (i[:, None] == j) / 10)

    a = hsdc.HODLRMatrix.from_function(entries, (n, n))
    return _row(
        f"largest 10 of a kernel matrix, n = {n:,}",
        lambda: hsdc.eigh(a, subset_by_index=(n - 10, n - 1)),
        lambda: eigsh(aslinearoperator(a), 10, which="LA"),
        "residual",
        _residual(a, a.norm(2)),
    )
