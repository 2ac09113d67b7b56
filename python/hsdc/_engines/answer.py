"""From the caller's matrices to a pencil that an engine can take, and from its spectrum back."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from hsdc._base.arrays import Array
from hsdc._base.blas import claim_buffers
from hsdc._engines import check, choice, subset
from hsdc._engines.outcome import Solved, Spectrum
from hsdc._engines.pencil import Pencil
from hsdc._engines.request import Request, Subset
from hsdc._engines.subset import buckling
from hsdc._matrices.protocol import Matrix
from hsdc._matrices.used_rows import UsedRows


class Answer(NamedTuple):
    """The engine, its spectrum, and the places in it of the eigenvalues that were asked for."""

    method: str
    spectrum: Spectrum
    columns: Array


def solve(a: Matrix, b: Matrix | None, type_: int, request: Request) -> Answer:
    """Rows that are zero in both matrices are left out, and come back as zeros of Q."""
    claim_buffers()
    n = a.shape[0]
    if b is None or type_ != 1 or (used := UsedRows.of(a, b)) is None:
        return _of_pencil(Pencil(a, b if n else None, type_), request)
    _require_enough(request.subset, len(used.rows), n)
    with used.naming_rows():
        method, spectrum, columns = _of_pencil(Pencil(used.a, used.b), request)
    coordinates = spectrum.coordinates.within(used.rows, n)
    return Answer(method, replace(spectrum, coordinates=coordinates), columns)


def count_between(a: Matrix, b: Matrix | None, lower: float, upper: float) -> int:
    if b is None or (used := UsedRows.of(a, b)) is None:
        return subset.count_between(Pencil(a, b), lower, upper)
    with used.naming_rows():
        return subset.count_between(Pencil(used.a, used.b), lower, upper)


def by_choice(pencil: Pencil, request: Request) -> Answer:
    """From the engine that suits the request. A side of a point must be `subset.settled`."""
    return _checked(choice.solve(pencil, request), pencil, request)


def _of_pencil(pencil: Pencil, request: Request) -> Answer:
    """Two kinds of request are for the subset engine alone. For all others the engines compete."""
    if spectrum := subset.solve_by_products(pencil, request):
        return _checked(check.within_tol("subset", spectrum, request), pencil, request)
    if swapped := buckling.swapped(pencil, request):  # B x = μ A x
        spectrum, request = buckling.solve(swapped, request)
        return _checked(check.within_tol("subset", spectrum, request), swapped, request)
    return by_choice(pencil, subset.settled(pencil, request))


def _checked(solved: Solved, pencil: Pencil, request: Request) -> Answer:
    """Every result leaves through here."""
    method, spectrum = check.checked(solved, pencil, request)
    return Answer(method, spectrum, request.subset.pick(spectrum.values))


def _require_enough(wanted: Subset, used: int, n: int) -> None:
    if wanted.count > used or used < wanted.end <= n:
        raise ValueError(
            f"there are only as many eigenvalues as used rows, {used} of {n}; the other rows are "
            "zero in both a and b"
        )
