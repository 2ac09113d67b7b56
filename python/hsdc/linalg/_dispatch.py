"""Sending each matrix of a call to an engine, or else to SciPy."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.blas import find_best_blas_type

from hsdc._base.arrays import Array
from hsdc.linalg import _race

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
    if any(array.ndim < core for array in arrays) or arrays[0].shape[-1] < _SMALLEST:
        return original(*arrays, **keywords)

    def solve(*operands: Array) -> Any:
        job = None
        if all(operand.dtype.kind in "biufc" for operand in operands):
            with suppress(ValueError, TypeError):
                job = read(*operands, **keywords)
        found = None if job is None else _by_engine(job, find_best_blas_type(operands)[1])
        return original(*operands, **keywords) if found is None else found

    stack = np.broadcast_shapes(*(array.shape[:-core] for array in arrays))
    if not stack:
        return solve(*arrays)
    if math.prod(stack) == 0:
        return original(*arrays, **keywords)
    arrays = [np.broadcast_to(array, stack + array.shape[-core:]) for array in arrays]
    results = [solve(*(array[at] for array in arrays)) for at in np.ndindex(stack)]
    if keywords["eigvals_only"]:
        return _stacked(results, stack)
    return [_stacked(parts, stack) for parts in zip(*results, strict=True)]  # SciPy's is a list.


def _by_engine(job: _race.Job, dtype: np.dtype[Any]) -> Any:
    """The result in the precision of `dtype`; None if SciPy is faster or must name an error."""
    try:
        request = _race.fastest(job, dtype)
        if request is None:
            return None
        w, v = _race.solve(job, request)
    except np.linalg.LinAlgError:
        return None
    with np.errstate(over="ignore", under="ignore"):
        w = w.astype(np.finfo(dtype).dtype, copy=False)
        return w if v is None else (w, np.asarray(v, dtype, order="F"))


def _stacked(parts: Any, stack: tuple[int, ...]) -> Array:
    return np.stack(parts).reshape(stack + parts[0].shape)
