"""How time and memory grow, and where they go."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from statistics import fmean

import numpy as np

import hsdc
from bench import models
from bench.measure import Run, isolated, timed, toeplitz_diagonals
from bench.report import Settings, error, seconds, times
from hsdc import _core, gallery
from hsdc._base.arrays import Array
from hsdc._base.runtime import blas_threads, default_workers, format_bytes
from hsdc._engines.request import Request, Subset
from hsdc._engines.sdc import cost_of
from hsdc._matrices.inputs import as_matrix_or_band

_HEAD = ["solve", "peak memory", "Q", "`Q @ x`", "e_res", "e_orth"]


def _cells(run: Run) -> list[str]:
    sizes = map(format_bytes, (run.peak_memory, run.nbytes))
    return [seconds(run.time), *sizes, seconds(run.product_time), *map(error, run.errors)]


def _scaling(
    settings: Settings, name: str, family: Callable[[int], Array], sizes: list[int], method: str
) -> None:
    # The host's load drifts over minutes. Going up and down again centres every size on one moment.
    runs: dict[int, list[Run]] = {n: [] for n in sizes}
    for n in sizes + sizes[-2::-1]:
        runs[n].append(isolated(family(n), method=method))
    rows, previous = [], None
    for n, repeats in runs.items():
        run = replace(repeats[0], time=fmean(run.time for run in repeats))
        growth = times(run.time / previous) if previous else "–"
        rows.append([f"{n:,}", growth, *_cells(run), f"{run.nbytes / (8 * n * n):.2%}"])
        previous = run.time
    settings.table(name, ["n", "growth", *_HEAD, "Q over dense"], rows)


def sdc_scaling(settings: Settings) -> None:
    sizes = [2**k for k in settings.pick(range(10, 12), range(14, 18), range(14, 19))]
    _scaling(settings, "sdc-scaling", gallery.toeplitz121, sizes, "sdc")


def sdc_memory(settings: Settings) -> None:
    """The estimate by which hSDC refuses a solve, against what a solve adds to its process."""
    n, idle = settings.pick(2048, 32_768), isolated(gallery.toeplitz121(100)).peak_memory
    rows = []
    for b, name, subset in [
        (1, "all", Subset()),
        (1, "the middle 1%", Subset(n // 2, n // 2 + n // 100)),
        (1, "the lowest 25%", Subset(0, n // 4)),
        (4, "all", Subset()),
        (4, "the lowest 1%", Subset(0, n // 100)),
    ]:
        band = gallery.toeplitz(n, toeplitz_diagonals(b))
        bounds = (subset.first, subset.first + subset.size(n) - 1)
        run = isolated(band, method="sdc", select="i", select_range=bounds)
        request = Request(subset, True, 1e-10, True, "sdc", None, default_workers(), None)
        cost = cost_of(as_matrix_or_band(band, "a", False, 0), request)
        sizes = (run.peak_memory - idle, cost.memory, run.nbytes, cost.kept)
        rows.append([b, name, seconds(run.time), *map(format_bytes, sizes)])
    head = ["b", "eigenpairs", "solve", "peak memory", "its estimate", "Q", "its estimate"]
    settings.table("sdc-memory", head, rows)


def secular_scaling(settings: Settings) -> None:
    sizes = [2**k for k in settings.pick(range(10, 12), range(16, 21))]
    _scaling(settings, "secular-scaling", gallery.hermite, sizes, "auto")


def large(settings: Settings) -> None:
    """Meshes, pairs and kernels, up to sizes at which no dense solver could run."""
    sides, n = settings.pick([16, 32], [64, 128]), settings.pick(2048, 2**18)
    problems = {f"{side} × {side} lattice": (models.disordered(side), None) for side in sides}
    problems["Matérn kernel"] = models.matern(n), None
    problems["rod pair"] = models.tridiagonal(4 * n, 2, -1), models.tridiagonal(4 * n, 4, 1)
    rows = [
        [name, f"{a.shape[0]:,}", *_cells(isolated(a, b=b))] for name, (a, b) in problems.items()
    ]
    settings.table("large", ["matrix", "n", *_HEAD], rows)


def profile(settings: Settings) -> None:
    """hSDC by phase and by threads, and its multiplications against the machine's GEMM rate."""
    a = np.ones((2000, 2000))
    with blas_threads(1):
        peak = 2 * 2000**3 / timed(lambda: a @ a, 2)[0]
    rows, n = [], settings.pick(2048, 16_384)
    for b, repeats in [(1, 5), (4, 3), (16, 2)]:
        solve = partial(hsdc.eigh_banded, gallery.toeplitz(n, toeplitz_diagonals(b)), method="sdc")
        rounds = []
        for _ in range(settings.pick(1, repeats)):
            two = timed(partial(solve, workers=2))[0]
            before = _core.gemm_flops()
            last, result = timed(partial(solve, workers=1))
            rounds.append((last, two, _core.gemm_flops() - before))
        one, two, flops = np.mean(rounds, axis=0)
        rate, phases = flops / one, result.info.phases
        rows.append(
            [
                b,
                seconds(one),
                seconds(two),
                times(one / two),
                f"{rate / 1e9:.1f} of {peak / 1e9:.1f} Gflop/s, {rate / peak:.0%}",
                *(f"{time / last:.0%}" for time in phases.values()),
            ]
        )
    settings.table("profile", ["b", "1 thread", "2 threads", "gain", "GEMM rate", *phases], rows)


def hard(settings: Settings) -> None:
    """Spectra that break the plain method, beside the matrix without gaps."""
    n = settings.pick(2000, 50_000)
    angles = np.random.default_rng(0).uniform(0.1, 1.4, n // 2)
    reflections = np.zeros((2, n))  # 2×2 blocks with the eigenvalues ±1
    reflections[0, 1::2], reflections[1, ::2], reflections[1, 1::2] = (
        np.sin(angles),
        np.cos(angles),
        -np.cos(angles),
    )
    graded = np.logspace(0, -16, n)
    rows = []
    for name, band in {
        "`toeplitz121`": gallery.toeplitz121(n),
        "identity": gallery.toeplitz(n, [1, 0]),
        "zero": gallery.toeplitz(n, [0, 0]),
        "±1, each n/2 times": reflections,
        "glued Wilkinson": gallery.glued_wilkinson(n),
        "graded over 16 decades": np.array([graded / 2, graded]),
    }.items():
        run = isolated(band, method="sdc")
        divides = [step for step in run.info.steps if step.kind == "divide"]
        depth = max((step.depth + 1 for step in divides), default=0)
        rows.append([name, *_cells(run), len(divides), depth, max(run.info.dense_sizes, default=0)])
    settings.table("hard", ["matrix", *_HEAD, "divides", "depth", "largest dense"], rows)
