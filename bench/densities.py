"""Passes over all eigenvectors of a chain whose dense Q would not fit."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.linalg
import scipy.special

import hsdc
from bench.measure import in_own_process, peak_memory, timed
from bench.report import Settings, error, seconds
from hsdc._base.arrays import Array
from hsdc._base.runtime import format_bytes

#: Bisection with inverse iteration is SciPy's way in bounded memory: its stemr always takes an n×n
#: array. It is too slow for all states, so it is timed on a few runs of this many.
_RUN = 8
_RUNS = 8

#: At this temperature, the density at a site depends on far fewer neighbours than `_WINDOW`.
_TEMPERATURE = 0.05
_WINDOW = 400

#: Most of this Q deflates, so a pass is bound by memory, and narrow blocks are the fastest.
_WIDTH = 16


def _chain(n: int) -> tuple[Array, Array]:
    """Anderson's model, with the disorder W = 2."""
    return np.random.default_rng(0).uniform(-1, 1, n), np.ones(n - 1)


def _occupation(w: Array) -> Array:
    return np.asarray(scipy.special.expit(-w / _TEMPERATURE))


def _one_pass(result: hsdc.EighResult) -> tuple[Array, Array]:
    """By blocks of rows, which the secular engine fetches faster than columns."""
    w, q = result
    ratios, density, occupation = np.zeros(len(w)), np.empty(len(w)), _occupation(w)
    for sites, block in q.T.column_blocks(_WIDTH):
        block *= block
        ratios += np.einsum("ji,ji->j", block, block)
        density[sites] = np.einsum("j,ji->i", occupation, block)
    return ratios, density


def _ours(n: int, with_diagonal: bool) -> tuple[dict[str, tuple[float, Any]], int]:
    """The time and the outcome of each step, and the peak memory."""
    solve, result = timed(lambda: hsdc.eigh_tridiagonal(*_chain(n)))
    steps: dict[str, tuple[float, Any]] = {
        "solve": (solve, None),
        "pass": timed(lambda: _one_pass(result)),
    }
    if with_diagonal:
        steps["diagonal"] = timed(result.function(_occupation).diagonal)
    return steps, peak_memory()


def _scipy_ratios(n: int, firsts: Array) -> Array:
    d, e = _chain(n)
    runs = (
        scipy.linalg.eigh_tridiagonal(d, e, select="i", select_range=(first, first + _RUN - 1))[1]
        for first in firsts
    )
    return np.array([np.square(block * block).sum(axis=0) for block in runs])


def _density_at(n: int, site: int) -> float:
    d, e = _chain(n)
    w, v = scipy.linalg.eigh_tridiagonal(d[site - _WINDOW : site + _WINDOW], e[: 2 * _WINDOW - 1])
    return float(v[_WINDOW] ** 2 @ _occupation(w))


def densities(settings: Settings) -> None:
    """All inverse participation ratios, and the density of a Fermi gas at half filling.

    With ``--full``, a second pass finds the density by ``function(f).diagonal()``.
    """
    n = settings.pick(3000, 100_000)
    steps, peak = in_own_process(_ours, n, settings.full)
    solve, (one_pass, (ratios, density)) = steps["solve"][0], steps["pass"]
    firsts = np.linspace(0, n - _RUN, _RUNS).astype(int)
    sample, exact = timed(lambda: _scipy_ratios(n, firsts))
    sites = np.linspace(_WINDOW, n - _WINDOW, 8).astype(int)
    at_sites = np.array([_density_at(n, site) for site in sites])
    cells = {
        "n": f"{n:,}",
        "solve": seconds(solve),
        "all ratios and the density": seconds(one_pass),
        "peak memory": format_bytes(peak),
        "dense Q": format_bytes(8 * n * n),
        "for each state": seconds((solve + one_pass) / n),
        "by SciPy": seconds(sample / exact.size),
        "ratios' error": error(abs(ratios[firsts[:, None] + np.arange(_RUN)] / exact - 1).max()),
        "density's error": error(abs(density[sites] - at_sites).max()),
    }
    if settings.full:
        elapsed, diagonal = steps["diagonal"]
        cells["`diagonal()`"] = seconds(elapsed)
        cells["its error"] = error(abs(diagonal[sites] - at_sites).max())
    settings.table("densities", list(cells), [list(cells.values())])
