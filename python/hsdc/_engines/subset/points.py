"""Questions about a point: how many eigenvalues lie below it or on it, and which are nearest."""

from __future__ import annotations

import numpy as np

from hsdc._base.arrays import Array, safe_norm
from hsdc._core import NumericalError
from hsdc._engines.pencil.operator import random_block
from hsdc._engines.subset.pairs import Pairs
from hsdc._engines.subset.search import Goal
from hsdc._engines.subset.slicer import SAME, Slicer, in_gap

#: After so many new shifts, a search around a point gives way to one by index.
_MOVES = 3

#: An eigenvalue within this relative distance of a point, or within its rounding, lies on it.
ON = 2e-14


def count_below(slicer: Slicer, point: float) -> int:
    """Where no factorisation can be trusted, the eigenvalues around `point` are computed."""
    below, above = _bracket(slicer, point)
    if below == above:
        return below
    _gather(slicer, 1)
    if not _coincide(slicer, slicer.found, point).any():
        pairs = slicer.by_index(below, above)
        if not _coincide(slicer, pairs, point).any():
            return below + int(np.count_nonzero(pairs.values < point))
    raise NumericalError(
        "an end of the interval is numerically an eigenvalue: rounding would decide the count"
    )


def parting(slicer: Slicer, point: float, side: int) -> int:
    """The index that parts the eigenvalues on one `side` of `point` from the others.

    Those that rounding cannot tell from `point` belong to the others.
    """
    start = point
    while True:
        shift, count = slicer.counts.beyond(start, side, skip=True)
        if not is_crowded(slicer, point):
            return count
        found = _gather_back_to(slicer, point, shift)
        are_on, are_ahead = _coincide(slicer, found, point, ON), side * (found.values - shift) >= 0
        copies = found[are_on]
        if not (are_on & are_ahead).any():
            are_passed = ~are_on & ~are_ahead & (side * (found.values - point) > 0)
            count -= side * int(are_passed.sum())
            if not len(copies) or (stray := _stray(slicer, point, side, count)) is None:
                return count
            copies = stray
        start = point + 16 * side * np.abs(copies.values - point).max()  # clear of the copies


def _gather_back_to(slicer: Slicer, point: float, shift: float) -> Pairs:
    """Seeks pairs until it has all between `shift` and `point`, as one that is no nearer shows."""
    sought = 2
    while True:
        known = len(slicer.found)
        _gather(slicer, sought)
        found, sought = slicer.found, 2 * sought
        are_far = np.abs(found.values - shift) >= abs(point - shift)
        if len(found) == known or (are_far | _coincide(slicer, found, point, ON)).any():
            return found


def _stray(slicer: Slicer, point: float, side: int, count: int) -> Pairs | None:
    """A copy of the eigenvalue on `point` that rounding has moved beyond the parting `count`."""
    # The search goes on from this shift: clear of the copies, and short of a mesh's first mode.
    berth = point + side * float(np.median(slicer.pencil.sizes)) / slicer.pencil.n / 4
    if slicer.counts.beyond(berth, side)[1] == count:
        return None
    index = count - (side < 0)
    if not 0 <= index < slicer.pencil.extent.finite:
        return None
    pair = slicer.by_index(index, index + 1)
    return pair if _coincide(slicer, pair, point, ON).all() else None


def is_crowded(slicer: Slicer, point: float) -> bool:
    """Whether an eigenvalue may be about as near to the latest shift as `point` or rounding is."""
    pencil, factors = slicer.pencil, slicer.counts.latest
    if factors is None or abs(point) >= pencil.extent.limit:
        return False
    x = random_block(np.random.default_rng(0), pencil.n, 1, pencil.dtype)
    for _ in range(3):
        x = factors.solve(pencil.weighed(x))
        growth = safe_norm(x)
        x /= growth or 1
    scale = float(np.abs(x[:, 0]) ** 2 @ pencil.sizes)
    return bool(growth * (abs(factors.shift - point) + pencil.resolution * scale) > 1e-2)


