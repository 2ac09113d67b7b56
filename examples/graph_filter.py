"""A filter on a graph.

The eigenvectors of a graph's Laplacian are its Fourier basis. `Q.T @ x` transforms a noisy signal
on a mesh, the high frequencies are set to zero, and a product with `Q` transforms it back.
"""

from typing import Any

import numpy as np
import scipy.sparse
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.sparse.csgraph import laplacian
from scipy.spatial import Delaunay

import hsdc


def mesh(n: int) -> tuple[NDArray[np.float64], Any]:
    """Random points in a square, and the Laplacian of their triangulation."""
    points = np.random.default_rng(0).random((n, 2))
    starts, neighbours = Delaunay(points).vertex_neighbor_vertices
    edges = scipy.sparse.csr_array((np.ones(len(neighbours)), neighbours, starts))
    return points, laplacian(edges)


def signal(points: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(np.sin(7 * points[:, 0]) * np.cos(5 * points[:, 1]))


def low_pass(graph: Any, values: NDArray[np.float64], frequencies: int) -> NDArray[np.float64]:
    _, q = hsdc.eigh(graph)
    spectrum = q.T @ values
    spectrum[frequencies:] = 0
    return np.asarray(q @ spectrum)


def main(n: int = 6000) -> Figure:
    points, graph = mesh(n)
    noisy = signal(points) + 0.5 * np.random.default_rng(1).standard_normal(n)
    views = {"noisy": noisy, "lowest 60 frequencies": low_pass(graph, noisy, 60)}
    figure = Figure((7, 3.6), layout="constrained")
    for ax, (title, values) in zip(figure.subplots(1, 2), views.items(), strict=True):
        error = np.mean((values - signal(points)) ** 2) ** 0.5
        print(f"{title}: root-mean-square error {error:.2f}")
        ax.scatter(*points.T, 12, values, cmap="RdBu", vmin=-1.5, vmax=1.5)
        ax.set(title=title, aspect=1)
        ax.axis("off")
    return figure


if __name__ == "__main__":
    main().savefig("graph_filter.png")
