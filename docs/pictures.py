"""Draws the manual's pictures, and writes its gallery from examples/. Run it by `make pictures`."""

import ast
import contextlib
import doctest
import io
import runpy
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg
from matplotlib.figure import Figure
from PIL import Image

import hsdc

DOCS = Path(__file__).resolve().parent
EXAMPLES = sorted((DOCS.parent / "examples").glob("*.py"))

GALLERY = """\
# Gallery

<!-- `make pictures` writes this page from the docstrings in examples/. -->

Each example is a short script that prints its result and saves its picture in the current folder.
All need matplotlib, and the drum needs scikit-fem too.

```sh
pip install matplotlib scikit-fem
python examples/drum.py
```
"""


def gallery() -> str:
    sections = [GALLERY]
    for path in EXAMPLES:
        title, _, text = str(ast.get_docstring(ast.parse(path.read_text("utf-8")))).partition(".\n")
        sections.append(
            f"## {title}\n{text}\n\n![{title}](img/{path.stem}.png)\n\n"
            f"Source: [`examples/{path.name}`](../examples/{path.name})\n"
        )
    return "\n".join(sections)


def hodlr() -> Figure:
    """A kernel matrix, entry by entry and as hsdc stores it."""
    x = np.linspace(0, 1, 1024)
    dense = 1 / (1 + 30 * abs(x[:, None] - x))
    figure = Figure((7, 3.9), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.imshow(dense, cmap="Blues", norm="log", vmin=0.02)
    left.set(title="The entries: none is zero", xticks=[], yticks=[])
    hsdc.plot.blocks(hsdc.HODLRMatrix.from_dense(dense, leaf_size=64), right)
    right.set(title="The blocks, with their ranks", xticks=[], yticks=[], xlabel="", ylabel="")
    return figure


def factors() -> Figure:
    """Q of a tridiagonal matrix, as the step from its quarters to its halves to the whole."""
    a = hsdc.gallery.to_sparse(hsdc.gallery.hermite(48)).toarray()

    def eigenvectors_of_parts(count: int) -> Any:
        parts = np.split(np.arange(len(a)), count)
        return scipy.linalg.block_diag(*(np.linalg.eigh(a[np.ix_(p, p)])[1] for p in parts))

    quarters, halves, whole = map(eigenvectors_of_parts, (4, 2, 1))
    panels = {
        "Q": whole,
        "solve the\nquarters": quarters,
        "join them\ninto halves": quarters.T @ halves,
        "join the\nhalves": halves.T @ whole,
    }
    figure = Figure((7, 2.1), layout="constrained")
    axes = figure.subplots(1, 4)
    for ax, sign, (title, matrix) in zip(axes, " =××", panels.items(), strict=True):
        ax.imshow(abs(matrix) ** 0.5, cmap="Blues", vmin=0, vmax=0.8)
        ax.set(title=title, xticks=[], yticks=[])
        ax.set_ylabel(sign, rotation=0, size=18, va="center", labelpad=12)
    return figure


def shrink(source: Path | io.BytesIO, name: str) -> None:
    """A palette makes the file a few times smaller."""
    picture = Image.open(source).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
    picture.save(DOCS / "img" / f"{name}.png", optimize=True)


def save(figure: Figure, name: str) -> None:
    figure.savefig(png := io.BytesIO(), dpi=120)
    shrink(png, name)


def tutorial() -> None:
    """The pictures are those that the tutorial's own code saves."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        doctest.testfile(
            str(DOCS / "tutorial.md"),
            module_relative=False,
            optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE,
            raise_on_error=True,
            encoding="utf-8",
        )
        for path in Path(folder).glob("*.png"):
            shrink(path, f"tutorial_{path.stem}")


if __name__ == "__main__":
    save(hodlr(), "hodlr")
    save(factors(), "factors")
    tutorial()
    for example in EXAMPLES:
        save(runpy.run_path(str(example))["main"](), example.stem)
    (DOCS / "gallery.md").write_text(gallery(), "utf-8")
