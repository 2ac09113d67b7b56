"""The eigenpairs next to one shift, by Lanczos on (K − σM)⁻¹M.

An eigenvalue λ becomes θ = 1 / (λ − σ), so those nearest to the shift are the outermost.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from hsdc._base.arrays import EPS, Array
from hsdc._core import NumericalError
from hsdc._engines.costs.factors import block_width
from hsdc._engines.pencil.operator import Lanczos, Operator, Ritz, basis_room, random_block
from hsdc._engines.pencil.scaled import Scaled, Shifted
from hsdc._engines.subset import refinement
from hsdc._engines.subset.pairs import Pairs
from hsdc._engines.subset.record import Record

#: Rounding errors go with the largest θ. Pairs this much farther from the shift wait for another.
_REACH = 1e5

#: Rounding errors in the null space of M grow unseen. A run ends when they multiply a vector's
#: squared length by this much, and so begin to spoil its products with M.
_DRIFT = 1e3

#: A run that has not converged after this many block steps, beyond its due, needs a nearer shift.
_PATIENCE = 24

#: A run ends early, for a nearer shift, if a block's worth of wanted θ are within this share of
#: each other; or if as many others, such as copies, are this much larger than all that are wanted.
_CROWDED = 0.03
_SWAMPED = 1e3

#: A block step costs far less than a look at the Ritz values below the first order, and far more
#: from the second on.
_SMALL, _LARGE = 2000, 20_000


class Goal(NamedTuple):
    """So many new pairs on each side of the shift, the nearest, within `lower` ≤ λ < `upper`."""

    below: int
    above: int
    lower: float = -np.inf
    upper: float = np.inf
    #: If given, it is rather this many in all, whichever side they are on.
    nearest: int = 0
    #: Whether the eigenvalues there are too close for each to have digits of its own.
    is_cluster: bool = False
    #: The most pairs that a later run will seek, for which this one's memory is worth keeping.
    later: int = 0

    @property
    def total(self) -> int:
        return self.nearest or self.below + self.above


@dataclass(frozen=True)
class Outcome:
    """What a run has found, and what it has learnt beyond that."""

    pairs: Pairs
    #: Pairs that converged, but could not be given their digits from this shift.
    doubtful: Pairs
    #: Whether another run from this shift is likely to find more.
    is_fruitful: bool
    #: Estimates of further eigenvalues, the nearest to the shift first.
    ahead: Array
    #: For each of them, a shift that is probably just short of it.
    shifts: Array


NOTHING = Outcome(Pairs.none(), Pairs.none(), True, np.empty(0), np.empty(0))


class _Verdict(NamedTuple):
    """On each Ritz value, and on the run."""

    values: Array
    are_inside: Array
    have_converged: Array
    is_done: bool
    #: The largest relative residual among the wanted, if all of them are at rounding level.
    noise: float
    #: Whether the run has found nothing, but knows of a far better shift.
    is_misplaced: bool


class Search:
    """Runs of Lanczos for one pencil. It cannot know whether a run has missed an eigenvalue."""

    def __init__(self, pencil: Scaled, tol: float, record: Record) -> None:
        self._pencil, self._record = pencil, record
        self._tol = min(tol, 1e-11) / 4
        self._rng = np.random.default_rng(1)
        self.room: Array | None = None
        self._rounding = 16 * EPS * float(np.median(pencil.sizes))

    def run(self, factors: Shifted, goal: Goal, locked: Pairs, copies: int) -> Outcome:
        """Seeks pairs that are orthogonal to `locked`. Eigenvalues have had so many `copies`."""
        width = self._width(goal, copies)
        self._make_room(_capacity(goal, width) + width + len(locked), goal.later)
        known = locked.vectors(self._pencil, room=self.room)
        try:
            outcome = self._attempt(factors, factors.solve, goal, known, width)
        except NumericalError:  # What is left lies so far away that the locked pairs drown it.
            if not len(locked):
                raise
            return replace(NOTHING, is_fruitful=False)
        if len(outcome.doubtful) > len(outcome.pairs):  # Plain solves may be too rough.
            solve = refinement.refined_solver(self._pencil, factors)
            outcome = self._attempt(factors, solve, goal, known, width)
        are_new = ~refinement.are_repeated(self._pencil, outcome.pairs, locked)
        is_fruitful = outcome.is_fruitful and bool(are_new.any())
        return replace(outcome, pairs=outcome.pairs[are_new], is_fruitful=is_fruitful)

    def _make_room(self, columns: int, later: int) -> None:
        """Runs in turn share their room, since fresh pages take as long as a pass over them."""
        n = self._pencil.n
        if self.room is not None and len(self.room) < n * min(columns, 2 * n):
            self.room = None
        if self.room is None and later:
            ahead = _capacity(Goal(0, later), block_width(later)) + later
            self.room = basis_room(n, min(max(columns, ahead), 2 * n), self._pencil.dtype)

    def _width(self, goal: Goal, copies: int) -> int:
        if goal.is_cluster:
            return min(goal.total, 64)
        usual = 2 if self._pencil.n < _SMALL else block_width(goal.total)
        return max(usual, min(2 * copies, goal.total, 32))

    def _attempt(
        self, factors: Shifted, solve: Operator, goal: Goal, known: Array, width: int
    ) -> Outcome:
        pencil, shift = self._pencil, factors.shift
        with self._record.phase("basis"):
            lanczos = Lanczos(
                solve,
                random_block(self._rng, pencil.n, width, pencil.dtype),
                capacity=_capacity(goal, width),
                locked=known,
                mass=pencil.weight(),
                rank=pencil.extent.finite,
                massless=pencil.mass.massless,
                smooth=True,
                room=self.room,
            )
            ritz, verdict = self._converge(lanczos, shift, goal)
            self._record.note_run(lanczos.core.size, width, known.shape[1])
            x = lanczos.finish(ritz, verdict.have_converged)
            del lanczos

        values, ahead = verdict.values, ~verdict.have_converged
        ahead &= (np.abs(values) < pencil.extent.limit) & (values != shift)
        found = Pairs.none()
        with self._record.phase("check"), suppress(LinAlgError), np.errstate(all="ignore"):
            if pencil.extent.finite < pencil.n and x.size:  # This sets the part that M cannot see.
                x = solve(pencil.weighed(x)) / ritz.values[verdict.have_converged]
                refinement.remove(pencil, x, known)
            found = refinement.polished(
                pencil, factors, x, known, values[ahead], self._tol, goal.is_cluster
            )
        found = found[(found.values >= goal.lower) & (found.values < goal.upper)]
        are_good = found.are_sharp | found.are_zero(pencil) | goal.is_cluster
        are_good &= refinement.are_backward_stable(found, self._tol)

        others = np.flatnonzero(ahead & verdict.are_inside)
        others = others[np.argsort(-np.abs(ritz.values[others]))]
        theta = ritz.values[others]
        shifts = shift + 1 / (1.001 * theta + np.sign(theta) * ritz.residuals[others])
        is_fruitful = verdict.is_done and bool(are_good.any())
        return Outcome(found[are_good], found[~are_good], is_fruitful, values[others], shifts)

    def _converge(self, lanczos: Lanczos, shift: float, goal: Goal) -> tuple[Ritz, _Verdict]:
        """Takes block steps, and looks at the Ritz values from time to time."""
        pencil, core = self._pencil, lanczos.core
        longest = _DRIFT * core.longest if pencil.mass.has_oblique_null_space else None
        growth = 1.04 if pencil.n >= _LARGE else 1.12 if pencil.n >= _SMALL else 1.25
        due, noise = 2 * core.width, np.inf
        while True:
            ritz = lanczos.expand_to(due)
            verdict = self._judge(ritz, shift, goal, core.width, 0)
            self._record.note_converged(min(int(verdict.have_converged.sum()), goal.total))
            if verdict.is_done or verdict.is_misplaced:
                return ritz, verdict
            is_stuck = noise / 2 < verdict.noise < np.inf or not core.can_expand
            if is_stuck or (longest is not None and core.longest > longest):
                return ritz, self._judge(ritz, shift, goal, core.width, self._rounding)
            noise, due = verdict.noise, max(int(growth * core.size), core.size + 1)
            if longest is None and not (verdict.have_converged.any() or noise < np.inf):
                due = max(due, min(2 * core.size, 2 * goal.total + 4 * core.width))

    def _judge(self, ritz: Ritz, shift: float, goal: Goal, width: int, rounding: float) -> _Verdict:
        """A Ritz pair has converged by its relative residual, or with one below `rounding`."""
        theta, sizes = ritz.values, np.abs(ritz.values)
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            values, relative = shift + 1 / theta, ritz.residuals / sizes
            absolute = relative / sizes  # that of K x − λ M x, once x has been through the solve
        in_reach = (np.abs(values) < self._pencil.extent.limit) & (sizes >= sizes.max() / _REACH)
        are_inside = (values >= goal.lower) & (values < goal.upper)
        is_near = relative < 0.05
        have_converged = (relative <= 0.4 * self._tol) | (is_near & (absolute <= rounding))
        have_converged &= in_reach
        # A settled Ritz value beyond the goal's end shows that no more is to be had on that side.
        wanted, is_short = _wanted(theta, in_reach, ~are_inside & (relative < 1e-3), goal)
        is_done = not is_short and bool(have_converged[wanted].all())

        is_at_noise = (is_near & (absolute <= self._rounding))[wanted].all() and not is_short
        noise = relative[wanted].max(initial=0) if is_at_noise else np.inf

        # A shift stays if it has yielded a pair, or is as near as rounding lets it be.
        may_move = not (goal.is_cluster or goal.nearest or have_converged[wanted].any())
        may_move &= bool(sizes[wanted].max(initial=0) * self._rounding < 1e-4)
        is_misplaced = may_move and _is_misplaced(theta, relative, wanted, width)
        return _Verdict(values, are_inside, have_converged, is_done, noise, is_misplaced)


def _capacity(goal: Goal, width: int) -> int:
    return 4 * goal.total + (4 if goal.is_cluster else _PATIENCE) * width + 40


def _wanted(theta: Array, in_reach: Array, are_past: Array, goal: Goal) -> tuple[Array, bool]:
    """The places of the Ritz values that must converge, and whether more are still to appear."""
    sides = [(theta < 0, goal.below), (theta > 0, goal.above)]
    wanted, is_short = [], False
    for among, count in [(in_reach, goal.nearest)] if goal.nearest else sides:
        ranked = _largest(np.abs(theta), in_reach & among, count)
        if are_past[ranked].any():
            ranked = ranked[: are_past[ranked].argmax()]
        else:
            is_short |= len(ranked) < count
        wanted.append(ranked)
    return np.concatenate(wanted), is_short and bool(in_reach.all())


def _largest(sizes: Array, among: Array, count: int) -> Array:
    """Their places, descending; with near copies of the last, which leave no gap for a count."""
    ranked = np.flatnonzero(among)
    ranked = ranked[np.argsort(-sizes[ranked])][: count + 4 if count else 0]
    if len(ranked) <= count:
        return ranked
    last = sizes[ranked[count - 1]] * (1 - 1e-6)
    return ranked[: np.count_nonzero(sizes[ranked] >= last)]


def _is_misplaced(theta: Array, relative: Array, wanted: Array, width: int) -> bool:
    """Whether the nearest wanted value is swamped by others, or is one of a crowd."""
    if not len(wanted) or len(theta) < 6 * width:
        return False
    first = wanted[np.abs(theta[wanted]).argmax()]
    shares = theta / theta[first]
    if np.count_nonzero(np.abs(shares) > _SWAMPED) >= width:
        return bool(relative[first] < 0.1)
    crowd = (shares > 1 - _CROWDED) & (shares <= 1)
    return bool(crowd.sum() > width + 1 and 1e-4 < relative[first] < _CROWDED)
