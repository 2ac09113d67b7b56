"""`hsdc.linalg.eigsh` against the same call to SciPy, on calls that gain and calls that cannot."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg

import hsdc.linalg
from bench import models
from bench.measure import timed
from bench.report import Settings, error, seconds

#: The target: at most this factor of SciPy's time, plus these seconds.
FACTOR, SECONDS = 1.2, 2e-3


@contextmanager
def noting_solvers() -> Iterator[set[str]]:
    """Who solves the calls of `hsdc.linalg`, by its debug log."""
    names: set[str] = set()

    def note(message: str, *arguments: object) -> None:
        names.update(re.findall(r"goes to (?:the )?(\w+)", message % arguments))

    with patch.object(logging.getLogger("hsdc"), "debug", note):
        yield names


def _cases(scale: float) -> Iterator[tuple[str, Any, Any, list[dict[str, Any]]]]:
    """A name, A, M, and the keywords of each call."""
    rng = np.random.default_rng(0)
    near = [{"k": k, "sigma": -0.01} for k in (1, 6, 40)]
    for side in (10, 30, 70, int(200 * scale)):
        yield "membrane pair", *models.membrane(side), near if side > 30 else near[1:2]
    for side in (10, 30):
        yield "lattice", models.lattice(side), None, [{"k": 6, "which": "SM"}]
    side = int(150 * scale)
    lattice = models.lattice(side)
    ends: list[dict[str, Any]] = [{"k": 6, "which": which} for which in ("SM", "SA", "LM", "BE")]
    others: list[dict[str, Any]] = [
        {"k": 1, "which": "LA", "tol": 5e-3},
        {"k": 6, "sigma": 1.01, "which": "LA"},
    ]
    yield "lattice", lattice, None, ends + others
    yield "lattice, float32", lattice.astype("f4"), None, [ends[1], near[1]]
    phases = sp.diags_array(np.exp(2j * np.pi * rng.random(side**2)))
    yield "lattice, complex", phases @ lattice @ phases.conj(), None, [{"k": 20, "sigma": 1.01}]
    disordered = lattice + sp.diags_array(rng.uniform(-2, 2, side**2))
    calls = [{"k": 1, "which": "SA"}, ends[1], {"k": 20, "sigma": 4}]
    yield "disordered lattice", disordered, None, calls
    side = int(24 * scale)
    solid = sp.kronsum(models.lattice(side), models.tridiagonal(side + 1, 2, -1))
    yield "solid", solid, None, [near[1], ends[1]]
    coupled = sp.kron(
        models.membrane(int(50 * scale))[0], np.eye(6) + 0.1 + np.diag(np.arange(6) / 10)
    )
    yield "membrane, 6 unknowns a node", coupled, None, [{"k": 8, "which": "SA"}, {"k": 6}]
    chain = models.tridiagonal(int(30_000 * scale), 2, -1)
    yield "chain", chain, None, [{"k": 6, "sigma": 0}]
    band = hsdc.gallery.to_sparse(hsdc.gallery.random(chain.shape[0], 3))
    yield "band, b = 3", band, None, [near[0], near[2]]
    n = int(20_000 * scale)
    half = sp.random_array((n, n), density=7 / n, rng=rng)
    yield "random graph", half + half.T, None, [{"k": 1}, {"k": 1, "which": "SA"}, {"k": 10}]


def _row(name: str, a: Any, m: Any, keywords: dict[str, Any]) -> list[str]:
    start = np.random.default_rng(1).uniform(-1, 1, a.shape[0])
    best, values = [np.inf, np.inf], []
    with noting_solvers() as solvers:
        # Calls alternate, so that a slow spell of the machine falls on both.
        for turn in range(6):
            solve: Any = (hsdc.linalg, scipy.sparse.linalg)[turn % 2].eigsh
            elapsed, (w, _) = timed(partial(solve, a, M=m, v0=start, **keywords), 0.02)
            best[turn % 2] = min(best[turn % 2], elapsed)
            values.append(np.sort(w))
            if turn % 2 and sum(best) > 1:
                break
    ours, theirs = best
    ratio = ("{:.2f}" if ours <= FACTOR * theirs + SECONDS else "**{:.2f}**").format(ours / theirs)
    call = ", ".join(f"{key}={value!r}" for key, value in keywords.items()).replace("'", '"')
    difference = np.abs(values[0] - values[1]).max() / abs(a).max()
    cells = ", ".join(sorted(solvers)), seconds(ours), seconds(theirs), ratio, error(difference)
    return [name, f"{a.shape[0]:,}", f"`{call}`", *cells]


def eigsh(settings: Settings) -> None:
    """A share that misses the target is bold."""
    rows = [
        _row(name, a.tocsc(), None if m is None else m.tocsc(), keywords)
        for name, a, m, calls in _cases(settings.pick(0.2, 1))
        for keywords in calls
    ]
    head = ["matrix", "n", "call", "solved by", "hsdc", "SciPy", "share", "e_λ"]
    settings.table("eigsh", head, rows)
