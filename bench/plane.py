"""A Gaussian process in the plane: a Matérn kernel, by hsdc, by dense Cholesky and by george."""

from __future__ import annotations

import importlib.util
import multiprocessing
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
from scipy.spatial.distance import cdist

import hsdc
from bench.measure import timed
from bench.report import Settings, error, seconds
from hsdc._base.arrays import Array
from hsdc._base.runtime import format_bytes

LENGTH, NOISE, TOL = 0.1, 0.01, 1e-6

#: Seconds to build and to factor, bytes of the factor, a solver, and the log-determinant.
Factored = tuple[float | None, float, int | None, Callable[[Array], Any], float]


def _matern(x: Array, i: Array, j: Array) -> Array:
    """Matérn 3/2, with noise on the diagonal."""
    r = cdist(x[i], x[j]) * (3**0.5 / LENGTH)
    return np.asarray((1 + r) * np.exp(-r) + NOISE * (i[:, None] == j))


def _hsdc(x: Array) -> Factored:
    build, k = timed(
        lambda: hsdc.HODLRMatrix.from_function(partial(_matern, x), (len(x),) * 2, TOL)
    )
    factor, r = timed(k.cholesky)

    def solve(y: Array) -> Any:
        return r.solve_triangular(r.solve_triangular(y, trans="C", lower=False), lower=False)

    return build, factor, r.nbytes, solve, 2 * np.log(r.diagonal()).sum()


def _lapack(x: Array) -> Factored:
    n = len(x)

    def upper_triangle() -> Array:
        k = np.zeros((n, n), order="F")
        for j in np.array_split(np.arange(n), n // 20):
            k[: j[-1] + 1, j[0] : j[-1] + 1] = _matern(x, j, np.arange(j[-1] + 1)).T
        return k

    build, k = timed(upper_triangle)
    factor, c = timed(lambda: scipy.linalg.cho_factor(k, overwrite_a=True, check_finite=False))
    solve = partial(scipy.linalg.cho_solve, c, check_finite=False)
    return build, factor, k.nbytes, solve, 2 * np.log(c[0].diagonal()).sum()


def _george(x: Array) -> Factored:
    import george

    solver = george.HODLRSolver(george.kernels.Matern32Kernel(LENGTH**2, ndim=2), tol=TOL)
    factor = timed(lambda: solver.compute(x, np.full(len(x), NOISE**0.5)))[0]
    return None, factor, None, solver.apply_inverse, solver.log_determinant


def _measure(method: Callable[[Array], Factored], x: Array, pipe: Any) -> None:
    n = len(x)
    y, some = np.sin(6 * x[:, 0]) * np.cos(4 * x[:, 1]), np.arange(0, n, n // 200)
    build, factor, size, solve, logdet = method(x)
    elapsed, weights = timed(lambda: solve(y))
    residual = np.abs(_matern(x, some, np.arange(n)) @ np.ravel(weights) - y[some]).max()
    memory = "–" if size is None else format_bytes(size)
    times = build, factor, (build or 0) + factor, elapsed
    pipe.send([*map(seconds, times), memory, error(residual), f"{logdet:.4f}"])


def _cells(method: Callable[[Array], Factored], x: Array, limit: int) -> list[str]:
    """Runs in a process of its own, which is stopped after `limit` seconds."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_measure, args=(method, x, theirs))
    process.start()
    theirs.close()
    try:
        return list(ours.recv()) if ours.poll(limit) else [*"––", f"over {limit} s", *"––––"]
    except EOFError:
        return [*"––", "failed", *"––––"]
    finally:
        process.kill()
        process.join()


def plane(settings: Settings) -> None:
    """All methods get the points in the order of `order_points`, which george needs too."""
    n = settings.pick(1500, 20_000)
    x = np.random.default_rng(0).uniform(size=(n, 2))
    x = x[hsdc.order_points(x)[0]]
    methods = [("hsdc", _hsdc, 70), ("LAPACK", _lapack, 95)]
    if importlib.util.find_spec("george"):
        methods.append(("george", _george, 70))
    else:
        print("plane: the rival's row needs `pip install george`")
    rows = [[f"{n:,}", name, *_cells(method, x, limit)] for name, method, limit in methods]
    head = ["n", "by", "build", "factor", "both", "solve", "factor's size", "residual", "log det"]
    settings.table("plane", head, rows)
