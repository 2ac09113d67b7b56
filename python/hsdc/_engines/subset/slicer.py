"""Spectrum slicing: counts and searches take turns, until the counts confirm what was found.

The counted points cut the line into segments. A segment is *settled* when it holds as many found
eigenvalues as its counts demand. Until all wanted segments are, each turn does one of these:

1. *Search* from the latest factorisation, if missing eigenvalues lie next to its shift.
2. *Close* a segment in which enough has been found, by a count in the gap behind them.
3. *Fence* a multiple eigenvalue between two counts. Then any of its copies serve for the others.
4. *Aim* a new shift into a hole, at the middle of the next batch.
"""

from __future__ import annotations

import numpy as np

from hsdc._base.arrays import Array
from hsdc._core import NumericalError
from hsdc._engines.pencil.scaled import Scaled
from hsdc._engines.subset.counts import CLEARANCE, Counts, Segment
from hsdc._engines.subset.pairs import Pairs
from hsdc._engines.subset.record import Record
from hsdc._engines.subset.refinement import parted
from hsdc._engines.subset.search import NOTHING, Goal, Search

#: Finding this many unwanted pairs costs about as much as a factorisation that excludes them.
SLACK = 12

#: Eigenvalues within this relative distance are copies, and any of them serves for another.
SAME = 1e-11

#: Pairs farther from a goal than so many times its width are not locked. The errors of a vector
#: with a far larger eigenvalue would spoil those that are made orthogonal to it.
_IN_THE_WAY = 4

#: A doubtful pair is near an eigenvalue only if its scaled residual is below this.
_ROUGH = 1e-6

#: The turns in a row that may pass without a new pair.
_PATIENCE = 150


