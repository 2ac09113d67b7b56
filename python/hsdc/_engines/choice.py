"""The choice among the engines: first what accuracy asks for, and then the least cost."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import LinAlgError, LinAlgWarning

from hsdc._base.arrays import EPS
from hsdc._base.errors import NotDefiniteError
from hsdc._base.runtime import available_memory, fits, format_bytes
from hsdc._engines import check, lapack, subset
from hsdc._engines.costs import rates
from hsdc._engines.outcome import Cost, Solved, Spectrum
from hsdc._engines.pencil import STEEP, Part, Pencil, check_tol
from hsdc._engines.registry import ENGINES
from hsdc._engines.request import Request
from hsdc._matrices.protocol import Matrix

#: On a graded matrix, right low eigenvalues are worth this factor of time.
_WORTH_FACTOR = 20

#: Up to this order, LAPACK finds all eigenpairs before the subset engine has found a few.
_TINY = 200

#: A component with this share of the rows chooses the engine for all.
_DOMINANT_SHARE = 0.9
#: Components go to engines of their own if that takes less than this share of the time.
_APART_SHARE = 0.8


def solve(pencil: Pencil, request: Request) -> Solved:
    """The result of the engine that suits the request, once it has passed the check."""
    return check.checked(_solve(pencil, request), pencil, request)


def _solve(pencil: Pencil, request: Request) -> Solved:
    """Solves by the engine that the request names. Only "auto" goes on after a failure.

    Where the subset engine applies, "auto" takes up to three steps:

    1. A small subset is promised its relative accuracy, whatever that costs.
    2. Any other request, or one for which that failed, goes to the engine of least cost.
    3. If that engine refuses B, B may still be semidefinite, which the subset engine takes.
    """
    if not (request.is_auto and pencil.matrix.has_entries and subset.can_solve(pencil)):
        return _solve_by_cost(pencil, request)
    failure = None
    try:
        if solved := _solve_if_small(pencil, request):
            return solved
    except (LinAlgError, MemoryError) as error:
        failure = str(error)
    try:
        solved = _solve_by_cost(pencil, request)
    except NotDefiniteError:
        if spectrum := subset.solve_if_singular(pencil, request):
            return _checked("subset", spectrum, request)
        raise
    if failure:
        message = f"small eigenvalues are accurate only relative to the largest, since {failure}"
        warnings.warn(message, LinAlgWarning, stacklevel=7)
    return solved


def _by_time(cost: Cost) -> tuple[float, ...]:
    return cost.is_last_resort, cost.seconds


def _by_time_and_accuracy(spread: float, cost: Cost) -> tuple[float, ...]:
    if not cost.is_normwise:
        return cost.is_last_resort, False, cost.seconds
    seconds = _WORTH_FACTOR * cost.seconds + rates.WORTH_OF_LOW_EIGENVALUES
    return cost.is_last_resort, spread > STEEP, seconds


def cheapest(
    costs: dict[str, Cost], rank: Callable[[Cost], tuple[float, ...]] = _by_time
) -> str | None:
    """The first of least `rank` among those that can run.

    A lower bound in `costs` is replaced by its refinement only while it leads.
    """
    while usable := _usable(costs):
        leader = min(usable, key=lambda name: rank(costs[name]))
        if (refine := costs[leader].refine) is None:
            return leader
        costs[leader] = refine()
    return None


def _solve_if_small(pencil: Pencil, request: Request) -> Solved | None:
    if not subset.accepts(pencil, request):
        return None
    if pencil.a.shape[0] <= _TINY and not (pencil.pair or request.subset.is_by_value):
        full = lapack.solve(pencil, request)
        if _has_promised_digits(full, pencil, request):
            return _checked("lapack", full, request)
    spectrum = subset.solve_if_small(pencil, request)
    return None if spectrum is None else _checked("subset", spectrum, request)


def _has_promised_digits(full: Spectrum, pencil: Pencil, request: Request) -> bool:
    """Whether errors that go with the norm are small beside every wanted eigenvalue."""
    wanted = np.abs(full.values[request.subset.pick(full.values)])
    norm = np.abs(full.values[np.isfinite(full.values)]).max(initial=0)
    return bool(16 * EPS * max(norm, pencil.a.magnitude) <= subset.DIGITS * wanted.min())


def _solve_by_cost(pencil: Pencil, request: Request) -> Solved:
    costs = _costs(pencil, request)
    best = _best(pencil, costs)
    if request.is_auto and _is_faster_apart(pencil, request, costs[best] if best else None):
        return _solve_apart(pencil, request)
    if best is None:
        raise MemoryError(_shortage(pencil, costs))
    while True:
        try:
            spectrum = ENGINES[best].solve(pencil, request)
        except NotDefiniteError:
            raise  # The next engine would refuse it too.
        except LinAlgError:
            del costs[best]
            if (best := _best(pencil, costs)) is None:
                raise
        else:
            return _checked(best, spectrum, request)


def _best(pencil: Pencil, costs: dict[str, Cost]) -> str | None:
    """The fastest engine, unless it would lose low eigenvalues that another finds soon enough."""
    best = cheapest(costs)
    if best and costs[best].is_normwise and len(_usable(costs)) > 1 and pencil.spread > 1:
        return cheapest(costs, partial(_by_time_and_accuracy, pencil.spread))
    return best


def _is_faster_apart(pencil: Pencil, request: Request, together: Cost | None) -> bool:
    """Whether the components gain by engines of their own."""
    n = pencil.a.shape[0]
    if pencil.pair or max(part.shape[0] for part in pencil.parts) >= _DOMINANT_SHARE * n:
        return False
    apart = pencil.cost_by_parts(_least_cost, request)
    return _can_run(apart) and (together is None or apart.seconds < _APART_SHARE * together.seconds)


def _solve_apart(pencil: Pencil, request: Request) -> Solved:
    """Each component by the engine that suits it. The largest one's is named."""
    used: list[tuple[int, str]] = []

    def solve_part(part: Matrix, share: Request) -> Spectrum:
        name, spectrum = _solve_by_cost(Part(part), share)
        used.append((part.shape[0], name))
        return spectrum

    spectrum = pencil.solve_by_parts(solve_part, request)
    return Solved(max(used)[1], spectrum)


