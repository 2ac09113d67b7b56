"""``hsdc demo``: a large matrix whose eigenvalues are known, and the errors of its solve."""

from __future__ import annotations

import argparse
import sys
import time

import numpy as np

import hsdc
from hsdc._base.runtime import format_bytes
from hsdc._cli.info import show


def run(args: argparse.Namespace) -> None:
    n = {"sdc": 16_384, "lapack": 4096}.get(args.method, 262_144) if args.n is None else args.n
    if n < 1:
        raise ValueError(f"-n must be at least 1, not {n}")
    band = hsdc.gallery.toeplitz121(n)
    show({"matrix": f"tridiagonal (1, 2, 1) of order {n}"})
    result = hsdc.eigh_banded(
        band, method=args.method, workers=args.workers, progress=sys.stderr.isatty()
    )
    w, q = result
    start = time.perf_counter()
    q @ np.ones(n)
    product_time = time.perf_counter() - start
    exact = 2 - 2 * np.cos(np.arange(1, n + 1) * np.pi / (n + 1))
    errors = result.errors(band, lower=False)
    value_error = np.abs(w - exact).max() / exact[-1]
    show(
        {
            "solve": f"{result.info.time:.2f} s with method={result.info.method!r}",
            "Q @ x": f"{product_time:.3f} s",
            "memory": f"{format_bytes(q.nbytes)} for Q, against {format_bytes(8 * n * n)} dense",
            "eigenvalues": f"error {value_error:.1e} against the closed form",
            "residual": f"{errors.residual:.1e}",
            "orthogonality": f"{errors.orthogonality:.1e}",
        }
    )
