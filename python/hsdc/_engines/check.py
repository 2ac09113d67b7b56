"""The one check of what is promised beyond the norm-wise bound, after any engine.

Every pair of the subset engine is measured by its scaled residual. Of the other engines' results,
the low end is: by residuals, or by counts if no vectors were kept. A low end that falls short gets
a Rayleigh–Ritz step, and then the subset engine. What still falls short is reported.
"""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np
from scipy.linalg import LinAlgError, LinAlgWarning

from hsdc._base.arrays import EPS, Array, times_power_of_two
from hsdc._base.runtime import on_one_blas_thread
from hsdc._core import NumericalError
from hsdc._engines import mending, subset
from hsdc._engines.outcome import Solved, Spectrum
from hsdc._engines.pencil import STEEP, Pencil
from hsdc._engines.pencil.scaled import Scaled
from hsdc._engines.request import Request, Subset
from hsdc._results.factors import DenseFactors, Tree, bare

#: The relative error that the low eigenvalues are promised, and the limit of a scaled residual.
_DIGITS = 1e-9

#: So many eigenvalues make up the low end. So many neighbours join its Rayleigh–Ritz step.
_LOW = 8
_GUARDS = 8

#: Beside the largest eigenvalue, a *low* one is below this, and a zero one below the next.
_BELOW_DIGITS = 4 * EPS / _DIGITS
_ZERO = 16 * EPS

#: So many vectors are measured at a time.
_PANEL = 16


def checked(solved: Solved, pencil: Pencil, request: Request) -> Solved:
    """The result, repaired if need be. If that fails it warns, or raises for a caller's `tol`."""
    if not (pencil.matrix.has_entries and subset.can_solve(pencil)):
        return solved
    digits, spectrum = max(_DIGITS, request.tol), solved.spectrum
    if solved.method == "subset" and isinstance(spectrum.factors, DenseFactors):
        error = _backward_error(spectrum, request.subset.pick(spectrum.values), pencil.scaled)
        fault = "the eigenpairs have a scaled residual"
    elif low := _promised(solved, pencil, request):
        solved, error = _LowEnd(pencil, request, low, digits).assured(solved)
        fault = "the eigenpairs nearest to zero may have a relative error"
    else:
        return solved
    if not error <= digits:
        if request.tol_given:
            raise NumericalError(f"{fault} of {error:.1e}, which misses tol")
        warnings.warn(f"{fault} of {error:.1e}", LinAlgWarning, stacklevel=7)
    return solved


def _backward_error(spectrum: Spectrum, columns: Array, scaled: Scaled) -> float:
    """The largest scaled residual of these pairs."""
    errors = [0.0]
    for first in range(0, len(columns), _PANEL):
        panel = columns[first : first + _PANEL]
        values = times_power_of_two(spectrum.values[panel], -scaled.exponent)
        errors.extend(scaled.residuals(mending.vectors(spectrum, panel, scaled), values).scaled)
    return _worst(np.array(errors))


def _promised(solved: Solved, pencil: Pencil, request: Request) -> range:
    """The indices of the wanted eigenvalues that are promised digits which the norm would hide."""
    method, spectrum = solved
    if method in ("sdc", "subset") or request.method == "lapack":
        return range(0)
    # An ill-conditioned B has its own warning.
    if spectrum.tol > request.tol or (pencil.pair is None and pencil.spread == 1):
        return range(0)
    if not (wanted := _wanted(spectrum, request)):
        return range(0)
    w = np.sort(spectrum.values, kind="stable")
    norm = float(np.abs(w[np.isfinite(w)]).max())
    if np.isinf(w[[0, -1]]).any():  # The engine skipped an end of the spectrum.
        scaled = pencil.scaled
        norm = max(norm, float(times_power_of_two(np.array(scaled.norm), scaled.exponent)))
    floor = norm * max(_BELOW_DIGITS, pencil.conditioning_error / _DIGITS)
    first, end = np.searchsorted(w, [-floor, floor]).tolist()
    if not (low := range(max(wanted.start, first), min(wanted.stop, end))):
        return low
    sizes, is_inside = np.abs(w[low.start : low.stop]), first > 0 and end < len(w)
    if (is_inside or sizes.max() <= _ZERO * norm) and pencil.spread <= STEEP:
        return range(0)  # They are small by cancellation.
    if is_inside:
        return _around(low[int(sizes.argmin()) :][:1], _LOW, low)
    return low[:_LOW] if first == 0 else low[-_LOW:]


