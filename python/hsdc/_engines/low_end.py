"""Measuring the low end of a result, and repairing it by Rayleigh–Ritz or the subset engine."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.linalg import LinAlgError

from hsdc._base.arrays import EPS, Array, times_power_of_two
from hsdc._base.runtime import on_one_blas_thread
from hsdc._engines import enclosure, mending, subset
from hsdc._engines.outcome import Solved, Spectrum
from hsdc._engines.pencil import Pencil
from hsdc._engines.pencil.operator import dots
from hsdc._engines.pencil.scaled import Residuals
from hsdc._engines.pencil.stored import StoredPencil
from hsdc._engines.request import DEFAULT_TOL, Request, Subset
from hsdc._results.factors import Tree, bare

#: So many eigenpairs are measured. As many columns of Q cost a tenth of a solve.
_FEW = 4
#: A repair takes in so many, if the error that it finds would matter beyond the few.
_MANY = 24

#: A spectrum, and the error of its low end.
_Measured = tuple[Spectrum, float]


class LowEnd:
    """The eigenpairs around index `start` among those in `low`. Errors are relative to each."""

    def __init__(
        self, pencil: Pencil, request: Request, low: range, start: int, digits: float
    ) -> None:
        assert isinstance(pencil.scaled, StoredPencil)
        self._pencil, self._scaled, self._request = pencil, pencil.scaled, request
        self._few = _around(range(start, start + 1), _FEW, low)
        self._low, self._digits = low, digits

    def assured(self, solved: Solved) -> tuple[Solved, float]:
        """The result, after as much repair as it needs and allows; and its error."""
        x, error = self._measured(solved.spectrum)
        return (solved, error) if error <= self._digits else self._repaired(solved, x, error)

    # The two repairs

    def _repaired(self, solved: Solved, x: Array | None, error: float) -> tuple[Solved, float]:
        method, spectrum = solved
        if x is not None:
            spectrum, error = self._refined(spectrum, x, error)
        if error > self._digits:
            with suppress(LinAlgError, MemoryError):
                found, new_error = self._recomputed(Solved(method, spectrum))
                if self._helps(error, new_error):
                    (method, spectrum), error = found, new_error
        if error > self._digits and self._lacks_only_zeros(solved.spectrum, x):
            return solved, self._digits
        if x is None and np.isinf(error):
            error = self._bracket(spectrum)
        return Solved(method, mending.merged(spectrum)), error

    @on_one_blas_thread
    def _refined(self, spectrum: Spectrum, x: Array, error: float) -> _Measured:
        """After Rayleigh–Ritz on the few vectors `x`, or on many."""
        best = spectrum, error
        with suppress(LinAlgError):
            best = self._better(best, self._rotated(spectrum, self._few, x))
        if best[1] <= self._digits and not self._spreads(spectrum, best[0]):
            return best
        is_whole = self._has_all_columns(spectrum)
        known = range(self._scaled.n) if is_whole else wanted_indices(spectrum, self._request)
        block = _around(self._few, _MANY, known)
        with suppress(LinAlgError):
            x = mending.vectors(spectrum, _order(spectrum)[block], self._scaled)
            best = self._better(best, self._rotated(spectrum, block, x))
        return best

    def _better(self, old: _Measured, new: _Measured) -> _Measured:
        return new if self._helps(old[1], new[1]) else old

    def _helps(self, before: float, after: float) -> bool:
        """A repair is kept if it passes, or has at least gained a digit that is confirmed."""
        return after <= max(self._digits, min(before, 1) / 10)

    def _rotated(self, spectrum: Spectrum, block: range, x: Array) -> _Measured:
        """After Rayleigh–Ritz on the vectors `x` of these indices."""
        order = _order(spectrum)
        better, x = mending.rotated(spectrum, order[block], x, self._scaled)
        w = np.r_[-np.inf, self._in_units(better.values[order]), np.inf]
        below, lowest, highest, above = w[
            [block.start, block.start + 1, block.stop, block.stop + 1]
        ]
        if not below <= lowest <= highest <= above:
            raise LinAlgError("the Ritz values have passed their neighbours")
        pick = self._request.subset.pick
        if not self._has_all_columns(spectrum) and {*pick(better.values)} - {
            *pick(spectrum.values)
        }:
            raise LinAlgError("the subset has moved to vectors that were not kept")
        x = np.asfortranarray(x[:, self._few.start - block.start :][:, : len(self._few)])
        found = self._scaled.residuals(x)
        if np.isinf(w[max(block.start, 1) : min(block.stop + 2, len(w) - 1)]).any():
            return better, self._error(better, found)  # The engine skipped a neighbour.
        gaps = np.minimum(found.values - below, above - found.values).clip(0)
        with np.errstate(all="ignore"):
            # A far eigenvector has a scale as large as its distance, whence the 1.
            mixing = found.scaled**2 * found.scales * (1 + found.scales.max() / gaps)
        error = self._error(better, found, mixing)
        # In a graded matrix, other eigenvectors may have far larger scales than that assumes.
        is_graded = self._pencil.spread > 1
        if (is_graded or error > self._digits) and np.isinf(below) != np.isinf(above):
            shift = (highest + above if np.isinf(below) else below + lowest) / 2
            count = block.stop if np.isinf(below) else block.start
            if np.isfinite(bound := self._mixing(x, found, shift, count)).all():
                error = self._error(better, found, bound)
        return better, error

    def _recomputed(self, solved: Solved) -> tuple[Solved, float]:
        """With the pairs that the subset engine finds."""
        method, spectrum = solved
        request = replace(self._request, options=None, executor=None, report=None)
        if request.want_vectors and not self._has_all_columns(spectrum):
            found = subset.solve(self._pencil, request)
            columns = request.subset.pick(found.values)
            return Solved("subset", found), mending.backward_error(found, columns, self._scaled)
        if not request.want_vectors:
            spectrum = replace(spectrum, factors=None)
        elif not request.tol_given:  # The new vectors must not loosen what the engine vouches for.
            request = replace(request, tol=spectrum.tol)

        def replaced(indices: range) -> _Measured:
            chosen = Subset(indices.start, indices.stop)
            found = self._solved_again(replace(request, subset=chosen))
            error = mending.backward_error(found, np.array(indices), self._scaled)
            return mending.replaced(spectrum, found, indices), error

        best = replaced(self._few)
        if self._spreads(spectrum, best[0]):
            with suppress(LinAlgError, MemoryError):
                best = self._better(best, replaced(_around(self._few, _MANY, self._low)))
        return Solved(method, best[0]), best[1]

    def _solved_again(self, request: Request) -> Spectrum:
        """A tight `tol` can stall a search in a cluster whose pairs would meet it all the same."""
        try:
            return subset.solve(self._pencil, request)
        except LinAlgError:
            if request.tol < DEFAULT_TOL:
                found = subset.solve(self._pencil, replace(request, tol=DEFAULT_TOL))
                if found.tol <= request.tol:
                    return found
            raise

    def _spreads(self, before: Spectrum, after: Spectrum) -> bool:
        """Whether an error as large as a repair has found would spoil the next low eigenvalue."""
        old, new, few = np.sort(before.values), np.sort(after.values), self._few
        neighbours = [i for i in (few.start - 1, few.stop) if i in self._low]
        least = np.abs(new[neighbours]).min(initial=np.inf)
        return bool(2 * np.abs(new[few] - old[few]).max() > self._digits * least)

    def _has_all_columns(self, spectrum: Spectrum) -> bool:
        is_tree = spectrum.factors is not None and isinstance(bare(spectrum.factors), Tree)
        return is_tree or self._request.subset.is_all(self._scaled.n)

    # The measures

    @on_one_blas_thread
    def _measured(self, spectrum: Spectrum) -> tuple[Array | None, float]:
        """The few vectors if there are any, and the error."""
        if not self._request.want_vectors:
            return None, self._digits if self._counts_confirm(spectrum, self._digits) else np.inf
        x = mending.vectors(spectrum, _order(spectrum)[self._few], self._scaled)
        return x, self._error(spectrum, self._scaled.residuals(x))

    def _in_units(self, values: Array) -> Array:
        return times_power_of_two(values, -self._scaled.exponent)

    def _values(self, spectrum: Spectrum) -> Array:
        return self._in_units(np.sort(spectrum.values)[self._few])

    def _error(self, spectrum: Spectrum, found: Residuals, mixing: Array | float = np.inf) -> float:
        """The largest error of a value, or of a vector as its scaled residual η.

        A Rayleigh quotient errs by about η times its scale, or by `mixing` if that is less.
        """
        with np.errstate(all="ignore"):
            errors = np.abs(self._values(spectrum) - found.values)
            errors += np.fmin(found.scaled * found.scales, mixing)
            errors /= np.maximum(np.abs(found.values), EPS * found.scales)
        error = mending.worst(np.maximum(errors, found.scaled))
        if error < 1 and enclosure.are_misplaced(self._scaled, np.array(self._few), found):
            return np.inf
        return error

    def _mixing(self, x: Array, found: Residuals, shift: float, count: int) -> Array | float:
        """rᴴ (K − σM)⁻¹ r, for a σ between the Ritz values and all other eigenvalues.

        That bounds the error Σ |qⱼᴴ r|² / (λⱼ − λ) of a Ritz value, and unlike ‖r‖² / gap it gives
        little weight to the rounding errors of `x`. There must be `count` eigenvalues below σ.
        """
        scaled = self._scaled
        with suppress(MemoryError), np.errstate(all="ignore"):
            if (factors := scaled.factor(shift)) and factors.below == count:
                r = scaled.stiffness(exactly=True)(x) - scaled.weighed(x, True) * found.values
                return np.asarray(2 * np.abs(dots(r, factors.solve(r))))
        return np.inf

    def _counts_confirm(self, spectrum: Spectrum, error: float) -> bool:
        pairs = zip(self._few, self._values(spectrum).tolist(), strict=True)
        return all(enclosure.confirms(self._scaled, *pair, error) for pair in pairs)

    def _lacks_only_zeros(self, spectrum: Spectrum, x: Array | None) -> bool:
        """Whether it is backward stable, and only eigenvalues at rounding level lack digits."""
        scaled, values = self._scaled, self._values(spectrum)
        if x is not None and mending.worst(scaled.residuals(x, values).scaled) > self._digits:
            return False
        return all(
            enclosure.is_rounding(scaled, *pair) or enclosure.confirms(scaled, *pair, self._digits)
            for pair in zip(self._few, values.tolist(), strict=True)
        )

    def _bracket(self, spectrum: Spectrum) -> float:
        """A bound on the error from counts, which is infinite if no digit is confirmed."""
        bounds = (10.0**power for power in range(-8, 0))
        return next((e for e in bounds if self._counts_confirm(spectrum, e)), np.inf)


def wanted_indices(spectrum: Spectrum, request: Request) -> range:
    if request.subset.is_all(n := len(spectrum.values)):
        return range(n)
    indices = request.subset.pick(np.sort(spectrum.values, kind="stable"))
    return range(indices[0], indices[-1] + 1) if len(indices) else range(0)


def _order(spectrum: Spectrum) -> Array:
    """The column of each index."""
    return np.argsort(spectrum.values, kind="stable")


def _around(core: range, size: int, within: range) -> range:
    """`core`, widened evenly to `size` indices as far as they lie `within`."""
    first = min(core.start - (size - len(core)) // 2, within.stop - size)
    return range(max(first, within.start), within.stop)[:size]
