"""Subsets, projectors and kernel matrices, and a picture of them."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.linalg

import hsdc
from bench.measure import timed
from bench.report import Settings, error, panels, seconds
from hsdc import gallery
from hsdc._base.arrays import Array


def density(settings: Settings) -> None:
    """The electron density of a tight-binding chain at one third filling."""
    n = settings.pick(3000, 100_000)
    filled, angle = n // 3, np.pi / (n + 1)
    mu = -2 * np.cos((filled + 0.5) * angle)
    elapsed, p = timed(lambda: hsdc.spectral_projector(gallery.toeplitz(n, [0, -1]), mu))
    reading, values = timed(p.diagonal)
    x = np.minimum(np.arange(1, n + 1), np.arange(n, 0, -1)) * angle
    exact = (filled + 0.5 - np.sin((2 * filled + 1) * x) / (2 * np.sin(x))) / (n + 1)
    row = [f"{n:,}", seconds(elapsed + reading), p.rank, error(np.abs(values - exact).max())]
    settings.table("density", ["sites", "time", "rank", "error"], [row])


def kernel(settings: Settings) -> None:
    """K = exp(−(x − y)² / 2) + I / 10, on sorted random points in [0, 100]."""
    rows = []
    for n in settings.pick([1000, 3000], [8000, 100_000]):
        rows += _kernel_rows(n, with_dense=n <= 8000)
    settings.table(
        "kernel", ["n", "solver", "build", "factor", "both", "solve", "residual", "log det"], rows
    )


def _kernel_rows(n: int, with_dense: bool) -> list[list[str]]:
    rng = np.random.default_rng(0)
    x, y = np.sort(rng.uniform(0, 100, n)), rng.standard_normal(n)

    def entries(i: Array, j: Array) -> Array:
        return np.asarray(np.exp(-((x[i, None] - x[j]) ** 2) / 2) + (i[:, None] == j) / 10)

    everything, some = np.arange(n), np.arange(0, n, n // 200)

    def row(
        name: str, build: float | None, factor: float, solve: tuple[float, Any], logdet: float
    ) -> list[str]:
        residual = np.abs(entries(some, everything) @ np.ravel(solve[1]) - y[some]).max()
        return [
            f"{n:,}",
            name,
            *map(seconds, (build, factor, (build or 0) + factor, solve[0])),
            error(residual),
            f"{logdet:.6f}",
        ]

    build, k = timed(lambda: hsdc.HODLRMatrix.from_function(entries, (n, n)))
    factor, r = timed(k.cholesky)
    solve = timed(
        lambda: r.solve_triangular(r.solve_triangular(y, trans="C", lower=False), lower=False)
    )
    rows = [row("hsdc", build, factor, solve, 2 * np.log(r.diagonal()).sum())]
    if with_dense:
        build, dense = timed(lambda: entries(everything, everything))
        factor, c = timed(lambda: scipy.linalg.cho_factor(dense))
        solve = timed(lambda: scipy.linalg.cho_solve(c, y))
        rows.append(row("LAPACK", build, factor, solve, 2 * np.log(c[0].diagonal()).sum()))
    try:
        import george
    except ImportError:
        print("kernel: the rival's rows need `pip install george`")
        return rows
    solver = george.HODLRSolver(george.kernels.ExpSquaredKernel(1.0), tol=1e-12)
    factor = timed(lambda: solver.compute(x[:, None], np.full(n, 0.1**0.5)))[0]
    rows.append(
        row("george", None, factor, timed(lambda: solver.apply_inverse(y)), solver.log_determinant)
    )
    return rows


def pictures(settings: Settings) -> None:
    """The three plots of `hsdc.plot`, for `toeplitz4`."""
    band = gallery.toeplitz4(settings.pick(1024, 4096))
    result = hsdc.eigh_banded(band, options=hsdc.SDCOptions(n_stop=600))
    figure, axes = panels(3)
    hsdc.plot.blocks(hsdc.spectral_projector(band, result.info.steps[0].shift), axes[0])
    hsdc.plot.spectrum(result, axes[1])
    hsdc.plot.tree(result, axes[2])
    for ax in axes:
        ax.grid(False)
    settings.plot("plots", figure)
