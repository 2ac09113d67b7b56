"""Whole jobs of libraries that call `eigsh`, as they are and within `hsdc.linalg.patch`.

Each job starts from its points or its mesh, and ends with the numbers that its user reads.
"""

from __future__ import annotations

import importlib
import logging
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.spatial import ConvexHull

import hsdc.linalg
from bench.eigsh import noting_solvers
from bench.measure import timed
from bench.report import Settings, error, seconds
from hsdc._base.arrays import Array


def _embedding(n: int, dimensions: int) -> Array:
    """Of a Swiss roll in three dimensions, and of a cloud in more. The signs are fixed."""
    from sklearn.datasets import make_swiss_roll
    from sklearn.manifold import SpectralEmbedding

    points = np.random.default_rng(0).standard_normal((n, dimensions))
    if dimensions == 3:
        points = make_swiss_roll(n, random_state=0)[0]
    return np.asarray(SpectralEmbedding(2, n_neighbors=10, random_state=0).fit_transform(points))


def _fourier_basis(n: int, k: int) -> Array:
    from pygsp import graphs

    logging.getLogger("pygsp.graphs.nngraphs.nngraph").disabled = True
    graph = graphs.Sensor(n, seed=0)
    graph.compute_fourier_basis(k)
    return np.asarray(graph.e)


def _shape_spectrum(n: int, k: int) -> Array:
    """Of a bumpy ellipsoid."""
    from lapy import TriaMesh, shapedna

    z, angle = 1 - (2 * np.arange(n) + 1) / n, np.pi * (3 - 5**0.5) * np.arange(n)
    sphere = np.c_[np.sqrt(1 - z * z) * np.cos(angle), np.sqrt(1 - z * z) * np.sin(angle), z]
    points = sphere * [30, 40, 60] * (1 + 0.1 * np.sin(5 * sphere).prod(axis=1))[:, None]
    mesh = TriaMesh(points, ConvexHull(sphere).simplices)
    return np.asarray(shapedna.compute_shapedna(mesh, k=k)["Eigenvalues"])


def _modes(cells: int, k: int, is_solid: bool) -> Array:
    """Of a clamped steel block, or of an L-shaped membrane in quadratic elements."""
    import skfem
    from skfem.helpers import dot
    from skfem.models import elasticity, poisson

    if is_solid:
        edges = (np.linspace(0, size, round(size * cells) + 1) for size in (4, 1, 0.8))
        basis = skfem.Basis(
            skfem.MeshTet.init_tensor(*edges), skfem.ElementVector(skfem.ElementTetP1())
        )
        stiffness = elasticity.linear_elasticity(*elasticity.lame_parameters(2e11, 0.3))
        mass = skfem.BilinearForm(lambda u, v, _: 7850 * dot(u, v))
        fixed = basis.get_dofs(lambda x: x[0] == 0)
    else:
        mesh = skfem.MeshTri.init_lshaped().refined(cells.bit_length() - 1)
        basis, stiffness, mass = (
            skfem.Basis(mesh, skfem.ElementTriP2()),
            poisson.laplace,
            poisson.mass,
        )
        fixed = basis.get_dofs()
    system = skfem.condense(stiffness.assemble(basis), mass.assemble(basis), D=fixed)
    solver = skfem.utils.solver_eigen_scipy_sym(k=k, sigma=0)
    return np.asarray(skfem.solve(*system, solver=solver)[0])


def _jobs(scale: float) -> list[tuple[str, str, Callable[[], Array]]]:
    """The module that a job needs, its description, and the job."""
    jobs: list[tuple[str, str, Callable[[], Array]]] = []
    for size, dimensions in ((2000, 3), (100_000, 3), (5000, 20)):
        n, shape = int(size * scale), "a Swiss roll" if dimensions == 3 else "20 dimensions"
        work = f"scikit-learn, `SpectralEmbedding` of {n:,} points in {shape}"
        jobs.append(("sklearn.manifold", work, partial(_embedding, n, dimensions)))
    for size, k in ((1000, 20), (20_000, 50)):
        work = f"PyGSP, {k} Fourier modes of a sensor graph with {int(size * scale):,} nodes"
        jobs.append(("pygsp", work, partial(_fourier_basis, int(size * scale), k)))
    for size, k in ((10_000, 10), (150_000, 50)):
        work = f"LaPy, {k} eigenvalues of a surface with {int(size * scale):,} vertices"
        jobs.append(("lapy", work, partial(_shape_spectrum, int(size * scale), k)))
    cells = 64 if scale == 1 else 8
    work = f"scikit-fem, 10 modes of a membrane with {12 * cells**2 - 8 * cells + 1:,} unknowns"
    jobs.append(("skfem", work, partial(_modes, cells, 10, False)))
    cells = 15 if scale == 1 else 5
    unknowns = 12 * cells * (cells + 1) * (round(0.8 * cells) + 1)
    work = f"scikit-fem, 10 modes of a solid with {unknowns:,} unknowns"
    jobs.append(("skfem", work, partial(_modes, cells, 10, True)))
    return jobs


def clients(settings: Settings) -> None:
    """A library that is not installed is left out."""
    rows = []
    for module, work, job in _jobs(settings.pick(0.05, 1)):
        try:
            importlib.import_module(module)
        except ImportError as missing:
            print(f"left out: {work} ({missing})\n")
            continue
        theirs, usual = timed(job, 1)
        with hsdc.linalg.patch(), noting_solvers() as solvers:
            ours, found = timed(job, 1)
        difference = np.abs(found - usual).max() / np.abs(usual).max()
        cells = seconds(ours), seconds(theirs), f"{ours / theirs:.2f}", error(difference)
        rows.append([work, ", ".join(sorted(solvers)), *cells])
    head = ["job", "solved by", "patched", "as it is", "share", "difference"]
    settings.table("clients", head, rows)
