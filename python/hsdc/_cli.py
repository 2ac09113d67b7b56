"""The command line."""

from __future__ import annotations

import argparse
import os
import re
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import scipy.sparse

import hsdc
from hsdc._base.arrays import as_array, as_sparse, check_square
from hsdc._base.runtime import format_bytes
from hsdc._engines.registry import METHODS
from hsdc._io.readers import read_file
from hsdc._io.storage import atomic_write, write
from hsdc._matrices.sparse import Sparse, as_hermitian_sparse


class _Parser(argparse.ArgumentParser):
    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments, allow_abbrev=False)
        # argparse alone takes "-1e-3" and "-inf" for options.
        self._negative_number_matcher = re.compile(r"^-(\.?\d|inf$)")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"hsdc: {message}; see {self.prog} --help\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="hsdc", description=hsdc.__doc__)
    parser.add_argument("--version", action="version", version=f"hsdc {hsdc.__version__}")
    commands = parser.add_subparsers(required=True, metavar="{solve,info,demo}")
    files = "Matrix Market (also gzipped), .npy, SciPy sparse .npz, or a saved HODLRMatrix"

    solve = commands.add_parser("solve", help="find the eigenpairs of the matrix in a file")
    solve.set_defaults(run=_solve)
    solve.add_argument("file", type=Path, help=files)
    solve.add_argument(
        "-o", "--output", type=Path, metavar="OUT", help="save the result, for hsdc.load"
    )
    solve.add_argument(
        "--eigenvalues",
        metavar="TEXT",
        help="write the eigenvalues as text; - prints them, as does no -o",
    )
    solve.add_argument("--mass", type=Path, metavar="FILE", help="M, to solve K x = λ M x")
    solve.add_argument(
        "--band",
        choices=("upper", "lower"),
        help="dense files hold bands in this layout of SciPy's",
    )
    solve.add_argument("--tol", type=float, default=1e-10, help="the accuracy (default: 1e-10)")
    subset = solve.add_mutually_exclusive_group()
    subset.add_argument(
        "--index", type=int, nargs=2, metavar=("LO", "HI"), help="eigenvalues LO to HI, from 0"
    )
    subset.add_argument(
        "--range", type=float, nargs=2, metavar=("LO", "HI"), help="eigenvalues in (LO, HI]"
    )

    info = commands.add_parser("info", help="describe a matrix or a saved result")
    info.set_defaults(run=_info)
    info.add_argument("file", type=Path, help=f"{files} or result")

    demo = commands.add_parser("demo", help="solve a large matrix and measure the errors")
    demo.set_defaults(run=_demo)
    demo.add_argument("-n", type=int, help="the order of the matrix")
    for command in (solve, demo):
        command.add_argument(
            "--method", choices=METHODS, default="auto", help="the engine (default: auto)"
        )
        command.add_argument("--workers", type=int, help="threads (default: all CPUs)")
    return parser


def _read_matrix(path: Path, band: str | None) -> Any:
    a = read_file(path)
    if isinstance(a, hsdc.EighResult | hsdc.Eigenvectors):
        raise ValueError(f"{path} holds a result, not a matrix")
    try:
        if isinstance(a, np.ndarray) and band:
            return hsdc.gallery.to_sparse(a, band == "lower")
        if isinstance(a, np.ndarray):
            dense = as_array(a, "A", 2)
            if dense.shape[0] < dense.shape[1]:
                raise ValueError(f"its shape is {dense.shape}; if it is a band, give --band")
            check_square(dense.shape, "A")
            sparse = as_hermitian_sparse(scipy.sparse.csr_array(dense), "A")
            return sparse if sparse.nnz < dense.size / 4 else dense
        return as_hermitian_sparse(a, "A") if scipy.sparse.issparse(a) else a
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from error


def _solve(args: argparse.Namespace) -> None:
    text_path = None if args.eigenvalues in (None, "-") else Path(args.eigenvalues)
    inputs = [path.resolve() for path in (args.file, args.mass) if path]
    outputs = [path.resolve() for path in (args.output, text_path) if path]
    for i, path in enumerate(outputs):
        if path in inputs + outputs[:i]:
            raise ValueError(f"{path} is named twice, and would be overwritten")
    with ExitStack() as stack:
        # Opening the outputs first shows at once whether they can be written.
        saved, text = (
            path and stack.enter_context(atomic_write(path)) for path in (args.output, text_path)
        )
        result = hsdc.eigh(
            _read_matrix(args.file, args.band),
            args.mass and _read_matrix(args.mass, args.band),
            eigvals_only=saved is None,
            subset_by_index=args.index,
            subset_by_value=args.range,
            tol=args.tol,
            method=args.method,
            workers=args.workers,
            progress=sys.stderr.isatty(),
        )
        w = result if saved is None else result.eigenvalues
        if saved:
            write(saved, result)
        if text:
            np.savetxt(text, w, "%.17g")
    if args.eigenvalues == "-" or not outputs:
        np.savetxt(sys.stdout, w, "%.17g")
    elif saved:
        _show(_describe(result))


def _describe(obj: Any) -> dict[str, Any]:
    if isinstance(obj, hsdc.EighResult):
        w, info = obj.eigenvalues, obj.info
        return {
            "eigenvalues": f"{len(w)}" + (f", from {w[0]:.10g} to {w[-1]:.10g}" if len(w) else ""),
            "eigenvectors": obj.eigenvectors,
            "method": f"{info.method}, tol {info.tol:g}, {len(info.steps)} steps",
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
        matrix = Sparse(as_hermitian_sparse(a, "A"))
    except ValueError as error:
        return facts | {"symmetric": f"no: {error}"}
    return facts | {
        "symmetric": "yes",
        "bandwidth": f"{matrix.bandwidth}, and {matrix.narrowed().bandwidth} as it is solved",
    }


def _show(facts: dict[str, Any]) -> None:
    for name, value in facts.items():
        print(f"{name:<15} {value}", flush=True)


def _info(args: argparse.Namespace) -> None:
    _show(_describe(read_file(args.file)))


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
        args.run(args)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else error)
    except (ValueError, TypeError, MemoryError, np.linalg.LinAlgError) as error:
        return _fail(error)
    except KeyboardInterrupt:
        _fail("interrupted")
        return 130
    return 0


def _fail(cause: object) -> int:
    print("hsdc:", " ".join(str(cause).split()), file=sys.stderr)
    return 1
