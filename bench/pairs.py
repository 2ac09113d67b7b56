"""The two ways to merge a band, and the low eigenvalues of stiff and graded problems."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp

import hsdc
from bench import exact, models
from bench.report import Settings, error, seconds


def tearing(settings: Settings) -> None:
    """A band is bordered. The same band as a HODLR matrix is torn."""
    rows, n = [], settings.pick(1024, 16_384)
    for family in ("hermite", "toeplitz121", "toeplitz4"):
        band = getattr(hsdc.gallery, family)(n)
        options = hsdc.SecularOptions(leaf_size=32 * (len(band) - 1))
        cells = []
        for a in (hsdc.gallery.to_sparse(band), hsdc.HODLRMatrix.from_banded(band)):
            runs = [hsdc.eigh(a, options=options, workers=1) for _ in range(3)]
            cells.append(seconds(min(run.info.phases["merge"] for run in runs)))
        rows.append([f"`{family}`", *cells])
    settings.table("tearing", [f"merges, n = {n:,}", "bordered", "torn"], rows)


def _hard_cases(settings: Settings) -> dict[str, tuple[Any, Any]]:
    line = partial(models.tridiagonal, d=2, e=-1)
    long = line(settings.pick(300, 3000))
    k, m = models.rod(np.geomspace(1e-12, 1, 300))
    light = models.rod(np.ones(300), np.tile([1, 1, 1e-12, 1e-12], 75))
    scales = sp.diags_array(10 ** np.random.default_rng(0).uniform(0, 8, 300))
    return {
        "(−1, 2, −1), n = 151, last entry 1e9": (models.with_diagonal(line(151), 150, 1e9), None),
        "the same, n = 302 and 1e12": (models.with_diagonal(line(302), 301, 1e12), None),
        "rod of 2,000 elements, consistent mass, penalty 1e12": models.penalised_rod(
            settings.pick(200, 2000), 1e12
        ),
        "rod of 300, consistent mass, 1e20 in the middle": (
            models.with_diagonal(line(300), 140, 1e20),
            models.tridiagonal(300, 4, 1),
        ),
        "hydrogen on a logarithmic grid": models.atom(),
        "rod with elements from 1e-12 to 1": (k[1:, 1:], m[1:, 1:]),
        "B-splines of order 6, knots from 1e-12 to 1": models.splines(
            6, np.r_[0, np.geomspace(1e-12, 1, 200)]
        ),
        "rod with densities 1 and 1e-12": (light[0][1:, 1:], light[1][1:, 1:]),
        "random row sizes over 16 decades": (scales @ models.tridiagonal(300, 4, 1) @ scales, None),
        "the square of (−1, 2, −1), n = 3,000": (long @ long, None),
        "cantilever, 480 Hermite elements": tuple(models.cantilever(settings.pick(60, 480))[:2]),
    }


def lowest(settings: Settings) -> None:
    """The relative error of the lowest eigenvalue, with default arguments."""
    rows = []
    for name, (k, m) in _hard_cases(settings).items():
        ours = hsdc.eigh(k, m).eigenvalues[0]
        theirs = scipy.linalg.eigh(k.toarray(), None if m is None else m.toarray())[0][0]
        right = exact.lowest(k, m, ours)
        rows.append([name, f"{right:.6g}", *(error(abs(w / right - 1)) for w in (ours, theirs))])
    settings.table("lowest", ["problem", "lowest eigenvalue", "hsdc", "`scipy.linalg.eigh`"], rows)
