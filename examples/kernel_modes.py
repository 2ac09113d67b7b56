"""The eigenpairs of a kernel matrix: the Karhunen–Loève expansion of Brownian motion."""

from typing import Any

import numpy as np

import hsdc


def brownian_modes(n: int, count: int) -> Any:
    """The largest eigenpairs of the covariance min(s, t) on n points, scaled as a quadrature."""
    t = np.arange(1, n + 1) / n
    covariance = hsdc.HODLRMatrix.from_function(
        lambda i, j: np.minimum.outer(t[i], t[j]) / n, (n, n)
    )
    return hsdc.eigh(covariance, subset_by_index=(n - count, n - 1))


if __name__ == "__main__":
    variances, modes = brownian_modes(20_000, 4)
    print("variances:        ", variances[::-1])
    print("as n goes to ∞:   ", 1 / ((np.arange(4) + 0.5) * np.pi) ** 2)
