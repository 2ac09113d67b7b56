"""A quadrature rule with 100,000 nodes.

The Gauss–Legendre nodes are the eigenvalues of a tridiagonal matrix, and the weights come from the
first entries of its eigenvectors (Golub and Welsch). `Q[0, :]` gives that row without the others.
The rule integrates cos(ω x) to rounding level until ω reaches twice the number of nodes.
"""

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

import hsdc


def gauss_legendre(n: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The nodes and weights on [−1, 1]."""
    nodes, q = hsdc.eigh_banded(hsdc.gallery.legendre(n), tol=1e-13)
    return nodes, 2 * q[0, :] ** 2


def main(n: int = 100_000) -> Figure:
    x, weights = gauss_legendre(n)
    omegas = np.linspace(0.02, 2.5, 125) * n
    errors = [abs(weights @ np.cos(omega * x) - 2 * np.sin(omega) / omega) for omega in omegas]
    print(f"∫ cos({omegas[24]:.0f} x) dx has an error of {errors[24]:.1e}.")
    figure = Figure((7, 3), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.plot(x, n * weights)
    left.set(xlabel="node", ylabel="weight × n")
    right.semilogy(omegas / n, errors, ".")
    right.set(xlabel="ω / n", ylabel="error of ∫ cos(ω x) dx")
    return figure


if __name__ == "__main__":
    main().savefig("quadrature.png")
