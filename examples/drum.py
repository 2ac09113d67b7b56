"""All modes of a drum.

scikit-fem assembles the stiffness and mass matrices of a circular membrane, and `hsdc.eigh` finds
all of their modes. Only the four that are drawn are ever formed as arrays.
"""

from typing import Any

import numpy as np
import skfem
from matplotlib.figure import Figure
from skfem.models.poisson import laplace, mass

import hsdc


def modes(refinements: int) -> tuple[Any, Any, Any]:
    """The mesh, the squared frequencies, and the modes on its interior nodes."""
    mesh = skfem.MeshTri.init_circle(refinements)
    basis = skfem.Basis(mesh, skfem.ElementTriP1())
    inner = mesh.interior_nodes()
    k, m = (form.assemble(basis)[inner][:, inner] for form in (laplace, mass))
    return mesh, *hsdc.eigh(k, m)


def main(refinements: int = 6) -> Figure:
    mesh, squares, shapes = modes(refinements)
    print(f"Found all {len(squares)} modes.")
    figure = Figure((7, 2.5), layout="constrained")
    for ax, index in zip(figure.subplots(1, 4), (0, 5, 50, 400), strict=True):
        height = np.zeros(mesh.nvertices)
        height[mesh.interior_nodes()] = shapes[:, index]
        limit = abs(height).max()
        ax.tripcolor(
            *mesh.p, mesh.t.T, height, cmap="RdBu", clim=(-limit, limit), shading="gouraud"
        )
        ax.set(title=f"mode {index + 1}\nω = {squares[index] ** 0.5:.3f}", aspect=1)
        ax.axis("off")
    return figure


if __name__ == "__main__":
    main().savefig("drum.png")
