"""The subset engine: a few eigenpairs by shift and invert, confirmed by counts and then refined."""

from __future__ import annotations

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from hsdc._base.errors import SingularMassError
from hsdc._core import NumericalError
from hsdc._engines.costs import subset as model
from hsdc._engines.outcome import ROUNDING_LEVEL, Cost, Spectrum
from hsdc._engines.pencil import Pencil
from hsdc._engines.request import Request
from hsdc._engines.subset.driver import Driver, count_between

__all__ = ["OPTIONS", "TAKES", "accepts", "cost", "count_between", "smallest_tol", "solve"]

OPTIONS = None
TAKES = "a matrix with at least one row, or a pair of type 1"

#: The relative error that the eigenvalues of a small subset are promised.
DIGITS = 1e-10

#: A subset is small up to this many eigenvalues, or up to the next many if they are 1% of all.
_FEW = 32
_FEW_OF_MANY = 256

#: Products are not tried for more than this share of the eigenvalues.
_BY_PRODUCTS_SHARE = 0.03

#: The cost and the solve of an interval share its counts.
_DRIVERS: WeakKeyDictionary[Pencil, Driver] = WeakKeyDictionary()


def smallest_tol(options: None) -> float:
    return ROUNDING_LEVEL


def can_solve(pencil: Pencil) -> bool:
    return pencil.a.shape[0] > 0 and (pencil.pair is None or pencil.pair.type == 1)


def accepts(pencil: Pencil, request: Request) -> bool:
    """Only a caller's word brings all eigenpairs here."""
    is_all = request.subset.is_all(pencil.a.shape[0])
    return can_solve(pencil) and not (request.is_auto and is_all)


def cost(pencil: Pencil, request: Request) -> Cost:
    """A bound at first. Then the analysis tells the work, and counts tell an interval's size."""
    subset, n = request.subset, pencil.a.shape[0]
    least = model.before_analysis(pencil, request, 0 if subset.is_by_value else subset.size(n))

    def of_size(size: int) -> Cost:
        effort = pencil.scaled.effort(size)
        return model.of_size(pencil, request, size, effort, effort.batch)

    def analysed() -> Cost:
        if not subset.is_by_value:
            return of_size(subset.size(n))
        return replace(of_size(0), refine=counted if request.is_auto else None)

    def counted() -> Cost:
        try:
            return of_size(_driver(pencil, request).size)
        except np.linalg.LinAlgError:
            return replace(least, is_last_resort=True)

    return replace(least, refine=analysed)


def size(pencil: Pencil, request: Request) -> int:
    """How many eigenvalues the request is for, or 0 if counts cannot tell."""
    if not request.subset.is_by_value:
        return request.subset.size(pencil.a.shape[0])
    try:
        return _driver(pencil, request).size
    except (np.linalg.LinAlgError, MemoryError):
        return 0


def solve(pencil: Pencil, request: Request) -> Spectrum:
    try:
        return _driver(pencil, request).spectrum()
    finally:
        _DRIVERS.pop(pencil, None)


def settled(pencil: Pencil, request: Request) -> Request:
    """The request, by index if it is for one side of a point and counts can tell."""
    is_open = request.subset.side and can_solve(pencil)
    return _driver(pencil, request).settle() if is_open else request


def solve_by_products(pencil: Pencil, request: Request) -> Spectrum | None:
    """An end of the spectrum, where factorisations would be far slower or are impossible."""
    a = pencil.a
    if a.has_only_products:
        return _of_operator(pencil, request)
    if not (a.has_entries and request.is_auto and _is_an_end(pencil, request)):
        return None
    is_few = request.subset.end_of(a.shape[0])[1] <= _BY_PRODUCTS_SHARE * a.shape[0]
    return _uncounted(pencil, request) if is_few else None


def _of_operator(pencil: Pencil, request: Request) -> Spectrum:
    if not (_is_an_end(pencil, request) and request.method in ("auto", "subset")):
        raise TypeError(
            "a LinearOperator gives only products, so it needs subset_by_index for some of the "
            "lowest or highest eigenvalues, no b, and method='auto' or 'subset'"
        )
    if (spectrum := _uncounted(pencil, request)) is None:
        raise NumericalError(
            "products alone converge too slowly, since the wanted eigenvalues are very close "
            "beside the width of the spectrum; give the entries, as a sparse matrix"
        )
    return spectrum


def _is_an_end(pencil: Pencil, request: Request) -> bool:
    """Whether products can reach it: some eigenvalues of a standard problem, by index."""
    subset, n = request.subset, pencil.a.shape[0]
    return n > 0 and subset.is_by_index and not (pencil.pair or subset.is_all(n))


def _uncounted(pencil: Pencil, request: Request) -> Spectrum | None:
    """None once the products are expected to cost more than factorisations would."""
    count = request.subset.end_of(pencil.a.shape[0])[1]
    allowances = model.allowances(pencil.a, count, pencil.scaled.efforts(count))
    return Driver(pencil, request).uncounted(allowances)


def is_small(size: int, n: int) -> bool:
    """Whether so many of n eigenvalues are promised their relative accuracy."""
    return size <= max(_FEW, min(_FEW_OF_MANY, n / 100))


def solve_if_small(pencil: Pencil, request: Request) -> Spectrum | None:
    subset, n = request.subset, pencil.a.shape[0]
    if not (subset.is_by_value or is_small(subset.size(n), n)):
        return None
    return solve(pencil, request) if is_small(_driver(pencil, request).size, n) else None


def solve_if_singular(pencil: Pencil, request: Request) -> Spectrum | None:
    """For a pair that the other engines refuse. A request for too much raises an error."""
    try:
        driver = _driver(pencil, request)
    except SingularMassError:
        raise
    except np.linalg.LinAlgError:
        return None
    return solve(pencil, request) if driver.has_singular_mass else None


def _driver(pencil: Pencil, request: Request) -> Driver:
    if pencil not in _DRIVERS or _DRIVERS[pencil].request is not request:
        _DRIVERS[pencil] = Driver(pencil, request)
    return _DRIVERS[pencil]
