"""The choice among the engines, by their costs."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from hsdc._base.runtime import available_memory, fits, format_bytes
from hsdc._engines.outcome import Cost, Spectrum
from hsdc._engines.problem import Part, Problem
from hsdc._engines.registry import ENGINES
from hsdc._engines.request import Request
from hsdc._matrices.protocol import Matrix


def solve(problem: Problem, request: Request) -> tuple[str, Spectrum]:
    """The engine that succeeded, and its result. Only "auto" goes on to another after a failure."""
    costs = _costs(problem, request)
    ranking = _ranking(costs)
    if request.is_auto and not problem.pair and len(problem.parts) > 1:
        mixed = problem.cost_by_parts(_least_cost, request)
        if _can_run(mixed) and (not ranking or mixed.seconds < costs[ranking[0]].seconds):
            return _solve_apart(problem, request)
    if not ranking:
        raise MemoryError(_shortage(problem, costs))
    *earlier, last = ranking
    for name in earlier:
        with suppress(np.linalg.LinAlgError):
            return name, ENGINES[name].solve(problem, request)
    return last, ENGINES[last].solve(problem, request)


def _solve_apart(problem: Problem, request: Request) -> tuple[str, Spectrum]:
    """Each component by the engine that suits it. The largest one's is named."""
    used: list[tuple[int, str]] = []

    def solve_part(part: Matrix, share: Request) -> Spectrum:
        name, spectrum = solve(Part(part, share.tol), share)
        used.append((part.shape[0], name))
        return spectrum

    spectrum = problem.solve_by_parts(solve_part, request)
    return max(used)[1], spectrum


def _least_cost(part: Matrix, request: Request) -> Cost:
    costs = _costs(Part(part, request.tol), request)
    return costs[(_ranking(costs) or list(costs))[0]]


def _costs(problem: Problem, request: Request) -> dict[str, Cost]:
    return {name: ENGINES[name].cost(problem, request) for name in _candidates(problem, request)}


def _can_run(cost: Cost) -> bool:
    return not cost.obstacle and fits(cost.memory)


def _ranking(costs: dict[str, Cost]) -> list[str]:
    """The engines that can run, fastest first."""
    usable = [name for name, cost in costs.items() if _can_run(cost)]
    return sorted(usable, key=lambda name: costs[name].seconds)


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
        for name, cost in costs.items()
    )
    widths = [part.bandwidth for part in problem.parts if part.bandwidth is not None]
    form = f" and bandwidth {max(widths)}" if widths else ""
    return (
        f"A matrix of order {problem.matrix.shape[0]}{form} needs about {needs}; "
        f"{format_bytes(available_memory())} is available"
    )
