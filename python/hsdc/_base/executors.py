"""Many pieces of one job on an executor, whose workers each receive the job once."""

from __future__ import annotations

import os
import threading
import uuid
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from importlib.metadata import version
from typing import Any, TypeAlias, TypeVar

import numpy as np

from hsdc._base.arrays import Array

T = TypeVar("T")

#: It takes a piece, and a number of threads or None for its own choice.
Job: TypeAlias = Callable[[Any, int | None], Array]

#: The Executor interface cannot reach each worker, so a worker drops an idle job by itself.
_IDLE_SECONDS = 10.0

_kept: dict[str | None, tuple[Job, threading.Timer]] = {}
_lock = threading.Lock()


def checked_executor(executor: Any) -> Executor | None:
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise TypeError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
    is_dask_client = hasattr(executor, "get_executor")
    checked: Executor | None = executor.get_executor() if is_dask_client else executor
    return checked


def executor_size(executor: Any) -> int:
    """How many tasks run at once. The Executor interface does not say, but its common kinds do."""
    if client := getattr(executor, "_client", None):
        return max(sum(client.nthreads().values()), 1)
    return int(getattr(executor, "_max_workers", None) or os.cpu_count() or 1)


def check_release(release: str) -> None:
    if release != version("hsdc"):
        raise RuntimeError(f"this worker has hsdc {version('hsdc')}, but the caller has {release}")


def result_of(task: Future[T], purpose: str) -> T:
    try:
        return task.result()
    except (np.linalg.LinAlgError, MemoryError):
        raise
    except (Exception, CancelledError) as error:
        raise RuntimeError(
            f"the executor failed to {purpose}: {type(error).__name__}: {error}"
        ) from error


def map_pieces(job: Job, pieces: Sequence[Any], executor: Any) -> Generator[Array, None, None]:
    """The results in order, so that sums do not depend on scheduling. Closing cancels the rest."""
    executor = checked_executor(executor)
    if executor is None or not pieces:
        return (job(piece, None) for piece in pieces)
    return _map_remotely(job, pieces, executor)


def _map_remotely(
    job: Job, pieces: Sequence[Any], executor: Executor
) -> Generator[Array, None, None]:
    # Dask moves data to its workers itself. Elsewhere the job goes with the first task of each
    # worker, and again with any task that comes back undone.
    client = getattr(executor, "_client", None)
    release, key = version("hsdc"), None if client else uuid.uuid4().hex
    if client:
        client.wait_for_workers(1)
        scattered = client.scatter(job, broadcast=True, hash=False)
    size = executor_size(executor)
    waiting = deque((index, index < size) for index in range(len(pieces)))
    running: dict[Future[Array | None], int] = {}
    finished: dict[int, Array] = {}
    try:
        for turn in range(len(pieces)):
            while turn not in finished:
                size = executor_size(executor) if client else size  # a cluster can grow
                while waiting and len(running) < size and waiting[0][0] < turn + 2 * size:
                    index, with_job = waiting.popleft()
                    sent = scattered if client else job if with_job else None
                    running[executor.submit(run_piece, release, key, sent, pieces[index])] = index
                for task in wait(running, return_when=FIRST_COMPLETED).done:
                    index, result = running.pop(task), result_of(task, "compute a block")
                    if result is None:
                        waiting.appendleft((index, True))
                    else:
                        finished[index] = result
            yield finished.pop(turn)
    finally:
        for task in running:
            task.cancel()
        _forget(key)  # the workers may be threads of this process


def run_piece(release: str, key: str | None, job: Job | None, piece: Any) -> Array | None:
    """One task, on one thread. It returns None if this worker does not have the job yet."""
    check_release(release)
    job = job or _kept.get(key, (None,))[0]
    if job is None:
        return None
    result = job(piece, 1)
    if key is not None:
        _keep(key, job)
    return result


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
