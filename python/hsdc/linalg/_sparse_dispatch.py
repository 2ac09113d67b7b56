"""Sending a call of `eigsh` to an engine or to SciPy, and to the other one if that fails."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from scipy.sparse.linalg import ArpackNoConvergence

from hsdc._base import originals
from hsdc.linalg import _log, _repair, _sparse_race, _which
from hsdc.linalg._dispatch import rounded
from hsdc.linalg._sparse_call import SparseCall, read

#: NumPy's `LinAlgError` is a `ValueError`.
_REFUSALS = (ValueError, TypeError, MemoryError)


def dispatch(**arguments: Any) -> Any:
    """What SciPy's `eigsh` returns. All errors about arguments are SciPy's own."""

    def by_scipy(reason: object) -> Any:
        _log.solved_by(None, "eigsh", getattr(arguments["A"], "shape", None), reason)
        return originals.eigsh(**arguments)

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
        found = by_scipy(reason)
    except (RuntimeError, ValueError) as error:  # of ARPACK, or of a singular sparse or dense LU
        if not (isinstance(error, ArpackNoConvergence) and arguments["maxiter"] is not None):
            with suppress(*_REFUSALS):
                call.check_inverse()
                return _by_engine(call, f"SciPy failed with: {error}")
        raise
    if _repair.is_spoilt(call, found):
        with suppress(*_REFUSALS):
            call.check_inverse()
            return _by_engine(call, "sigma is an eigenvalue, which spoilt SciPy's result")
    return _repair.orthonormal(call, found)


def _by_engine(call: SparseCall, reason: str) -> Any:
    engine, w, v = _which.solve(call)
    _log.solved_by(engine, "eigsh", call.a.shape, reason)
    return rounded(w, v, call.dtype, "F" if call.dtype.kind == "c" else "C")
