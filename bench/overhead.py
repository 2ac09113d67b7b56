"""What the check after a solve adds to its time, with any repair that it makes."""

from __future__ import annotations

import time
from typing import Any
from unittest import mock

import numpy as np

import hsdc
from bench import models
from bench.report import Settings, seconds
from hsdc._engines import check


def overhead(settings: Settings) -> None:
    n, side = settings.pick(1024, 16_384), settings.pick(20, 100)
    line, membrane = models.tridiagonal(n, 2, -1), models.membrane(side)
    cases: dict[str, tuple[Any, Any, dict[str, Any]]] = {
        f"(−1, 2, −1), n = {n:,}": (line, None, {}),
        "the same with a penalty": (models.with_diagonal(line, n // 3, 1e20), None, {}),
        "rod pair": (line, models.tridiagonal(n, 4, 1), {}),
        "B-splines of order 8": (*models.splines(8, np.linspace(0, 1, n - 4)), {}),
        f"membrane pair, n = {side**2:,}": (*membrane, {}),
        "its lowest 20": (*membrane, {"subset_by_index": (0, 19)}),
    }
    rows = []
    for name, (k, m, request) in cases.items():
        cells = []
        for eigvals_only in (False, True):
            runs = [_times(k, m, eigvals_only=eigvals_only, **request) for _ in range(3)]
            solve, checking = map(min, zip(*runs, strict=True))
            cells += [seconds(solve), f"{checking / solve:.0%}"]
        rows.append([name, *cells])
    settings.table("overhead", ["problem", "solve", "check", "eigenvalues alone", "check"], rows)


def _times(k: Any, m: Any, **request: Any) -> tuple[float, float]:
    """The seconds of a call outside the check, and inside it."""
    checked, inside = check.checked, []

    def timed(*arguments: Any) -> Any:
        start = time.process_time()
        solved = checked(*arguments)
        inside.append(time.process_time() - start)
        return solved

    with mock.patch.object(check, "checked", timed):
        start = time.process_time()
        hsdc.eigh(k, m, **request)
        return time.process_time() - start - sum(inside), sum(inside)
