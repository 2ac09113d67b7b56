"""What the check after a solve and any repair add to its CPU time."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unittest import mock

import numpy as np

import hsdc
from bench import models
from bench.report import Settings, seconds
from hsdc._engines import check
from hsdc._engines.low_end import LowEnd


def overhead(settings: Settings) -> None:
    n, long = settings.pick(1024, 16_384), settings.pick(4096, 2**17, 2**20)
    line, membrane = models.tridiagonal(n, 2, -1), models.membrane(settings.pick(20, 100))
    cases: dict[str, tuple[Any, Any, dict[str, Any]]] = {
        f"(−1, 2, −1), n = {n:,}": (line, None, {}),
        "the same with a penalty": (models.with_diagonal(line, n // 3, 1e20), None, {}),
        "B-splines of order 8": (*models.splines(8, np.linspace(0, 1, n - 4)), {}),
        "rod pair": (line, models.tridiagonal(n, 4, 1), {}),
        f"rod pair, n = {long:,}": (
            models.tridiagonal(long, 2, -1),
            models.tridiagonal(long, 4, 1),
            {},
        ),
        f"membrane pair, n = {membrane[0].shape[0]:,}": (*membrane, {}),
        "its lowest 20": (*membrane, {"subset_by_index": (0, 19)}),
    }
    rows = []
    for name, (k, m, request) in cases.items():
        cells = []
        for eigvals_only in (False, True):
            runs = [_times(k, m, eigvals_only=eigvals_only, **request) for _ in range(3)]
            solve, checking, repair = np.median(runs, axis=0)
            cells += [seconds(solve), f"{checking / solve:.0%}", f"{repair / solve:.0%}"]
        rows.append([name, *cells])
    head = ["problem", "solve", "check", "repair", "eigenvalues alone", "check", "repair"]
    settings.table("overhead", head, rows)


def _times(k: Any, m: Any, **request: Any) -> tuple[float, float, float]:
    """The seconds of a call on one thread: in the engine, in the check and in a repair."""
    with _watched(check, "checked") as checks, _watched(LowEnd, "_repaired") as repairs:
        start = time.process_time()
        hsdc.eigh(k, m, workers=1, **request)
        whole = time.process_time() - start
    return whole - sum(checks), sum(checks) - sum(repairs), sum(repairs)


@contextmanager
def _watched(owner: Any, name: str) -> Iterator[list[float]]:
    """Collects the seconds of each call of a function."""
    function, spent = getattr(owner, name), list[float]()

    def timed(*arguments: Any) -> Any:
        start = time.process_time()
        result = function(*arguments)
        spent.append(time.process_time() - start)
        return result

    with mock.patch.object(owner, name, timed):
        yield spent
