"""The choice among the engines, by their costs."""

from __future__ import annotations

import warnings

import numpy as np
from scipy.linalg import LinAlgWarning

from hsdc._base.arrays import EPS
from hsdc._base.runtime import available_memory, fits, format_bytes
from hsdc._engines import lapack, subset
from hsdc._engines.outcome import Cost, Spectrum
from hsdc._engines.problem import Part, Problem, check_tol
from hsdc._engines.registry import ENGINES
from hsdc._engines.request import Request
from hsdc._matrices.protocol import Matrix

#: On a graded matrix, right low eigenvalues are worth this factor of time, and these seconds.
_WORTH_FACTOR = 20
_WORTH_SECONDS = 1
#: Beyond this spread of the rows' sizes, they are worth any time.
_STEEP = 1e5

#: Up to this order, LAPACK finds all eigenpairs before the subset engine has found a few.
_TINY = 200


def solve(problem: Problem, request: Request) -> tuple[str, Spectrum]:
    """The engine that succeeded, and its result. Only "auto" goes on to another after a failure."""
    if not (request.is_auto and problem.matrix.has_entries and subset.can_solve(problem)):
        return _solve_by_cost(problem, request)
    failure = None
    try:
        if solved := _solve_if_small(problem, request):
            check_tol(solved[1].tol, request)
            return solved
    except (np.linalg.LinAlgError, MemoryError) as error:
        failure = str(error)
    try:
        solved = _solve_by_cost(problem, request)
    except np.linalg.LinAlgError as error:
        is_refused = "not positive definite" in str(error)
        if not (is_refused and (spectrum := subset.solve_if_singular(problem, request))):
            raise
        check_tol(spectrum.tol, request)
        return "subset", spectrum
    if failure:
        message = f"small eigenvalues are accurate only relative to the largest, since {failure}"
        warnings.warn(message, LinAlgWarning, stacklevel=4)
    return solved


def _solve_if_small(problem: Problem, request: Request) -> tuple[str, Spectrum] | None:
    """A small subset is promised its relative accuracy, so the costs do not decide."""
    n = problem.a.shape[0]
    if not subset.accepts(problem, request):
        return None
    if n <= _TINY and not (problem.pair or request.subset.is_by_value):
        full = lapack.solve(problem, request)
        wanted = np.abs(full.values[request.subset.pick(full.values)])
        norm = np.abs(full.values[np.isfinite(full.values)]).max(initial=0)
        error = 16 * EPS * max(norm, problem.a.magnitude)
        if error <= subset.DIGITS * wanted.min():
            return "lapack", full
    spectrum = subset.solve_if_small(problem, request)
    return None if spectrum is None else ("subset", spectrum)


def _solve_by_cost(problem: Problem, request: Request) -> tuple[str, Spectrum]:
    costs = _costs(problem, request)
    best = _best(problem, costs)
    if request.is_auto and _has_rival_parts(problem):
        mixed = problem.cost_by_parts(_least_cost, request)
        if _can_run(mixed) and (best is None or mixed.seconds < 0.8 * costs[best].seconds):
            return _solve_apart(problem, request)
    if best is None:
        raise MemoryError(_shortage(problem, costs))
    while True:
        try:
            spectrum = ENGINES[best].solve(problem, request)
        except np.linalg.LinAlgError as error:
            del costs[best]
            if "not positive definite" in str(error) or (best := _best(problem, costs)) is None:
                raise
        else:
            check_tol(spectrum.tol, request)
            return best, spectrum


def shortfall(spectrum: Spectrum) -> str:
    """The warning for a result that is worse than callers expect."""
    return (
        f"b is ill-conditioned: errors may reach {spectrum.tol:.1e} of the largest eigenvalue, "
        "and as much in the eigenvectors' orthogonality"
    )


def _has_rival_parts(problem: Problem) -> bool:
    """Whether there are components, and none so large that it would choose for all."""
    if problem.pair:
        return False
    return max(part.shape[0] for part in problem.parts) < 0.9 * problem.a.shape[0]


def _solve_apart(problem: Problem, request: Request) -> tuple[str, Spectrum]:
    """Each component by the engine that suits it. The largest one's is named."""
    used: list[tuple[int, str]] = []

    def solve_part(part: Matrix, share: Request) -> Spectrum:
        name, spectrum = _solve_by_cost(Part(part), share)
        used.append((part.shape[0], name))
        return spectrum

    spectrum = problem.solve_by_parts(solve_part, request)
    return max(used)[1], spectrum


def _least_cost(part: Matrix, request: Request) -> Cost:
    problem = Part(part)
    costs = _costs(problem, request)
    return costs[_best(problem, costs) or next(iter(costs))]


def _costs(problem: Problem, request: Request) -> dict[str, Cost]:
    return {name: ENGINES[name].cost(problem, request) for name in _candidates(problem, request)}


def _can_run(cost: Cost) -> bool:
    return not cost.obstacle and fits(cost.memory)


def _best(problem: Problem, costs: dict[str, Cost]) -> str | None:
    """The fastest engine that can run and suits the problem. It refines `costs` as it needs to."""
    spread = 1.0

    def rank(name: str) -> tuple[bool, bool, float]:
        cost = costs[name]
        if spread > 1 and cost.is_normwise:
            seconds = _WORTH_FACTOR * cost.seconds + _WORTH_SECONDS
            return cost.is_last_resort, spread > _STEEP, seconds
        return cost.is_last_resort, False, cost.seconds

    while usable := [name for name, cost in costs.items() if _can_run(cost)]:
        name = min(usable, key=rank)
        if refine := costs[name].refine:
            costs[name] = refine()
        elif len(usable) > 1 and costs[name].is_normwise and spread < problem.spread:
            spread = problem.spread
        else:
            return name
    return None


def _candidates(problem: Problem, request: Request) -> list[str]:
    if request.is_auto:
        return [
            name
            for name, engine in ENGINES.items()
            if request.tol >= engine.smallest_tol(None) and engine.accepts(problem, request)
        ]
    engine = ENGINES[request.method]
    if not engine.accepts(problem, request):
        others = ", ".join(
            repr(name) for name in ENGINES if ENGINES[name].accepts(problem, request)
        )
        raise ValueError(
            f"method={request.method!r} needs {engine.TAKES}; use {others} or 'auto' for this one"
        )
    return [request.method]


def _shortage(problem: Problem, costs: dict[str, Cost]) -> str:
    needs = ", ".join(
        f"{format_bytes(cost.memory)} with method={name!r}"
        + (f" (and {cost.obstacle})" if cost.obstacle else "")
        + (f" ({cost.remark})" if cost.remark else "")
        for name, cost in costs.items()
    )
    widths = [part.bandwidth for part in problem.parts if part.bandwidth is not None]
    form = f" and bandwidth {max(widths)}" if widths else ""
    return (
        f"A matrix of order {problem.matrix.shape[0]}{form} needs about {needs}; "
        f"{format_bytes(available_memory())} is available"
    )
