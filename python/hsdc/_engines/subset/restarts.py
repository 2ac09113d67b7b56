"""The outermost eigenpairs by Lanczos with thick restarts. No count shows that none is missing.

A block finds only as many copies of an eigenvalue as it has columns. If it found that many, another
run seeks the rest, orthogonal to all that is known. Values here are signed so that the wanted are
the lowest.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from hsdc._base.arrays import EPS, Array
from hsdc._engines.costs.subset import restart_basis
from hsdc._engines.pencil.operator import Lanczos, Ritz, random_block
from hsdc._engines.pencil.scaled import Scaled
from hsdc._engines.subset.pairs import Pairs
from hsdc._engines.subset.record import Record

#: The residual that is sought, beside the norm and beside the eigenvalue.
_OF_NORM = 1e-12
_OF_VALUE = 2e-11

#: Eigenvalues within so many residuals of each other may be copies.
_COPIES = 1e5

#: A Ritz value whose residual is this share of its distance from a point has no eigenvalue there.
_CLEAR = 1e-4

#: A restart keeps this share of the Ritz vectors that are not wanted.
_KEPT = 0.4


class _TooSlowError(Exception):
    pass


class Restarted:
    """`allowances` are ever later estimates of the products that are worth their time."""

    def __init__(
        self, pencil: Scaled, side: int, tol: float, allowances: Iterator[float], record: Record
    ) -> None:
        self._pencil, self._sign, self._record = pencil, -side, record
        self._allowances, self._allowed, self._spent = allowances, 0.0, 0
        self._rng = np.random.default_rng(2)
        usual = min(pencil.norm, 10 * float(np.median(pencil.sizes)))
        self._floor = 8 * EPS * pencil.norm
        self._goal = max(min(tol / 4 * pencil.norm, _OF_NORM * usual), self._floor)
        self._values, self._vectors = np.empty(0), np.empty((pencil.n, 0), pencil.dtype)
        self._beyond = math.inf  # about the first eigenvalue that is no copy of a wanted one

    def outermost(self, count: int) -> Pairs | None:
        """Ascending pairs. None if they would take too long, or do not get their digits."""
        try:
            self._afford(1)
            with self._record.multiplying():
                self._find_all_copies(count)
        except _TooSlowError:
            return None
        pairs = Pairs.none() + Pairs.of(self._pencil, self._vectors)
        self._record.note_found(pairs.values, pairs.residuals)
        return pairs if self._have_digits(pairs) else None

    @property
    def _blur(self) -> float:
        return _COPIES * self._goal

    def _find_all_copies(self, count: int) -> None:
        """Runs with ever wider blocks, until one finds fewer copies than it has columns."""
        width, crowded = min(count, 2), -math.inf
        while len(self._values) < self._pencil.n:
            new = self._run(count, width, crowded)
            copies = np.searchsorted(new, new + self._blur) - np.arange(len(new))
            are_open = (copies >= width) & (new < self._values[-1] - self._blur)
            if not are_open.any():
                return
            width, crowded = min(2 * width, count, 32), new[are_open].max()

    def _run(self, count: int, width: int, crowded: float) -> Array:
        """The values of the new pairs that it joins. Those up to `crowded` may lack copies."""
        pencil, known = self._pencil, self._values
        start = random_block(self._rng, pencil.n, width, pencil.dtype)
        capacity = restart_basis(pencil.n, count, width)
        lanczos = Lanczos(pencil.stiffness(), start, capacity, locked=self._vectors)
        core, total = lanczos.core, 0
        while True:
            before = core.size
            ritz = lanczos.expand_to(max(core.size + 4 * width, int(1.25 * core.size), 2 * count))
            total, self._spent = total + core.size - before, self._spent + core.size - before
            values, coefficients, residuals = (part[..., :: self._sign] for part in ritz)
            ritz = Ritz(self._sign * values, coefficients, residuals)
            wanted, excess = self._judge(ritz, count, crowded)
            self._record.note_converged(int(np.count_nonzero(excess[:wanted] <= 1)))
            if not core.width or (excess <= 1).all():
                break
            if not core.can_expand:
                kept = len(excess) + int(_KEPT * (core.size - len(excess)))
                self._afford(self._spent + width * _forecast(ritz.values, excess, kept))
                lanczos.shrink(coefficients[:, :kept])
        self._record.note_run(total, width, len(known))
        found = lanczos.vectors(coefficients[:, :wanted])
        del lanczos, core
        self._join(ritz, found, count)
        return ritz.values[:wanted]

    def _judge(self, ritz: Ritz, count: int, crowded: float) -> tuple[int, Array]:
        """How many Ritz pairs are among the `count` lowest; and residuals over their goals.

        A later run must also resolve the next value, until that is clear of `crowded`.
        """
        values = ritz.values
        ranks = np.arange(len(values)) + np.searchsorted(self._values, values + self._blur)
        wanted = int(np.count_nonzero(ranks < count))
        goals = np.clip(_OF_VALUE * np.abs(values[:wanted]), self._floor, self._goal)
        if len(self._values):
            goals = np.append(goals, _CLEAR * (values[wanted:][:1] - crowded))
        return wanted, ritz.residuals[: len(goals)] / np.maximum(goals, self._floor)

    def _join(self, ritz: Ritz, found: Array, count: int) -> None:
        values = np.append(self._values, ritz.values[: found.shape[1]])
        order = np.argsort(values, kind="stable")[:count]
        if len(self._values):
            found = np.vstack([self._vectors.T, found.T])[order].T
        self._values, self._vectors = values[order], found
        others = np.append(values, ritz.values)
        later = others[others > self._values[-1] + self._blur]
        self._beyond = min(self._beyond, later.min(initial=math.inf))

    def _afford(self, products: float) -> None:
        while self._allowed < products:
            if (allowed := next(self._allowances, None)) is None:
                raise _TooSlowError
            self._allowed = allowed

    def _have_digits(self, pairs: Pairs) -> bool:
        """A Rayleigh quotient errs by at most its residual ρ, and by ρ² / gap."""
        if not self._pencil.is_exact:
            return True
        gaps = self._beyond - self._sign * pairs.values
        errors = pairs.norms * np.minimum(pairs.norms / gaps, 1)
        are_zero = pairs.are_zero(self._pencil)
        are_sharp = errors <= 2 * _OF_VALUE * np.abs(pairs.values)
        return bool(((are_zero | are_sharp) & (pairs.scaled <= 100 * _OF_NORM)).all())


def _forecast(values: Array, excess: Array, kept: int) -> float:
    """The steps still needed, by Chebyshev's rate. Ritz values make it err on the low side."""
    gaps = (values[kept] - values[: len(excess)]).clip(EPS * np.ptp(values))
    rates = np.arccosh(1 + 2 * gaps / max(values[-1] - values[kept], gaps.max()))
    return float((np.log(excess.clip(1)) / rates.clip(1e-3)).max())
