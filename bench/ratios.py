"""All eigenpairs against SciPy: the solve alone, and with every entry of Q."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp

import hsdc
from bench import measure, models
from bench.measure import Baseline, timed
from bench.report import Settings, error, seconds, times
from hsdc import gallery
from hsdc._base.arrays import Array

#: Beyond this order, SciPy's dense time is extrapolated unless --full.
_LARGEST_DENSE = 8192

#: The errors are measured on so many columns of the array, each against all others.
_SAMPLE = 256


class Problem(NamedTuple):
    name: str
    #: A band array, or a sparse or HODLR matrix.
    k: Any
    m: Any = None
    #: For a band, the driver that is expected to win.
    likely: str = ""
    methods: tuple[str, ...] = ("auto",)


class Job(NamedTuple):
    """Times are in seconds."""

    engine: str
    eigenvalues: Array
    solve: float
    product: float
    forming: float
    #: To fill a new array of Q's size with ones.
    filling: float
    #: The memory that `toarray()` adds, over the size of its result.
    peak: float
    residual: float
    orthogonality: float


def _problems(settings: Settings) -> Iterator[Problem]:
    n, both = settings.pick(2048, 16_384), ("auto", "sdc")
    yield Problem("`toeplitz121`", gallery.toeplitz121(n), likely="stemr", methods=both)
    yield Problem("`toeplitz4`", gallery.toeplitz4(n // 2), likely="evd", methods=both)
    yield Problem("`random`", gallery.random(n), likely="stevd")
    yield Problem("rod pair", models.tridiagonal(n, 2, -1), models.tridiagonal(n, 4, 1))
    yield Problem("membrane pair", *models.membrane(settings.pick(40, 100)))
    for stem in settings.pick([], ["minnesota", "airfoil", "4elt", "bcsstk13"]):
        if (a := measure.read_sparse(stem)) is not None:
            yield Problem(stem, a)
    yield Problem("Matérn kernel", models.matern(n))


def _ours(k: Any, m: Any, method: str) -> Job:
    k = gallery.to_sparse(k) if isinstance(k, np.ndarray) else k
    solve, result = timed(lambda: hsdc.eigh(k, m, method=method), 0.5)
    w, q = result
    product = timed(partial(q.dot, np.ones(len(w))), 0.2)[0]
    before = measure.restart_peak_memory()
    forming, v = timed(q.toarray)
    peak = (measure.peak_memory() - before) / v.nbytes
    filling = timed(partial(np.ones, v.shape))[0]

    m = sp.eye_array(len(w)) if m is None else m
    sample = np.linspace(0, len(w) - 1, _SAMPLE).astype(int)
    weighed = m @ v[:, sample]
    residuals = (k @ v[:, sample] - weighed * w[sample]) / np.sqrt(m.diagonal())[:, None]
    gram = v.T @ weighed
    gram[sample, np.arange(_SAMPLE)] -= 1
    errors = (np.linalg.norm(e, axis=0).max() for e in (residuals / np.abs(w).max(), gram))
    return Job(result.info.method, w, solve, product, forming, filling, peak, *errors)


def _theirs(problem: Problem, n: int, settings: Settings) -> Baseline:
    """It has no eigenvalues if it is extrapolated."""
    k, m = problem.k, problem.m
    if problem.likely:
        return measure.baseline(k, likely=problem.likely)
    driver = "evd" if m is None else "gvd"
    if n > _LARGEST_DENSE and not settings.full:
        elapsed = measure.extrapolated_baseline(n, settings, m is not None)
        return Baseline(elapsed, driver, np.empty(0))
    dense = k.toarray(), None if m is None else m.toarray()
    elapsed, (w, _) = timed(partial(scipy.linalg.eigh, *dense, driver=driver))
    return Baseline(elapsed, driver, w)


def ratios(settings: Settings) -> None:
    speeds, details = [], []
    for problem in _problems(settings):
        jobs = [measure.in_own_process(_ours, problem.k, problem.m, m) for m in problem.methods]
        n = len(jobs[0].eigenvalues)
        base = _theirs(problem, n, settings)
        exact = base.eigenvalues
        theirs = f"{'' if len(exact) else 'about '}{seconds(base.time)}, {base.driver}"
        for job in jobs:
            name = problem.name + ("" if job.engine == "secular" else f" by `{job.engine}`")
            whole = f"**{times(base.time / (job.solve + job.forming))}**"
            ours = seconds(job.solve), times(base.time / job.solve), seconds(job.forming), whole
            speeds.append([name, f"{n:,}", theirs, *ours])
            print(*speeds[-1], flush=True)
            miss = np.abs(job.eigenvalues - exact).max() / np.abs(exact).max() if len(exact) else 0
            errors = error(miss) if len(exact) else "–", *map(error, job[-2:])
            costs = seconds(job.product), f"{job.peak:.2f}", seconds(job.filling)
            details.append([name, *errors, *costs])
    head = ["matrix", "n", "SciPy", "solve", "ratio", "`toarray()`", "ratio with it"]
    settings.table("ratios", head, speeds)
    head = ["matrix", "e_λ", "e_res", "e_orth", "`Q @ x`", "peak over Q", "`np.ones`"]
    settings.table("ratio-details", head, details)
