"""The choice of a matrix among the named arrays of a file."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from hsdc._io.entries import from_diagonals, require_rows
from hsdc._io.hints import Hints, give, listed


def checked_sparse(a: Any) -> Any:
    """SciPy's C++ trusts the indices, and `check_format` skips a matrix without entries."""
    require_rows(a.shape)
    if hasattr(a, "check_format"):
        a.check_format(full_check=True)
        if (a.indptr[1:] < a.indptr[:-1]).any():
            raise ValueError("the pointers of its sparse matrix do not ascend")
    return a


def _described(arrays: Mapping[str, Any]) -> str:
    shapes = {name: "×".join(map(str, a.shape)) or "scalar" for name, a in arrays.items()}
    return listed([f"{name} ({shape})" for name, shape in shapes.items()]) or "no array of numbers"


def _is_vector(a: Any) -> bool:
    return isinstance(a, np.ndarray) and sum(size > 1 for size in a.shape) <= 1


def is_wanted(name: str, hints: Hints) -> bool:
    return hints.name is None or f".{name}".endswith(f".{hints.name}")


def choose(arrays: Mapping[str, Any], hints: Hints) -> Any:
    """The array that is named, or the only matrix, or the tridiagonal matrix of `d` and `e`.

    An exception stands for a variable that could not be read, under "" if its name is unknown. It
    is raised only if that variable may be the one to choose.
    """
    if hints.name is not None and hints.name in arrays:
        arrays = {hints.name: arrays[hints.name]}
    faults = {name: a for name, a in arrays.items() if isinstance(a, Exception)}
    arrays = {name: a for name, a in arrays.items() if name not in faults}
    for name, fault in faults.items():
        if not name or is_wanted(name, hints):
            place = f"in {listed([name])}: " if name else ""
            others = f"; for one of {_described(arrays)}, {give('name')}" if arrays else ""
            kind = MemoryError if isinstance(fault, MemoryError) else ValueError
            raise kind(f"{place}{fault}{others}") from fault
    if hints.name is not None:
        found = {name: a for name, a in arrays.items() if is_wanted(name, hints)}
        if not found:
            raise ValueError(f"it has no matrix {hints.name!r}, but holds {_described(arrays)}")
    elif len(arrays) == 1:
        found = dict(arrays)
    else:
        matrices = {
            name: a for name, a in arrays.items() if a.ndim == 2 and a.dtype.kind in "biufc"
        }
        # To MATLAB, every scalar is a square matrix.
        found = {
            name: a
            for name, a in matrices.items()
            if a.shape[1] > 1 and (a.shape[0] == a.shape[1] or (hints.band and a.shape[0] > 1))
        }
    if len(found) > 1:
        raise ValueError(f"it holds several matrices: {_described(found)}; {give('name')}")
    if found:
        return found.popitem()[1]
    if _is_vector(arrays.get("d")) and _is_vector(arrays.get("e")):
        return from_diagonals(arrays["d"].ravel(), arrays["e"].ravel())
    raise ValueError(
        f"it has no square matrix and no diagonals d and e, but holds {_described(arrays)}"
    )
