"""hSDC's subproblems on an executor."""

from __future__ import annotations

import os
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np

from hsdc import _core
from hsdc._base.arrays import Array
from hsdc._base.progress import Report
from hsdc._base.runtime import team

if TYPE_CHECKING:
    from hsdc._core import _SdcSolution

#: Tasks divide once and hand both halves back, until there are this many for each worker.
_TASKS_PER_WORKER = 2


def executor_size(executor: Any) -> int:
    """How many tasks run at once. The Executor interface does not say, but its common kinds do."""
    if client := getattr(executor, "_client", None):
        return max(sum(client.nthreads().values()), 1)
    return int(getattr(executor, "_max_workers", None) or os.cpu_count() or 1)


def solve_subproblem(
    release: str, is_complex: bool, packed: tuple[Array, Array], defer: bool
) -> tuple[Array, Array]:
    """One task. It uses one thread, since the executor provides the parallelism."""
    if release != version("hsdc"):
        raise RuntimeError(f"this worker has hsdc {version('hsdc')}, but the caller has {release}")
    problem = (_core.ComplexSubproblem if is_complex else _core.RealSubproblem).unpack(*packed)
    with team(1) as run:
        return problem.solve(defer, run).pack()


def finish(solution: _SdcSolution, executor: Executor, report: Report | None) -> None:
    """Solves the deferred subproblems of `solution`, and grafts their solutions onto it."""
    is_complex = isinstance(solution, _core.ComplexSdcSolution)
    release = version("hsdc")
    running: dict[Future[tuple[Array, Array]], tuple[int, float]] = {}
    problems = solution.take_deferred()
    share = sum(problem.size for problem in problems) / (
        _TASKS_PER_WORKER * executor_size(executor)
    )
    try:
        while problems or running:
            for problem in problems:
                defer = problem.size > 1.4 * share  # splits are not quite even
                task = executor.submit(solve_subproblem, release, is_complex, problem.pack(), defer)
                running[task] = problem.first, problem.work
            if report:
                report(1 - sum(work for _, work in running.values()))
            for task in wait(running, return_when=FIRST_COMPLETED).done:
                solution.graft(running.pop(task)[0], type(solution).unpack(*_result(task)))
            problems = solution.take_deferred()
    finally:
        for task in running:
            task.cancel()


def _result(task: Future[tuple[Array, Array]]) -> tuple[Array, Array]:
    try:
        return task.result()
    except (np.linalg.LinAlgError, MemoryError):
        raise
    except (Exception, CancelledError) as error:
        raise RuntimeError(
            f"the executor failed to solve a subproblem: {type(error).__name__}: {error}"
        ) from error
