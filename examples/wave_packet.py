"""A wave packet on a chain.

A quantum state evolves as ψ(t) = exp(−iHt) ψ(0). `result.function` applies that exponential in one
step, however long the time. Here H is a tight-binding chain of 100,000 sites.
"""

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

import hsdc


def evolve(start: NDArray[np.complex128], time: float) -> NDArray[np.complex128]:
    n = len(start)
    result = hsdc.eigh_tridiagonal(np.zeros(n), -np.ones(n - 1))
    return np.asarray(result.function(lambda energy: np.exp(-1j * energy * time)) @ start)


def main(n: int = 100_000) -> Figure:
    sites = np.arange(n)
    packet = np.exp(-(((sites - 0.2 * n) / (0.02 * n)) ** 2) + 1j * np.pi / 2 * sites)
    figure = Figure((7, 3), layout="constrained")
    ax = figure.subplots()
    for time in (0, n // 8, n // 4):
        density = np.abs(evolve(packet / np.linalg.norm(packet), time)) ** 2
        print(f"t = {time}: the centre is at site {density @ sites:.0f}; the velocity is 2.")
        ax.plot(sites, density, label=f"t = {time:,}")
    ax.set(xlabel="site", ylabel="|ψ|²")
    ax.legend(frameon=False)
    return figure


if __name__ == "__main__":
    main().savefig("wave_packet.png")
