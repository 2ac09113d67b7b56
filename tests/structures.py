"""Stiffness and mass matrices whose eigenvalues are known, and exact counts to check them by."""

from fractions import Fraction

import mpmath
import numpy as np
import scipy.sparse as sp


def second_difference(n):
    return sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")


def second_difference_values(n):
    return 4 * np.sin(np.arange(1, n + 1) * np.pi / (2 * n + 2)) ** 2


def grid(m):
    t = second_difference_values(m)
    return sp.kronsum(*[second_difference(m)] * 2, format="csr"), np.sort(t + t[:, None], None)


def membrane(m):
    """K, M and the eigenvalues of bilinear elements on a square."""
    k, t = second_difference(m), second_difference_values(m)
    w, t = 6 * sp.eye_array(m) - k, t / (6 - t)
    stiffness = sp.kron(k, w, "csr") + sp.kron(w, k, "csr")
    return stiffness, sp.kron(w, w, "csr"), np.sort(t + t[:, None], None)


def beam(elements, clamped=True):
    """Hermite elements on the unit interval, with consistent mass."""
    h = 1 / elements
    units = np.outer([1, h, 1, h], [1, h, 1, h])
    k = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]) / h**3
    m = np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]])
    rows = 2 * np.arange(elements)[:, None] + np.arange(4)
    places = np.repeat(rows, 4, axis=1).ravel(), np.tile(rows, 4).ravel()
    free = slice(2 if clamped else 0, None)
    return tuple(
        sp.csr_array((np.tile((part * units).ravel(), elements), places))[free, free]
        for part in (k, m * h / 420)
    )


def exact_count(k, m, shift):
    """The eigenvalues below `shift` of a real narrow band pair as stored, in 50 digits."""
    with mpmath.workdps(50):
        rows = [{} for _ in range(k.shape[0])]
        for matrix, weight in ((k, mpmath.mpf(1)), (m, -mpmath.mpf(shift))):
            upper = sp.triu(matrix, format="coo")
            for i, j, entry in zip(*upper.coords, upper.data.tolist(), strict=True):
                rows[i][j] = rows[i].get(j, 0) + weight * entry
        for i, row in enumerate(rows):
            for j in (j for j in row if j > i):
                multiplier = row[j] / row[i]
                for column in (column for column in row if column >= j):
                    rows[j][column] = rows[j].get(column, 0) - multiplier * row[column]
        return sum(row[i] < 0 for i, row in enumerate(rows))


def exact_product(a, x):
    """In rational arithmetic, for real arrays."""
    rational = np.vectorize(Fraction, otypes=[object])
    return (rational(a) @ rational(x)).astype(float)
