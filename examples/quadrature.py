"""Gauss–Legendre quadrature of high order, from the first row of Q (Golub and Welsch)."""

import numpy as np
from numpy.typing import NDArray

import hsdc


def gauss_legendre(n: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The nodes and weights on [−1, 1]."""
    nodes, q = hsdc.eigh_banded(hsdc.gallery.legendre(n), tol=1e-13)
    return nodes, 2 * q[0, :] ** 2


if __name__ == "__main__":
    x, weights = gauss_legendre(100_000)
    print("∫ cos(50000 x) dx:", weights @ np.cos(50_000 * x))
    print("exactly:          ", np.sin(50_000) / 25_000)
