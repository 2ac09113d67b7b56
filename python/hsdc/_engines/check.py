"""The one check of what is promised beyond the norm-wise bound, after any engine.

Every pair of the subset engine is measured by its scaled residual. Of the other engines' results,
the low end is measured, and repaired if it falls short. What still falls short is reported.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgWarning

from hsdc._base.arrays import EPS
from hsdc._base.callers import warn_caller
from hsdc._core import NumericalError
from hsdc._engines import mending, subset
from hsdc._engines.low_end import LowEnd, wanted_indices
from hsdc._engines.outcome import Solved, Spectrum
from hsdc._engines.pencil import STEEP, Pencil, check_tol
from hsdc._engines.request import Request

#: The relative error that the low eigenvalues are promised, and the limit of a scaled residual.
_DIGITS = 1e-9

#: Beside the largest eigenvalue, a *low* one is below this, and a zero one below the next.
_BELOW_DIGITS = 4 * EPS / _DIGITS
_ZERO = 16 * EPS


class _Low(NamedTuple):
    """The wanted indices whose digits the norm would hide, and the one where the check starts."""

    indices: range
    start: int
    #: Whether large eigenvalues lie on both sides. Then `tol` asks only for the norm-wise bound.
    is_inside: bool


def within_tol(method: str, spectrum: Spectrum, request: Request) -> Solved:
    """Raises `NumericalError` if the engine does not vouch for the caller's `tol`."""
    check_tol(spectrum.tol, request)
    return Solved(method, spectrum)


def checked(solved: Solved, pencil: Pencil, request: Request) -> Solved:
    """The result, repaired if need be. If that fails it warns, or raises for a caller's `tol`."""
    if not (pencil.matrix.has_entries and subset.can_solve(pencil)):
        return solved
    digits, spectrum = max(_DIGITS, request.tol), solved.spectrum
    is_binding = request.tol_given
    if solved.method == "subset":
        columns = request.subset.pick(spectrum.values)
        error = mending.backward_error(spectrum, columns, pencil.scaled)
        fault = f"the eigenpairs have a scaled residual of {error:.1e}"
        if np.isinf(error):
            fault = "the eigenpairs nearest to zero may have no correct digit"
    elif low := _promised(solved, pencil, request):
        solved, error = LowEnd(pencil, request, low.indices, low.start, digits).assured(solved)
        is_binding &= not low.is_inside
        loss = f"a relative error of {error:.1e}" if error < 1 else "no correct digit"
        fault = f"the eigenpairs nearest to zero may have {loss}"
    else:
        return solved
    if not error <= digits:
        if is_binding:
            raise NumericalError(f"{fault}, which misses tol")
        warn_caller(fault, LinAlgWarning)
    return solved


def _promised(solved: Solved, pencil: Pencil, request: Request) -> _Low | None:
    method, spectrum = solved
    if method == "sdc" or request.method == "lapack":
        return None
    # An ill-conditioned B has its own warning.
    if spectrum.tol > request.tol or (pencil.pair is None and pencil.spread == 1):
        return None
    if not (wanted := wanted_indices(spectrum, request)):
        return None
    w = np.sort(spectrum.values, kind="stable")
    norm = float(np.abs(w[np.isfinite(w)]).max())
    if np.isinf(w[[0, -1]]).any():  # The engine skipped an end of the spectrum.
        norm = max(norm, pencil.scaled.callers_norm)
    floor = norm * max(_BELOW_DIGITS, pencil.conditioning_error / _DIGITS)
    first, end = np.searchsorted(w, [-floor, floor]).tolist()
    if not (low := range(max(wanted.start, first), min(wanted.stop, end))):
        return None
    sizes, is_inside = np.abs(w[low.start : low.stop]), first > 0 and end < len(w)
    if (is_inside or sizes.max() <= _ZERO * norm) and pencil.spread <= STEEP:
        return None  # They are small by cancellation.
    return _Low(low, low[int(sizes.argmin()) if is_inside else 0 if first == 0 else -1], is_inside)
