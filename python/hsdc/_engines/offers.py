"""What each engine expects a request to cost, and which of them is best."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from hsdc._base.runtime import available_memory, fits, format_bytes
from hsdc._engines import secular, subset
from hsdc._engines.costs import rates
from hsdc._engines.costs.drivers import ONE_CORE
from hsdc._engines.outcome import Cost
from hsdc._engines.pencil import STEEP, Pencil
from hsdc._engines.registry import ENGINES
from hsdc._engines.request import Request

#: On a graded matrix, right low eigenvalues are worth this factor of time.
_WORTH_FACTOR = 20


def can_run(cost: Cost) -> bool:
    return not cost.obstacle and fits(cost.memory)


def _usable(costs: dict[str, Cost]) -> list[str]:
    return [name for name, cost in costs.items() if can_run(cost)]


def _by_time(cost: Cost) -> tuple[float, ...]:
    return cost.is_last_resort, cost.seconds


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


def with_entries(
    name: str, cost: Cost, pencil: Pencil, request: Request, columns: int | None = None
) -> Cost:
    """An engine's `cost` until so many columns of Q are an array; by default, those of the subset.

    Forming them is weighed last, since it may need the tree and the counts.
    """
    if name != "secular" or not request.want_vectors:  # LAPACK's vectors are dense already.
        return cost

    def refine() -> Cost:
        if cost.refine:
            return with_entries(name, cost.refine(), pencil, request, columns)
        count = subset.size(pencil, request) if columns is None else columns
        forming = secular.forming_seconds(pencil, request, count) / ONE_CORE
        return replace(cost, seconds=cost.seconds + forming)

    return replace(cost, refine=refine)


class Offers:
    """The `costs` of the engine that a request names, or for "auto" of all that accept it.

    For a subset of the eigenvectors, "auto" counts the time until they are an array.
    """

    def __init__(self, pencil: Pencil, request: Request) -> None:
        self._pencil = pencil
        names = _candidates(pencil, request)
        self.costs = {name: ENGINES[name].cost(pencil, request) for name in names}
        if request.is_auto and "subset" in names and pencil.matrix.has_entries:
            for name, cost in self.costs.items():
                self.costs[name] = with_entries(name, cost, pencil, request)

    def best(self) -> str | None:
        """The fastest, unless it would lose low eigenvalues that another finds soon enough."""
        costs = self.costs
        fastest = cheapest(costs)
        is_contested = fastest and costs[fastest].is_normwise and len(_usable(costs)) > 1
        if is_contested and self._pencil.spread > 1:
            return cheapest(costs, self._by_time_and_accuracy)
        return fastest

    def best_after(self, failed: str) -> str | None:
        """Withdraws the engine that has `failed`."""
        del self.costs[failed]
        return self.best()

    def least(self) -> Cost:
        """That of the best engine. If none can run, that of the first."""
        return self.costs[self.best() or next(iter(self.costs))]

    def shortage(self) -> str:
        """Why none can run."""
        needs = ", ".join(
            f"{format_bytes(cost.memory)} with method={name!r}"
            + (f" (and {cost.obstacle})" if cost.obstacle else "")
            + (f" ({cost.remark})" if cost.remark else "")
            for name, cost in self.costs.items()
        )
        widths = [part.bandwidth for part in self._pencil.parts if part.bandwidth is not None]
        form = f" and bandwidth {max(widths)}" if widths else ""
        return (
            f"A matrix of order {self._pencil.matrix.shape[0]}{form} needs about {needs}; "
            f"{format_bytes(available_memory())} is available"
        )

    def _by_time_and_accuracy(self, cost: Cost) -> tuple[float, ...]:
        if not cost.is_normwise:
            return cost.is_last_resort, False, cost.seconds
        seconds = _WORTH_FACTOR * cost.seconds + rates.WORTH_OF_LOW_EIGENVALUES
        return cost.is_last_resort, self._pencil.spread > STEEP, seconds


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
