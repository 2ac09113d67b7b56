"""Problems from physics and finite elements, for the benchmarks and the tests."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline
from scipy.spatial import Delaunay

import hsdc
from hsdc._base.arrays import Array


def tridiagonal(n: int, d: ArrayLike, e: ArrayLike) -> Any:
    return sp.diags_array([e, d, e], offsets=[-1, 0, 1], shape=(n, n), dtype=float).tocsr()


def with_diagonal(a: Any, rows: ArrayLike, values: ArrayLike) -> Any:
    a = a.tolil()
    a[rows, rows] = values
    return a.tocsr()


def assemble(blocks: Array, places: Array) -> Any:
    """The sum of square blocks, each in the rows and columns of its `places`."""
    rows, cols = np.broadcast_arrays(places[:, :, None], places[:, None, :])
    return sp.coo_array((blocks.ravel(), (rows.ravel(), cols.ravel()))).tocsr()


def chain(blocks: Array, step: int) -> Any:
    count, size, _ = blocks.shape
    return assemble(blocks, step * np.arange(count)[:, None] + np.arange(size))


def rod(h: Array, density: Array | float = 1.0) -> tuple[Any, Any]:
    """K and M of linear elements with lengths `h`, both ends free."""
    k = np.multiply.outer(1 / h, [[1, -1], [-1, 1]])
    m = np.multiply.outer(density * h / 6, [[2, 1], [1, 2]])
    return chain(k, 1), chain(m, 1)


def penalised_rod(count: int, penalty: float) -> tuple[Any, Any]:
    """A unit rod whose right end is held by a penalty."""
    k, m = rod(np.full(count, 1 / count))
    return with_diagonal(k, count, k[count, count] + penalty), m


def atom() -> tuple[Any, Any]:
    """Hydrogen's radial equation on a logarithmic grid."""
    x, h = np.linspace(-8, np.log(60), 300, retstep=True)
    r = np.exp(x)
    return tridiagonal(300, 1 / h**2 + 1 / 8 - r, -0.5 / h**2), sp.diags_array(r * r)


def cantilever(count: int) -> list[Any]:
    """Stiffness, mass and geometric stiffness of a unit beam in Hermite elements."""
    h = 1 / count
    k = [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]
    m = [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]
    g = [[36, 3, -36, 3], [3, 4, -3, -1], [-36, -3, 36, -3], [3, -1, -3, 4]]
    units = np.outer([1, h, 1, h], [1, h, 1, h])
    return [
        chain(np.tile(units * element * factor, (count, 1, 1)), 2)[2:, 2:]
        for element, factor in [(k, h**-3), (m, h / 420), (g, 1 / (30 * h))]
    ]


