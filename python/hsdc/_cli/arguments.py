"""The commands and their flags."""

from __future__ import annotations

import argparse
import re
from dataclasses import fields
from pathlib import Path
from typing import Any, NoReturn

import hsdc
from hsdc._base.runtime import format_bytes
from hsdc._engines.registry import METHODS
from hsdc._io.hints import CHOICES, MAX_BYTES, Hints
from hsdc._io.text import escaped

_FILES = (
    "Matrix Market, Harwell-Boeing, Rutherford-Boeing, MATLAB, Octave, PETSc, NumPy, "
    "an edge list, an export of Abaqus, a text table, any of them packed, "
    "or a saved HODLRMatrix"
)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments, allow_abbrev=False)
        # argparse alone takes "-1e-3" and "-inf" for options.
        self._negative_number_matcher = re.compile(r"^-(\.?\d|inf$)")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"hsdc: {escaped(message)}; see {self.prog} --help\n")


def _size(text: str) -> int:
    try:
        return int(float(text))
    except (ValueError, OverflowError):
        raise argparse.ArgumentTypeError(f"{text!r} is no number of bytes, such as 5e9") from None


def _add_hints(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("reading, where a file leaves a choice")
    group.add_argument("--name", help="the variable, or the member of an archive")
    for key, text in {
        "layout": "what a text table holds: %(choices)s",
        "base": "the index of the first row in triplets or edges",
        "decimal": "the decimal mark of a text table",
        "band": "dense arrays are bands in this layout of SciPy's",
    }.items():
        choices, metavar = CHOICES[key], "LAYOUT" if key == "layout" else None
        group.add_argument(
            f"--{key}", type=type(choices[0]), choices=choices, metavar=metavar, help=text
        )
    group.add_argument(
        "--size", type=int, metavar="N", help="the order of a matrix whose last rows are empty"
    )
    group.add_argument(
        "--laplacian", action="store_true", help="take the Laplacian of the graph in the file"
    )
    group.add_argument(
        "--max-bytes",
        type=_size,
        default=MAX_BYTES,
        metavar="N",
        help=f"the limit on unpacked size (default: {format_bytes(MAX_BYTES)})",
    )


def hints_of(args: argparse.Namespace) -> Hints:
    return Hints(**{field.name: getattr(args, field.name) for field in fields(Hints)})


def _add_solve(solve: argparse.ArgumentParser) -> None:
    solve.add_argument("file", type=Path, help=_FILES)
    solve.add_argument(
        "-o", "--output", type=Path, metavar="OUT", help="save the result, for hsdc.load"
    )
    solve.add_argument(
        "--eigenvalues",
        metavar="FILE",
        help="write the eigenvalues to .npy, .mat or text; - prints them, as does no other output",
    )
    solve.add_argument(
        "--eigenvectors",
        type=Path,
        metavar="FILE",
        help="write the eigenvectors as columns, to .npy, .mat, .txt or .csv",
    )
    solve.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw the spectrum, to .png, .pdf or .svg"
    )
    solve.add_argument("--mass", type=Path, metavar="FILE", help="M, to solve K x = λ M x")
    solve.add_argument(
        "--mass-name", metavar="NAME", help="M's name in its file, or without --mass in K's"
    )
    solve.add_argument(
        "--tol", type=float, help="the accuracy (default: rounding level, or 1e-10 for sdc)"
    )
    subset = solve.add_mutually_exclusive_group()
    subset.add_argument(
        "--index", type=int, nargs=2, metavar=("LO", "HI"), help="eigenvalues LO to HI, from 0"
    )
    subset.add_argument(
        "--range", type=float, nargs=2, metavar=("LO", "HI"), help="eigenvalues in (LO, HI]"
    )
    subset.add_argument(
        "--near",
        type=float,
        nargs=2,
        metavar=("SIGMA", "K"),
        help="the K eigenvalues nearest to SIGMA",
    )
    solve.add_argument(
        "--side",
        choices=("above", "below", "both"),
        default="both",
        help="the side of SIGMA on which --near looks (default: both)",
    )


def parser() -> argparse.ArgumentParser:
    """It gives the name of the command as `run`."""
    whole = _Parser(prog="hsdc", description=hsdc.__doc__)
    whole.add_argument("--version", action="version", version=f"hsdc {hsdc.__version__}")
    commands = whole.add_subparsers(required=True, metavar="{solve,info,demo}")
    solve = commands.add_parser("solve", help="find the eigenpairs of the matrix in a file")
    info = commands.add_parser("info", help="describe a matrix or a saved result")
    demo = commands.add_parser("demo", help="solve a large matrix and measure the errors")
    for name, command in commands.choices.items():
        command.set_defaults(run=name)

    _add_solve(solve)
    info.add_argument("file", type=Path, help=f"{_FILES} or result")
    demo.add_argument("-n", type=int, help="the order of the matrix")
    for command in (solve, info):
        _add_hints(command)
    for command in (solve, demo):
        command.add_argument(
            "--method", choices=METHODS, default="auto", help="the engine (default: auto)"
        )
        command.add_argument("--workers", type=int, help="threads (default: all CPUs)")
    return whole
