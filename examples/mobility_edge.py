"""Extended and localised states of a quasi-periodic chain.

A pass with `Q.column_blocks()` measures how far every eigenvector spreads, without holding them
all. The chain is the generalised Aubry–André model: hopping 1 and the potential
2λ cos θ / (1 − α cos θ), where θ advances by an irrational angle from site to site. States below
the *mobility edge* E = 2 (1 − λ) / α are extended, and those above it are localised.
"""

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

import hsdc

ALPHA = 0.5


def mobility_edge(strength: NDArray[np.float64]) -> NDArray[np.float64]:
    return 2 * (1 - strength) / ALPHA


def states(n: int, strength: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The energies, and Σ |ψ|⁴ for each: about 1 / n if it is extended, and 1 if localised."""
    cosines = np.cos(np.pi * (5**0.5 - 1) * np.arange(n) + 1)
    potential = 2 * strength * cosines / (1 - ALPHA * cosines)
    energies, q = hsdc.eigh_tridiagonal(potential, np.ones(n - 1))
    ratios = np.empty(n)
    for columns, block in q.column_blocks():
        ratios[columns] = np.square(block * block).sum(axis=0)
    return energies, ratios


def main(n: int = 1597) -> Figure:
    strengths = np.linspace(0.05, 1.6, 32)
    energies, ratios = np.stack([states(n, strength) for strength in strengths], axis=1)
    print(f"Measured {ratios.size} states.")
    figure = Figure((7, 4), layout="constrained")
    ax = figure.subplots()
    dots = ax.scatter(np.repeat(strengths, n), energies, 12, ratios, marker="s", norm="log")
    ax.plot(strengths, mobility_edge(strengths), "r", label="E = 2 (1 − λ) / α")
    ax.set(xlabel="strength λ", ylabel="energy E")
    ax.legend()
    figure.colorbar(dots, label="inverse participation ratio")
    return figure


if __name__ == "__main__":
    main().savefig("mobility_edge.png")
