"""The choice among the engines: first what accuracy asks for, and then the least cost."""

from __future__ import annotations

import numpy as np
from scipy.linalg import LinAlgError, LinAlgWarning

from hsdc._base.arrays import EPS
from hsdc._base.callers import warn_caller
from hsdc._base.errors import NotDefiniteError
from hsdc._engines import lapack, subset
from hsdc._engines.check import within_tol
from hsdc._engines.offers import Offers, can_run
from hsdc._engines.outcome import Cost, Solved, Spectrum
from hsdc._engines.pencil import Part, Pencil
from hsdc._engines.registry import ENGINES
from hsdc._engines.request import Request
from hsdc._matrices.protocol import Matrix

#: Up to this order, LAPACK finds all eigenpairs before the subset engine has found a few.
_TINY = 200

#: A component with this share of the rows chooses the engine for all.
_DOMINANT_SHARE = 0.9
#: Components go to engines of their own if that takes less than this share of the time.
_APART_SHARE = 0.8


def solve(pencil: Pencil, request: Request) -> Solved:
    """By the engine that the request names. Only "auto" goes on after a failure.

    Where the subset engine applies, "auto" takes up to three steps:

    1. A small subset is promised its relative accuracy, whatever that costs.
    2. Any other request, or one for which that failed, goes to the engine of least cost.
    3. If that engine refuses B, B may still be semidefinite, which the subset engine takes.
    """
    if not (request.is_auto and pencil.matrix.has_entries and subset.can_solve(pencil)):
        return _by_cost(pencil, request)
    failure = None
    try:
        if solved := _for_its_digits(pencil, request):
            return solved
    except (LinAlgError, MemoryError) as error:
        failure = str(error)
    try:
        solved = _by_cost(pencil, request)
    except NotDefiniteError:
        if spectrum := subset.solve_if_singular(pencil, request):
            return within_tol("subset", spectrum, request)
        raise
    if failure:
        message = f"small eigenvalues are accurate only relative to the largest, since {failure}"
        warn_caller(message, LinAlgWarning)
    return solved


# A small subset


def _for_its_digits(pencil: Pencil, request: Request) -> Solved | None:
    """None unless the subset is small. Of a tiny matrix, LAPACK may have the digits sooner."""
    if not subset.accepts(pencil, request):
        return None
    if pencil.a.shape[0] <= _TINY and not (pencil.pair or request.subset.is_by_value):
        full = lapack.solve(pencil, request)
        if _has_promised_digits(full, pencil, request):
            return within_tol("lapack", full, request)
    spectrum = subset.solve_if_small(pencil, request)
    return None if spectrum is None else within_tol("subset", spectrum, request)


def _has_promised_digits(full: Spectrum, pencil: Pencil, request: Request) -> bool:
    """Whether errors that go with the norm are small beside every wanted eigenvalue."""
    wanted = np.abs(full.values[request.subset.pick(full.values)])
    norm = np.abs(full.values[np.isfinite(full.values)]).max(initial=0)
    return bool(16 * EPS * max(norm, pencil.a.magnitude) <= subset.DIGITS * wanted.min())


# The least cost


def _by_cost(pencil: Pencil, request: Request) -> Solved:
    offers = Offers(pencil, request)
    best = offers.best()
    if request.is_auto and _is_faster_apart(pencil, request, offers.costs[best] if best else None):
        return _apart(pencil, request)
    if best is None:
        raise MemoryError(offers.shortage())
    return within_tol(*_first_to_succeed(best, offers, pencil, request), request)


def _first_to_succeed(best: str, offers: Offers, pencil: Pencil, request: Request) -> Solved:
    """From the `best` engine on. If all fail, the error is the last one's."""
    while True:
        try:
            return Solved(best, ENGINES[best].solve(pencil, request))
        except NotDefiniteError:
            raise  # The next engine would refuse it too.
        except LinAlgError:
            if (following := offers.best_after(best)) is None:
                raise
            best = following


# Components


def _is_faster_apart(pencil: Pencil, request: Request, together: Cost | None) -> bool:
    """Whether the components gain by engines of their own."""
    n = pencil.a.shape[0]
    if pencil.pair or max(part.shape[0] for part in pencil.parts) >= _DOMINANT_SHARE * n:
        return False
    apart = pencil.cost_by_parts(lambda part, share: Offers(Part(part), share).least(), request)
    return can_run(apart) and (together is None or apart.seconds < _APART_SHARE * together.seconds)


def _apart(pencil: Pencil, request: Request) -> Solved:
    """Each component by the engine that suits it. The largest one's is named."""
    used: list[tuple[int, str]] = []

    def solve_part(part: Matrix, share: Request) -> Spectrum:
        name, spectrum = _by_cost(Part(part), share)
        used.append((part.shape[0], name))
        return spectrum

    spectrum = pencil.solve_by_parts(solve_part, request)
    return Solved(max(used)[1], spectrum)
