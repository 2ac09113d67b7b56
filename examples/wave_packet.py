"""A wave packet on a tight-binding chain: ψ(t) = exp(−iHt) ψ(0), in one step for any t."""

import numpy as np
from numpy.typing import NDArray

import hsdc


def evolve(start: NDArray[np.complex128], time: float) -> NDArray[np.complex128]:
    n = len(start)
    result = hsdc.eigh_tridiagonal(np.zeros(n), -np.ones(n - 1))
    return np.asarray(result.function(lambda energy: np.exp(-1j * energy * time)) @ start)


if __name__ == "__main__":
    sites = np.arange(100_000)
    packet = np.exp(-(((sites - 20_000) / 300) ** 2) + 1j * np.pi / 2 * sites)
    density = np.abs(evolve(packet / np.linalg.norm(packet), 25_000)) ** 2
    print(f"The centre moved from site 20000 to {density @ sites:.0f}; the group velocity is 2.")