class _LowEnd:
    """The eigenpairs whose indices are `low`. Errors are relative to each eigenvalue."""

    def __init__(self, pencil: Pencil, request: Request, low: range, digits: float) -> None:
        self._pencil, self._scaled, self._request = pencil, pencil.scaled, request
        self._low, self._digits = low, digits

    def assured(self, solved: Solved) -> tuple[Solved, float]:
        """The result, after as much repair as it needs and allows; and its error."""
        has_vectors, spectrum = self._request.want_vectors, solved.spectrum
        if has_vectors:
            spectrum, error = self._refined(spectrum)
        else:
            error = self._digits if self._counts_confirm(spectrum, self._digits) else np.inf
        method = solved.method
        if not error <= self._digits:
            try:
                (method, spectrum), error = self._repaired(Solved(method, spectrum))
            except (LinAlgError, MemoryError):
                error = error if has_vectors else self._bracket(spectrum)
        return Solved(method, mending.merged(spectrum)), error

    @on_one_blas_thread
    def _refined(self, spectrum: Spectrum) -> tuple[Spectrum, float]:
        """After a Rayleigh–Ritz step if it needs one."""
        order, wanted = _order(spectrum), _wanted(spectrum, self._request)
        is_whole = self._has_all_columns(spectrum)
        known = range(len(order)) if is_whole else wanted
        block = _around(self._low, len(self._low) + _GUARDS, known)
        columns = order[block]
        x = mending.vectors(spectrum, columns, self._scaled)
        low = slice(self._low.start - block.start, self._low.stop - block.start)
        if (error := self._error(x[:, low], spectrum.values[columns[low]])) <= self._digits:
            return spectrum, error
        try:
            better, x = mending.rotated(spectrum, columns, x, self._scaled)
        except LinAlgError:
            return spectrum, error
        if not is_whole and set(self._request.subset.pick(better.values)) - set(order[wanted]):
            return spectrum, error
        w = better.values[order]
        below, above = np.r_[-np.inf, w, np.inf][[block.start, block.stop + 1]]
        values = better.values[columns[low]]
        is_known = np.isfinite(w[max(block.start - 1, 0) : block.stop + 1]).all()
        gaps = np.minimum(values - below, above - values) if is_known else 0
        return better, self._error(x[:, low], values, gaps)

    def _repaired(self, solved: Solved) -> tuple[Solved, float]:
        """With the pairs that the subset engine finds."""
        spectrum, low = solved.spectrum, self._low
        request = replace(self._request, options=None, executor=None, report=None)
        if request.want_vectors and not self._has_all_columns(spectrum):
            solved = Solved("subset", subset.solve(self._pencil, request))
        else:
            found = subset.solve(self._pencil, replace(request, subset=Subset(low.start, low.stop)))
            if not request.want_vectors:
                spectrum = replace(spectrum, factors=None)
            solved = Solved(solved.method, mending.replaced(spectrum, found, low))
        if not request.want_vectors:
            return solved, 0
        # The new values are right, but their vectors may now pass through the engine's factors.
        return solved, _backward_error(solved.spectrum, _order(solved.spectrum)[low], self._scaled)

    def _has_all_columns(self, spectrum: Spectrum) -> bool:
        is_tree = spectrum.factors is not None and isinstance(bare(spectrum.factors), Tree)
        return is_tree or self._request.subset.is_all(self._scaled.n)

    def _in_units(self, values: Array) -> Array:
        return times_power_of_two(values, -self._scaled.exponent)

    def _error(self, x: Array, values: Array, gaps: Array | float = 0) -> float:
        """The largest error of a value, or of a vector as its scaled residual η.

        A Rayleigh quotient errs by about ρ = η · scale, or by ρ² / gap if that is less. `gaps` are
        the distances from the eigenvalues whose vectors may still be mixed in.
        """
        found = self._scaled.residuals(x)
        with np.errstate(all="ignore"):
            mixing = found.scaled * found.scales.max() / self._in_units(np.maximum(gaps, 0))
            errors = np.abs(self._in_units(values) - found.values)
            errors += found.scaled * found.scales * np.fmin(mixing, 1)
            errors /= np.maximum(np.abs(found.values), EPS * found.scales)
        return _worst(np.maximum(errors, found.scaled))

    def _counts_confirm(self, spectrum: Spectrum, error: float) -> bool:
        """Whether counts on both sides of each value enclose its eigenvalue."""
        values = self._in_units(spectrum.values[_order(spectrum)[self._low]])
        for index, value in zip(self._low, values.tolist(), strict=True):
            for side in (-1, 1):
                below = self._scaled.count(value + side * error * abs(value))
                if below is None or (below > index) != (side > 0):
                    return False
        return True

    def _bracket(self, spectrum: Spectrum) -> float:
        """A bound on the error from counts, which is infinite if no digit is confirmed."""
        bounds = (10.0**power for power in range(-8, 0))
        return next((e for e in bounds if self._counts_confirm(spectrum, e)), np.inf)


def _worst(errors: Array) -> float:
    return float(np.where(np.isnan(errors), np.inf, errors).max())


def _order(spectrum: Spectrum) -> Array:
    """The column of each index."""
    return np.argsort(spectrum.values, kind="stable")


def _wanted(spectrum: Spectrum, request: Request) -> range:
    if request.subset.is_all(n := len(spectrum.values)):
        return range(n)
    indices = request.subset.pick(np.sort(spectrum.values, kind="stable"))
    return range(indices[0], indices[-1] + 1) if len(indices) else range(0)


def _around(core: range, size: int, within: range) -> range:
    """`core`, widened evenly to `size` indices as far as they lie `within`."""
    first = min(core.start - (size - len(core)) // 2, within.stop - size)
    return range(max(first, within.start), within.stop)[:size]
