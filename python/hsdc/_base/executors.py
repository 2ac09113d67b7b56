"""Executors, and many pieces of one job on workers that each receive the job once."""

from __future__ import annotations

import os
import platform
import threading
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any, TypeAlias, TypeVar

import numpy as np

from hsdc._base.progress import say_that_the_cluster_is_empty

T = TypeVar("T")

#: It takes a piece, and a number of threads or None for its own choice. It never returns None.
Job: TypeAlias = Callable[[Any, int | None], Any]

#: The Executor interface cannot reach each worker, so a worker drops an idle job by itself.
_IDLE_SECONDS = 10.0

_kept: dict[str | None, tuple[Job, threading.Timer]] = {}
_lock = threading.Lock()


class ExecutorError(RuntimeError):
    """The executor, and not the mathematics, has failed."""


def checked_executor(executor: Any) -> Executor | None:
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise TypeError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
    is_dask_client = hasattr(executor, "get_executor")
    checked: Executor | None = executor.get_executor() if is_dask_client else executor
    return checked


def cluster_size(executor: Any) -> int | None:
    """The threads that a Dask cluster has now; None for other executors."""
    client: Any = getattr(executor, "_client", None)
    return sum(client.nthreads().values()) if hasattr(client, "nthreads") else None


def executor_size(executor: Any) -> int:
    """How many tasks run at once. The Executor interface does not say, but its common kinds do."""
    if (size := cluster_size(executor)) is not None:
        return max(size, 1)
    return int(getattr(executor, "_max_workers", None) or os.cpu_count() or 1)


def check_release(release: str) -> None:
    if release != version("hsdc"):
        raise RuntimeError(f"this worker has hsdc {version('hsdc')}, but the caller has {release}")


@contextmanager
def naming_the_executor(purpose: str) -> Iterator[None]:
    try:
        yield
    except (np.linalg.LinAlgError, MemoryError):
        raise
    except (Exception, CancelledError) as error:
        raise ExecutorError(
            f"the executor failed to {purpose}: {type(error).__name__}: {error}"
        ) from error


def result_of(task: Future[T], purpose: str) -> T:
    with naming_the_executor(purpose):
        return task.result()


def map_pieces(job: Job, pieces: Sequence[Any], executor: Any) -> Generator[Any, None, None]:
    """The results in order, so that sums do not depend on scheduling. Closing cancels the rest."""
    executor = checked_executor(executor)
    if executor is None or not pieces:
        return (job(piece, None) for piece in pieces)
    return _map_remotely(job, pieces, executor)


def _scatter(job: Job, executor: Any) -> Any:
    """Dask's handle on a copy of the job in each worker."""
    if cluster_size(executor) == 0:
        say_that_the_cluster_is_empty()
        executor.submit(check_release, version("hsdc")).result()  # an adaptive one grows for a task
    return executor._client.scatter(job, broadcast=True, hash=False)


class _Schedule:
    """The tasks of one job. Dask moves the job to its workers itself.

    Other executors cannot address a worker. So the job goes with the first round of tasks. A worker
    that lacks it hands its task back, and the job goes with further tasks until one reaches it.
    """

    def __init__(self, job: Job, pieces: Sequence[Any], executor: Executor) -> None:
        self.key = uuid.uuid4().hex if cluster_size(executor) is None else None
        self.job = job if self.key else _scatter(job, executor)
        self.pieces, self.executor, self.release = pieces, executor, version("hsdc")
        self.waiting = deque(range(len(pieces)))
        self.running: dict[Future[tuple[str, Any]], tuple[int, bool]] = {}
        self.finished: dict[int, Any] = {}
        self.lacking: set[str] = set()

    def result(self, turn: int) -> Any:
        while turn not in self.finished:
            size = executor_size(self.executor)  # a cluster can grow
            # Running only a little ahead bounds the results that wait for their turn.
            while self.waiting and len(self.running) < size and self.waiting[0] < turn + 2 * size:
                self._submit(self.waiting.popleft(), size)
            for task in wait(self.running, return_when=FIRST_COMPLETED).done:
                (index, _), (worker, result) = self.running.pop(task), task.result()
                if result is None:
                    self.lacking.add(worker)
                    self.waiting.appendleft(index)
                else:
                    self.lacking.discard(worker)
                    self.finished[index] = result
        return self.finished.pop(turn)

    def _submit(self, index: int, size: int) -> None:
        on_the_way = sum(with_job for _, with_job in self.running.values())
        with_job = self.key is None or index < size or on_the_way < len(self.lacking)
        arguments = self.release, self.key, self.job if with_job else None, self.pieces[index]
        self.running[self.executor.submit(run_piece, *arguments)] = index, with_job


def _map_remotely(
    job: Job, pieces: Sequence[Any], executor: Executor
) -> Generator[Any, None, None]:
    with naming_the_executor("compute a block"):
        schedule = _Schedule(job, pieces, executor)
        try:
            for turn in range(len(pieces)):
                yield schedule.result(turn)
        finally:
            for task in schedule.running:
                task.cancel()
            _forget(schedule.key)  # the workers may be threads of this process


def run_piece(release: str, key: str | None, job: Job | None, piece: Any) -> tuple[str, Any]:
    """One task, on one thread: the worker's name, and the result or None if it lacks the job."""
    check_release(release)
    job = job or _kept.get(key, (None,))[0]
    result = None if job is None else job(piece, 1)
    if job is not None and key is not None:
        _keep(key, job)
    return f"{platform.node()} {os.getpid()}", result


def _keep(key: str, job: Job) -> None:
    timer = threading.Timer(_IDLE_SECONDS, _forget, [key])
    timer.daemon = True
    with _lock:
        if key in _kept:
            _kept[key][1].cancel()
        _kept[key] = job, timer
        timer.start()


def _forget(key: str | None) -> None:
    with _lock:
        if key in _kept:
            _kept.pop(key)[1].cancel()
