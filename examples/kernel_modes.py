"""The principal components of Brownian motion.

The covariance min(s, t) is a dense matrix, which `HODLRMatrix.from_function` stores in little
memory. Its leading eigenvectors are the sine waves of the Karhunen–Loève expansion.
"""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

import hsdc


def brownian_modes(n: int, count: int) -> Any:
    """The largest eigenpairs of the covariance min(s, t) on n points, scaled as a quadrature."""
    t = np.arange(1, n + 1) / n
    covariance = hsdc.HODLRMatrix.from_function(
        lambda i, j: np.minimum.outer(t[i], t[j]) / n, (n, n)
    )
    return hsdc.eigh(covariance, subset_by_index=(n - count, n - 1))


def main(n: int = 20_000) -> Figure:
    variances, modes = brownian_modes(n, 4)
    print("variances:     ", variances[::-1])
    print("as n goes to ∞:", 1 / ((np.arange(4) + 0.5) * np.pi) ** 2)
    figure = Figure((7, 3), layout="constrained")
    ax = figure.subplots()
    for variance, mode in zip(variances[::-1], modes.toarray().T[::-1], strict=True):
        height = np.sign(mode[0]) * n**0.5 * mode
        ax.plot(np.arange(1, n + 1) / n, height, label=f"{variance:.4f}")
    ax.set(xlabel="time", ylabel="eigenfunction")
    figure.legend(title="variance", loc="outside right center", frameon=False)
    return figure


if __name__ == "__main__":
    main().savefig("kernel_modes.png")
