"""Passes over all eigenvectors of a chain whose dense Q would not fit."""

from __future__ import annotations

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import scipy.linalg
import scipy.special

import hsdc
from bench.measure import timed
from bench.report import Settings, error, seconds, times
from hsdc._base.arrays import Array
from hsdc._base.runtime import format_bytes

#: Bisection with inverse iteration is SciPy's way in bounded memory. It is too slow for all
#: states, so it is timed on a few runs of this many. Longer runs cost more for each state.
_RUN = 8
_RUNS = 8

#: At this temperature, the density at a site depends on far fewer neighbours than `_WINDOW`.
_TEMPERATURE = 0.05
_WINDOW = 400


def _chain(n: int) -> tuple[Array, Array]:
    """Anderson's model, with the disorder W = 2."""
    return np.random.default_rng(0).uniform(-1, 1, n), np.ones(n - 1)


def _occupation(w: Array) -> Array:
    return np.asarray(scipy.special.expit(-w / _TEMPERATURE))


def _ratios(block: Array) -> Array:
    block *= block
    return np.asarray(np.einsum("ij,ij->j", block, block))


def _ours(n: int) -> tuple[list[float], Array, Array, int]:
    solve, result = timed(lambda: hsdc.eigh_tridiagonal(*_chain(n)))
    blocks = result.eigenvectors.column_blocks()
    first, ratios = timed(lambda: np.concatenate([_ratios(block) for _, block in blocks]))
    second, density = timed(result.function(_occupation).diagonal)
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024
    return [solve, first, second], ratios, density, peak


def _scipy_ratios(n: int, firsts: Array) -> Array:
    d, e = _chain(n)
    runs = (
        scipy.linalg.eigh_tridiagonal(d, e, select="i", select_range=(first, first + _RUN - 1))[1]
        for first in firsts
    )
    return np.array([_ratios(block) for block in runs])


def _density_at(n: int, site: int) -> float:
    d, e = _chain(n)
    w, v = scipy.linalg.eigh_tridiagonal(d[site - _WINDOW : site + _WINDOW], e[: 2 * _WINDOW - 1])
    return float(v[_WINDOW] ** 2 @ _occupation(w))


def densities(settings: Settings) -> None:
    """All inverse participation ratios, and the density of a Fermi gas at half filling."""
    n = settings.pick(3000, 100_000)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        elapsed, ratios, density, peak = pool.submit(_ours, n).result()
    firsts = np.linspace(0, n - _RUN, _RUNS).astype(int)
    sample, exact = timed(lambda: _scipy_ratios(n, firsts))
    baseline = sample * n / exact.size
    sites = np.linspace(_WINDOW, n - _WINDOW, 8).astype(int)
    cells = {
        "n": f"{n:,}",
        **dict(zip(("solve", "all ratios", "density"), map(seconds, elapsed), strict=True)),
        "peak memory": format_bytes(peak),
        "dense Q": format_bytes(8 * n * n),
        f"SciPy, scaled up from {exact.size} states": f"{baseline:,.0f} s",
        "gain": times(baseline / sum(elapsed)),
        "ratios' error": error(abs(ratios[firsts[:, None] + np.arange(_RUN)] / exact - 1).max()),
        "density's error": error(max(abs(density[site] - _density_at(n, site)) for site in sites)),
    }
    settings.table("densities", list(cells), [list(cells.values())])
