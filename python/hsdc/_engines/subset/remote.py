"""Slices of the spectrum on an executor. Counts cut them apart, so that they share nothing."""

from __future__ import annotations

import logging
import math
from contextlib import closing
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from hsdc._base.executors import ExecutorError, executor_size, map_pieces
from hsdc._base.runtime import blas_threads, using_workers
from hsdc._engines.pencil.scaled import Scaled
from hsdc._engines.subset.counts import Segment
from hsdc._engines.subset.pairs import Pairs
from hsdc._engines.subset.record import Record
from hsdc._engines.subset.slicer import Slicer

#: A slice has at least so many batches, since its two ends each cost a factorisation.
_FEWEST_BATCHES = 1
#: More slices than workers even out their times, and let workers join late.
_SLICES_PER_WORKER = 2
#: A cut may miss its index by this share of a slice, and is given up after so many counts.
_LEEWAY = 0.3
_TRIES = 4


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
    most = (end - first) // (_FEWEST_BATCHES * slicer.batch)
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
    counts, size = slicer.counts, (end - first) / slices
    cuts: set[tuple[float, int]] = set()
    for index in (first + size * (k + 1) for k in range(slices - 1)):
        for attempt in range(_TRIES + 2 * (not cuts) * _TRIES + 1):
            span = counts.segments(int(index), int(index) + 1)[0]
            miss, cut = min((index - span.start, span[::2]), (span.stop - index, span[1::2]))
            if miss <= _LEEWAY * size and first < cut[1] < end:
                break
            if math.isinf(span.upper - span.lower):
                counts.bound(-1 if math.isinf(span.lower) else 1)
            else:
                is_slow = attempt > _TRIES and attempt % 2
                point = counts.middle(span, True) if is_slow else counts.aim(span, index)
                counts.near(point, 1, span)
        if first < cut[1] < end:
            cuts.add(cut)
    spans = counts.segments(first, end)
    marks = [spans[0][::2], *sorted(cuts), spans[-1][1::2]]
    return [
        (Segment(lower, upper, start, stop), max(first, start), min(end, stop))
        for (lower, start), (upper, stop) in pairwise(marks)
        if start < stop
    ]
