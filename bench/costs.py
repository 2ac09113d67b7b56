"""Fits the rates of the cost model to this machine, which must be otherwise idle."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any, NamedTuple
from unittest.mock import Mock, patch

import numpy as np
import scipy.linalg
import scipy.optimize
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, eigsh, splu

import hsdc
from bench import models
from bench.measure import timed, toeplitz_diagonals
from bench.report import Settings, seconds, times
from hsdc import gallery
from hsdc._api.arguments import checked_request
from hsdc._base.arrays import Array
from hsdc._base.runtime import blas_threads, team
from hsdc._engines import secular
from hsdc._engines.costs import arpack, drivers, rates
from hsdc._engines.costs.factors import minimum_degree_seconds
from hsdc._engines.costs.secular import tree_seconds
from hsdc._engines.costs.subset import product_seconds
from hsdc._engines.pencil import Pencil
from hsdc._engines.pencil.operator import Lanczos
from hsdc._engines.pencil.stored import StoredPencil
from hsdc._engines.registry import ENGINES
from hsdc._engines.request import DEFAULT_TOL, Request, Subset
from hsdc._engines.secular.dissection import dissect
from hsdc._matrices.inputs import as_matrix
from hsdc._results.eigenvectors import Eigenvectors

NAMES = [name for name in vars(rates) if name.isupper()]


class Case(NamedTuple):
    model: str
    label: str
    predict: Callable[[], float]
    run: Callable[[], object]


def amounts(predict: Callable[[], float]) -> Array:
    """Of each rate: the seconds that the model gives if that rate is 1 and all others are 0."""
    found = []
    with patch.dict(vars(rates), dict.fromkeys(NAMES, 0.0)):
        for name in NAMES:
            with patch.object(rates, name, 1.0):
                found.append(predict())
    return np.array(found)


def fit(work: Array, measured: Array) -> Array:
    """The rates ≥ 0 that minimise Σ (work @ rates / measured − 1)². Those without work are 0."""
    relative = work / measured[:, None]
    norms = np.linalg.norm(relative, axis=0)
    norms[norms == 0] = 1
    scaled, _ = scipy.optimize.nnls(relative / norms, np.ones(len(measured)))
    return np.asarray(scaled / norms)


def _band(n: int, width: int) -> Array:
    return gallery.toeplitz(n, toeplitz_diagonals(width))


def _dense(n: int) -> Array:
    """It is definite."""
    a = np.random.default_rng(n).standard_normal((n, n))
    return np.asarray(a + a.T + 4 * n**0.5 * np.eye(n))


def _solid(side: int) -> Any:
    """A box with three different edges, so that few eigenvalues are multiple."""
    x, y, z = (models.tridiagonal(side + more, 2, -1) for more in range(3))
    return sp.kronsum(sp.kronsum(x, y), z, format="csr")


def _problem(*matrices: Any) -> Pencil:
    a, *b = (as_matrix(matrix, "a", True, DEFAULT_TOL) for matrix in matrices)
    return Pencil(a, b[0] if b else None)


def _request(
    method: str, k: int = 0, vectors: bool = True, options: Any = None, workers: int | None = None
) -> Request:
    """For the lowest `k` eigenvalues, or all if it is 0."""
    subset = Subset(0, k) if k else Subset()
    return checked_request(subset, not vectors, None, method, options, workers, None)


def _label(kind: str, n: int, k: int, vectors: bool) -> str:
    return f"{kind}, n = {n:,}, {k or 'all'} {'pairs' if vectors else 'values'}"


def _engine(
    method: str, kind: str, *matrices: Any, k: int = 0, vectors: bool = True, options: Any = None
) -> Case:
    """What the choice prepares in the problem is not timed, since it is spent by then."""
    pencil, request = _problem(*matrices), _request(method, k, vectors, options)

    def predict() -> float:
        cost = ENGINES[method].cost(pencil, request)
        while cost.refine:
            cost = cost.refine()
        return cost.seconds

    label = _label(kind, pencil.a.shape[0], k, vectors)
    return Case(method, label, predict, partial(ENGINES[method].solve, pencil, request))


def _on_band(method: str, n: int, width: int, **keywords: Any) -> Case:
    return _engine(method, f"b = {width}", gallery.to_sparse(_band(n, width)), **keywords)


def _lapack(settings: Settings) -> Iterator[Case]:
    for n, vectors in product(settings.pick([150], [150, 400, 1000, 2000]), (True, False)):
        yield _engine("lapack", "dense", _dense(n), vectors=vectors)
        yield _engine("lapack", "dense pair", _dense(n) - 1, _dense(n), vectors=vectors)
    for n in settings.pick([200], [60, 200, 1000, 4000]):
        yield _on_band("lapack", n, 1)
        yield from (_on_band("lapack", n, width, vectors=False) for width in (1, 4, 32))
    for n, k in settings.pick([(1000, 10)], [(2000, 10), (8000, 300), (30_000, 40)]):
        yield from (_on_band("lapack", n, 1, k=k, vectors=vectors) for vectors in (True, False))


def _secular(settings: Settings) -> Iterator[Case]:
    for n, width in product(settings.pick([400], [200, 2000, 20_000]), (1, 4, 16)):
        yield _on_band("secular", n, width)
    for side in settings.pick([16], [20, 50, 100]):
        yield _engine("secular", "membrane", *models.membrane(side))
    for side in settings.pick([5], [8, 14]):
        yield _engine("secular", "solid", _solid(side))
    for n in settings.pick([400], [1000, 4000, 16_000]):
        yield _engine("secular", "kernel", models.matern(n))


def _trees(settings: Settings) -> Iterator[Case]:
    def build(a: Any) -> object:
        return dissect(_problem(a), _request("secular"))

    for side in settings.pick([30], [30, 100, 300]):
        n, run = side**2, partial(build, models.lattice(side))
        yield Case("separator tree", f"lattice, n = {n:,}", partial(tree_seconds, n), run)


def _sdc(settings: Settings) -> Iterator[Case]:
    for n, width in settings.pick(
        [(1200, 1)], [(100, 1), (2000, 1), (8000, 1), (4000, 4), (3000, 12)]
    ):
        yield _on_band("sdc", n, width)
    for n, width in settings.pick([(400, 1)], [(2000, 1), (3000, 4)]):
        options = hsdc.SDCOptions(sign="cholesky", n_stop=n // 4)
        kind, a = f"b = {width} in HODLR form", gallery.to_sparse(_band(n, width))
        yield _engine("sdc", kind, a, options=options)


def _subset(settings: Settings) -> Iterator[Case]:
    for k in settings.pick([10], [10, 100]):
        for n in settings.pick([500], [500, 30_000]):
            yield _on_band("subset", n, 4, k=k)
        for side in settings.pick([20], [30, 80, 200]):
            yield _engine("subset", "membrane", *models.membrane(side), k=k)
        for side in settings.pick([6], [10, 16, 24]):
            yield _engine("subset", "solid", _solid(side), k=k)
    for n in settings.pick([300], [300, 1000, 2500]):
        yield _engine("subset", "dense", _dense(n), k=10)
    for n, width in settings.pick([(400, 1)], [(2000, 1), (8000, 1), (4000, 16)]):
        a = hsdc.HODLRMatrix.from_banded(_band(n, width))
        yield _engine("subset", f"HODLR of rank {width}", a, k=10)


def _orders(settings: Settings) -> Iterator[Case]:
    for side in settings.pick([30], [100, 300]):
        scaled = _problem(*models.membrane(side)).scaled
        assert isinstance(scaled, StoredPencil)
        with team() as run:
            graph = scaled.core.graph(run)
        predict = partial(minimum_degree_seconds, graph.size, graph.edges)
        yield Case("minimum degree", f"membrane, n = {side**2:,}", predict, graph.minimum_degree)


def _products(settings: Settings) -> Iterator[Case]:
    def steps(pencil: Pencil, size: int) -> object:
        start = np.random.default_rng(0).standard_normal((2, pencil.scaled.n)).T
        return Lanczos(pencil.scaled.stiffness(), start, size).expand_to(size)

    def predict(pencil: Pencil, size: int) -> float:
        return size * product_seconds(pencil.a, size)

    for n, width in product(settings.pick([2000], [2000, 100_000]), (2, 16)):
        pencil, label = _problem(gallery.to_sparse(_band(n, width))), f"b = {width}, n = {n:,}"
        yield Case("products", label, partial(predict, pencil, 40), partial(steps, pencil, 40))


def _on_one_core(
    function: Callable[..., object], *arguments: Any, **keywords: Any
) -> Callable[[], object]:
    def run() -> object:
        with blas_threads(1):
            return function(*arguments, **keywords)

    return run


def _scipy(settings: Settings) -> Iterator[Case]:
    sizes = settings.pick([200], [300, 700, 1400])
    for n, share, vectors in product(sizes, (0, 0.02, 0.2), (True, False)):
        k = int(share * n)
        bounds, asked = (0, k - 1) if k else None, (vectors, k or n)
        select = {"select": "i" if k else "a", "select_range": bounds, "eigvals_only": not vectors}
        e, d = _band(2 * n, 1)
        yield Case(
            "SciPy, tridiagonal",
            _label("b = 1", 2 * n, k, vectors),
            partial(drivers.tridiagonal, 2 * n, 2 * n, not k, *asked),
            _on_one_core(scipy.linalg.eigh_tridiagonal, d, e[1:], **select),
        )
        for width in (2, 16):
            yield Case(
                "SciPy, banded",
                _label(f"b = {width}", n, k, vectors),
                partial(drivers.banded, n, width, n, 8, not k, *asked),
                _on_one_core(scipy.linalg.eig_banded, _band(n, width), **select),
            )
        yield Case(
            "SciPy, dense",
            _label("dense", n, k, vectors),
            partial(drivers.dense, n, 8, False, *asked),
            _on_one_core(
                scipy.linalg.eigh, _dense(n), eigvals_only=not vectors, subset_by_index=bounds
            ),
        )


def _arpack(settings: Settings) -> Iterator[Case]:
    """Its steps are counted, so that only their rates are fitted."""

    def predict(n: int, stored: int, basis: int, steps: int) -> float:
        return steps * arpack.step(n, 8, basis, stored, 0)

    def solving(n: int, entries: float) -> float:
        return arpack.step(n, 8, 0, 0, entries) - arpack.step(n, 8, 0, 0, 0)

    matrices = [("chain", models.tridiagonal(settings.pick(300, 30_000), 2, -1))]
    matrices += [("lattice", models.lattice(side)) for side in settings.pick([12], [20, 70, 200])]
    matrices += [("solid", _solid(side)) for side in settings.pick([5], [8, 12, 20])]
    for kind, a in matrices:
        n, label, columns = a.shape[0], f"{kind}, n = {a.shape[0]:,}", a.tocsc()
        work = StoredPencil(_problem(a).a, None).orders.analysis(6).work
        entries = arpack.factor_entries(work.entries, a.nnz)
        factoring = partial(arpack.factoring, n, 8, entries, work.flops)
        yield Case("SuperLU", label, factoring, _on_one_core(splu, columns))
        solve = _on_one_core(splu(columns).solve, np.ones(n))
        yield Case("SuperLU's solve", label, partial(solving, n, entries), solve)
        for k in (1, 30):
            keywords = {"k": k, "tol": 1e-2, "v0": np.cos(np.arange(n) ** 2)}
            product = Mock(side_effect=a.dot)
            eigsh(LinearOperator(a.shape, product, dtype=float), **keywords)
            model = partial(predict, n, a.nnz, max(2 * k + 1, 20), product.call_count)
            yield Case("ARPACK", f"{label}, k = {k}", model, _on_one_core(eigsh, a, **keywords))


def _forming(settings: Settings) -> Iterator[Case]:
    for side, share in product(settings.pick([20, 36], [30, 50, 70]), (0, 0.05)):
        n, k = side**2, int(share * side**2)
        matrices = {f"b = {width}": gallery.to_sparse(_band(n, width)) for width in (1, 4, 16)}
        for kind, a in (matrices | {"lattice": models.lattice(side)}).items():
            pencil, request = _problem(a), _request("secular", k, workers=1)
            spectrum = secular.solve(pencil, request)
            assert spectrum.factors is not None
            columns = request.subset.pick(spectrum.values)
            q = Eigenvectors(spectrum.factors, columns, spectrum.coordinates)._on_threads(1)
            predict = partial(secular.forming_seconds, pencil, request, k or n)
            yield Case("forming Q", _label(kind, n, k, True), predict, q.toarray)


def cases(settings: Settings) -> Iterator[Case]:
    ours = _lapack, _secular, _trees, _sdc, _subset, _orders, _products
    for family in (*ours, _scipy, _arpack, _forming):
        yield from family(settings)


def _worst(rows: list[int], labels: list[str], ratios: Array) -> str:
    """Of predicted over measured times."""
    with np.errstate(divide="ignore"):
        factors = np.maximum(ratios, 1 / ratios)
    row = max(rows, key=lambda row: factors[row])
    return f"{times(factors[row])} too {'long' if ratios[row] > 1 else 'short'}: {labels[row]}"


def costs(settings: Settings) -> None:
    rows_of: dict[str, list[int]] = {}
    labels, found, timings = [], [], []
    for row, case in enumerate(cases(settings)):
        rows_of.setdefault(case.model, []).append(row)
        found.append(amounts(case.predict))
        timings.append(timed(case.run, settings.pick(0.005, 0.15))[0])
        labels.append(f"{case.label}, {seconds(timings[-1])}")
    work, measured = np.array(found), np.array(timings)
    present, fitted = np.array([getattr(rates, name) for name in NAMES]), fit(work, measured)
    table = [
        [f"`{name}`", f"{old:.2g}", f"{new:.2g}", count]
        for name, old, new, count in zip(
            NAMES, present, fitted, (work > 0).sum(axis=0), strict=True
        )
        if count
    ]
    settings.table("rates", ["rate", "present", "fitted", "cases"], table)
    table = [
        [model, *(_worst(rows, labels, work @ values / measured) for values in (present, fitted))]
        for model, rows in rows_of.items()
    ]
    settings.table("mispredictions", ["model", "worst at present", "worst if fitted"], table)
