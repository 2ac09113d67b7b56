"""Meshes, graphs and kernel matrices against SciPy's dense solver."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import scipy.io
import scipy.linalg

import hsdc
from bench import models
from bench.measure import MATRICES, extrapolated_baseline, isolated, timed
from bench.report import Settings, error, seconds, times
from hsdc._base.runtime import format_bytes

#: Beyond this order, SciPy's time is extrapolated.
_LARGEST_DENSE = 10_000


def _problems(settings: Settings) -> dict[str, tuple[Any, Any]]:
    problems = {}
    for stem in settings.pick([], ["minnesota", "airfoil", "4elt", "bcsstk13"]):
        if paths := list((MATRICES.parent / "sparse").glob(f"{stem}*.mtx.gz")):
            problems[stem] = scipy.io.mmread(paths[0], spmatrix=False).tocsr(), None
        else:
            print(f"{stem}: skipped, since the public matrices are absent")
    problems["membrane pair"] = models.membrane(settings.pick(30, 100))
    problems["Matérn 3/2"] = models.matern(settings.pick(1024, 16_384)), None
    return problems


def meshes(settings: Settings) -> None:
    rows = []
    for name, (a, b) in _problems(settings).items():
        n = a.shape[0]
        forced = timed(partial(hsdc.eigh, a, b, method="secular"), 2)[0]
        elapsed, result = timed(partial(hsdc.eigh, a, b), 2)
        if n <= _LARGEST_DENSE:
            dense = a.toarray(), None if b is None else b.toarray()
            driver = "evd" if b is None else "gvd"
            base, (w, _) = timed(partial(scipy.linalg.eigh, *dense, driver=driver))
            theirs, miss = (
                seconds(base),
                error(np.abs(result.eigenvalues - w).max() / np.abs(w).max()),
            )
        else:
            base = extrapolated_baseline(n, settings)
            theirs, miss = f"about {seconds(base)}", "–"
        rows.append(
            [
                name,
                f"{n:,}",
                theirs,
                seconds(elapsed),
                f"**{times(base / elapsed)}**",
                f"{elapsed / min(forced, base):.2f} {result.info.method}",
                miss,
                *map(error, result.errors(a, b)),
                seconds(timed(partial(result.eigenvectors.dot, np.ones(n)), 0.3)[0]),
            ]
        )
    head = ["matrix", "n", "SciPy", "hsdc", "ratio", "auto over best", "e_λ", "e_res", "e_orth"]
    settings.table("meshes", [*head, "`Q @ x`"], rows)


def growth(settings: Settings) -> None:
    """Each in a process of its own."""
    rows = []
    sides, n = settings.pick([16, 32], [64, 128, 256]), settings.pick(2048, 262_144)
    problems = {f"{side} × {side} lattice": models.disordered(side) for side in sides}
    for name, a in (problems | {"Matérn 3/2": models.matern(n)}).items():
        run, n = isolated(a), a.shape[0]
        rows.append(
            [
                name,
                f"{n:,}",
                seconds(run.time),
                times(extrapolated_baseline(n, settings) / run.time),
                *map(format_bytes, (run.peak_memory, run.nbytes, 8 * n * n)),
                seconds(run.product_time),
                *map(error, run.errors),
            ]
        )
    head = ["matrix", "n", "solve", "ratio, about", "peak memory", "Q", "dense Q", "`Q @ x`"]
    settings.table("mesh-growth", [*head, "e_res", "e_orth"], rows)
