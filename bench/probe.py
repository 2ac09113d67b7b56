"""Times one piece of work with whichever hsdc its interpreter has: ``probe.py WORK FAMILY N``.

It prints the seconds. A secular solve adds its residual and loss of orthogonality, and a product
how far the transposed product is from undoing it.
"""

import math
import runpy
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

import hsdc

HERE = Path(__file__).resolve().parent
MESH = HERE.parents[1] / "shared" / "matrices" / "sparse" / "4elt_laplacian.mtx.gz"
#: Of the block X.
COLUMNS = 256


def matrix(family: str, n: int) -> Any:
    if family == "4elt":
        return scipy.io.mmread(MESH, spmatrix=False).tocsr()
    if family == "lattice":  # Another interpreter need not find the package `bench`.
        return runpy.run_path(str(HERE / "models.py"))["disordered"](math.isqrt(n))
    return getattr(hsdc.gallery, family)(n)


def solve(a: Any) -> Any:
    return hsdc.eigh_banded(a) if isinstance(a, np.ndarray) else hsdc.eigh(a)


def vectors(work: str, n: int) -> Any:
    return np.random.default_rng(0).standard_normal((n, COLUMNS) if work.endswith("X") else n)


def product(work: str, q: Any) -> Callable[[], Any]:
    operator, x = q.T if work.startswith("Q.T") else q, vectors(work, q.shape[0])
    return lambda: operator @ x


def best(call: Callable[[], object], repeats: int = 1) -> float:
    spans: list[float] = []
    while sum(spans) < 2 or len(spans) < repeats:
        start = time.perf_counter()
        call()
        spans.append(time.perf_counter() - start)
    return min(spans)


def main(work: str, family: str, size: str) -> None:
    n = int(size)
    if work in ("sdc", "projector"):  # The family is a Toeplitz band's diagonals.
        band = hsdc.gallery.toeplitz(n, np.array(family.split(","), float))
        third = -2 * np.cos((n // 3 + 0.5) * np.pi / (n + 1))
        if work == "sdc":
            print(best(lambda: hsdc.eigh_banded(band, method="sdc")))
        else:
            print(best(lambda: hsdc.spectral_projector(band, third)))
        return
    a = matrix(family, n)
    if work == "solve":
        print(best(lambda: solve(a), 2), *solve(a).errors(a))
        return
    q = solve(a).eigenvectors
    call, x = product(work, q), vectors(work, n)
    undone = (q if work.startswith("Q.T") else q.T) @ call()
    print(best(call, 2), np.linalg.norm(undone - x) / np.linalg.norm(x))


if __name__ == "__main__":
    main(*sys.argv[1:])
