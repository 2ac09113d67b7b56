"""The command line."""

from __future__ import annotations

import argparse
import io
import os
import re
import signal
import sys
import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import scipy.sparse

import hsdc
from hsdc._base.arrays import as_sparse, check_square
from hsdc._base.runtime import format_bytes
from hsdc._engines.registry import METHODS
from hsdc._io.detection import read_file
from hsdc._io.entries import Labelled
from hsdc._io.exports import check_eigenvectors, write_eigenvalues, write_eigenvectors
from hsdc._io.hints import CHOICES, MAX_BYTES, Hints
from hsdc._io.outputs import check_writable, is_standard_output, is_stream, open_output
from hsdc._io.readers import as_matrix
from hsdc._io.text import escaped
from hsdc._matrices.symmetry import hermitian
from hsdc._results.info import Step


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


def _hints(args: argparse.Namespace) -> Hints:
    return Hints(**{field.name: getattr(args, field.name) for field in fields(Hints)})


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="hsdc", description=hsdc.__doc__)
    parser.add_argument("--version", action="version", version=f"hsdc {hsdc.__version__}")
    commands = parser.add_subparsers(required=True, metavar="{solve,info,demo}")
    files = (
        "Matrix Market, Harwell-Boeing, Rutherford-Boeing, MATLAB, Octave, PETSc, NumPy, "
        "an edge list, an export of Abaqus, a text table, any of them packed, "
        "or a saved HODLRMatrix"
    )

    solve = commands.add_parser("solve", help="find the eigenpairs of the matrix in a file")
    solve.set_defaults(run=_solve)
    solve.add_argument("file", type=Path, help=files)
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

    info = commands.add_parser("info", help="describe a matrix or a saved result")
    info.set_defaults(run=_info)
    info.add_argument("file", type=Path, help=f"{files} or result")
    for command in (solve, info):
        _add_hints(command)

    demo = commands.add_parser("demo", help="solve a large matrix and measure the errors")
    demo.set_defaults(run=_demo)
    demo.add_argument("-n", type=int, help="the order of the matrix")
    for command in (solve, demo):
        command.add_argument(
            "--method", choices=METHODS, default="auto", help="the engine (default: auto)"
        )
        command.add_argument("--workers", type=int, help="threads (default: all CPUs)")
    return parser


def _thinned(a: Any) -> Any:
    is_mostly_zero = isinstance(a, np.ndarray) and np.count_nonzero(a) < a.size / 4
    return scipy.sparse.csr_array(a) if is_mostly_zero else a


def _read_pair(args: argparse.Namespace, mass: Path | None) -> tuple[Any, Any]:
    content = read_file(args.file, hints := _hints(args))
    a = _thinned(as_matrix(args.file, content, hints))
    if mass is None:
        return a, None
    hints = replace(hints, name=args.mass_name, laplacian=False)
    return a, _thinned(as_matrix(mass, read_file(mass, hints), hints, content))


def _new_figure(path: Path) -> Any:
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise ValueError("--plot needs matplotlib: pip install matplotlib") from error
    figure = Figure(layout="constrained")
    formats = sorted(figure.canvas.get_supported_filetypes().keys() - {"pgf"})  # That needs LaTeX.
    if path.suffix[1:].lower() not in formats:
        raise ValueError(f"{path}: a plot's name must end in one of .{', .'.join(formats)}")
    return figure


def _check_outputs(inputs: list[Path], outputs: list[Path]) -> None:
    """Several streams may lead to one place, but a file that is replaced must be named once."""
    read = {os.path.realpath(path) for path in inputs if os.path.isfile(path)}
    targets = [os.path.realpath(path) for path in outputs]
    for path, target in zip(outputs, targets, strict=True):
        if target in read or (targets.count(target) > 1 and not is_stream(path)):
            raise ValueError(f"{target} is named twice, and would be overwritten")
        check_writable(path)


