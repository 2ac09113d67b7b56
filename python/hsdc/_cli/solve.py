"""``hsdc solve``: from a file to the eigenpairs of its matrix, and on to other files."""

from __future__ import annotations

import argparse
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

import hsdc
from hsdc._base.arrays import Array
from hsdc._cli.arguments import hints_of
from hsdc._cli.info import describe, show
from hsdc._io.detection import read_file
from hsdc._io.exports import check_eigenvectors, write_eigenvalues, write_eigenvectors
from hsdc._io.outputs import check_writable, is_standard_output, is_stream, open_output
from hsdc._io.readers import as_matrix


def _thinned(a: Any) -> Any:
    is_mostly_zero = isinstance(a, np.ndarray) and np.count_nonzero(a) < a.size / 4
    return scipy.sparse.csr_array(a) if is_mostly_zero else a


def _read_pair(args: argparse.Namespace, mass: Path | None) -> tuple[Any, Any]:
    content = read_file(args.file, hints := hints_of(args))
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


def _check_room(args: argparse.Namespace, near: tuple[float, int] | None, a: Any) -> None:
    """For the eigenvectors, unless only the solve can tell how many there are."""
    if args.eigenvectors and not args.range:
        n = a.shape[0]
        count = args.index[1] - args.index[0] + 1 if args.index else near[1] if near else n
        check_eigenvectors(args.eigenvectors, n * min(max(count, 0), n), a.dtype)


def _draw(w: Array, figure: Any, path: Path) -> None:
    hsdc.plot.spectrum(w, figure.subplots())
    figure.savefig(picture := io.BytesIO(), format=path.suffix[1:].lower())
    with open_output(path) as file:
        file.write(picture.getbuffer())


def run(args: argparse.Namespace) -> None:
    """Whatever can be refused is refused before the solve."""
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
    _check_room(args, near, a)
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
            _draw(w, figure, args.plot)
    if args.eigenvalues == "-" or not outputs:
        np.savetxt(sys.stdout, w, "%.17g")
    elif has_vectors and not any(map(is_standard_output, outputs)):
        show(describe(result))
