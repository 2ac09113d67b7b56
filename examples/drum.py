"""All modes of a circular drum, from linear finite elements assembled with scikit-fem."""

from typing import Any

import numpy as np
import skfem
from skfem.models.poisson import laplace, mass

import hsdc


def modes(refinements: int) -> tuple[Any, Any, Any]:
    """The mesh, the squared frequencies, and the modes on its interior nodes."""
    mesh = skfem.MeshTri.init_circle(refinements)
    basis = skfem.Basis(mesh, skfem.ElementTriP1())
    inner = mesh.interior_nodes()
    k, m = (form.assemble(basis)[inner][:, inner] for form in (laplace, mass))
    return mesh, *hsdc.eigh(k, m)


if __name__ == "__main__":
    from matplotlib.figure import Figure

    mesh, squares, shapes = modes(6)
    figure = Figure((10, 2.3), layout="constrained")
    for ax, index in zip(figure.subplots(1, 5), (0, 1, 5, 50, 500), strict=True):
        height = np.zeros(mesh.nvertices)
        height[mesh.interior_nodes()] = shapes[:, index]
        limit = abs(height).max()
        ax.tripcolor(
            *mesh.p, mesh.t.T, height, cmap="RdBu", clim=(-limit, limit), shading="gouraud"
        )
        ax.set(title=f"mode {index + 1}: ω = {squares[index] ** 0.5:.3f}", aspect=1)
        ax.axis("off")
    figure.savefig("drum.png")
    print(f"Found all {len(squares)} modes, and wrote drum.png.")
