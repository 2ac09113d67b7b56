"""hSDC's subproblems on an executor."""

from __future__ import annotations

from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from importlib.metadata import version
from typing import TYPE_CHECKING

from hsdc import _core
from hsdc._base.arrays import Array
from hsdc._base.executors import check_release, cluster_size, executor_size, result_of
from hsdc._base.progress import Report, say_that_the_cluster_is_empty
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


def solve_subproblem(
    release: str, is_complex: bool, packed: tuple[Array, Array], defer: bool
) -> tuple[Array, Array]:
    """One task. It uses one thread, since the executor provides the parallelism."""
    check_release(release)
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
            before, cluster = cluster, cluster_size(executor)
            largest = _largest_subtree(rows, executor, cluster)
            # An empty cluster gets its tasks too: an adaptive one grows only then.
            for problem in problems:
                defer = problem.size > largest
                task = executor.submit(solve_subproblem, release, is_complex, problem.pack(), defer)
                running[task] = problem.first, problem.work
            if cluster == 0 and before != 0:
                say_that_the_cluster_is_empty()
            for task in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                packed = result_of(task, "solve a subproblem")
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
