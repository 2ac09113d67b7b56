"""Sending a call of `eigsh` to an engine or to SciPy, and to the other one if that fails."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, aslinearoperator

from hsdc._base import originals
from hsdc._base.arrays import Array
from hsdc.linalg import _log, _skew, _sparse_race, _which
from hsdc.linalg._dispatch import rounded
from hsdc.linalg._sparse_call import SparseCall, read

#: NumPy's `LinAlgError` is a `ValueError`.
_REFUSALS = (ValueError, TypeError, MemoryError)


class _Overtaken(Exception):
    """Carries an engine's result out of ARPACK's loop."""


def dispatch(**arguments: Any) -> Any:
    """What SciPy's `eigsh` returns. All errors about arguments are SciPy's own."""

    def by_scipy(reason: object, **changes: Any) -> Any:
        _log.solved_by(None, "eigsh", getattr(arguments["A"], "shape", None), reason)
        return originals.eigsh(**arguments | changes)

    if arguments["rng"] is None:  # SciPy has it from 1.17.
        del arguments["rng"]
    try:
        call = read(**arguments)
        if (reason := _sparse_race.obstacle(call)) is None:
            return _by_engine(call, _log.FASTER)
    except _REFUSALS as error:
        call, reason = None, str(error)
    if call is None:
        return by_scipy(reason)
    try:
        found = by_scipy(reason, **{"A": _Watched(call)} if _sparse_race.may_stall(call) else {})
    except _Overtaken as overtaken:
        return overtaken.args[0]
    except (RuntimeError, ValueError) as error:  # of ARPACK, or of a singular sparse or dense LU
        if not (isinstance(error, ArpackNoConvergence) and arguments["maxiter"] is not None):
            with suppress(*_REFUSALS):
                return _by_engine(call, f"SciPy failed with: {error}")
        raise
    return _skew.orthonormal(call, found)


def _by_engine(call: SparseCall, reason: str) -> Any:
    call.check_inverse()
    engine, w, v = _which.solve(call)
    _log.solved_by(engine, "eigsh", call.a.shape, reason)
    return rounded(w, v, call.dtype, "F" if call.dtype.kind == "c" else "C")


class _Watched(LinearOperator):
    """A, for ARPACK. It counts the products, and lets an engine take over if they are too many."""

    def __init__(self, call: SparseCall) -> None:
        super().__init__(call.a.dtype, call.a.shape)
        self._call, self._product = call, aslinearoperator(call.a).matvec
        self._steps, self._due = 0, 4.0 * call.ncv

    def _matvec(self, x: Array) -> Any:
        self._steps += 1
        if self._steps >= self._due:
            self._due = math.inf  # If the engine refuses, ARPACK goes on undisturbed.
            with suppress(*_REFUSALS):
                if _sparse_race.has_stalled(self._call, self._steps):
                    reason = f"ARPACK has not converged in {self._steps} steps"
                    raise _Overtaken(_by_engine(self._call, reason))
                self._due = 1.25 * self._steps
        return self._product(x)

    matvec = _matvec  # `_product` checks the shapes already.
