"""Spectrum slicing: searches and counts take turns, until the counts confirm what was found.

The counted points cut the line into segments. A segment is settled when it holds as many found
eigenvalues as its counts demand.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from hsdc._base.arrays import Array
from hsdc._core import NumericalError
from hsdc._engines.subset.counts import CLEARANCE, Counts, Segment
from hsdc._engines.subset.pencil import Pencil
from hsdc._engines.subset.refinement import Pairs, rayleigh_ritz
from hsdc._engines.subset.search import BATCH, Outcome, Search

#: Finding this many unwanted pairs costs about as much as a factorisation that excludes them.
_SLACK = 12

#: Eigenvalues within this relative distance are copies, and any of them serves for another.
_SAME = 1e-11

#: The factorisations and searches in a row that may pass without a new pair.
_PATIENCE = 150

#: After so many new shifts, a search around a point gives way to one by index.
_MOVES = 3

_NOTHING = Outcome(True, np.empty(0), np.empty(0))


class Slicer:
    """Finds eigenpairs by index or by position, in the pencil's own units."""

    def __init__(self, pencil: Pencil, tol: float, report: Callable[[int], object]) -> None:
        self.counts = Counts(pencil)
        self.search = Search(pencil, tol, report)
        self._pencil, self._tol = pencil, tol
        #: The width of a cluster whose members stood in for each other, relative to the norm.
        self.blur = 0.0
        self._last = _NOTHING
        #: Shifts from which a search has nothing more to give.
        self._spent: set[float] = set()
        #: Segments in which no count can be trusted.
        self._solid: set[Segment] = set()
        #: The number of pairs found when a gap behind them was last sought.
        self._closed_at = -1
        #: The indices of the segments that were cut on the way to an index inside the spectrum.
        self._approaches: list[tuple[int, int]] = []

    def by_index(self, first: int, end: int) -> Pairs:
        """The pairs with indices first ≤ i < end, ascending."""
        idle = 0
        while span := next(
            (s for s in self.counts.segments(first, end) if not self._is_settled(s, first, end)),
            None,
        ):
            before = len(self._inside(span))
            self._advance(span, first, end)
            idle = 0 if len(self._inside(span)) > before else idle + 1
            if idle > _PATIENCE:
                raise NumericalError("the search for eigenvalues does not converge")
        self._merge_runs()
        chosen = [np.empty(0, np.intp)]
        for span in self.counts.segments(first, end):
            if not self._is_settled(span, first, end):
                raise _disagreement()
            inside, need = self._inside(span), min(end, span.stop) - max(first, span.start)
            if len(inside) < span.stop - span.start:
                self.blur = max(self.blur, (span.upper - span.lower) / self._norm(inside[0]))
            chosen.append(inside[min(max(first - span.start, 0), len(inside) - need) :][:need])
        return self.search.found[np.concatenate(chosen)]

    def around(self, point: float, count: int) -> tuple[int, Pairs] | None:
        """Consecutive pairs that include the `count` nearest to `point`, and the first's index.

        None if `point` is above the spectrum, whose top is better reached from above.
        """
        # The point may be an eigenvalue to the last bit, whose side of a count would be in doubt.
        below, above = self._bracket(point - self.counts.step(point))
        if below == self._pencil.finite:
            return None
        if above == 0:
            return 0, self.by_index(0, count)
        first, end = max(below - count, 0), min(above + count, self._pencil.finite)
        self._gather(count)
        self._merge_runs()
        found = self.search.found
        if len(found) >= count:
            distances = np.abs(found.values - point)
            nearest = np.argsort(distances)[:count]
            if self._coincide(found[nearest], point, min(_SAME, self._tol / 4)).all():
                first = min(below, self._pencil.finite - count)  # None can be nearer.
                return first, found[nearest[np.argsort(found.values[nearest])]]
            known = np.concatenate([distances, np.abs(self._last.ahead - point)])
            radius = _in_gap(known, distances[nearest[-1]], self._clearance(nearest[-1]))
            first = max(first, self.counts.beyond(point - radius, -1)[1])
            end = min(end, self.counts.beyond(point + radius, 1)[1])
        return first, self.by_index(first, end)

    def count_below(self, point: float) -> int:
        """Where no factorisation can be trusted, the eigenvalues around `point` are computed."""
        below, above = self._bracket(point)
        if below == above:
            return below
        self._gather(1)
        if not self._coincide(self.search.found, point).any():
            pairs = self.by_index(below, above)
            if not self._coincide(pairs, point).any():
                return below + int(np.count_nonzero(pairs.values < point))
        raise NumericalError(
            "an end of the interval is numerically an eigenvalue: rounding would decide the count"
        )

    def _bracket(self, point: float) -> tuple[int, int]:
        """The counts at `point`, or as near as they can be had on either side."""
        if (count := self.counts.at(point)) is not None:
            return count, count
        return self.counts.beyond(point, -1, True)[1], self.counts.beyond(point, 1, True)[1]

    def _gather(self, count: int) -> None:
        """Seeks `count` more pairs on both sides of the latest shift, which may have to move."""
        goal, moves = min(len(self.search.found) + count, self._pencil.finite), _MOVES
        while (factors := self.counts.latest) and len(self.search.found) < goal:
            self._last = self.search.run(factors, -np.inf, np.inf, goal - len(self.search.found))
            if self._last.is_fruitful or len(self.search.found) >= goal:
                continue
            if not (moves and len(self._last.shifts)):
                return
            moves -= 1
            self.counts.near(float(self._last.shifts[0]), -1)

    def _coincide(self, pairs: Pairs, point: float, share: float = 0) -> Array:
        blur = self._pencil.resolution * pairs.scales + share * abs(point)
        return np.asarray(np.abs(pairs.values - point) <= blur)

    def _inside(self, span: Segment) -> Array:
        """The positions of the found pairs in a segment, by ascending eigenvalue."""
        values = self.search.found.values
        inside = np.flatnonzero((values >= span.lower) & (values < span.upper))
        return inside[np.argsort(values[inside], kind="stable")]

    def _clearance(self, position: int) -> float:
        """The distance from a found eigenvalue at which a count can probably be trusted."""
        found = self.search.found
        blur = CLEARANCE * self._pencil.resolution * found.scales[position]
        wanted = max(_SAME * abs(found.values[position]), blur)
        return float(min(wanted, self._tol / 4 * self._norm(position)))

    def _norm(self, position: int) -> float:
        """A lower bound on the largest eigenvalue's size."""
        return float(max(self._pencil.norm, abs(self.search.found.values[position])))

    def _is_settled(self, span: Segment, first: int, end: int) -> bool:
        inside = self._inside(span)
        missing = span.stop - span.start - len(inside)
        if missing < 0:
            raise _disagreement()
        if missing == 0:
            return True
        need = min(end, span.stop) - max(first, span.start)
        return len(inside) >= need and self._is_cluster(span, inside)

    def _is_cluster(self, span: Segment, inside: Array) -> bool:
        """Whether a segment holds only copies of one eigenvalue, so that not all need be found."""
        width = span.upper - span.lower
        if not len(inside) or width > self._tol * self._norm(inside[0]):
            return False
        values, scales = self.search.found.values[inside], self.search.found.scales[inside]
        if width <= 4 * _SAME * abs(values[0]):
            return True
        if span.stop - span.start <= len(inside) + _SLACK:
            return False
        # Counts can come no nearer. Then many eigenvalues, of which those found agree, are copies.
        are_zero = (np.abs(values) <= self._pencil.resolution * scales).all()
        agree = are_zero or np.ptp(values) <= _SAME * abs(values[0]) or not self._pencil.is_exact
        return bool(agree and width <= 40 * self._clearance(inside[0]))

    def _advance(self, span: Segment, first: int, end: int) -> None:
        """One count or one search that brings a segment nearer to being settled."""
        inside = self._inside(span)
        missing = span.stop - span.start - len(inside)
        skipped, surplus = max(first - span.start, 0), max(span.stop - end, 0)
        target = span.stop - span.start - surplus
        if self._is_cluster(span, inside):
            self._seek(span, target - skipped - len(inside), True)
        elif span in self._solid:
            self._seek(span, missing if len(inside) or missing <= BATCH else 2, True)
        elif skipped > _SLACK and len(inside) < target:
            self._approach(span, first)
        elif surplus and len(inside) >= target and self._closed_at < len(self.search.found):
            self._closed_at = len(self.search.found)
            self._close(span, inside[target - 1])
        elif span.lower == -np.inf and not self._is_at(span.upper):
            self.counts.bound(-1)
        elif self._is_at(span.upper) and surplus <= _SLACK and missing <= BATCH:
            self._seek(span, missing, True)
        elif span.lower == -np.inf:
            self.counts.bound(-1)
        else:
            lacking = target - len(inside)
            self._seek(span, min(lacking if lacking > 0 else target, missing), False)

    def _is_at(self, point: float) -> bool:
        """Whether a search can start from `point` without a new factorisation."""
        latest = self.counts.latest
        return latest is not None and latest.shift == point and point not in self._spent

    def _seek(self, span: Segment, count: int, from_either_end: bool) -> None:
        is_ready = self._is_at(span.lower) or (from_either_end and self._is_at(span.upper))
        if not is_ready and (span.lower in self._spent or self.counts.at(span.lower) is None):
            self._move(span)
            return
        factors = self.counts.latest
        if factors is None or len(self.search.found) == self._pencil.finite:
            raise _disagreement()
        self._last = self.search.run(factors, span.lower, span.upper, count)
        if not self._last.is_fruitful or count > BATCH:
            self._spent.add(factors.shift)

    def _move(self, span: Segment) -> None:
        """Counts at a shift nearer to the missing eigenvalues."""
        shifts, self._last = self._last.shifts[:1].tolist(), _NOTHING
        for shift in shifts:
            is_new = min(shift - span.lower, span.upper - shift) > self.counts.step(shift)
            if is_new and self.counts.near(shift, -1, span):
                return
        if span.upper == np.inf:
            self.counts.bound(1)
        elif not self.counts.near(self.counts.middle(span, len(self._spent) % 2 == 1), 1, span):
            self._solid.add(span)
            self._spent -= {span.lower, span.upper}

    def _close(self, span: Segment, last: int) -> None:
        """Counts behind the `last` wanted pair: in the next gap, or else tightly around it."""
        edge, clearance = self.search.found.values[last], self._clearance(last)
        known = np.concatenate([self.search.found.values, self._last.ahead])
        gap = _in_gap(known[known < span.upper], edge, clearance)
        for point in dict.fromkeys((gap, edge + clearance)):
            if counted := self.counts.near(point, 1, span):
                span = span._replace(upper=counted[0], stop=counted[1])
            if span.stop - span.start - len(self._inside(span)) <= _SLACK:
                return
        self.counts.near(edge - clearance, -1, span)

    def _approach(self, span: Segment, first: int) -> None:
        """Counts nearer to a point just below eigenvalue `first`."""
        if np.isinf(span.lower) or np.isinf(span.upper):
            self.counts.bound(-1 if np.isinf(span.lower) else 1)
            return
        past = self._approaches
        past.append((span.start, span.stop))
        if past[-4:] == [past[-1]] * 4:  # The count jumps here, as at a multiple eigenvalue.
            past.clear()
            if span.stop - span.start <= BATCH or len(self._inside(span)):
                self._solid.add(span)
            if span in self._solid or self._fence(span):
                return
        is_slow = len(past) > 2 and 2 * (span.stop - span.start) > past[-3][1] - past[-3][0]
        if is_slow and len(past) % 2:
            point = self.counts.middle(span, len(past) % 4 == 1)
        else:
            point = self.counts.aim(span, first - _SLACK / 2)
        if not any(
            self.counts.near(trial, side, span)
            for trial, side in ((point, -1), (self.counts.middle(span, False), 1))
        ):
            self._solid.add(span)

    def _fence(self, span: Segment) -> bool:
        """Counts on both sides of an eigenvalue in the segment, if one is quickly found."""
        if factors := self.counts.latest:
            self._last = self.search.run(factors, span.lower, span.upper, 1)
        counted = [
            self.counts.near(self.search.found.values[at] + side * self._clearance(at), side, span)
            for at in self._inside(span)[:1]
            for side in (1, -1)
        ]
        return any(counted)

    def _merge_runs(self) -> None:
        """Close eigenvalues from different runs may still be mixed."""
        search = self.search
        if search.runs > 1:
            search.found = rayleigh_ritz(self._pencil, search.found.vectors, search.found.values)[0]
            search.runs = 1


def _in_gap(values: Array, edge: float, clearance: float) -> float:
    """A point in the first wide gap among `values` from `edge` on, or else just behind `edge`."""
    later = np.sort(values[values >= edge])
    gaps = np.diff(later)
    wide = np.flatnonzero(gaps > 3 * clearance)
    return float(later[wide[0]] + 0.4 * gaps[wide[0]] if len(wide) else edge + clearance)


def _disagreement() -> NumericalError:
    return NumericalError("the counts by inertia disagree with the eigenvalues that were found")
