"""Modes of large meshes, from the assembled matrices to an array of eigenvectors.

The peers are `eigsh` on SuperLU and on CHOLMOD, and SLEPc on MUMPS. The last two run if the
interpreter of ``--against`` has scikit-sparse and slepc4py.
"""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import eigsh

import hsdc
from bench import models, solve_modes
from bench.measure import timed
from bench.report import Settings, error, seconds, times


class Run(NamedTuple):
    seconds: float
    peak: float
    residual: float
    values: list[float]

    @property
    def gigabytes(self) -> str:
        return f"{self.peak / 1e9:.2f} GB"


def _membrane(side: int) -> tuple[Any, Any]:
    """Fixed along one edge."""
    k, m = models.membrane(side)
    return k[side:, side:], m[side:, side:]


@contextmanager
def _stored(k: Any, m: Any) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        for name, a in zip(solve_modes.FILES, (k, m), strict=True):
            if a is not None:
                arrays = a.data, a.indices.astype(np.int32), a.indptr.astype(np.int32)
                sp.save_npz(Path(folder, name), sp.csr_array(arrays).sorted_indices(), False)
        yield folder


def _run(
    python: str, solver: str, folder: str, shift: float, count: int, limit: float | None = None
) -> Run | None:
    """None if the solver is not installed, or takes longer than `limit`."""
    command = [python, "-P", solve_modes.__file__, solver, folder, str(shift), str(count)]
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=limit, check=False)
    except subprocess.TimeoutExpired:
        print(f"{solver}: stopped, since it has lost", flush=True)
        return None
    if solver != "hsdc" and "ModuleNotFoundError" in done.stderr:
        print(f"{solver}: skipped, since it is not installed", flush=True)
        return None
    if done.returncode:
        raise RuntimeError(done.stderr)
    return Run(*json.loads(done.stdout))


def _ours(folder: str, shift: float, count: int) -> Run:
    run = _run(sys.executable, "hsdc", folder, shift, count)
    assert run is not None
    return run


def _best_peer(settings: Settings, folder: str, shift: float, count: int) -> tuple[str, Run]:
    """Each is stopped once it has lost. Cholesky's method cannot take an interior shift."""
    best: tuple[str, Run] | None = None
    for solver in ("SuperLU", "SLEPc") if shift else ("CHOLMOD", "SLEPc", "SuperLU"):
        if solver == "SuperLU" and count > 100 and best and best[0] == "CHOLMOD":
            continue  # It is the same iteration, on the factors that lose for fewer modes.
        python = sys.executable if solver == "SuperLU" else settings.against or sys.executable
        limit = best and 1.05 * best[1].seconds + 2
        run = _run(python, solver, folder, shift, count, limit)
        if run and (best is None or run.seconds < best[1].seconds):
            best = solver, run
    assert best is not None
    return best


def modes(settings: Settings) -> None:
    cases: list[tuple[str, Callable[[], tuple[Any, Any]], float, tuple[int, ...]]] = [
        ("membrane", partial(_membrane, settings.pick(40, 500)), 0, (20, 300)),
        (
            "solid",
            partial(models.elastic_block, *settings.pick((9, 8, 7), (30, 24, 20))),
            0,
            (20, 300),
        ),
        (
            "lattice, interior",
            lambda: (models.anderson(settings.pick(40, 400), 2), None),
            0.3,
            (20,),
        ),
    ]
    rows = []
    for name, build, shift, counts in cases:
        k, m = build()
        with _stored(k, m) as folder:
            for count in counts:
                ours = _ours(folder, shift, count)
                peer, theirs = _best_peer(settings, folder, shift, count)
                np.testing.assert_allclose(ours.values, theirs.values, rtol=1e-7)
                row = [name, f"{k.shape[0]:,}", count, peer, seconds(theirs.seconds)]
                row += [seconds(ours.seconds), f"**{times(theirs.seconds / ours.seconds)}**"]
                rows.append([*row, theirs.gigabytes, ours.gigabytes, error(ours.residual)])
                print(*rows[-1], flush=True)
    head = ["mesh", "n", "modes", "fastest peer", "its time", "hsdc", "ratio", "its memory", "hsdc"]
    settings.table("modes", [*head, "residual"], rows)


def large(settings: Settings) -> None:
    """It needs about 20 GB."""
    cases: list[tuple[str, Callable[[], tuple[Any, Any]], tuple[int, ...]]] = [
        ("membrane", partial(_membrane, settings.pick(40, 500)), settings.pick((30,), (300, 3000))),
        ("membrane", partial(_membrane, settings.pick(60, 2000)), (20,)),
        ("solid", partial(models.elastic_block, *settings.pick((9, 8, 7), (61, 50, 45))), (20,)),
    ]
    rows = []
    for name, build, counts in cases:
        pair = build()
        n = pair[0].shape[0]
        with _stored(*pair) as folder:
            del pair
            for count in counts:
                run = _ours(folder, 0, count)
                row = [name, f"{n:,}", f"{count:,}", seconds(run.seconds), run.gigabytes]
                rows.append([*row, error(run.residual)])
                print(*rows[-1], flush=True)
    settings.table("large-modes", ["mesh", "n", "modes", "time", "memory", "residual"], rows)


def small(settings: Settings) -> None:
    """The lowest 10 of small meshes; and modes above a null space, beside a definite problem."""
    pairs = {f"membrane {side}²": _membrane(side) for side in settings.pick([32], [32, 56, 100])}
    for side in settings.pick([7], [7, 15]):
        pairs[f"solid {side}³"] = models.elastic_block(side, side, side)
    for n in (1000, 10_000):
        k, m = models.rod(np.ones(n))
        pairs[f"rod of {n:,}"] = k[1:, 1:], m[1:, 1:]
    rows = []
    for name, (k, m) in pairs.items():
        ours = timed(partial(_solve, k, m, subset_by_index=(0, 9)), 0.5)[0]
        theirs = timed(partial(eigsh, k.tocsc(), 10, m, 0), 0.5)[0]
        rows.append(
            [name, f"{k.shape[0]:,}", seconds(ours), seconds(theirs), f"{ours / theirs:.2f}"]
        )
    settings.table("small-modes", ["lowest 10 of", "n", "hsdc", "`eigsh`", "share"], rows)

    k, m = models.edge_elements(settings.pick(30, 300))
    above = timed(partial(_solve, k, m, subset_near=(0, 20), side="above"))[0]
    plain = _membrane(round(k.shape[0] ** 0.5))
    definite = timed(partial(_solve, *plain, subset_by_index=(0, 19)))[0]
    row = [f"{k.shape[0]:,}", seconds(above), seconds(definite), f"{above / definite:.2f}"]
    settings.table(
        "null-space", ["n", "20 above the null space", "20 of a membrane", "share"], [row]
    )


def _solve(k: Any, m: Any, **request: Any) -> object:
    return hsdc.eigh(k, m, **request).eigenvectors.toarray()
