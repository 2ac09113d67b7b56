"""The program that `metis` starts: it reads graphs from its standard input, and orders them.

That input is a socket, and carries the answers too. Every number is one of METIS's integers.

    ready      0
    request    n, edges, n or 0 weights; then the CSR starts, the CSR ends, and the weights
    answer     METIS's status; then the order

The program imports little, and nothing of hsdc, so that it starts in milliseconds.
"""

from __future__ import annotations

import _thread
import ctypes
import os
import select
import signal
import sys
import time

#: It ends after so many seconds without a request, and looks so often whether its parent lives.
_IDLE_SECONDS = 5.0
_WATCH_SECONDS = 0.1

_OPTIONS = 40  # METIS_NOPTIONS


def serve(library: str, width: int, seed_option: int, seed: int) -> None:
    """`width` is the bytes of an integer, and `seed_option` the seed's place among the options."""
    # A signal to the whole job is for the parent to act on. This process ends when that one does.
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGUSR1, signal.SIGUSR2):
        signal.signal(number, signal.SIG_IGN)
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])  # METIS replaces its handler.
    _thread.start_new_thread(_end_with, (os.getppid(),))

    metis, index = ctypes.CDLL(library), ctypes.c_int64 if width == 8 else ctypes.c_int32
    options = (index * _OPTIONS)()
    metis.METIS_SetDefaultOptions(options)
    options[seed_option] = seed
    with open(0, "rb", closefd=False) as requests, open(0, "wb", closefd=False) as answers:

        def read(count: int) -> ctypes.Array[ctypes.c_int64] | ctypes.Array[ctypes.c_int32]:
            numbers = (index * count)()
            if requests.readinto(numbers) < count * width:
                sys.exit()
            return numbers

        def answer() -> None:
            n, edges, weighted = read(3)
            graph = read(n + 1), read(edges), read(weighted) or None
            order, places = (index * n)(), (index * n)()
            status = metis.METIS_NodeND(ctypes.byref(index(n)), *graph, options, order, places)
            answers.writelines([index(status), order])

        answers.write(index(0))
        answers.flush()
        while select.select([0], [], [], _IDLE_SECONDS)[0]:
            answer()
            answers.flush()


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(_WATCH_SECONDS)
    os._exit(0)


if __name__ == "__main__":
    serve(sys.argv[1], *map(int, sys.argv[2:]))
