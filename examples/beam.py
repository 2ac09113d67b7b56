"""The modes of a beam.

A simply supported Euler–Bernoulli beam is cut into cubic finite elements. `hsdc.eigh` finds the
five lowest modes of its stiffness and mass matrices, and their frequencies agree with beam theory.
"""

from typing import Any

import numpy as np
import scipy.sparse
from matplotlib.figure import Figure

import hsdc

# Element matrices for a deflection and a slope at each end, the slope times the element's length.
STIFFNESS = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
MASS = np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]) / 420


def assemble(element: Any, count: int) -> Any:
    unknowns = 2 * np.arange(count)[:, None] + np.arange(4)
    places = np.repeat(unknowns, 4, axis=1).ravel(), np.tile(unknowns, 4).ravel()
    matrix = scipy.sparse.csr_array((np.tile(element.ravel(), count), places))
    free = np.delete(np.arange(2 * count + 2), [0, 2 * count])  # no deflection at the supports
    return matrix[free][:, free]


def modes(elements: int) -> Any:
    """For a beam of unit length, stiffness and density. The eigenvalues are ω² ≈ (kπ)⁴."""
    k, m = assemble(STIFFNESS * elements**3, elements), assemble(MASS / elements, elements)
    return hsdc.eigh(k, m, subset_by_index=(0, 4))


def main(elements: int = 200) -> Figure:
    squares, shapes = modes(elements)
    figure = Figure((7, 3), layout="constrained")
    ax = figure.subplots()
    for k in range(1, 6):
        found, theory = np.sqrt(squares[k - 1]), (k * np.pi) ** 2
        print(f"mode {k}: ω = {found:.6f}; beam theory gives {theory:.6f}")
        deflection = np.pad(shapes[1:-1:2, k - 1], 1)
        ax.plot(np.linspace(0, 1, elements + 1), k + 0.3 * deflection)
    ax.set(xlabel="position along the beam", ylabel="mode")
    return figure


if __name__ == "__main__":
    main().savefig("beam.png")
