"""What `from_function` finds by sampling: seeded random matrices against their dense form."""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

import hsdc
from bench.report import Settings
from hsdc._base.arrays import Array, estimate_norm

Family = Callable[[np.random.Generator, int, int], Array]


def _distances(
    rng: np.random.Generator, m: int, n: int, dimension: int, order: str = "sorted"
) -> Array:
    def points(count: int) -> Array:
        x = rng.uniform(size=(count, dimension))
        if order == "clustered":
            which = rng.choice(len(centres), count, p=shares)
            x = centres[which] + widths[which, None] * rng.standard_normal(x.shape)
        return x if order == "unsorted" else x[hsdc.order_points(x)[0]]

    centres, widths = rng.uniform(size=(12, dimension)), 10 ** rng.uniform(-3, -1, 12)
    shares = rng.dirichlet(np.full(12, 0.5))
    x = points(m)
    return np.asarray(cdist(x, x if m == n else points(n)))


def _compact(dimension: int, order: str = "sorted") -> Family:
    def wendland(rng: np.random.Generator, m: int, n: int) -> Array:
        r = _distances(rng, m, n, dimension, order) / 10 ** rng.uniform(-2, -0.8)
        return np.asarray(np.square(np.square(np.maximum(1 - r, 0))) * (4 * r + 1))

    return wendland


def _gaussian(dimension: int, order: str) -> Family:
    def gaussian(rng: np.random.Generator, m: int, n: int) -> Array:
        r = _distances(rng, m, n, dimension, order) / 10 ** rng.uniform(-2.5 / dimension, 0)
        return np.asarray(np.exp(-r * r))

    return gaussian


def _matern(rng: np.random.Generator, m: int, n: int) -> Array:
    r = _distances(rng, m, n, 2) / 10 ** rng.uniform(-1.5, 0)
    return np.asarray((1 + r) * np.exp(-r))


def _waves(rng: np.random.Generator, m: int, n: int) -> Array:
    r = _distances(rng, m, n, 1)
    return np.asarray(np.exp(1j * rng.uniform(1, 200) * r) / (r + 10 ** rng.uniform(-4, -1)))


def _patched(height: int, width: int, reach: int | None = None, base: Family = _matern) -> Family:
    """A kernel plus one random patch, at most `reach` from the diagonal."""

    def patched(rng: np.random.Generator, m: int, n: int) -> Array:
        a, i = base(rng, m, n), rng.integers(m - height)
        near = i * n // m + rng.integers(-reach, reach) if reach else rng.integers(n)
        j = np.clip(near, 0, n - width)
        a[i : i + height, j : j + width] += rng.standard_normal((height, width))
        return a

    return patched


def _diagonals(rng: np.random.Generator, m: int, n: int) -> Array:
    return sum((np.eye(m, n, k) for k in rng.integers(-400, 400, 3)), np.eye(m, n))


_SMOOTH = _gaussian(1, "sorted")
FAMILIES: dict[str, Family] = {
    "compact, line": _compact(1),
    "compact, plane": _compact(2),
    "compact, space": _compact(3),
    "compact, clustered": _compact(2, "clustered"),
    "compact, unsorted": _compact(1, "unsorted"),
    "Gaussian, unsorted line": _gaussian(1, "unsorted"),
    "Gaussian, unsorted plane": _gaussian(2, "unsorted"),
    "Gaussian, clustered line": _gaussian(1, "clustered"),
    "Gaussian, clustered plane": _gaussian(2, "clustered"),
    "Matérn, plane": _matern,
    "complex waves": _waves,
    "far diagonals": _diagonals,
    "spike near the diagonal": _patched(1, 1, 250, _SMOOTH),
    "spike anywhere, line": _patched(1, 1, base=_SMOOTH),
    "spike anywhere, plane": _patched(1, 1),
    "patch of 40 × 40": _patched(40, 40, base=_SMOOTH),
    "part of a row": _patched(1, 200, base=_SMOOTH),
    "part of a column": _patched(200, 1, base=_SMOOTH),
}


def _norm(a: Array) -> float:
    return estimate_norm(lambda x: a @ x, lambda x: (x.conj().T @ a).conj().T, a.shape[1])


def trial(name: str, seed: int, sizes: tuple[int, int] = (1200, 2600)) -> tuple[float, float]:
    """The error over tol ‖A‖, infinite if the matrix is refused, and the entries read over all."""
    rng = np.random.default_rng([seed, *name.encode()])
    m = int(rng.integers(*sizes))
    n = m if seed % 3 else int(m * rng.uniform(0.7, 1.3))
    a, tol, read = FAMILIES[name](rng, m, n), 10 ** rng.uniform(-12, -4), []
    if seed % 4 == 3:
        phases = np.exp(2j * np.pi * rng.uniform(size=max(m, n)))
        a = phases[:m, None] * a * phases[:n].conj()

    def entries(i: Array, j: Array) -> Array:
        read.append(len(i) * len(j))
        return np.asarray(a[np.ix_(i, j)])

    try:
        with warnings.catch_warnings(action="ignore"):
            found = hsdc.HODLRMatrix.from_function(entries, (m, n), tol)
    except np.linalg.LinAlgError:
        return np.inf, sum(read) / a.size
    return _norm(found.toarray() - a) / (tol * _norm(a)), sum(read) / a.size


def features(settings: Settings) -> None:
    rows, count = [], settings.pick(1, 12, 4)
    sizes = settings.pick((600, 1200), (1200, 2600), (4000, 6000))
    for name in FAMILIES:
        errors, shares = np.transpose([trial(name, seed, sizes) for seed in range(count)])
        found, refused = errors[errors <= 1], int(np.isinf(errors).sum())
        worst = f"{found.max():.2f}" if len(found) else "–"
        outcomes = len(found), refused, count - len(found) - refused
        rows.append([name, *outcomes, worst, f"{shares.mean():.0%}"])
    head = ["matrices", "within tol", "refused", "missed", "largest error within tol", "read"]
    settings.table("features", head, rows)