def splines(order: int, breaks: Array) -> tuple[Any, Any]:
    """K and M of −u″ in B-splines that vanish at both ends."""
    knots = np.r_[[breaks[0]] * (order - 1), breaks, [breaks[-1]] * (order - 1)]
    nodes, weights = np.polynomial.legendre.leggauss(order)
    half = np.diff(breaks)[:, None] / 2
    x, w = (breaks[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()
    values = BSpline.design_matrix(x, knots, order - 1)
    # The derivative of a spline is one of lower order, with differences for coefficients.
    factors = (order - 1) / (knots[order:-1] - knots[1:-order])
    differences = sp.diags_array(
        [-factors, factors], offsets=[0, 1], shape=(len(factors), len(factors) + 1)
    )
    slopes = BSpline.design_matrix(x, knots[1:-1], order - 2) @ differences
    k, m = (sp.csr_array(v.T @ sp.diags_array(w) @ v)[1:-1, 1:-1] for v in (slopes, values))
    return (k + k.T) / 2, (m + m.T) / 2


def lattice(side: int, periodic: bool = False) -> Any:
    line = tridiagonal(side, 2, -1).tolil()
    if periodic:
        line[0, -1] = line[-1, 0] = -1
    return sp.kronsum(line, line, format="csr")


def disordered(side: int) -> Any:
    potential = np.random.default_rng(0).uniform(-0.05, 0.05, side**2)
    return lattice(side) + sp.diags_array(potential)


def membrane(side: int) -> tuple[Any, Any]:
    """K and M of linear elements on a triangulation of side² jittered points, with a free edge."""
    points = np.indices((side, side)).reshape(2, -1).T.astype(float)
    is_inner = ((points > 0) & (points < side - 1)).all(axis=1)
    points[is_inner] += np.random.default_rng(0).uniform(-0.3, 0.3, (is_inner.sum(), 2))
    triangles = Delaunay(points).simplices
    edges = np.roll(points[triangles], 1, axis=1) - np.roll(points[triangles], 2, axis=1)
    areas = np.abs(np.linalg.det(edges[:, :2]))[:, None, None] / 2
    k = edges @ edges.transpose(0, 2, 1) / (4 * areas)
    return assemble(k, triangles), assemble(areas * (1 + np.eye(3)) / 12, triangles)


def matern(n: int) -> hsdc.HODLRMatrix:
    """The Matérn 3/2 kernel of length 0.1 on sorted random points in [0, 1], plus 1e-6 I."""
    x = np.sort(np.random.default_rng(0).random(n)) * 3**0.5 / 0.1

    def entries(i: Array, j: Array) -> Array:
        distance = np.abs(x[i, None] - x[j])
        return np.asarray((1 + distance) * np.exp(-distance) + 1e-6 * (i[:, None] == j))

    return hsdc.HODLRMatrix.from_function(entries, (n, n))


def elastic_block(*nodes: int) -> tuple[Any, Any]:
    """K and M of trilinear bricks with Poisson's ratio 0.3, clamped on one face."""
    lines = []
    for count, held in zip(nodes, (1, 0, 0), strict=True):
        stiffness, mass = rod(np.ones(count - 1))
        slope = chain(np.tile([[-0.5, -0.5], [0.5, 0.5]], (count - 1, 1, 1)), 1)
        lines.append([x[held:, held:] for x in (mass, slope.T.tocsr(), slope, stiffness)])

    def integral(i: int, j: int) -> Any:
        """Of ∂ᵢu ∂ⱼv, with no derivative for an index of −1."""
        x, y, z = (line[2 * (axis == i) + (axis == j)] for axis, line in enumerate(lines))
        return sp.kron(x, sp.kron(y, z, "csr"), "csr")

    def block(i: int, j: int) -> Any:
        shear = sum(integral(axis, axis) for axis in range(3)) if i == j else 0
        place = sp.coo_array(([1.0], ([i], [j])), shape=(3, 3))
        return sp.kron(1.5 * integral(i, j) + integral(j, i) + shear, place, "csr")

    k = sum(block(i, j) for i in range(3) for j in range(3))
    return k, sp.kron(integral(-1, -1), sp.eye_array(3), "csr")


def anderson(side: int, width: float) -> Any:
    """Hopping on a square lattice, with energies uniform in ±width / 2."""
    hop = tridiagonal(side, 0, -1)
    energies = np.random.default_rng(0).uniform(-width / 2, width / 2, side**2)
    return sp.csr_array(sp.kronsum(hop, hop) + sp.diags_array(energies))


def edge_elements(side: int, grading: float = 1) -> tuple[Any, Any]:
    """Curl-curl and lumped mass on the edges of a grid of side² nodes. Gradients have no curl.

    The widths of the cells grow by the factor `grading` from one corner to the other.
    """
    widths = np.geomspace(1, grading, side - 1)
    duals, same = np.convolve(widths, [0.5, 0.5]), sp.eye_array(side - 1)
    step = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(side - 1, side))
    curl = sp.hstack([sp.kron(same, step), -sp.kron(step, same)])
    masses = np.r_[np.kron(1 / widths, duals), np.kron(duals, 1 / widths)]
    stiffness = curl.T @ sp.diags_array(1 / np.kron(widths, widths)) @ curl
    return sp.csr_array(stiffness), sp.diags_array(masses, format="csr")
