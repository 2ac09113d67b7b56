"""All three methods against n and b, and how well "auto" chooses among them."""

from __future__ import annotations

from functools import partial
from typing import Any

import hsdc
from bench.measure import timed, toeplitz_diagonals
from bench.report import Settings
from hsdc import gallery

METHODS = ("lapack", "secular", "sdc")


def _measure(n: int, b: int, methods: list[str]) -> dict[str, Any]:
    band = gallery.toeplitz(n, toeplitz_diagonals(b))
    row: dict[str, Any] = {}
    # Calls alternate, so that a slow spell of the machine falls on all of them.
    for _ in range(8 if n <= 800 else 2):
        for method in [*methods, "auto"]:
            if method != "auto" and row.get(method, 0) > 4 * min(row.values(), default=0) + 0.2:
                continue  # slow and far from the best, so one call will do
            elapsed, result = timed(
                partial(hsdc.eigh_banded, band, method=method), 0.01 if n <= 800 else 0.1
            )
            row[method] = min(elapsed, row.get(method, elapsed))
    return row | {"chosen": result.info.method}


def auto(settings: Settings) -> None:
    sizes = settings.pick([100, 400], [100, 200, 400, 800, 1600, 3200])
    widths = settings.pick([1, 8], [1, 4, 16, 64])
    found = {(n, b): _measure(n, b, list(METHODS)) for b in widths for n in sizes}

    def cell(row: dict[str, Any]) -> str:
        return f"{row['auto'] / min(row[method] for method in METHODS):.2f} {row['chosen']}"

    rows = [[f"{n:,}", *(cell(found[n, b]) for b in widths)] for n in sizes]
    head = [f"b = {b}" for b in widths]
    settings.table("auto", ["n", *head], rows)
