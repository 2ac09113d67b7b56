"""Slices of the spectrum on an executor. Counts cut them apart, so that they share nothing."""

from __future__ import annotations

import logging
import math
from contextlib import closing
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from hsdc._base.executors import ExecutorError, executor_size, map_pieces
from hsdc._base.runtime import blas_threads, using_workers
from hsdc._engines.pencil.scaled import Scaled
from hsdc._engines.subset.counts import Counts, Segment
from hsdc._engines.subset.pairs import Pairs
from hsdc._engines.subset.record import Record
from hsdc._engines.subset.slicer import Slicer

#: More slices than workers even out their times, and let workers join late.
_SLICES_PER_WORKER = 2
#: A cut may miss its index by this share of a slice, and is given up after so many counts.
_LEEWAY = 0.3
_TRIES = 4


class _Mark(NamedTuple):
    point: float
    below: int


@dataclass(frozen=True)
class _Job:
    """What each worker receives once."""

    pencil: Scaled
    tol: float
    batch: int

    def __call__(self, piece: tuple[Segment, int, int], workers: int | None) -> Any:
        span, first, end = piece
        with using_workers(workers), blas_threads(1):
            slicer = Slicer(self.pencil, self.tol, self.batch, Record())
            slicer.counts.mark(span.lower, span.start)
            slicer.counts.mark(span.upper, span.stop)
            return slicer.by_index(first, end), slicer.blur, slicer.record


def by_index(slicer: Slicer, first: int, end: int, executor: Any) -> Pairs:
    """As `Slicer.by_index`. If the executor breaks down, this process solves the slices left."""
    most = (end - first) // slicer.batch  # The two ends of a slice each cost a factorisation.
    slices = min(most, _SLICES_PER_WORKER * executor_size(executor))
    if slices < 2:
        return slicer.by_index(first, end)
    pieces = _cut(slicer, first, end, slices)
    slicer.forget()
    job, parts = _Job(slicer.pencil, slicer.tol, slicer.batch), []

    def take(pairs: Pairs, blur: float, record: Record) -> None:
        parts.append(pairs)
        slicer.blur = max(slicer.blur, blur)
        slicer.record.extend(record)

    try:
        with closing(map_pieces(job, pieces, executor)) as results:
            for result in results:
                take(*result)
    except ExecutorError as error:
        left = pieces[len(parts) :]
        logging.getLogger("hsdc").warning("%s; solving %d slices here", error, len(left))
        for piece in left:
            take(*job(piece, None))
    return sum(parts, Pairs.none())


def _cut(slicer: Slicer, first: int, end: int, slices: int) -> list[tuple[Segment, int, int]]:
    """About so many segments that cover the indices, each with its own first and end."""
    counts, size, wanted = slicer.counts, (end - first) / slices, range(first + 1, end)
    cuts: set[_Mark] = set()
    for k in range(1, slices):
        tries = _TRIES if cuts else 3 * _TRIES  # The first cut must also find the spectrum's scale.
        mark = _mark_near(counts, first + size * k, _LEEWAY * size, wanted, tries)
        if mark.below in wanted:
            cuts.add(mark)
    spans = counts.segments(first, end)
    marks = [_ends(spans[0])[0], *sorted(cuts), _ends(spans[-1])[1]]
    return [
        (Segment(lower, upper, start, stop), max(first, start), min(end, stop))
        for (lower, start), (upper, stop) in pairwise(marks)
        if start < stop
    ]


def _ends(span: Segment) -> tuple[_Mark, _Mark]:
    return _Mark(span.lower, span.start), _Mark(span.upper, span.stop)


def _mark_near(counts: Counts, index: float, leeway: float, wanted: range, tries: int) -> _Mark:
    """Counts at new points until one is near enough to `index`, and returns the nearest."""
    for attempt in range(tries + 1):
        span = counts.segments(int(index), int(index) + 1)[0]
        mark = min(_ends(span), key=lambda end: abs(end.below - index))
        if abs(mark.below - index) <= leeway and mark.below in wanted:
            break
        if math.isinf(span.upper - span.lower):
            counts.bound(-1 if math.isinf(span.lower) else 1)
        else:
            is_slow = attempt > _TRIES and attempt % 2
            counts.near(counts.middle(span, True) if is_slow else counts.aim(span, index), 1, span)
    return mark
