"""Runs a Python program with hsdc's eigensolvers in the place of SciPy's."""

from __future__ import annotations

import argparse
import importlib.util
import logging
import runpy
import sys
from pathlib import Path

from hsdc.linalg import patch


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m hsdc.linalg",
        usage="%(prog)s [-h] [-v] [-m] program [argument ...]",
        description=__doc__,
    )
    parser.add_argument("-v", "--verbose", action="store_true", help="say who solves each call")
    parser.add_argument("-m", dest="is_module", action="store_true", help="the program is a module")
    parser.add_argument("program", nargs=argparse.REMAINDER, help="a script, and its arguments")
    options = parser.parse_args()
    if not options.program:
        parser.error("name the script to run")
    program = options.program[0]
    package = program.partition(".")[0]
    if options.is_module and not (package and importlib.util.find_spec(package)):
        parser.error(f"there is no module {program!r}")
    if not (options.is_module or Path(program).exists()):
        parser.error(f"there is no file {program!r}")
    if options.verbose:
        _show_debug_messages()
    sys.argv = options.program
    patch()
    if options.is_module:
        runpy.run_module(program, run_name="__main__", alter_sys=True)
        return
    if not sys.flags.safe_path:  # Python puts a script's folder where -m has put the current one.
        sys.path[0] = str(Path(program).resolve().parent)
    runpy.run_path(program, run_name="__main__")


def _show_debug_messages() -> None:
    """The root logger is left for the program to set up."""
    handler, logger = logging.StreamHandler(), logging.getLogger("hsdc")
    handler.setFormatter(logging.Formatter("hsdc: %(message)s"))
    logger.addHandler(handler)
    logger.setLevel(logging.DEBUG)
    logger.propagate = False


if __name__ == "__main__":
    main()
