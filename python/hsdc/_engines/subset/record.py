"""The steps and the progress of a search, for `Info` and for the progress bar."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeAlias

import numpy as np

from hsdc._base.arrays import Array, times_power_of_two
from hsdc._base.progress import Report
from hsdc._results.info import COLUMNS, KINDS

_Fields: TypeAlias = defaultdict[str, float]


class Record:
    """Each factorisation begins a step."""

    def __init__(self) -> None:
        self._show: Report | None = None
        self._goal = 1
        self._steps: list[_Fields] = []
        self._current: _Fields = defaultdict(float)
        self._pairs = 0

    def watch(self, report: Report | None, goal: int) -> None:
        """From now on, reports the share of so many pairs that is found."""
        self._show, self._goal = report, max(goal, 1)
        self._report(0)

    def _report(self, pairs: int) -> None:
        if self._show is not None:
            self._show(min(pairs / self._goal, 1))

    @contextmanager
    def factoring(self, shift: float, is_kept: bool) -> Iterator[dict[str, float]]:
        """Gives the step's fields. Later runs belong to the last step whose factors were kept."""
        step = defaultdict(float, kind=KINDS.index("count"), shift=shift)
        self._steps.append(step)
        with self.phase("shift", step):
            yield step
        if is_kept:
            self._current = step

    @contextmanager
    def multiplying(self) -> Iterator[None]:
        """A step without a shift."""
        self._current = defaultdict(float)
        self._steps.append(self._current)
        with self.phase("basis"):
            yield

    @contextmanager
    def phase(self, name: str, step: _Fields | None = None) -> Iterator[None]:
        step, start = step or self._current, time.perf_counter()
        try:
            yield
        finally:
            seconds = time.perf_counter() - start
            step["time"] += seconds
            step[f"{name}_time"] += seconds

    def note_run(self, vectors: int, width: int, locked: int) -> None:
        step = self._current
        step["kind"], step["matrix_rank"], step["deflated"] = KINDS.index("slice"), width, locked
        step["iterations"] += -(-vectors // width)

    def note_converged(self, pairs: int) -> None:
        self._report(self._pairs + pairs)

    def note_found(self, values: Array, residuals: Array) -> None:
        step, below = self._current, int((values < self._current["shift"]).sum())
        step["size"] += len(values)
        step["lower_size"] += below
        step["first"] = max(step["first"] - below, 0)
        step["residual"] = max(step["residual"], residuals.max(initial=0))
        self._pairs += len(values)
        self._report(self._pairs)

    def extend(self, other: Record) -> None:
        self._steps += other._steps
        self._pairs += other._pairs
        self._report(self._pairs)

    def table(self, exponent: int) -> Array:
        """With the shifts in the caller's units."""
        table = np.array([[step[name] for name in COLUMNS] for step in self._steps], float)
        table = table.reshape(-1, len(COLUMNS))
        shifts, most = table[:, COLUMNS.index("shift")], np.finfo(float).max
        shifts[:] = times_power_of_two(shifts, exponent).clip(-most, most)
        return table
