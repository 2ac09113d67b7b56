"""The random problems and requests of the sweep. A seed fixes each of them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator

from bench.models import tridiagonal
from hsdc._base.arrays import Array

#: The most rows of a problem, and how often each bound is drawn. Multipole sums need the last.
_SIZES = {8: 0.15, 40: 0.5, 100: 0.27, 220: 0.06, 450: 0.02}


def _one_of(rng: Generator, choices: Any) -> Any:
    return list(choices)[rng.integers(len(choices))]


def _lattice(n: int, dimensions: int, periodic: bool = False) -> Any:
    side = max(int(n ** (1 / dimensions)), 2)
    line = tridiagonal(side, 0, 1).tolil()
    line[0, -1] = line[-1, 0] = periodic or side == 2
    return reduce(sp.kronsum, [line] * dimensions)


def _from_edges(n: int, first: Array, second: Array) -> Any:
    edges = sp.coo_array((np.ones(len(first)), (first, second)), shape=(n, n))
    return edges + edges.T


def _tree(rng: Generator, n: int) -> Any:
    child = np.arange(1, n)
    parents = rng.integers(child) if rng.integers(2) else (child - 1) // rng.integers(2, 5)
    return _from_edges(n, parents, child)


def _hubs(rng: Generator, n: int) -> Any:
    rim = np.arange(n)
    spokes = _from_edges(n, rng.integers(n, size=3)[rim % rng.integers(1, 4)], rim)
    return spokes + rng.integers(2) * tridiagonal(n, 0, 1)


def _cliques(rng: Generator, n: int) -> Any:
    size = min(n, int(rng.integers(3, 13)))
    first, count = np.diag(np.arange(size) == 0), n // size
    links = _from_edges(count, np.arange(count - 1), np.arange(1, count))
    return sp.kron(sp.eye_array(count), np.ones((size, size))) + sp.kron(links, first)


def _components(rng: Generator, n: int) -> Any:
    part = _one_of(rng, [_tree, _hubs, _cliques])(rng, max(n // 4, 2))
    return sp.block_diag([part, part, _lattice(n // 2, 2), sp.csr_array((1, 1))])


_GRAPHS: dict[str, Callable[[Generator, int], Any]] = {
    "path": lambda rng, n: _lattice(n, 1),
    "grid": lambda rng, n: _lattice(n, 2),
    "torus": lambda rng, n: _lattice(n, int(rng.integers(1, 3)), periodic=True),
    "solid": lambda rng, n: _lattice(n, 3),
    "tree": _tree,
    "hubs": _hubs,
    "cliques": _cliques,
    "components": _components,
}


def _weighted(rng: Generator, graph: Any, weights: str, is_complex: bool) -> Any:
    """A Hermitian matrix on the edges of the graph."""
    upper = sp.triu(graph != 0, 1, format="csr").astype(float)
    upper.eliminate_zeros()
    if weights != "unit":
        upper.data = rng.uniform(0.5, 1.5, upper.nnz)
    if weights == "wide":
        upper.data *= 10 ** rng.uniform(-3, 3, upper.nnz)
    if is_complex:
        upper = upper.astype(complex)
        upper.data *= np.exp(1j * rng.uniform(-1, 1, upper.nnz))
    return sp.csr_array(upper + upper.conj().T)


def _stiffness(rng: Generator, edges: Any, kind: str) -> Any:
    n, degrees = edges.shape[0], abs(edges).sum(axis=0)
    if kind == "adjacency":
        return edges
    if kind == "indefinite":
        return edges + sp.diags_array(rng.uniform(-2, 2, n))
    held = (rng.random(n) < 0.1) | (np.arange(n) == 0)
    springs = {"free": 0, "held": held, "squared": held, "soft": 10 ** -rng.uniform(4, 10)}
    laplacian = sp.diags_array(degrees + springs.get(kind, 0.5)) - edges
    return laplacian @ laplacian if kind == "squared" else laplacian


def _row_scales(rng: Generator, n: int, kind: str, decades: float) -> Array:
    """Their squares span so many decades."""
    patterns: dict[str, Array] = {
        "even": np.zeros(n),
        "smooth": np.linspace(0, 1, n)[:: _one_of(rng, [1, -1])],
        "scattered": rng.random(n),
        "few large": rng.random(n) < 0.1,
        "few small": rng.random(n) > 0.1,
        "halves": np.arange(n) < n // 2,
    }
    shares = patterns[kind]
    return np.asarray(10 ** (decades / 2 * (shares - np.mean(shares).round())))


def _scaled(a: Any, scales: Array, unit: float) -> Any:
    lower = sp.tril(sp.diags_array(scales) @ a @ sp.diags_array(scales), -1) * unit
    return sp.csr_array(
        lower + lower.conj().T + sp.diags_array(a.diagonal().real * scales**2 * unit)
    )


_GRADINGS = ("even", "even", "smooth", "scattered", "few large", "few small", "halves")
_STIFFNESSES = ("held", "held", "shifted", "free", "soft", "squared", "adjacency", "indefinite")


@dataclass(frozen=True)
class Case:
    """A problem as sparse matrices, and how it is put to hsdc. `m` may be None."""

    k: Any
    m: Any
    #: The choices that were drawn, by name.
    traits: dict[str, Any]

    def __str__(self) -> str:
        traits = ", ".join(f"{name}={value}" for name, value in self.traits.items())
        return f"n={self.k.shape[0]}, {traits}"


def case(seed: int) -> Case:
    rng = np.random.default_rng(seed)
    most = rng.choice(list(_SIZES), p=list(_SIZES.values()))
    choices = {
        "graph": _GRAPHS,
        "weights": ("unit", "random", "random", "wide"),
        "complex": (False, False, False, most <= 220),
        "stiffness": _STIFFNESSES,
        "grading": _GRADINGS,
        "penalty": (0, 0, 0, 1e8, 1e16, 1e30),
        "mass": ("none", "none", "diagonal", "consistent", "consistent", "consistent"),
        "mass grading": (*_GRADINGS, "the same"),
        "decades": (3, 8, 16, 24, 40, 100, 200),
        "units": (0, 0, 0, 13, 40),
        "input": ("sparse", "sparse", "sparse", "dense", "dense", "band", "hodlr"),
        "request": ("all", "all", "all", "all", "lowest", "index", "value", "near"),
        "vectors": (True, True, False),
        "method": ("auto",) * 5 + ("secular", "small leaves", "subset", "lapack", "sdc"),
        "tol": (None,) * 6 + (1e-11, 1e-6),
    }
    traits = {name: _one_of(rng, values) for name, values in choices.items()}
    if traits["input"] == "hodlr":  # Its errors go with the norm, in B too.
        traits["mass grading"] = "even"
    graph = _GRAPHS[traits["graph"]](rng, rng.integers(most // 3, most + 1))
    n, decades = graph.shape[0], traits["decades"]
    k = _weighted(rng, graph, traits["weights"], traits["complex"])
    k = _stiffness(rng, k, traits["stiffness"])
    penalties = traits["penalty"] * (rng.random(n) < 0.15) * _one_of(rng, [1, rng.uniform(1, 9, n)])
    scales = _row_scales(rng, n, traits["grading"], decades)
    units = 10.0 ** rng.integers(-traits["units"], traits["units"] + 1, 2)
    k = _scaled(k + sp.diags_array(1.0 * penalties), scales, units[0])
    if traits["mass"] == "none":
        return Case(k, None, traits)
    m = _weighted(rng, graph, _one_of(rng, ["unit", "random"]), traits["complex"])
    own = (abs(m).sum(axis=0) + 0.1) * _one_of(rng, [1.1, 2, 2])
    m = sp.diags_array(own) + m if traits["mass"] == "consistent" else sp.diags_array(own)
    if traits["mass grading"] != "the same":
        scales = _row_scales(rng, n, traits["mass grading"], min(decades, 220 - decades))
    return Case(k, _scaled(m, scales, units[1] if decades <= 40 else 1), traits)
