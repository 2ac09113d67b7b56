"""Problems from physics and finite elements, and their low eigenvalues in 50 digits."""

import mpmath
import numpy as np
import scipy.sparse as sp
from scipy.interpolate import BSpline


def tridiagonal(n, d, e):
    return sp.diags_array([np.conj(e), d, e], offsets=[-1, 0, 1], shape=(n, n), dtype=float).tocsr()


def with_diagonal(a, rows, values):
    a = a.tolil()
    a[rows, rows] = values
    return a.tocsr()


def assemble(blocks, overlap):
    """Square blocks along the diagonal, each sharing `overlap` rows with the next."""
    count, size, _ = blocks.shape
    places = (size - overlap) * np.arange(count)[:, None] + np.arange(size)
    rows, cols = np.broadcast_arrays(places[:, :, None], places[:, None, :])
    return sp.coo_array((blocks.ravel(), (rows.ravel(), cols.ravel()))).tocsr()


def rod(h, stiffness=1.0, density=1.0):
    """K and M of linear elements with lengths `h`, both ends free."""
    k = np.multiply.outer(stiffness / h, [[1, -1], [-1, 1]])
    m = np.multiply.outer(density * h / 6, [[2, 1], [1, 2]])
    return assemble(k, 1), assemble(m, 1)


def cantilever(count):
    """Stiffness, mass and geometric stiffness of a unit beam in Hermite elements."""
    h = 1 / count
    k = [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]
    m = [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]
    g = [[36, 3, -36, 3], [3, 4, -3, -1], [-36, -3, 36, -3], [3, -1, -3, 4]]
    units = np.outer([1, h, 1, h], [1, h, 1, h])
    return [
        assemble(np.tile(units * element * factor, (count, 1, 1)), 2)[2:, 2:]
        for element, factor in [(k, h**-3), (m, h / 420), (g, 1 / (30 * h))]
    ]


def splines(order, breaks):
    """K and M of −u″ in B-splines that vanish at both ends."""
    knots = np.r_[[breaks[0]] * (order - 1), breaks, [breaks[-1]] * (order - 1)]
    nodes, weights = np.polynomial.legendre.leggauss(order)
    half = np.diff(breaks)[:, None] / 2
    x, w = (breaks[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()
    basis = BSpline(knots, np.eye(len(knots) - order), order - 1)
    return [sp.csr_array((v.T * w) @ v)[1:-1, 1:-1] for v in (basis(x, 1), basis(x))]


def lattice(side, periodic=False):
    line = tridiagonal(side, 2, -1).tolil()
    if periodic:
        line[0, -1] = line[-1, 0] = -1
    return sp.kronsum(line, line, format="csr")


def count_below(k, m, shift):
    """The eigenvalues of a real banded pair below `shift`, from its pivots in 50 digits."""
    with mpmath.workdps(50):
        n, rows = k.shape[0], [{} for _ in range(k.shape[0])]
        for a, factor in [(k, 1), (sp.eye_array(n) if m is None else m, -mpmath.mpf(shift))]:
            upper = sp.triu(a, format="coo")
            for i, j, value in zip(upper.row, upper.col, upper.data, strict=True):
                rows[i][j] = rows[i].get(j, 0) + factor * mpmath.mpf(value)
        negative = 0
        for i, row in enumerate(rows):
            pivot = row.pop(i)
            negative += pivot < 0
            for p, left in row.items():
                for q in (q for q in row if q >= p):
                    rows[p][q] = rows[p].get(q, 0) - left * row[q] / pivot
        return negative


def assert_lowest(w, k, m=None, tol=1e-9, count=3):
    """Exact counts enclose each of the lowest eigenvalues to a relative `tol`."""
    for i, value in enumerate(w[:count]):
        margin = tol * abs(value)
        assert count_below(k, m, value - margin) <= i < count_below(k, m, value + margin), (
            i,
            value,
        )
