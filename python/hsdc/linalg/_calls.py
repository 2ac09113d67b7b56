"""Reading SciPy's calls as jobs for the engines, with the cheapest looks first.

A reader leaves the call to SciPy by returning None, if that is surely faster, or by raising
`ValueError` or `TypeError` with another reason.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from hsdc._base import originals
from hsdc._base.arrays import Array, as_integer, check_choice, check_finite, check_square
from hsdc._engines.costs import drivers as model
from hsdc._engines.costs import rates
from hsdc._engines.pencil import Pencil
from hsdc._engines.request import DEFAULT_TOL, Subset
from hsdc._matrices.band import Band
from hsdc._matrices.inputs import as_matrix
from hsdc._matrices.layouts import bands_from_layout, bands_from_tridiagonal
from hsdc.linalg._race import Job

#: Drivers that are named for what they alone give, such as the tiny entries of eigenvectors.
_RUN_AS_NAMED = ("stev", "stebz", "stemr", "ev", "gv")

#: An array is scanned if so many of its rows, evenly spread, have at most this share of nonzeros.
_SAMPLE_ROWS = 16
_SAMPLE_SHARE = 1 / 8


def banded(
    a_band: Array,
    *,
    lower: Any,
    eigvals_only: Any,
    select: Any,
    select_range: Any,
    max_ev: Any,
    **_: Any,
) -> Job | None:
    rows, n = a_band.shape
    check_choice(lower, "lower", (0, 1))
    as_integer(max_ev, "max_ev", 0)
    subset = _selection(select, select_range, n)
    if rows == 0:
        return None
    block = float(n) if rows > 1 else 1.0
    if rows == 2:
        d, e = (a_band[0], a_band[1, :-1]) if lower else (a_band[1], a_band[0, 1:])
        block = model.block_size(d, e)
    width, counts, vectors = min(rows, n) - 1, _counts(subset, n), not eigvals_only
    if width == 1 and subset.is_by_value and a_band.dtype.kind != "c":
        counts = _counts_by_bisection(d, e, subset)
    seconds = partial(model.banded, n, width, block, _item(a_band), subset.is_all(n), vectors)
    if _is_short(seconds(counts[0]), n):
        return None
    check_finite(a_band, "a_band")  # SciPy also refuses a NaN in the unused corner.
    return Job(Pencil(Band(bands_from_layout(a_band, lower))), subset, vectors, counts, seconds)


def tridiagonal(
    d: Array,
    e: Array,
    *,
    eigvals_only: Any,
    select: Any,
    select_range: Any,
    tol: Any,
    lapack_driver: Any,
    **_: Any,
) -> Job | None:
    n, vectors = len(d), not eigvals_only
    subset = _selection(select, select_range, n)
    drivers = ["auto", "stebz", "stemr"]
    if select_range is None:
        drivers += ["stev", "stevd"] if vectors else ["stev", "stevd", "sterf"]
    check_choice(lapack_driver, "lapack_driver", drivers)
    if lapack_driver in _RUN_AS_NAMED or tol != 0:
        raise ValueError("the call names a driver, or a tol for bisection")
    if len(e) != n - 1 or _item(d, e) == 16:
        raise ValueError("d and e are not the diagonals of a real matrix")
    counts = _counts_by_bisection(d, e, subset) if subset.is_by_value else _counts(subset, n)
    block = model.block_size(d, e)
    seconds = partial(model.tridiagonal, n, block, subset.is_all(n), vectors)
    if _is_short(seconds(counts[0]), n):
        return None
    return Job(Pencil(Band(bands_from_tridiagonal(d, e))), subset, vectors, counts, seconds)


def dense(
    a: Array,
    b: Array | None = None,
    *,
    lower: Any,
    eigvals_only: Any,
    type: Any,
    subset_by_index: Any,
    subset_by_value: Any,
    driver: Any,
    **_: Any,
) -> Job | None:
    n, vectors = check_square(a.shape, "a"), not eigvals_only
    arrays = [a] if b is None else [a, b]
    subset = _subset(subset_by_index, subset_by_value, n)
    counts = _counts(subset, n)
    seconds = partial(model.dense, n, _item(*arrays), b is not None, vectors)
    if seconds(counts[0]) < rates.LOOK_AT_ARRAY:
        return None
    if driver in _RUN_AS_NAMED:
        raise ValueError("the call names a driver")
    if not all(array.shape == a.shape and looks_sparse(array) for array in arrays):
        raise ValueError("the arrays are not mostly zeros, or not of one shape")
    drivers = [None, "evr", "evx"] if b is None else [None, "gvx"]
    if subset_by_index is None and subset_by_value is None:
        drivers += ["ev", "evd"] if b is None else ["gv", "gvd"]
    check_choice(driver, "driver", drivers)
    check_choice(lower, "lower", (0, 1))
    check_choice(type, "type", (1, 2, 3))
    first = as_matrix(a, "a", lower, DEFAULT_TOL)
    second = None if b is None else as_matrix(b, "b", lower, DEFAULT_TOL)
    return Job(Pencil(first, second, int(type)), subset, vectors, counts, seconds)


def _selection(select: Any, bounds: Any, n: int) -> Subset:
    """As `Subset.from_select`, without the ranges that SciPy refuses."""
    subset = Subset.from_select(select, bounds, n)
    if subset.lower == subset.upper:
        raise ValueError("select_range is empty")
    if subset.end <= n and np.asarray(bounds).dtype.char.lower() not in "hilqp":
        raise ValueError("select_range must hold integers of at least 16 bits")
    return subset


def _subset(by_index: Any, by_value: Any, n: int) -> Subset:
    """SciPy asks for the truth of either range, which an array does not have."""
    if by_index is None and by_value is None:
        return Subset()
    if by_value is None and by_index:
        return _selection("i", by_index, n)
    if by_index is None and by_value:
        return _selection("v", by_value, n)
    raise ValueError("give one range")


def _counts(subset: Subset, n: int) -> tuple[int, int]:
    most = min(subset.end, n) - subset.first
    return 0 if subset.is_by_value else most, most


def _counts_by_bisection(d: Array, e: Array, subset: Subset) -> tuple[int, int]:
    """With so loose a tolerance, bisection stops after the counts at both ends."""
    bounds = subset.lower, subset.upper
    count = len(originals.eigh_tridiagonal(d, e, True, "v", bounds, True, np.inf, "stebz"))
    return count, count


def _item(*arrays: Array) -> int:
    """The bytes of an entry in double precision."""
    return 16 if any(array.dtype.kind == "c" for array in arrays) else 8


def _is_short(seconds: float, n: int) -> bool:
    return seconds < rates.LOOK_AT_BAND + rates.LOOK_AT_ROW * n


def looks_sparse(a: Array) -> bool:
    sample = a[:: max(len(a) // _SAMPLE_ROWS, 1)]
    return bool(np.count_nonzero(sample) <= _SAMPLE_SHARE * sample.size)
