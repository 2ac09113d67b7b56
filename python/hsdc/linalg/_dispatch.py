"""Sending each matrix of a call to an engine, or else to SciPy."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.blas import find_best_blas_type

from hsdc._base.arrays import Array
from hsdc.linalg import _log, _race

#: No engine gains on fewer rows, whatever is asked.
_SMALLEST = 200


def dispatch(
    original: Callable[..., Any],
    read: Callable[..., _race.Job | None],
    arguments: list[ArrayLike],
    core: int,
    **keywords: Any,
) -> Any:
    """What SciPy's function `original` returns. The last `core` axes of an argument are a matrix's.

    `read` takes the same arguments, for one matrix. Every call that it does not understand goes to
    SciPy, so all errors about arguments are SciPy's own.
    """
    arrays = [np.asarray(argument) for argument in arguments]

    def by_scipy(operands: Sequence[Array], reason: str) -> Any:
        _log.solved_by(None, original.__name__, operands[0].shape, reason)
        return original(*operands, **keywords)

    def solve(*operands: Array) -> Any:
        if any(operand.dtype.kind not in "biufc" for operand in operands):
            return by_scipy(operands, "the entries are not numbers")
        try:
            job = read(*operands, **keywords)
        except (ValueError, TypeError) as error:
            reason = str(error)
        else:
            dtype, reason = find_best_blas_type(operands)[1], _log.FASTER
            try:
                if job and (request := _race.fastest(job, dtype)):
                    found = rounded(*_race.solve(job, request), dtype)
                    _log.solved_by(request.method, original.__name__, operands[0].shape, reason)
                    return found
            except np.linalg.LinAlgError as error:
                reason = str(error)
        return by_scipy(operands, reason)

    if any(array.ndim < core for array in arrays) or arrays[0].shape[-1] < _SMALLEST:
        return by_scipy(arrays, "the matrix is small")

    stack = np.broadcast_shapes(*(array.shape[:-core] for array in arrays))
    if not stack:
        return solve(*arrays)
    if math.prod(stack) == 0:
        return by_scipy(arrays, "the stack is empty")
    arrays = [np.broadcast_to(array, stack + array.shape[-core:]) for array in arrays]
    results = [solve(*(array[at] for array in arrays)) for at in np.ndindex(stack)]
    if keywords["eigvals_only"]:
        return _stacked(results, stack)
    return [_stacked(parts, stack) for parts in zip(*results, strict=True)]  # SciPy's is a list.


def rounded(w: Array, v: Array | None, dtype: np.dtype[Any], order: Literal["C", "F"] = "F") -> Any:
    """SciPy's form of a result, in the precision of `dtype`."""
    with np.errstate(over="ignore", under="ignore"):
        w = w.astype(np.finfo(dtype).dtype, copy=False)
        return w if v is None else (w, np.asarray(v, dtype, order=order))


def _stacked(parts: Any, stack: tuple[int, ...]) -> Array:
    return np.stack(parts).reshape(stack + parts[0].shape)