class Slicer:
    """Finds eigenpairs by index, in the pencil's own units. Each shift yields about a `batch`."""

    def __init__(self, pencil: Scaled, tol: float, batch: int, record: Record) -> None:
        self.pencil, self.tol, self.batch, self.record = pencil, tol, batch, record
        self.counts = Counts(pencil, record)
        self.found = Pairs.none()
        #: The width of a cluster whose members stood in for each other, relative to the norm.
        self.blur = 0.0
        #: Of the last search.
        self.outcome = NOTHING
        self._search = Search(pencil, tol, record)
        self._spent: set[float] = set()  # shifts from which a search has nothing more to give
        self._solid: set[Segment] = set()  # segments in which no count can be trusted
        self._closed: set[tuple[Segment, int]] = set()
        self._fenced: list[float] = []
        self._first = self._end = 0
        self._idle = self._aims = 0  # the turns since the last new pair, and those that aimed

    def by_index(self, first: int, end: int) -> Pairs:
        """The pairs with indices first ≤ i < end, ascending."""
        self._first, self._end, self._idle, self._aims = first, end, 0, 0
        while unsettled := [s for s in self.counts.segments(first, end) if self._lacks(s)]:
            self._idle += 1
            if self._idle > _PATIENCE:
                raise NumericalError("the search for eigenvalues does not converge")
            span = unsettled[0]
            if not (self._search_beside(unsettled) or self._close(span) or self._fence(span)):
                self._aim(span)
        self._search.room = None
        with self.record.phase("check"):
            self.found = parted(self.pencil, self.found)
        return sum(map(self._wanted_in, self.counts.segments(first, end)), Pairs.none())

    def search(self, goal: Goal) -> None:
        """One run from the latest shift, orthogonal to the pairs that it might find again."""
        factors, found = self.counts.latest, self.found
        assert factors is not None
        distances, is_locked = np.abs(found.values - factors.shift), np.zeros(len(found), bool)
        is_locked[np.argsort(distances)[: self.batch // 2]] = True
        is_locked &= distances / _IN_THE_WAY <= goal.upper - goal.lower
        is_inside = (found.values >= goal.lower) & (found.values < goal.upper)
        is_locked |= is_inside
        if is_locked.sum() >= self.pencil.extent.finite:
            raise _disagreement()
        is_telling = is_inside | (is_locked & ~found.are_zero(self.pencil))  # A null space is not.
        copies = int(self._copies(found[is_telling]).max(initial=0))
        left = self._end - self._first - len(found) - goal.total
        goal = goal._replace(later=min(max(left, 0), self.batch))
        self.outcome = self._search.run(factors, goal, found[is_locked], copies)
        new = self.outcome.pairs
        self.found += new
        self.record.note_found(new.values, new.residuals)
        if len(new):
            self._idle = self._aims = 0
        if not self.outcome.is_fruitful or len(new) >= goal.total:
            self._spent.add(factors.shift)

    def forget(self) -> None:
        """Frees the factors, and the vectors that no caller holds."""
        self.counts.latest, self.found, self.outcome = None, Pairs.none(), NOTHING

    def clearance(self, pairs: Pairs) -> Array:
        """The distance from each eigenvalue at which a count can probably be trusted."""
        sizes = np.abs(pairs.values)
        wanted = np.maximum(SAME * sizes, CLEARANCE * self.pencil.resolution * pairs.scales)
        return np.asarray(np.minimum(wanted, self.tol / 4 * np.maximum(sizes, self.pencil.norm)))

    # The four moves. Each says whether it applied.

    def _search_beside(self, unsettled: list[Segment]) -> bool:
        if cluster := next(filter(self._is_tight, unsettled), None):
            self._search_within(cluster)
            return True
        factors = self.counts.latest
        if factors is None or factors.shift in self._spent:
            return False
        goal = Goal(0, 0, factors.shift, factors.shift)
        for span in unsettled:
            if span.upper == factors.shift and (count := self._sought(span, -1)):
                goal = goal._replace(below=count, lower=span.lower)
            if span.lower == factors.shift and (count := self._sought(span, 1)):
                goal = goal._replace(above=count, upper=span.upper)
        del factors
        if goal.total:
            self.search(goal)
        return goal.total > 0

    def _search_within(self, span: Segment) -> None:
        def is_at_an_end() -> bool:
            return self.counts.latest is not None and self.counts.latest.shift in span[:2]

        for end in span[:2]:
            if not is_at_an_end():
                self.counts.at(end)
        if not is_at_an_end():
            raise _disagreement()
        lacking = self._need(span) - len(self._inside(span))
        count = min(lacking if lacking > 0 else self._missing(span), self.batch)
        is_below = self.counts.latest and self.counts.latest.shift == span.upper
        self.search(Goal(*((count, 0) if is_below else (0, count)), *span[:2], is_cluster=True))

    def _close(self, span: Segment) -> bool:
        inside, (skipped, surplus) = self._inside(span), self._unwanted(span)
        if surplus and len(inside) >= skipped + self._need(span):
            side, last = 1, skipped + self._need(span) - 1
        elif skipped and len(inside) >= surplus + self._need(span):
            side, last = -1, -surplus - self._need(span)
        else:
            return False
        known = np.concatenate([inside.values, self.outcome.ahead])
        known = known[(known >= span.lower) & (known < span.upper)]
        point = side * in_gap(
            side * known, side * inside.values[last], self.clearance(inside)[last]
        )
        if not span.lower < point < span.upper or (span, side) in self._closed:
            return False
        self._closed.add((span, side))
        self._search.room = None
        beyond = int(np.count_nonzero(side * inside.values < side * point))
        expected = span.start + beyond if side > 0 else span.stop - beyond
        margin = float(np.abs(known - point).min())
        return bool(
            self.counts.confirms(point, expected, margin) or self.counts.near(point, side, span)
        )

    def _fence(self, span: Segment) -> bool:
        doubtful = self.outcome.doubtful
        doubtful = doubtful[doubtful.scaled < _ROUGH]
        suspects = doubtful[doubtful.between(span.lower, span.upper)]
        if np.isfinite(span.upper - span.lower) and self._missing(span) > SLACK:
            copies = self._copies(inside := self._inside(span))
            least = max(copies.max(initial=0), 2 if self._idle > 1 or self.counts.was_stuck else 8)
            suspects += inside[copies >= least]
        for value, clearance in zip(suspects.values, self.clearance(suspects), strict=True):
            if any(abs(value - other) <= clearance for other in self._fenced):
                continue
            self._fenced.append(value)
            for side in (-1, 1):
                self.counts.near(value + side * clearance, side, span)
            self._solid |= {
                part
                for part in self.counts.segments(span.start, span.stop)
                if part.lower <= value < part.upper and part.upper - part.lower < 1e4 * clearance
            }
            return True
        return False

    def _aim(self, span: Segment) -> None:
        hole = self._hole(span)
        side, index = self._middle_of_batch(hole)
        if not (self._aim_by_forecast(span, hole, side, index) or self._bound(hole, side)):
            self._aim_by_counts(span, hole, side, index)

    # The ways to aim, from the best informed down.

    def _middle_of_batch(self, hole: Segment) -> tuple[int, float]:
        """The way into the hole from its end nearer to the wanted, and the index to aim at."""
        first, end = max(self._first, hole.start), min(self._end, hole.stop)
        if first >= end:
            first, end = hole.start, hole.stop
        half = min(self.batch, end - first) / 2
        return (1, first + half) if first - hole.start <= hole.stop - end else (-1, end - half)

    def _aim_by_forecast(self, span: Segment, hole: Segment, side: int, index: float) -> bool:
        """By the spacing of the eigenvalues found, or by what the last run saw ahead."""
        last, self.outcome = self.outcome, NOTHING
        hints = last.shifts[(last.ahead > hole.lower) & (last.ahead < hole.upper)][:1]
        if (spaced := self._by_spacing(hole, side, index)) is not None:
            point = side * max([side * spaced, *(side * hints)])  # the farther of the two
        elif len(hints) and not (last.is_fruitful and np.isfinite(hole.upper - hole.lower)):
            point = hints[0]
        else:
            return False
        is_new = min(point - hole.lower, hole.upper - point) > self.counts.step(point)
        return bool(is_new and self.counts.near(point, -side, span))

    def _by_spacing(self, hole: Segment, side: int, index: float) -> float | None:
        """Where eigenvalue `index` is at the spacing so far. For a first try in a large hole."""
        edge = hole.lower if side > 0 else hole.upper
        steps = index - hole.start if side > 0 else hole.stop - index
        values = side * self.found.values
        behind = np.sort(values[values <= side * edge])[-(self.batch // 2) :]
        is_large = hole.stop - hole.start > 1.5 * self.batch or np.isinf(hole.upper - hole.lower)
        if not (is_large and self._idle == 1 and len(behind) >= 4 and steps <= self.batch):
            return None
        return float(side * (behind[-1] + steps * np.ptp(behind) / (len(behind) - 1)))

    def _bound(self, hole: Segment, side: int) -> bool:
        """Gives the hole a finite end, if it lacks one."""
        for end in (-side, side):
            if np.isinf(hole.upper if end > 0 else hole.lower):
                self.counts.bound(end)
                return True
        return False

    def _aim_by_counts(self, span: Segment, hole: Segment, side: int, index: float) -> None:
        """Secants take turns with bisection, which is mostly by magnitude."""
        self._aims += 1
        points = [self.counts.middle(hole, self._aims % 4 != 0), self.counts.middle(span, False)]
        if self._aims < 3 or (self._aims % 2 and not self.counts.was_stuck):
            points.insert(0, self.counts.aim(hole, index))
        if not any(self.counts.near(point, side, span) for point in points):
            self._solid.add(span)

    # What is known of a segment.

    def _inside(self, span: Segment) -> Pairs:
        return self.found[self.found.between(span.lower, span.upper)]

    def _missing(self, span: Segment) -> int:
        inside = self.found.between(span.lower, span.upper)
        return int(span.stop - span.start - (inside.stop - inside.start))

    def _unwanted(self, span: Segment) -> tuple[int, int]:
        """Its eigenvalues below and above the wanted ones."""
        return max(self._first - span.start, 0), max(span.stop - self._end, 0)

    def _need(self, span: Segment) -> int:
        return span.stop - span.start - sum(self._unwanted(span))

    def _sought(self, span: Segment, side: int) -> int:
        """How many pairs to seek from its lower end up (1), or from its upper end down (−1)."""
        in_the_way, missing = self._unwanted(span)[side < 0], self._missing(span)
        if in_the_way > SLACK:  # If counts get no nearer, a multiple eigenvalue or a gap is here.
            return 2 if self.counts.was_stuck else 0
        lacking = max(in_the_way + self._need(span) - len(self._inside(span)), 0)
        count = missing if missing <= lacking + min(SLACK, max(lacking, 4)) else lacking
        return count if count <= 0.75 * self.batch else self.batch // 2

    def _hole(self, span: Segment) -> Segment:
        """The gap in which the last run saw more, or else the widest between found eigenvalues.

        Its counts are right if all missing ones are there.
        """
        edges = np.concatenate([[span.lower], self._inside(span).values, [span.upper]])
        ahead = self.outcome.ahead
        ahead = ahead[(ahead > span.lower) & (ahead < span.upper)]
        is_led = len(ahead) and np.isfinite(span.upper - span.lower)
        at = int(np.searchsorted(edges, ahead[0]) - 1 if is_led else np.diff(edges).argmax())
        return Segment(edges[at], edges[at + 1], span.start + at, span.stop - (len(edges) - 2 - at))

    def _copies(self, pairs: Pairs) -> Array:
        """For ascending pairs, how many from each on are too close for a narrow block."""
        blur = 1e-9 * np.abs(pairs.values) + self.pencil.resolution * pairs.scales
        return np.searchsorted(pairs.values, pairs.values + blur, "right") - np.arange(len(pairs))

    def _is_tight(self, span: Segment) -> bool:
        """Whether counts can cut it no further."""
        narrowest = 4 * self.clearance(self._inside(span)).max(initial=0)
        return span in self._solid or bool(span.upper - span.lower <= narrowest)

    def _lacks(self, span: Segment) -> bool:
        """Whether it is not settled."""
        if (missing := self._missing(span)) < 0:
            raise _disagreement()
        if missing == 0:
            return False
        return len(self._inside(span)) < self._need(span) or not self._holds_copies(span)

    def _holds_copies(self, span: Segment) -> bool:
        """Whether the pairs found in it may stand in for the missing ones."""
        inside = self._inside(span)
        width, size = span.upper - span.lower, abs(inside.values[0])
        if not (self._is_tight(span) and width <= self.tol * max(size, self.pencil.norm)):
            return False
        if width <= 4 * SAME * size:
            return True
        # Counts can come no nearer. Then many eigenvalues, of which those found agree, are copies.
        are_zero = inside.are_zero(self.pencil).all()
        agree = inside.are_sharp.all() and np.ptp(inside.values) <= SAME * size
        return self._missing(span) > SLACK and bool(are_zero or agree or not self.pencil.is_exact)

    def _wanted_in(self, span: Segment) -> Pairs:
        if self._lacks(span):
            raise _disagreement()
        inside, need = self._inside(span), self._need(span)
        if self._missing(span):
            size = max(abs(inside.values[0]), self.pencil.norm)
            self.blur = max(self.blur, (span.upper - span.lower) / size)
        return inside[min(self._unwanted(span)[0], len(inside) - need) :][:need]


def in_gap(values: Array, edge: float, clearance: float) -> float:
    """A point in the first wide gap among `values` from `edge` on, or else just behind `edge`."""
    later = np.sort(values[values >= edge])
    gaps = np.diff(later)
    wide = np.flatnonzero(gaps > 4 * clearance)
    return float(later[wide[0]] + 0.3 * gaps[wide[0]] if len(wide) else edge + clearance)


def _disagreement() -> NumericalError:
    return NumericalError("the counts by inertia disagree with the eigenvalues that were found")
