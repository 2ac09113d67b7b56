"""hSDC's subproblems on an executor."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from contextlib import contextmanager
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
#: Workers may join a cluster at any time, so its tasks are cut for at least this many. Finer tasks
#: send more levels of the tree through the caller.
_FEWEST_CLUSTER_WORKERS = 16
#: How often to look whether a cluster still has workers.
_POLL_SECONDS = 2


def _cluster_size(executor: Any) -> int | None:
    """The threads that a Dask cluster has now; None for other executors."""
    client: Any = getattr(executor, "_client", None)
    return sum(client.nthreads().values()) if hasattr(client, "nthreads") else None


def executor_size(executor: Any) -> int:
    """How many tasks run at once. The Executor interface does not say, but its common kinds do."""
    if (size := _cluster_size(executor)) is not None:
        return max(size, 1)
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
    rows = sum(problem.size for problem in problems)
    cluster = None
    try:
        while problems or running:
            with _naming_the_executor():
                before, cluster = cluster, _cluster_size(executor)
                largest = _largest_subtree(rows, executor, cluster)
                # An empty cluster gets its tasks too: an adaptive one grows only then.
                for problem in problems:
                    arguments = release, is_complex, problem.pack(), problem.size > largest
                    task = executor.submit(solve_subproblem, *arguments)
                    running[task] = problem.first, problem.work
            if cluster == 0 and before != 0:
                logging.getLogger("hsdc").warning(
                    "hsdc is waiting for a worker to join the Dask cluster, which has none"
                )
            for task in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                with _naming_the_executor():
                    packed = task.result()
                solution.graft(running.pop(task)[0], type(solution).unpack(*packed))
            problems = solution.take_deferred()
            if report:
                left = [work for _, work in running.values()] + [p.work for p in problems]
                report(1 - sum(left))
    finally:
        for task in running:
            task.cancel()


def _largest_subtree(rows: int, executor: Executor, cluster: int | None) -> float:
    """The order up to which one task solves a block to the end."""
    workers = executor_size(executor) if cluster is None else max(cluster, _FEWEST_CLUSTER_WORKERS)
    return 1.4 * rows / (_TASKS_PER_WORKER * workers)  # splits are not quite even


@contextmanager
def _naming_the_executor() -> Iterator[None]:
    try:
        yield
    except (np.linalg.LinAlgError, MemoryError):
        raise
    except (Exception, CancelledError) as error:
        raise RuntimeError(
            f"the executor failed to solve a subproblem: {type(error).__name__}: {error}"
        ) from error
