"""The command line. Each failure and warning becomes one line."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Sequence

import numpy as np

from hsdc._cli import arguments, demo, info, solve
from hsdc._io.text import escaped

_COMMANDS = {"solve": solve.run, "info": info.run, "demo": demo.run}


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # for terminals without λ or ×
    args = arguments.parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            _COMMANDS[args.run](args)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        return _fail(f"{escaped(error.filename)}: {error.strerror}" if error.filename else error)
    except (ValueError, TypeError, MemoryError, np.linalg.LinAlgError) as error:
        return _fail(error)
    except KeyboardInterrupt:
        _say("interrupted")
        return 130
    return 0


def _say(message: object) -> None:
    print("hsdc:", escaped(" ".join(str(message).split())), file=sys.stderr)


def _fail(cause: object) -> int:
    _say(cause)
    return 1
