"""The choice between SciPy and the engines, where the eigenvectors are wanted as an array."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hsdc._api.arguments import checked_request
from hsdc._base.arrays import Array
from hsdc._base.runtime import fits
from hsdc._engines import choice
from hsdc._engines.problem import Problem
from hsdc._engines.registry import ENGINES
from hsdc._engines.request import Request, Subset
from hsdc._engines.secular.dissection import dissect, full_bandwidth
from hsdc._results.eigenvectors import Eigenvectors

#: The engines that are as accurate as SciPy and refuse what it refuses, the likely winner first.
#: Each factor turns a cost into seconds on one core, where serial LAPACK is hardest to beat.
_SERIAL = {"secular": 2.8, "lapack": 2.8}

#: Seconds on one core for each real entry of a dense Q: to write it, and for each row of a band's
#: separator. A mesh's separators shrink down the tree, so its largest counts for a share only.
_WRITE = 5e-9
_UPDATE = 4.2e-8
_MESH_SHARE = 0.7

#: SciPy solves in single precision in this share of the time. The engines have double only.
_SINGLE = 0.5


@dataclass(frozen=True)
class Job:
    """A call that the engines can answer."""

    problem: Problem
    subset: Subset
    want_vectors: bool
    #: The fewest and the most eigenvalues that the subset may hold.
    counts: tuple[int, int]
    #: SciPy's time for so many eigenvalues, in double precision.
    scipy_seconds: Callable[[int], float]


def fastest(job: Job, dtype: np.dtype[Any]) -> Request | None:
    """The request for the fastest engine, or None unless it beats SciPy at both of the `counts`."""
    request = checked_request(job.subset, not job.want_vectors, None, "auto", None, None, None)
    share = _SINGLE if np.finfo(dtype).bits == 32 else 1
    limits = {count: share * job.scipy_seconds(count) for count in job.counts}
    best = None
    for name in _SERIAL:
        if times := _times_within(limits, name, job.problem, request):
            best, limits = replace(request, method=name), times
    return best


def solve(job: Job, request: Request) -> tuple[Array, Array | None]:
    _, spectrum = choice.solve(job.problem, request)
    columns = job.subset.pick(spectrum.values)
    if not job.want_vectors:
        return spectrum.values[columns], None
    assert spectrum.factors is not None
    q = Eigenvectors(spectrum.factors, columns, spectrum.coordinates)
    return spectrum.values[columns], q.toarray()


def _times_within(
    limits: dict[int, float], name: str, problem: Problem, request: Request
) -> dict[int, float] | None:
    """An engine's seconds for each count of eigenvalues, if all are below their `limits`."""
    engine = ENGINES[name]
    if not engine.accepts(problem, request):
        return None
    cost, serial = engine.cost(problem, request), _SERIAL[name]
    while cost.refine and serial * cost.seconds < min(limits.values()):
        cost = cost.refine()
    seconds = serial * cost.seconds
    if seconds >= min(limits.values()) or cost.obstacle or not fits(cost.memory):
        return None
    times = dict.fromkeys(limits, seconds)
    if name == "secular" and request.want_vectors:  # LAPACK's vectors are dense already.
        times = {k: seconds + _forming_seconds(problem, request, k) for k in limits}
    return times if all(times[k] < limits[k] for k in limits) else None


def _forming_seconds(problem: Problem, request: Request, columns: int) -> float:
    """From the secular engine's factors to so many dense columns, if nothing deflates."""
    n, reals = problem.matrix.shape[0], problem.matrix.dtype.itemsize // 8
    separator: float | None = full_bandwidth(*problem.stored_form[:2])
    if separator is None:
        separator = max(_MESH_SHARE * dissect(problem, request).work.separator, 1)
    # The whole of Q costs as much as two levels of the tree. Chosen columns pass through them all.
    passes = 1 if request.subset.is_all(n) else max(math.log2(n / 32) / 3, 1)
    return reals * n * columns * (_WRITE + _UPDATE * separator * passes)
