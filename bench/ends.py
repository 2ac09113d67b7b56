"""An end of the spectrum of matrices that are too costly to factor, against `eigsh`."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import eigsh

import hsdc
from bench.measure import timed
from bench.report import Settings, seconds
from hsdc._base.arrays import Array


def _graph(n: int, first: Array, second: Array) -> Any:
    edges = sp.csr_array((np.ones(len(first)), (first, second)), shape=(n, n))
    return sp.csr_array(edges + edges.T != 0, dtype=float)


def _random_graph(n: int, degree: int) -> Any:
    return _graph(n, *np.random.default_rng(0).integers(n, size=(2, n * degree // 2), dtype="i"))


def _neighbours(n: int, dimensions: int, count: int) -> Any:
    points = np.random.default_rng(0).standard_normal((n, dimensions))
    halves = (points**2).sum(axis=1) / 2
    nearest = [
        np.argpartition(halves - block @ points.T, count)[:, : count + 1]
        for block in np.array_split(points, -(-n // 500))
    ]
    rows, cols = np.repeat(np.arange(n, dtype="i"), count + 1), np.vstack(nearest).ravel()
    return _graph(n, rows[rows != cols], cols[rows != cols].astype("i"))


def _heisenberg(spins: int) -> Any:
    """A ring of spins ½, on all their states."""
    states = np.arange(2**spins, dtype="i")
    h = sp.csr_array((len(states),) * 2)
    for bond in ((1 << i) | (1 << (i + 1) % spins) for i in range(spins)):
        differ = (states & bond != 0) & (states & bond != bond)
        flips = np.full(differ.sum(), 0.5), (states[differ], states[differ] ^ bond)
        h += sp.csr_array(flips, shape=h.shape) + sp.diags_array(0.25 - differ / 2)
    return h


def _ours(a: Any, first: int, count: int) -> hsdc.EighResult:
    result: hsdc.EighResult = hsdc.eigh(a, subset_by_index=(first, first + count - 1))
    result.eigenvectors.toarray()
    return result


def ends(settings: Settings) -> None:
    cases = {
        "random graph, highest": _random_graph(settings.pick(500, 10_000), 14),
        "neighbours in 20-D, highest": _neighbours(settings.pick(500, 20_000), 20, 10),
        "Heisenberg ring, lowest": _heisenberg(settings.pick(8, 20)),
    }
    rows = []
    for name, a in cases.items():
        n, is_lowest = a.shape[0], name.endswith("lowest")
        for count in (1, 10):
            ours, result = timed(partial(_ours, a, 0 if is_lowest else n - count, count), 1)
            theirs, (w, _) = timed(partial(eigsh, a, count, which="SA" if is_lowest else "LA"), 1)
            wrong = np.count_nonzero(~np.isclose(w, result.eigenvalues, 1e-9, 0))
            row = [name, f"{n:,}", count, seconds(ours), seconds(theirs), f"{ours / theirs:.2f}"]
            rows.append([*row, "yes" if result.info.counted else "no", wrong])
    head = ["matrix", "n", "pairs", "hsdc", "`eigsh`", "share", "counted", "values that differ"]
    settings.table("ends", head, rows)
