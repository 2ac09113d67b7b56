"""The eigenpairs next to one shift, by Lanczos on (K − σM)⁻¹M."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from hsdc._base.arrays import Array
from hsdc._engines.subset.lanczos import Lanczos, Ritz
from hsdc._engines.subset.pencil import Pencil, Shifted
from hsdc._engines.subset.refinement import Pairs, refined, refined_solve, remove

#: The most pairs sought from one shift. More would cost more in orthogonalisation than a new shift.
BATCH = 128

#: Rounding errors go with the largest 1 / |λ − σ|. Pairs this much farther wait for the next run.
_REACH = 1e5

#: A run that has not converged after this many block steps, beyond its due, needs a nearer shift.
_PATIENCE = 40


class Outcome(NamedTuple):
    """What a run has learnt beyond its pairs."""

    #: Whether more can be had from this shift.
    is_fruitful: bool
    #: Estimates of the next eigenvalues, the nearest to the shift first.
    ahead: Array
    #: For each of them, a shift that is probably just short of it.
    shifts: Array


class Search:
    """Collects accurate eigenpairs in `found`. It cannot know whether it has missed one."""

    def __init__(self, pencil: Pencil, tol: float, report: Callable[[int], object]) -> None:
        """`report` is given the number of pairs so far."""
        self.found = Pairs.none(pencil)
        #: The runs that contributed. Pairs of different runs have had no common Rayleigh–Ritz step.
        self.runs = 0
        self._pencil, self._report = pencil, report
        self._tol = min(tol, 1e-11) / 4
        self._rng = np.random.default_rng(1)
        #: The shift, if any, whose plain solves have proved too rough.
        self._rough: float | None = None

    def add(self, pairs: Pairs) -> None:
        if len(pairs):
            self.found += pairs
            self.runs += 1

    def run(self, factors: Shifted, lower: float, upper: float, count: int) -> Outcome:
        """Seeks the `count` new pairs between `lower` and `upper` that are nearest to the shift."""
        pencil, shift = self._pencil, factors.shift
        solve = partial(refined_solve, pencil, factors) if shift == self._rough else factors.solve
        count = min(count, BATCH)
        width = self._width(count)
        capacity = 3 * count + max(_PATIENCE * min(width, 4), 20 * width)
        lanczos = Lanczos(pencil, lambda _, mx: solve(mx), self.found.vectors, capacity, self._rng)
        for ritz in lanczos.run(width):
            values, inside, converged, is_done = self._judge(ritz, shift, lower, upper, count)
            self._report(len(self.found) + min(int(converged.sum()), count))
            if is_done:
                break
        vectors = lanczos.vectors(ritz.coefficients[:, converged])
        del lanczos

        others = np.flatnonzero(~converged & (np.abs(values) < pencil.limit) & (values != shift))
        pairs = Pairs.none(pencil)
        if converged.any():
            if pencil.finite < pencil.n:  # One more step sets the part that M cannot see.
                vectors = solve(pencil.mass(vectors)) / ritz.values[converged]
                remove(pencil, vectors, self.found.vectors)
            with suppress(np.linalg.LinAlgError):
                known = self.found.vectors, values[others]
                pairs = refined(pencil, factors, vectors, values[converged], *known, self._tol)
        self.add(pairs)
        gained = np.count_nonzero((pairs.values > lower) & (pairs.values < upper))
        is_fruitful = bool(is_done and gained)
        if gained < min(int((converged & inside).sum()), count) and shift != self._rough:
            self._rough, is_fruitful = shift, True

        others = others[inside[others]]
        others = others[np.argsort(-np.abs(ritz.values[others]))]
        theta = ritz.values[others]
        shifts = shift + 1 / (1.001 * theta + np.sign(theta) * ritz.residuals[others])
        return Outcome(is_fruitful, values[others], shifts)

    def _width(self, count: int) -> int:
        """A block finds as many copies of an eigenvalue as it has columns."""
        order = np.argsort(self.found.values)
        values, scales = self.found.values[order], self.found.scales[order]
        blur = 1e-9 * np.abs(values) + self._pencil.resolution * scales
        copies = (np.searchsorted(values, values + blur, "right") - np.arange(len(values))).max(
            initial=0
        )
        return int(max(2 if count < 16 else 4, min(2 * copies, count, 32)))

    def _judge(
        self, ritz: Ritz, shift: float, lower: float, upper: float, count: int
    ) -> tuple[Array, Array, Array, bool]:
        """The eigenvalues, which lie inside, which have converged, and whether to stop."""
        sizes = np.abs(ritz.values)
        with np.errstate(divide="ignore", over="ignore"):
            values = shift + 1 / ritz.values
        is_finite = np.abs(values) < self._pencil.limit
        inside = is_finite & (values > lower) & (values < upper)
        in_reach = is_finite & (sizes * _REACH >= sizes.max())
        converged = in_reach & (ritz.residuals <= 0.4 * self._tol * sizes)
        nearest = np.sort(sizes[inside])[::-1]
        if len(nearest) >= count and nearest[count - 1] * _REACH >= sizes.max():
            # A near copy of the last one would leave no gap for a count, so it is wanted too.
            least = max(nearest[count - 1] * (1 - 1e-6), nearest[: count + 4][-1])
            is_done = converged[inside & (sizes >= least)].all()
        else:
            is_done = converged[in_reach].all()
        return values, inside, converged, bool(is_done)
