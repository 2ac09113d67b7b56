"""Timing, memory, errors and the baseline."""

from __future__ import annotations

import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import scipy.io
import scipy.linalg

import hsdc
from bench.report import ROOT, Settings
from hsdc._base.arrays import Array
from hsdc._base.runtime import blas_threads, default_workers

T = TypeVar("T")
MATRICES = ROOT.parent / "shared" / "matrices" / "tridiagonal"
#: A first call in a new process is slow, so calls shorter than this many seconds are repeated.
PATIENCE = 0.7
#: Eigenvalues this near to one, relative to the norm, are its cluster.
CLUSTER = 1e-8


def timed(call: Callable[[], T], patience: float = 0.0) -> tuple[float, T]:
    """The best time of as many calls as start within `patience` seconds, and the last result."""
    best, first = np.inf, time.perf_counter()
    while True:
        start = time.perf_counter()
        result = call()
        best = min(best, time.perf_counter() - start)
        if time.perf_counter() - first >= patience:
            return best, result


def in_own_process(call: Callable[..., T], *arguments: Any) -> T:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(call, *arguments).result()


def peak_memory() -> int:
    """Of this process, in bytes."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024


def restart_peak_memory() -> int:
    """Lowers the peak to the present memory, and returns that."""
    Path("/proc/self/clear_refs").write_text("5")
    return peak_memory()


def read_sparse(stem: str) -> Any:
    """A public matrix, or None if they are absent."""
    for path in (MATRICES.parent / "sparse").glob(f"{stem}*.mtx.gz"):
        return scipy.io.mmread(path, spmatrix=False).tocsr()
    print(f"{stem}: skipped, since the public matrices are absent")
    return None


def read_tridiagonal(name: str) -> Array:
    rows = np.loadtxt(MATRICES / f"{name}.dat", skiprows=1, ndmin=2)
    return np.array([np.roll(rows[:, 2], 1), rows[:, 1]])


def _drivers(band: Array) -> dict[str, Callable[[], Any]]:
    if len(band) == 2:
        solve: Any = partial(scipy.linalg.eigh_tridiagonal, band[1], band[0, 1:])
        return {name: partial(solve, lapack_driver=name) for name in ("stemr", "stevd")}
    dense = hsdc.gallery.to_sparse(band).toarray()
    return {
        "evd": lambda: scipy.linalg.eigh(dense, driver="evd"),
        "eig_banded": lambda: scipy.linalg.eig_banded(band),
    }


def _run_driver(band: Array, name: str, workers: int, pipe: Any) -> None:
    solve = _drivers(band)[name]
    with blas_threads(workers):
        pipe.send("started")
        try:
            elapsed, (w, _) = timed(solve, PATIENCE)
        except np.linalg.LinAlgError:
            elapsed, w = np.inf, None
    pipe.send((elapsed, w))


@dataclass(frozen=True)
class Baseline:
    time: float
    driver: str
    eigenvalues: Array


def baseline(
    band: Array, workers: int | None = None, likely: str = "", rival: float | None = None
) -> Baseline:
    """SciPy's fastest way to all eigenpairs.

    Both drivers run, the `likely` winner first, and the second is stopped once it has lost. Given
    the time of a `rival`, they run only until it is clear who wins. The time is infinite if both
    lose.
    """
    names = ("stemr", "stevd") if len(band) == 2 else ("evd", "eig_banded")
    best = Baseline(np.inf, "", np.empty(0))
    context = multiprocessing.get_context("fork")
    for name in sorted(names, key=lambda name: name != likely):
        ours, theirs = context.Pipe()
        process = context.Process(
            target=_run_driver, args=(band, name, workers or default_workers(), theirs)
        )
        process.start()
        theirs.close()
        ours.recv()
        limit = min(best.time, rival or np.inf)
        if ours.poll(None if np.isinf(limit) else PATIENCE + limit + 0.2):
            elapsed, w = ours.recv()
            best = Baseline(elapsed, name, w) if elapsed < best.time else best
        process.kill()
        process.join()
        if rival and best.time < rival:
            break
    return best


@cache
def _dense_seconds(n: int, is_pair: bool) -> float:
    a = np.random.default_rng(0).standard_normal((n, n))
    b, driver = (np.eye(n) + 1 / n, "gvd") if is_pair else (None, "evd")
    return timed(lambda: scipy.linalg.eigh(a, b, driver=driver))[0]


def extrapolated_baseline(n: int, settings: Settings, is_pair: bool = False) -> float:
    """SciPy's time for all eigenpairs of a dense problem, from n = 8,000 by n³."""
    measured = settings.pick(500, 8000)
    return _dense_seconds(measured, is_pair) * (n / measured) ** 3


def all_errors(
    result: hsdc.EighResult, band: Array, exact: Array, vectors: Array | None = None
) -> list[float]:
    """e_λ, e_res and e_orth over every column; and e_Q, given LAPACK's `vectors`."""
    (w, q), norm = result, np.abs(exact).max() or 1.0
    a, dense = hsdc.gallery.to_sparse(band) / norm, q.toarray()
    gram = dense.T @ dense
    gram.flat[:: len(w) + 1] -= 1
    errors = [np.abs(w - exact).max() / norm]
    errors += [np.linalg.norm(e, axis=0).max() for e in (a @ dense - dense * (w / norm), gram)]
    if vectors is not None:
        errors.append(_subspace_error(dense, exact / norm, vectors))
    return errors


def _subspace_error(q: Array, exact: Array, vectors: Array) -> float:
    """max |1 − cos ∠|, between each column and the exact vectors of its eigenvalue's cluster."""
    starts, ends = np.searchsorted(exact, [exact - CLUSTER, exact + CLUSTER])
    cosines = [
        np.linalg.norm(column @ vectors[:, start:end]) / np.linalg.norm(column)
        for column, start, end in zip(q.T, starts, ends, strict=True)
    ]
    return float(np.abs(1 - np.array(cosines)).max())


def toeplitz_diagonals(bandwidth: int) -> list[float]:
    """Those of `toeplitz121` and `toeplitz4`, continued to any bandwidth."""
    return [2, 1, 0.5, -0.4, *(0.3 * (-1) ** (k // 2) for k in range(bandwidth))][: bandwidth + 1]


@dataclass(frozen=True)
class Run:
    """One solve, in a process of its own."""

    time: float
    peak_memory: int
    nbytes: int
    product_time: float
    errors: hsdc.Errors
    eigenvalues: Array
    info: hsdc.Info


def _run(a: Any, keywords: dict[str, Any], patience: float) -> Run:
    solve: Any = hsdc.eigh_banded if isinstance(a, np.ndarray) else hsdc.eigh
    elapsed, result = timed(lambda: solve(a, **keywords), patience)
    peak = peak_memory()
    w, q = result
    x = np.random.default_rng(0).standard_normal(len(w))
    product_time = timed(lambda: q @ x, 0.2)[0]
    errors = result.errors(a, keywords.get("b"), lower=False)
    return Run(elapsed, peak, q.nbytes, product_time, errors, w, result.info)


def isolated(a: Any, patience: float = 0.0, **keywords: Any) -> Run:
    """`a` is a band array, or a sparse or HODLR matrix."""
    return in_own_process(_run, a, keywords, patience)