@contextmanager
def _tidy_on_termination() -> Iterator[None]:
    """A queue ends a job with SIGTERM. As an exception, it lets a half-written file be removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _count(k: float) -> int:
    if not k.is_integer() or k < 0:
        raise ValueError(f"the K of --near must be a number of eigenvalues, not {k:g}")
    return int(k)


def _solve(args: argparse.Namespace) -> None:
    if args.side != "both" and not args.near:
        raise ValueError(f"--side {args.side} needs --near SIGMA K")
    near = args.near and (args.near[0], _count(args.near[1]))
    values = None if args.eigenvalues in (None, "-") else Path(args.eigenvalues)
    mass = args.mass or (args.file if args.mass_name else None)
    outputs = [path for path in (args.output, values, args.eigenvectors, args.plot) if path]
    _check_outputs([args.file, mass or args.file], outputs)
    figure = args.plot and _new_figure(args.plot)
    if args.eigenvectors:
        check_eigenvectors(args.eigenvectors)

    a, b = _read_pair(args, mass)
    if args.eigenvectors and not args.range:
        n = a.shape[0]
        count = args.index[1] - args.index[0] + 1 if args.index else near[1] if near else n
        check_eigenvectors(args.eigenvectors, n * min(max(count, 0), n), a.dtype)
    has_vectors = bool(args.output or args.eigenvectors)
    result = hsdc.eigh(
        a,
        b,
        eigvals_only=not has_vectors,
        subset_by_index=args.index,
        subset_by_value=args.range,
        subset_near=near,
        side=args.side,
        tol=args.tol,
        method=args.method,
        workers=args.workers,
        progress=sys.stderr.isatty(),
    )
    w = result.eigenvalues if has_vectors else result

    with _tidy_on_termination():
        if args.output:
            hsdc.save(args.output, result)
        if values:
            with open_output(values) as file:
                write_eigenvalues(file, values, w)
        if args.eigenvectors:
            with open_output(args.eigenvectors) as file:
                write_eigenvectors(file, args.eigenvectors, result)
        if figure:
            hsdc.plot.spectrum(w, figure.subplots())
            figure.savefig(picture := io.BytesIO(), format=args.plot.suffix[1:].lower())
            with open_output(args.plot) as file:
                file.write(picture.getbuffer())
    if args.eigenvalues == "-" or not outputs:
        np.savetxt(sys.stdout, w, "%.17g")
    elif has_vectors and not any(map(is_standard_output, outputs)):
        _show(_describe(result))


def _describe_steps(steps: Sequence[Step]) -> dict[str, str]:
    """The rank of a merge is the size of its separator, and that of a slice is no matrix's."""
    facts = {}
    for kind in dict.fromkeys(step.kind for step in steps):
        ranks = [step.matrix_rank for step in steps if step.kind == kind]
        has_rank = kind in ("merge", "divide")
        facts[f"{kind}s"] = f"{len(ranks)}" + (f", of rank up to {max(ranks)}" if has_rank else "")
    return facts


def _describe(obj: Any) -> dict[str, Any]:
    if isinstance(obj, hsdc.EighResult):
        w, info = obj.eigenvalues, obj.info
        return {
            "eigenvalues": f"{len(w)}" + (f", from {w[0]:.10g} to {w[-1]:.10g}" if len(w) else ""),
            "eigenvectors": obj.eigenvectors,
            "method": f"{info.method}, tol {info.tol:g}, {len(info.steps)} steps",
            **_describe_steps(info.steps),
            "time": f"{info.time:.3g} s",
        }
    if isinstance(obj, np.ndarray):
        return {"dense array": f"{'×'.join(map(str, obj.shape))} of {obj.dtype}"}
    if not scipy.sparse.issparse(obj):
        return {"saved object": obj}
    a = as_sparse(obj, "A")
    facts: dict[str, Any] = {
        "sparse matrix": f"{a.shape[0]}×{a.shape[1]} of {a.dtype}",
        "nonzeros": a.nnz,
    }
    try:
        check_square(a.shape, "A")
        rows, cols = hermitian(a).nonzero()
    except ValueError as error:
        return facts | {"symmetric": f"no: {error}"}
    bandwidth = np.abs(rows - cols).max(initial=0)
    return facts | {"symmetric": "yes", "bandwidth": f"{bandwidth}, in the file's order of rows"}


def _show(facts: dict[str, Any]) -> None:
    for name, value in facts.items():
        print(f"{name:<15} {escaped(value)}", flush=True)


def _info(args: argparse.Namespace) -> None:
    content = read_file(args.file, hints := _hints(args))
    if args.laplacian or args.size:
        content = as_matrix(args.file, content, hints)
    _show(_describe(content.matrix if isinstance(content, Labelled) else content))


def _demo(args: argparse.Namespace) -> None:
    n = {"sdc": 16_384, "lapack": 4096}.get(args.method, 262_144) if args.n is None else args.n
    if n < 1:
        raise ValueError(f"-n must be at least 1, not {n}")
    band = hsdc.gallery.toeplitz121(n)
    _show({"matrix": f"tridiagonal (1, 2, 1) of order {n}"})
    result = hsdc.eigh_banded(
        band, method=args.method, workers=args.workers, progress=sys.stderr.isatty()
    )
    w, q = result
    start = time.perf_counter()
    q @ np.ones(n)
    product_time = time.perf_counter() - start
    exact = 2 - 2 * np.cos(np.arange(1, n + 1) * np.pi / (n + 1))
    errors = result.errors(band, lower=False)
    value_error = np.abs(w - exact).max() / exact[-1]
    _show(
        {
            "solve": f"{result.info.time:.2f} s with method={result.info.method!r}",
            "Q @ x": f"{product_time:.3f} s",
            "memory": f"{format_bytes(q.nbytes)} for Q, against {format_bytes(8 * n * n)} dense",
            "eigenvalues": f"error {value_error:.1e} against the closed form",
            "residual": f"{errors.residual:.1e}",
            "orthogonality": f"{errors.orthogonality:.1e}",
        }
    )


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # for terminals without λ or ×
    args = _parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            args.run(args)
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
