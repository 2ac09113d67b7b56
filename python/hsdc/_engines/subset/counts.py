"""Counts of eigenvalues below points, and the choice of points that can be trusted."""

from __future__ import annotations

import bisect
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hsdc._core import NumericalError
from hsdc._engines.pencil.scaled import Scaled, Shifted
from hsdc._engines.subset.record import Record

#: A shift keeps this many times the pencil's resolution away from an eigenvalue.
CLEARANCE = 64

#: A shift that cannot be trusted moves on by steps that grow by this factor.
_RETREAT = 16


class Segment(NamedTuple):
    """Between `lower` and `upper` lie the eigenvalues with indices start ≤ i < stop."""

    lower: float
    upper: float
    start: int
    stop: int


class Counts:
    """The points that have been counted. Only the latest factorisation is kept, as `latest`."""

    def __init__(self, pencil: Scaled, record: Record) -> None:
        self.latest: Shifted | None = None
        self._repeats = 0
        self._pencil, self._record, self._limit = pencil, record, pencil.extent.limit
        self._marks = [(-np.inf, 0), (np.inf, pencil.extent.finite)]
        unit, sizes = CLEARANCE * pencil.resolution, pencil.sizes
        self._least_step = max(unit * float(sizes.min()), np.finfo(float).tiny)
        self._usual_step = unit * float(np.median(sizes))
        self._guesses = {side: self._outwards(side) for side in (-1, 1)}

    @property
    def was_stuck(self) -> bool:
        """Whether the last few counts have only repeated those of their neighbours."""
        return self._repeats > 2

    def segments(self, first: int, end: int) -> list[Segment]:
        """Those that hold an eigenvalue with an index in first ≤ i < end."""
        spans = (Segment(a, b, i, j) for (a, i), (b, j) in pairwise(self._marks))
        return [span for span in spans if max(span.start, first) < min(span.stop, end)]

    def mark(self, point: float, count: int) -> bool:
        """Takes note of a count, unless it contradicts the others."""
        place = bisect.bisect_left(self._marks, (point, -1))
        (_, least), (after, most) = self._marks[place - 1 : place + 1]
        if not least <= count <= most:
            return False
        if after != point:
            self._marks.insert(place, (point, count))
            self._repeats = self._repeats + 1 if count in (least, most) else 0
        return True

    def at(self, point: float) -> int | None:
        """The count below `point`, if the factorisation there can be trusted."""
        if abs(point) >= self._limit:
            return 0 if point < 0 else self._pencil.extent.finite
        self.latest = None  # Its memory is needed.
        with self._record.factoring(point, True) as step:
            factors = self._pencil.factor(point)
            if factors is None or not self.mark(point, factors.below):
                step["retries"] = 1
                return None
            step["first"], self.latest = factors.below, factors
        return factors.below

    def confirms(self, point: float, expected: int, margin: float) -> bool:
        """Whether a cheaper count is as `expected`. No known eigenvalue is within `margin`."""
        if not self._pencil.can_count(point, margin):
            return False
        self.latest = None  # Its memory is needed.
        with self._record.factoring(point, False) as step:
            count = self._pencil.count(point)
            step["first"], step["retries"] = count or 0, count is None
        return count == expected and self.mark(point, expected)

    def step(self, point: float) -> float:
        """The least move from `point` that can matter."""
        share = CLEARANCE * self._pencil.resolution
        return max(self._least_step, share * min(abs(point), self._limit))

    def near(
        self, point: float, side: int, within: Segment | None = None, skip: bool = False
    ) -> tuple[float, int] | None:
        """The first point from `point` towards `side` that can be trusted, and its count.

        With `skip`, `point` itself is not tried. None if there is no such point `within`.
        """
        step = self.step(point)
        trial = point + side * step * skip
        while within is None or within.lower < trial < within.upper:
            if (count := self.at(trial)) is not None:
                return trial, count
            if trial != point:
                step = max(_RETREAT * step, min(self._usual_step, _RETREAT**3 * step))
            if step > 1e3 * (abs(point) + self._pencil.norm):
                break
            trial = point + side * step
        return None

    def beyond(self, point: float, side: int, skip: bool = False) -> tuple[float, int]:
        """As `near`, however far it has to go."""
        found = self.near(point, side, skip=skip)
        if found is None:
            raise NumericalError("no shift gives a stable factorisation of the matrix")
        return found

    def bound(self, side: int) -> None:
        """Counts at a new point that may lie below (−1) or above (1) the whole spectrum."""
        for guess in self._guesses[side]:
            outermost = self._marks[1 if side < 0 else -2][0]
            if len(self._marks) == 2 or side * guess > side * outermost:
                self.beyond(guess, side, skip=True)
                return
        raise NumericalError("no shift lies beyond the finite eigenvalues")

    def _outwards(self, side: int) -> Iterator[float]:
        """The pencil's guesses, and then ever longer strides up to its limit."""
        guesses = self._pencil.guesses(side)
        yield from guesses
        reach, growth = max(abs(guesses[-1]), self._pencil.norm), 3.0
        while reach * growth < self._limit / 2:
            reach, growth = reach * growth, min(growth * 2, 1e3)
            yield side * reach
        yield side * self._limit * 0.99

    def aim(self, span: Segment, index: float) -> float:
        """Where the count may be `index`: on the secant through the two nearest counts."""
        marks = sorted(self._marks[1:-1], key=lambda mark: abs(mark[1] - index))
        for (a, i), (b, j) in (marks[:2], ((span.lower, span.start), (span.upper, span.stop))):
            point = a + (b - a) * (index - i) / (j - i) if i != j else np.nan
            if span.lower < point < span.upper:
                return point
        return self.middle(span, False)

    def middle(self, span: Segment, by_magnitude: bool) -> float:
        """Somewhat off the centre, where symmetry would put an eigenvalue or a zero pivot."""
        ends, shares = np.array([span.lower, span.upper]), np.array([0.53, 0.47])
        if not by_magnitude:
            return float(ends @ shares)
        floor = np.log(self._least_step)  # Magnitudes count from here, on either side of zero.
        mean = (np.sign(ends) * (np.log(np.abs(ends) + self._least_step) - floor)) @ shares
        return float(np.sign(mean) * np.exp(abs(mean) + floor))