def _least_cost(part: Matrix, request: Request) -> Cost:
    pencil = Part(part)
    costs = _costs(pencil, request)
    return costs[_best(pencil, costs) or next(iter(costs))]


def _costs(pencil: Pencil, request: Request) -> dict[str, Cost]:
    return {name: ENGINES[name].cost(pencil, request) for name in _candidates(pencil, request)}


def _can_run(cost: Cost) -> bool:
    return not cost.obstacle and fits(cost.memory)


def _usable(costs: dict[str, Cost]) -> list[str]:
    return [name for name, cost in costs.items() if _can_run(cost)]


def _checked(method: str, spectrum: Spectrum, request: Request) -> Solved:
    check_tol(spectrum.tol, request)
    return Solved(method, spectrum)


def _candidates(pencil: Pencil, request: Request) -> list[str]:
    if request.is_auto:
        return [
            name
            for name, engine in ENGINES.items()
            if request.tol >= engine.smallest_tol(None) and engine.accepts(pencil, request)
        ]
    engine = ENGINES[request.method]
    if not engine.accepts(pencil, request):
        others = ", ".join(repr(name) for name in ENGINES if ENGINES[name].accepts(pencil, request))
        raise ValueError(
            f"method={request.method!r} needs {engine.TAKES}; use {others} or 'auto' for this one"
        )
    return [request.method]


def _shortage(pencil: Pencil, costs: dict[str, Cost]) -> str:
    needs = ", ".join(
        f"{format_bytes(cost.memory)} with method={name!r}"
        + (f" (and {cost.obstacle})" if cost.obstacle else "")
        + (f" ({cost.remark})" if cost.remark else "")
        for name, cost in costs.items()
    )
    widths = [part.bandwidth for part in pencil.parts if part.bandwidth is not None]
    form = f" and bandwidth {max(widths)}" if widths else ""
    return (
        f"A matrix of order {pencil.matrix.shape[0]}{form} needs about {needs}; "
        f"{format_bytes(available_memory())} is available"
    )
