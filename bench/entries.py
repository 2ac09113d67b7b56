"""Whole jobs that need every entry of Q: a Fourier basis, and a pass over a large lattice."""

from __future__ import annotations

import importlib.util

import numpy as np
import scipy.sparse as sp

import hsdc
import hsdc.linalg
from bench import models
from bench.measure import in_own_process, peak_memory, read_sparse, timed
from bench.report import Settings, error, seconds, times
from hsdc._base.arrays import Array
from hsdc._base.runtime import format_bytes


def fourier_basis(settings: Settings) -> None:
    """PyGSP's `compute_fourier_basis`, as it is and within `hsdc.linalg.patch`."""
    laplacian = models.lattice(40) if settings.quick else read_sparse("airfoil")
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
    return solve, elapsed, peak_memory(), np.abs(densities[1] - a.diagonal()).max() / w[-1]


def lattice_pass(settings: Settings) -> None:
    """All participation ratios and the density at half filling. Σⱼ λⱼ Qᵢⱼ² must be Aᵢᵢ."""
    side = settings.pick(40, 256)
    solve, elapsed, peak, miss = in_own_process(_lattice_pass, side)
    head = ["lattice", "solve", "all ratios and a density", "over the solve", "peak memory"]
    row = [f"{side} × {side}", seconds(solve), seconds(elapsed), f"{elapsed / solve:.2f}"]
    row += [format_bytes(peak), error(miss)]
    settings.table("lattice-pass", [*head, "error of the diagonal"], [row])
