"""SciPy's `eigsh` as a rival of the subset engine, with the cheapest looks first."""

from __future__ import annotations

import scipy.sparse

from hsdc._base.runtime import fits, on_one_blas_thread
from hsdc._engines import subset as engine
from hsdc._engines.costs import arpack, rates
from hsdc._engines.costs.drivers import SINGLE
from hsdc._engines.pencil.stored import StoredPencil
from hsdc._engines.request import Subset
from hsdc.linalg import _forecast, _log, _which
from hsdc.linalg._sparse_call import SparseCall

#: No engine gains on fewer rows: without a shift, and with one.
_SMALLEST = 200
_SMALLEST_SHIFTED = 1000

#: The engine's cost is for two cores, and leaves out the reading and ordering of the matrices.
_CAUTION = 1.5
#: A caller's own inverse may take this share of the time of SuperLU's. With its factors
#: already made, it is then faster for fewer than so many eigenpairs.
_OWN_INVERSE = 0.5
_FEWEST_AGAINST_OWN_INVERSE = 20
#: The engine takes over from ARPACK once that has run for so many times the engine's time.
_PATIENCE = 4
#: A step of the forecast costs as much as one of ARPACK's with so many vectors, and no solve.
_FORECAST_BASIS = 4


@on_one_blas_thread
def obstacle(call: SparseCall) -> str | None:
    """Why SciPy should solve the call, or None if the engine is expected to be faster."""
    if reason := _at_a_glance(call):
        return reason
    price = arpack.step(call.n, _item(call), _FORECAST_BASIS, _entries(call.a), 0)
    price /= _step(call, _entries(call.a) / 2)
    return (
        None if any(_wins(call, steps) for steps in _forecast.steps(call, price)) else _log.FASTER
    )


def may_stall(call: SparseCall) -> bool:
    """Whether ARPACK may take far longer than forecast, on a call that the engine can take."""
    return call.sigma is None and not _at_a_glance(call)


def has_stalled(call: SparseCall, steps: int) -> bool:
    """Whether the engine would add little to the time of the `steps` that ARPACK has taken."""
    return _wins(call, steps / _PATIENCE)


def _at_a_glance(call: SparseCall) -> str | None:
    is_near_shift = call.sigma is not None and call.which != "SM"
    if not call.is_stored:
        return "the entries are not stored"
    if call.n < (_SMALLEST_SHIFTED if is_near_shift else _SMALLEST):
        return "the matrix is small"
    if not call.is_sparse:
        return "the arrays are not mostly zeros"
    if is_near_shift and _entries(call.a) <= 3 * call.n:
        return "the factors have no fill, so SuperLU is fast"
    if is_near_shift and call.inverse is not None and call.k < _FEWEST_AGAINST_OWN_INVERSE:
        return "OPinv has its factors already"
    return None


def _wins(call: SparseCall, steps: float) -> bool:
    """Whether the engine is faster than so many of ARPACK's steps."""
    stored = _entries(call.a)
    if call.sigma is None:  # SciPy factors only M, whose pattern may be much thinner.
        theirs = _precision(call) * steps * _step(call, _entries(call.m) / 2)
        look = (
            rates.LOOK_AT_BAND / 2 + rates.LOOK_AT_ROW / 4 * call.n + rates.LOOK_AT_ENTRY * stored
        )
        # To order a matrix with large separators would already take long.
        if theirs < look or next(call.pencil.scaled.efforts(call.k)).factoring > theirs:
            return False
    scaled = call.pencil.scaled
    assert isinstance(scaled, StoredPencil)
    if call.sigma is not None:
        work = scaled.orders.analysis(call.k).work
        entries = arpack.factor_entries(work.entries, call.pencil.a.nonzeros)
        factoring = arpack.factoring(call.n, _item(call), entries, work.flops)
        theirs = steps * _step(call, entries) + factoring * (call.inverse is None)
        theirs *= _precision(call)
    cost = engine.cost(call.pencil, _which.request_for(call, Subset(0, call.k)))
    while cost.refine:
        cost = cost.refine()
    searches, counts = _which.work(call)
    ours = searches * cost.seconds + counts * scaled.effort(call.k).factoring
    return _CAUTION * ours < theirs and fits(cost.memory)


def _precision(call: SparseCall) -> float:
    """SciPy's share of the time in double precision. The indices keep their size."""
    return (1 + SINGLE) / 2 if call.dtype.char in "fF" else 1


def _step(call: SparseCall, factors: float) -> float:
    """One of ARPACK's, if the matrix that it solves with has so many entries in its `factors`."""
    weight = call.a if call.mode == "buckling" else call.m
    multiplied = 3 * _entries(weight) + (call.sigma is None) * _entries(call.a)
    solved = factors * (call.sigma is not None or call.m is not None)
    share = 1 if call.inverse is None else _OWN_INVERSE
    return arpack.step(call.n, _item(call), call.ncv, multiplied, share * solved)


def _entries(a: object) -> float:
    """Of an array, BLAS multiplies some entries in the time of one of a sparse matrix."""
    size = getattr(a, "size", 0)
    return float(size if scipy.sparse.issparse(a) else size / 4)


def _item(call: SparseCall) -> int:
    return 16 if call.dtype.kind == "c" else 8
