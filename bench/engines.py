"""Tridiagonal matrices: eigenvalues alone, and the errors on a public collection."""

from __future__ import annotations

import numpy as np
import scipy.linalg

import hsdc
from bench.measure import MATRICES, all_errors, read_tridiagonal, timed
from bench.report import Settings, error, seconds, times
from hsdc import gallery


def eigenvalues_only(settings: Settings) -> None:
    """SciPy's other drivers call sterf for this, or bisect, which is slower."""
    band = gallery.hermite(settings.pick(4096, 32_768))
    d, e = band[1], band[0, 1:]
    base, exact = timed(lambda: scipy.linalg.eigvalsh_tridiagonal(d, e, lapack_driver="sterf"))
    elapsed, w = timed(lambda: hsdc.eigh_tridiagonal(d, e, eigvals_only=True), 2)
    row = [
        f"{len(d):,}",
        seconds(base),
        seconds(elapsed),
        times(base / elapsed),
        error(np.abs(w - exact).max() / exact[-1]),
    ]
    settings.table("eigenvalues", ["n", "SciPy (sterf)", "auto", "ratio", "e_λ"], [row])


def collection(settings: Settings) -> None:
    """The worst errors, over every column of every public tridiagonal matrix."""
    bands = [read_tridiagonal(path.stem) for path in sorted(MATRICES.glob("*.dat"))]
    bands = [band for band in bands if band.shape[1] <= settings.pick(300, np.inf)]
    if not bands:
        print("collection: skipped, since the public matrices are absent\n")
        return
    exact = [
        scipy.linalg.eigvalsh_tridiagonal(b[1], b[0, 1:], lapack_driver="sterf") for b in bands
    ]
    rows = []
    for options in (
        hsdc.SDCOptions(),
        hsdc.SDCOptions(leaf_size=32, n_stop=96),
        hsdc.SecularOptions(),
        hsdc.SecularOptions(leaf_size=16),
    ):
        errors = [
            all_errors(hsdc.eigh_banded(b, options=options), b, w)
            for b, w in zip(bands, exact, strict=True)
        ]
        rows.append(
            [
                type(options).__name__,
                options.leaf_size or "default",
                len(bands),
                *map(error, np.max(errors, axis=0)),
            ]
        )
    settings.table(
        "collection", ["options", "leaf size", "matrices", "e_λ", "e_res", "e_orth"], rows
    )