def around(slicer: Slicer, point: float, count: int) -> tuple[range, Pairs | None]:
    """Indices that include the `count` eigenvalues nearest to `point`.

    Their pairs come with them if `point` is itself an eigenvalue with so many copies.
    """
    finite = slicer.pencil.extent.finite
    # The point may be an eigenvalue to the last bit, whose side of a count would be in doubt.
    shift = point - slicer.counts.step(point)
    below, above = _bracket(slicer, shift)
    if below == finite or above == 0:
        return range(finite - count, finite) if below == finite else range(count), None
    first, end = max(below - count, 0), min(above + count, finite)
    _gather(slicer, min(count, slicer.batch))
    if not len(nearest := _nearest(slicer, point, count)):
        return range(first, end), None
    if _are_copies(slicer, nearest, point).all():
        if copies := _copies(slicer, point, count):  # None can be nearer.
            first = min(below, finite - count)
            return range(first, first + count), copies
    elif held := _enclosing(slicer, point, count, (shift, below)):
        first, end = max(first, held.start), min(end, held.stop)
    return range(first, end), None


def _nearest(slicer: Slicer, point: float, count: int) -> Pairs:
    """Of those found so far, by their distance."""
    return slicer.found[np.argsort(np.abs(slicer.found.values - point), kind="stable")[:count]]


def _are_copies(slicer: Slicer, pairs: Pairs, point: float) -> Array:
    return _coincide(slicer, pairs, point, min(SAME, slicer.tol / 4))


def _copies(slicer: Slicer, point: float, count: int) -> Pairs | None:
    """So many ascending pairs whose eigenvalue is `point`, if the latest shift yields them."""
    while len(slicer.found) < count and slicer.outcome.is_fruitful:
        _gather(slicer, min(count - len(slicer.found), slicer.batch))
    nearest = _nearest(slicer, point, count)
    return Pairs.none() + nearest if _are_copies(slicer, nearest, point).sum() == count else None


def _enclosing(slicer: Slicer, point: float, count: int, mark: tuple[float, int]) -> range | None:
    """The indices within a radius of `point` that holds `count` eigenvalues, by two counts.

    The radius starts in a gap behind those found, and grows a few times. `mark` is a known count.
    """
    nearest = _nearest(slicer, point, count)
    known = np.abs(np.concatenate([slicer.found.values, slicer.outcome.ahead]) - point)
    radius = in_gap(known, abs(nearest.values[-1] - point), slicer.clearance(nearest)[-1])
    margin, held = float(np.abs(known - radius).min()), len(nearest)
    for _ in range(_MOVES + 1):
        if held < count:
            radius, margin = 1.05 * radius * count / max(held, count / 4), 0
        lower, upper = (
            _count_at(slicer, point + side * radius, side, mark, margin) for side in (-1, 1)
        )
        if (held := upper - lower) >= count:
            return range(lower, upper)
    return None


def _count_at(
    slicer: Slicer, point: float, side: int, mark: tuple[float, int], margin: float
) -> int:
    """The count at `point` or beyond. It is quickest if all up to there from `mark` was found."""
    between = slicer.found.between(*sorted((point, mark[0])))
    expected = mark[1] + side * (between.stop - between.start)
    if slicer.counts.confirms(point, expected, margin):
        return int(expected)
    return slicer.counts.beyond(point, side)[1]


def _bracket(slicer: Slicer, point: float) -> tuple[int, int]:
    """The counts at `point`, or as near as they can be had on either side."""
    if (count := slicer.counts.at(point)) is not None:
        return count, count
    return slicer.counts.beyond(point, -1, True)[1], slicer.counts.beyond(point, 1, True)[1]


def _gather(slicer: Slicer, count: int) -> None:
    """Seeks `count` more pairs on both sides of the latest shift, which may have to move."""
    goal, moves = min(len(slicer.found) + count, slicer.pencil.extent.finite), _MOVES
    while slicer.counts.latest and len(slicer.found) < goal:
        slicer.search(Goal(0, 0, nearest=goal - len(slicer.found)))
        if slicer.outcome.is_fruitful or len(slicer.found) >= goal:
            continue
        if not (moves and len(slicer.outcome.shifts)):
            return
        moves -= 1
        slicer.counts.near(float(slicer.outcome.shifts[0]), -1)


def _coincide(slicer: Slicer, pairs: Pairs, point: float, share: float = 0) -> Array:
    """Which eigenvalues lie on `point`, to within their rounding and a `share` of it."""
    blur = slicer.pencil.resolution * pairs.scales + share * abs(point)
    return np.asarray(np.abs(pairs.values - point) <= blur)
