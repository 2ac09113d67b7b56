"""SciPy as a rival of the engines, where the eigenvectors are wanted as an array."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hsdc._api.arguments import checked_request
from hsdc._base.arrays import Array
from hsdc._base.blas import claim_buffers
from hsdc._engines import answer
from hsdc._engines.costs.drivers import ONE_CORE, SINGLE
from hsdc._engines.offers import cheapest, with_entries
from hsdc._engines.outcome import Cost
from hsdc._engines.pencil import Pencil
from hsdc._engines.registry import ENGINES
from hsdc._engines.request import Request, Subset
from hsdc._results.eigenvectors import Eigenvectors

#: The engines that are as accurate as SciPy and refuse what it refuses, the likely winner first.
_CHALLENGERS = ("secular", "lapack")


@dataclass(frozen=True)
class Job:
    """A call that the engines can answer."""

    pencil: Pencil
    subset: Subset
    want_vectors: bool
    #: The fewest and the most eigenvalues that the subset may hold.
    counts: tuple[int, int]
    #: SciPy's time for so many eigenvalues, in double precision.
    scipy_seconds: Callable[[int], float]


def fastest(job: Job, dtype: np.dtype[Any]) -> Request | None:
    """The request for the fastest engine, or None unless it beats SciPy at both of the `counts`."""
    request = checked_request(job.subset, not job.want_vectors, None, "auto", None, None, None)
    share = SINGLE if np.finfo(dtype).bits == 32 else 1
    leader = "scipy"
    races = {k: {leader: Cost(share * job.scipy_seconds(k) / ONE_CORE, 0)} for k in job.counts}
    for name in _CHALLENGERS:
        if not ENGINES[name].accepts(job.pencil, request):
            continue
        cost = ENGINES[name].cost(job.pencil, request)
        duels = {
            k: {leader: costs[leader], name: with_entries(name, cost, job.pencil, request, k)}
            for k, costs in races.items()
        }
        if all(cheapest(costs) == name for costs in duels.values()):
            leader, races = name, duels
    return None if leader == "scipy" else replace(request, method=leader)


def solve(job: Job, request: Request) -> tuple[Array, Array | None]:
    return eigenpairs(job.pencil, request)[1:]


def eigenpairs(pencil: Pencil, request: Request) -> tuple[str, Array, Array | None]:
    """The engine's name, the ascending eigenvalues, and the eigenvectors as an array."""
    claim_buffers()
    method, spectrum, columns = answer.by_choice(pencil, request)
    if not request.want_vectors:
        return method, spectrum.values[columns], None
    assert spectrum.factors is not None
    q = Eigenvectors(spectrum.factors, columns, spectrum.coordinates)
    return method, spectrum.values[columns], q.toarray()
