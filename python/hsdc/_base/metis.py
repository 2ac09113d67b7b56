"""METIS, kept out of the caller's process.

While METIS runs, its own handlers take SIGTERM and SIGABRT. They jump to a buffer of the thread
that called it, so the signal is lost there, and crashes any other thread. METIS also reseeds C's
`rand`, and cannot be stopped. None of that matters in a process of its own, `metis_process`, which
can simply be killed. It stays for a few seconds, so that a run of small solves starts it once.
"""

from __future__ import annotations

import atexit
import ctypes
import logging
import os
import select
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from signal import SIGABRT, SIGTERM

import numpy as np
import pymetis

from hsdc._base.arrays import Array

_INDEX = np.dtype(pymetis.zero_copy_dtype())
_SEED = 1
_OK = 1  # METIS_OK

#: A wait wakes so often, for the signals that the system gave to another thread.
_WAKE_MILLISECONDS = 100
#: A program may have restored SIGPIPE's default, which would end it on a write to a closed socket.
_NO_SIGPIPE = getattr(socket, "MSG_NOSIGNAL", 0)

_C_STATE = threading.Lock()


def node_order(starts: Array, ends: Array, weights: Array | None) -> Array:
    """The nested dissection of a graph in CSR form, which has no loops."""
    graph = [
        np.asarray(part, _INDEX) for part in (starts, ends, () if weights is None else weights)
    ]
    with suppress(IndexError, ConnectionError):  # None waits, or it has stopped waiting.
        return _IDLE.pop().order(graph)
    try:
        process = _Process()
    except TimeoutError:  # from the handler of a program's alarm
        raise
    except OSError as error:
        logging.getLogger("hsdc").debug("METIS runs in this process, and not in its own: %s", error)
        return _order_here(*graph)
    try:
        return process.order(graph)
    except ConnectionError:
        raise MemoryError("the process that runs METIS was killed, as for lack of memory") from None


class _Process:
    """A running `metis_process`. `ConnectionError` says that it has ended."""

    def __init__(self) -> None:
        command = _command()
        self._socket, theirs = socket.socketpair()
        with theirs, ExitStack() as on_failure:
            on_failure.callback(self._socket.close)
            for end in (self._socket, theirs):
                end.setblocking(True)  # whatever the program's default timeout
            self._child = subprocess.Popen(
                command, stdin=theirs.fileno(), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            )
            on_failure.callback(self.end)
            theirs.close()
            self._receive(1)
            on_failure.pop_all()

    def order(self, graph: list[Array]) -> Array:
        """Afterwards it is among the idle ones. After any error, such as Ctrl-C, it has ended."""
        starts, ends, weights = graph
        n = len(starts) - 1
        try:
            for part in (np.array([n, len(ends), len(weights)], _INDEX), *graph):
                self._socket.sendall(part.data, _NO_SIGPIPE)
            answer = self._receive(1 + n)
            if answer[0] != _OK:
                raise MemoryError(f"METIS has too little memory to order {n} rows")
        except BaseException:
            self.end()
            raise
        _IDLE.append(self)
        return answer[1:]

    def _receive(self, count: int) -> Array:
        numbers = np.empty(count, _INDEX)
        left = numbers.data.cast("B")
        arrival = select.poll()
        arrival.register(self._socket, select.POLLIN)
        while left:
            if not arrival.poll(_WAKE_MILLISECONDS):
                continue
            if not (size := self._socket.recv_into(left)):
                raise ConnectionError("its process has ended")
            left = left[size:]
        return numbers

    def end(self) -> None:
        """In a forked child, `kill` and `wait` find that it is not theirs, and leave it alone."""
        self._socket.close()
        self._child.kill()
        self._child.wait()


_IDLE: list[_Process] = []


def _end_idle() -> None:
    while _IDLE:
        _IDLE.pop().end()


atexit.register(_end_idle)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_end_idle)


def _command() -> list[str]:
    """In a frozen or embedding application, `sys.executable` would start that application again."""
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    if os.name != "posix" or not is_python or getattr(sys, "frozen", False):
        raise FileNotFoundError("there is no Python to start")
    program = Path(__file__).with_name("metis_process.py")
    settings = pymetis._internal.__file__, _INDEX.itemsize, int(pymetis.OptionKey.SEED), _SEED
    return [sys.executable, "-S", "-P", *map(str, (program, *settings))]


def _order_here(starts: Array, ends: Array, weights: Array) -> Array:
    graph, options = pymetis.CSRAdjacency(starts, ends), pymetis.Options(seed=_SEED)
    with _keeping_c_state():
        order, _ = pymetis.nested_dissection(
            graph, vweights=weights if len(weights) else None, options=options
        )
    return np.asarray(order)


@contextmanager
def _keeping_c_state() -> Iterator[None]:
    """METIS puts the handlers back without their flags. glibc's `rand` uses `random`'s state."""
    with _C_STATE, ExitStack() as restore:
        if os.name == "posix":
            libc = ctypes.CDLL(None)
            for number in (SIGABRT, SIGTERM):
                action = ctypes.create_string_buffer(512)  # room for any struct sigaction
                libc.sigaction(number, None, action)
                restore.callback(libc.sigaction, number, action, None)
            libc.initstate.restype = ctypes.c_void_p
            state = ctypes.create_string_buffer(128)  # the default's size, and so its sequence
            restore.callback(libc.setstate, ctypes.c_void_p(libc.initstate(1, state, len(state))))
        yield
