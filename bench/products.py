"""Solves and products, against another release, against GEMM and against SciPy."""

from __future__ import annotations

import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import hsdc
from bench import probe
from bench.measure import extrapolated_baseline, timed, toeplitz_diagonals
from bench.report import Settings, seconds, times
from hsdc._api.arguments import checked_request
from hsdc._engines.pencil import Pencil
from hsdc._engines.request import DEFAULT_TOL, Subset
from hsdc._engines.secular.dissection import dissect
from hsdc._matrices.inputs import as_matrix

#: A peer's time is scaled up from an order that is at most so many times smaller.
_FARTHEST = 8


def _works(settings: Settings) -> list[tuple[str, str, int]]:
    """The work, the matrix and its order."""
    medium, large = settings.pick((1024, 2048), (2**16, 2**20))
    return [
        ("solve", "hermite", large),
        ("solve", "toeplitz4", medium),
        *([("solve", "4elt", 15_606)] if probe.MESH.exists() and not settings.quick else []),
        ("solve", "lattice", settings.pick(32, 128) ** 2),
        ("Q @ x", "hermite", large),
        ("Q @ X", "hermite", medium),
        ("Q.T @ X", "hermite", medium),
    ]


def _names(work: str, family: str, n: int) -> list[str]:
    matrix = f"`{family}`" if hasattr(hsdc.gallery, family) else family
    return [work if work == "solve" else f"`{work}`", matrix, f"{n:,}"]


def _figures(python: str, work: str, family: str, n: int) -> list[float]:
    """The time, and then any errors."""
    script = Path(__file__).with_name("probe.py")
    return [*map(float, subprocess.check_output([python, script, work, family, str(n)]).split())]


def releases(settings: Settings) -> None:
    """With their defaults, in the order other, this, this, other. The table is only printed."""
    if settings.against is None:
        print("releases: skipped, since it needs --against\n")
        return
    rows = []
    for case in _works(settings):
        pythons = (settings.against, sys.executable, sys.executable, settings.against)
        runs = [_figures(python, *case) for python in pythons]
        theirs, ours = min(runs[0], runs[3]), min(runs[1], runs[2])
        errors = [", ".join(f"{e:.1e}" for e in run[1:]) for run in (theirs, ours)]
        cells = [seconds(theirs[0]), seconds(ours[0]), times(theirs[0] / ours[0]), *errors]
        rows.append([*_names(*case), *cells])
    head = ["work", "matrix", "n", "other", "this", "ratio", "other's errors", "these errors"]
    replace(settings, write=False).table("releases", head, rows)


def sdc_releases(settings: Settings) -> None:
    """The same for hSDC. The releases run in the order other, this, this, other."""
    if settings.against is None:
        print("sdc-releases: skipped, since it needs --against\n")
        return
    rows = []
    for work, diagonals, n in [
        *(("sdc", toeplitz_diagonals(b), settings.pick(1500, 16_384)) for b in (1, 4, 16)),
        ("projector", [0.0, -1.0], settings.pick(3000, 100_000)),
    ]:
        family = ",".join(map(str, diagonals))
        pythons = (settings.against, sys.executable, sys.executable, settings.against)
        spans = [_figures(python, work, family, n)[0] for python in pythons]
        theirs, ours = (spans[0] + spans[3]) / 2, (spans[1] + spans[2]) / 2
        cells = [seconds(theirs), seconds(ours), times(theirs / ours)]
        rows.append([work, len(diagonals) - 1, f"{n:,}", *cells])
    replace(settings, write=False).table(
        "sdc-releases", ["work", "b", "n", "other", "this", "ratio"], rows
    )


def _flops_per_vector(info: hsdc.Info) -> float:
    """A root meets 96 near poles, and its share of the expansions is 112 more multiplications."""
    total = 0.0
    for step in info.steps:
        borders = max(step.matrix_rank, 1)
        roots = step.size - (borders - 1) / 2 - step.deflated / borders
        total += 2 * borders * roots * (roots if roots <= 160 else 208)
    return total


def _vectors_in_solve(a: Any) -> float:
    """The mean of the rows that an update carries, and one sum each for roots, z and lengths."""
    sparse = hsdc.gallery.to_sparse(a) if isinstance(a, np.ndarray) else a
    request = checked_request(Subset(), False, None, "secular", None, None, None)
    work = dissect(Pencil(as_matrix(sparse, "a", True, DEFAULT_TOL)), request).work
    return 3 + work.carried / work.roots


def _peer(work: str, n: int, settings: Settings) -> tuple[float, str] | None:
    """The time of the dense way and its name, if an order near enough to n is affordable."""
    measured = min(n, settings.pick(500, 8000 if work == "solve" else 8192))
    if n > _FARTHEST * measured:
        return None
    if work == "solve":
        return extrapolated_baseline(n, settings), "evd"
    dense = timed(probe.product(work, np.ones((measured, measured))), 1)[0]
    return dense * (n / measured) ** 2, "dense Q"


def products(settings: Settings) -> None:
    """Dense leaves, tiles, padding and all iterations but one add time, but no useful flops."""
    square = np.ones((settings.pick(500, 3000),) * 2)
    peak = 2 * len(square) ** 3 / timed(lambda: square @ square, 2)[0]
    rows = []
    for work, family, n in _works(settings):
        a = probe.matrix(family, n)
        if work == "solve":
            elapsed, result = timed(partial(probe.solve, a), 4)
            vectors = _vectors_in_solve(a)
        else:
            result = probe.solve(a)
            elapsed = timed(probe.product(work, result.eigenvectors), 2)[0]
            vectors = probe.COLUMNS if work.endswith("X") else 1
        rate = vectors * _flops_per_vector(result.info) / elapsed
        useful = f"{rate / 1e9:.1f} of {peak / 1e9:.0f} Gflop/s, {rate / peak:.0%}"
        against = ["–", "–"]
        if peer := _peer(work, n, settings):
            against = [f"about {seconds(peer[0])} ({peer[1]})", times(peer[0] / elapsed)]
        rows.append([*_names(work, family, n), seconds(elapsed), useful, *against])
    head = ["work", "matrix", "n", "hsdc", "useful rate", "peer", "ratio, about"]
    settings.table("products", head, rows)
