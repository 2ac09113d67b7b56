"""The keywords that all solvers share, checked once."""

from __future__ import annotations

from typing import Any

from hsdc._base.arrays import as_real, check_choice
from hsdc._base.executors import checked_executor
from hsdc._base.runtime import checked_workers
from hsdc._engines.registry import ENGINES, METHODS
from hsdc._engines.request import DEFAULT_TOL, Request, Subset

#: The engine that each class of options is for.
_OWNERS = {engine.OPTIONS: name for name, engine in ENGINES.items() if engine.OPTIONS}


def checked_request(
    subset: Subset,
    eigvals_only: bool,
    tol: float | None,
    method: str,
    options: Any,
    workers: int | None,
    executor: Any,
) -> Request:
    method = _checked_method(method, options)
    engines = ENGINES.values() if method == "auto" else [ENGINES[method]]
    floor = min(engine.smallest_tol(options) for engine in engines)
    given = None if tol is None else as_real(tol, "tol") or None  # 0 is SciPy's word for None.
    if given is not None and not floor <= given < 1:
        raise ValueError(
            f"tol must be at least {floor:g} and below 1 for method={method!r}, not {tol}"
        )
    executor = checked_executor(executor)
    workers = checked_workers(workers)
    accuracy = (DEFAULT_TOL, False) if given is None else (given, True)
    return Request(subset, not eigvals_only, *accuracy, method, options, workers, executor)


def _checked_method(method: str, options: Any) -> str:
    """Options choose their engine."""
    check_choice(method, "method", METHODS)
    if options is None:
        return method
    owner = next((name for kind, name in _OWNERS.items() if isinstance(options, kind)), None)
    if owner is None:
        kinds = " or ".join(sorted(kind.__name__ for kind in _OWNERS))
        raise TypeError(f"options must be {kinds}, not {options!r}")
    if method not in ("auto", owner):
        raise ValueError(f"{type(options).__name__} is for method={owner!r}, not {method!r}")
    return owner
