"""Every entry of Q: the solve and `toarray()` against SciPy, and passes over a large lattice."""

from __future__ import annotations

import importlib.util
import multiprocessing
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import scipy.io
import scipy.linalg
import scipy.sparse as sp

import hsdc
import hsdc.linalg
from bench import models
from bench.measure import MATRICES, extrapolated_baseline, timed
from bench.report import Settings, error, seconds, times
from hsdc import gallery
from hsdc._base.arrays import Array
from hsdc._base.runtime import format_bytes

T = TypeVar("T")

#: Beyond this order, SciPy's dense time is extrapolated unless --full.
_LARGEST_DENSE = 8192

#: The loss of orthogonality is measured on so many columns, each against all.
_SAMPLE = 256


def _in_own_process(call: Callable[..., T], *arguments: Any) -> T:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(call, *arguments).result()


def _memory(field: str) -> int:
    return int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0]) * 1024


def _public(stem: str) -> Any:
    path = MATRICES.parent / "sparse" / f"{stem}_laplacian.mtx.gz"
    if path.exists():
        return scipy.io.mmread(path, spmatrix=False).tocsr()
    print(f"{stem}: skipped, since the public matrices are absent")
    return None


def _ours(k: Any, m: Any) -> tuple[float, float, float, float, float]:
    """The times of the solve and of the array, its peak over its size, e_res and e_orth."""
    solve, (w, q) = timed(lambda: hsdc.eigh(k, m, method="secular"), 0.5)
    Path("/proc/self/clear_refs").write_text("5")  # The peak starts again.
    before = _memory("VmRSS")
    forming, v = timed(q.toarray)
    peak = (_memory("VmHWM") - before) / v.nbytes
    m = sp.eye_array(len(w)) if m is None else m
    roots = np.sqrt(m.diagonal())[:, None]
    residual = max(
        np.linalg.norm((k @ v[:, at] - m @ v[:, at] * w[at]) / roots, axis=0).max()
        for at in (slice(first, first + 64) for first in range(0, len(w), 64))
    )
    sample = np.linspace(0, len(w) - 1, _SAMPLE).astype(int)
    gram = v.T @ (m @ v[:, sample])
    gram[sample, np.arange(_SAMPLE)] -= 1
    return solve, forming, peak, residual / np.abs(w).max(), np.linalg.norm(gram, axis=0).max()


def _theirs(k: Any, m: Any, settings: Settings) -> tuple[float, str]:
    """The time of the driver that wins in the `ratios` and `meshes` benchmarks, and its name."""
    n = k.shape[0]
    if m is None and not sp.triu(k, 2).nnz:
        solve = partial(scipy.linalg.eigh_tridiagonal, k.diagonal(), k.diagonal(1))
        drivers = ("stemr", "stevd") if settings.full else ("stemr",)
        return min((timed(partial(solve, lapack_driver=name))[0], name) for name in drivers)
    driver = "evd" if m is None else "gvd"
    if n > _LARGEST_DENSE and not settings.full:
        return extrapolated_baseline(n, settings, m is not None), f"{driver}, extrapolated"
    dense = k.toarray(), None if m is None else m.toarray()
    return timed(partial(scipy.linalg.eigh, *dense, driver=driver))[0], driver


def entries(settings: Settings) -> None:
    """With ``--full``, SciPy solves the largest problems too."""
    problems = {stem: (_public(stem), None) for stem in settings.pick([], ["4elt", "airfoil"])}
    problems["membrane pair"] = models.membrane(settings.pick(40, 100))
    for name, n in (("toeplitz121", 16_384), ("toeplitz4", 8192)):
        band = getattr(gallery, name)(settings.pick(1500, n))
        problems[f"`{name}`"] = gallery.to_sparse(band), None
    rows = []
    for name, (k, m) in problems.items():
        if k is None:
            continue
        solve, forming, peak, *errors = _in_own_process(_ours, k, m)
        base, driver = _theirs(k, m, settings)
        ours = seconds(solve), seconds(forming), f"**{times(base / (solve + forming))}**"
        theirs = f"{seconds(base)} ({driver})"
        rows.append([name, f"{k.shape[0]:,}", theirs, *ours, f"{peak:.2f}", *map(error, errors)])
    head = ["matrix", "n", "SciPy", "solve", "`toarray()`", "ratio", "peak over Q"]
    settings.table("entries", [*head, "e_res", "e_orth, sampled"], rows)


def fourier_basis(settings: Settings) -> None:
    """PyGSP's `compute_fourier_basis`, as it is and within `hsdc.linalg.patch`."""
    laplacian = models.lattice(40) if settings.quick else _public("airfoil")
    if laplacian is None or importlib.util.find_spec("pygsp") is None:
        print("left out: it needs PyGSP and the public matrices\n")
        return
    from pygsp import graphs

    def job() -> Array:
        graph = graphs.Graph(sp.csr_matrix(sp.diags_array(laplacian.diagonal()) - laplacian))
        graph.compute_fourier_basis()
        return np.asarray(graph.e)

    theirs, usual = timed(job)
    with hsdc.linalg.patch():
        ours, found = timed(job, 3)
    difference = error(np.abs(found - usual).max() / usual.max())
    row = [f"{len(usual):,}", seconds(theirs), seconds(ours), times(theirs / ours), difference]
    settings.table("fourier-basis", ["n", "as it is", "patched", "gain", "e_λ"], [row])


def _lattice_pass(side: int) -> tuple[float, float, int, float]:
    """The times of the solve and of the pass, the peak memory, and the error of a sum rule."""
    a = models.disordered(side)
    solve, (w, q) = timed(lambda: hsdc.eigh(a))
    weights = np.stack([w < np.median(w), w])
    ratios, densities = np.empty(len(w)), np.zeros((2, len(w)))

    def one_pass() -> None:
        for columns, block in q.column_blocks():
            block *= block
            ratios[columns] = np.einsum("ij,ij->j", block, block)
            densities[:] += np.einsum("kj,ij->ki", weights[:, columns], block)

    elapsed = timed(one_pass)[0]
    return solve, elapsed, _memory("VmHWM"), np.abs(densities[1] - a.diagonal()).max() / w[-1]


def lattice_pass(settings: Settings) -> None:
    """All participation ratios and the density at half filling. Σⱼ λⱼ Qᵢⱼ² must be Aᵢᵢ."""
    side = settings.pick(40, 256)
    solve, elapsed, peak, miss = _in_own_process(_lattice_pass, side)
    head = ["lattice", "solve", "all ratios and a density", "over the solve", "peak memory"]
    row = [f"{side} × {side}", seconds(solve), seconds(elapsed), f"{elapsed / solve:.2f}"]
    row += [format_bytes(peak), error(miss)]
    settings.table("lattice-pass", [*head, "error of the diagonal"], [row])
