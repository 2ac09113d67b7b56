"""The subset engine: a few eigenpairs by shift and invert, confirmed by counts and then refined."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from hsdc._base.errors import SingularMassError
from hsdc._base.runtime import blas_threads
from hsdc._engines.costs import subset as model
from hsdc._engines.outcome import ROUNDING_LEVEL, Cost, Spectrum
from hsdc._engines.problem import Problem
from hsdc._engines.request import Request
from hsdc._engines.subset import driver
from hsdc._engines.subset.driver import Driver
from hsdc._engines.subset.search import BATCH
from hsdc._engines.subset.stored import is_dense

OPTIONS = None
TAKES = "a matrix with at least one row, or a pair of type 1"

#: The relative error that the eigenvalues of a small subset are promised.
DIGITS = 1e-10

#: A subset is small up to this many eigenvalues, or up to the next many if they are 1% of all.
_FEW = 32
_FEW_OF_MANY = 256

#: Below this order, BLAS threads cost more than they give.
_THREADED = 50_000


def smallest_tol(options: None) -> float:
    return ROUNDING_LEVEL


def can_solve(problem: Problem) -> bool:
    return problem.a.shape[0] > 0 and (problem.pair is None or problem.pair.type == 1)


def accepts(problem: Problem, request: Request) -> bool:
    """Only a caller's word brings all eigenpairs here."""
    is_all = request.subset.is_all(problem.a.shape[0])
    return can_solve(problem) and not (request.is_auto and is_all)


def cost(problem: Problem, request: Request) -> Cost:
    subset = request.subset
    if not subset.is_by_value:
        return _cost(problem, request, subset.size(problem.a.shape[0]))

    def counted() -> Cost:
        least = _cost(problem, request, 0)
        try:
            with _threads(problem, request.workers):
                return _cost(problem, request, Driver(problem, request).size)
        except np.linalg.LinAlgError:
            return replace(least, is_last_resort=True)

    return replace(_cost(problem, request, 0), refine=counted if request.is_auto else None)


def solve(problem: Problem, request: Request) -> Spectrum:
    with _threads(problem, request.workers):
        return Driver(problem, request).spectrum()


def is_small(size: int, n: int) -> bool:
    """Whether so many of n eigenvalues are promised their relative accuracy."""
    return size <= max(_FEW, min(_FEW_OF_MANY, n / 100))


def solve_if_small(problem: Problem, request: Request) -> Spectrum | None:
    subset, n = request.subset, problem.a.shape[0]
    if not (subset.is_by_value or is_small(subset.size(n), n)):
        return None
    with _threads(problem, request.workers):
        run = Driver(problem, request)
        return run.spectrum() if is_small(run.size, n) else None


def solve_if_singular(problem: Problem, request: Request) -> Spectrum | None:
    """For a pair that the other engines refuse. A request for too much raises an error."""
    with _threads(problem, request.workers):
        try:
            run = Driver(problem, request)
        except SingularMassError:
            raise
        except np.linalg.LinAlgError:
            return None
        return run.spectrum() if run.has_singular_mass else None


def count_between(problem: Problem, lower: float, upper: float, workers: int) -> int:
    """The finite eigenvalues in an interval, neither of whose ends may be one."""
    if problem.a.shape[0] == 0:
        return 0
    with _threads(problem, workers):
        return driver.count_between(problem, lower, upper, workers)


def _is_dense(problem: Problem) -> bool:
    b = problem.pair.b if problem.pair else None
    return problem.matrix.has_entries and is_dense(problem.a, b)


@contextmanager
def _threads(problem: Problem, workers: int) -> Iterator[None]:
    n = problem.a.shape[0]
    with blas_threads(workers if (n * n / 20 if _is_dense(problem) else n) >= _THREADED else 1):
        yield


def _cost(problem: Problem, request: Request, size: int) -> Cost:
    return model.of_size(problem, request, size, BATCH, _is_dense(problem))
