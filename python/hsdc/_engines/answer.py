"""From the caller's matrices to a pencil that an engine can take, and from its spectrum back."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hsdc._base.arrays import Array
from hsdc._base.blas import claim_buffers
from hsdc._engines import check, choice, subset
from hsdc._engines.outcome import Solved, Spectrum
from hsdc._engines.pencil import Pencil, check_tol
from hsdc._engines.request import Request, Subset
from hsdc._matrices.protocol import Matrix
from hsdc._matrices.used_rows import UsedRows


class Answer(NamedTuple):
    """The engine, its spectrum, and the places in it of the eigenvalues that were asked for."""

    method: str
    spectrum: Spectrum
    columns: Array


def solve(a: Matrix, b: Matrix | None, type_: int, request: Request) -> Answer:
    claim_buffers()
    if b is None or type_ != 1 or (used := UsedRows.of(a, b)) is None:
        return _solve(Pencil(a, b if a.shape[0] else None, type_), request)
    wanted, n = request.subset, len(used.rows)
    if wanted.count > n or n < wanted.end <= a.shape[0]:
        raise ValueError(
            f"there are only {n} eigenvalues, since {a.shape[0] - n} rows are zero in both a and b"
        )
    with used.naming_rows():
        method, spectrum, columns = _solve(Pencil(used.a, used.b), request)
    coordinates = spectrum.coordinates.within(used.rows, a.shape[0])
    return Answer(method, replace(spectrum, coordinates=coordinates), columns)


def count_between(a: Matrix, b: Matrix | None, lower: float, upper: float) -> int:
    if b is None or (used := UsedRows.of(a, b)) is None:
        return subset.count_between(Pencil(a, b), lower, upper)
    with used.naming_rows():
        return subset.count_between(Pencil(used.a, used.b), lower, upper)


def _solve(pencil: Pencil, request: Request) -> Answer:
    if spectrum := subset.solve_by_products(pencil, request):
        check.checked(Solved("subset", spectrum), pencil, request)
        return _of_subset_engine(spectrum, request)
    if swapped := subset.swapped_if_buckling(pencil, request):
        spectrum = subset.solve_buckling(swapped, request)
        inverse = np.where(np.isfinite(spectrum.values), 1 / spectrum.values, np.inf)
        found = replace(request, subset=Subset(0, int(np.isfinite(inverse).sum())))
        check.checked(Solved("subset", replace(spectrum, values=inverse)), swapped, found)
        return _of_subset_engine(spectrum, request)
    request = subset.settled(pencil, request)
    method, spectrum = choice.solve(pencil, request)
    return Answer(method, spectrum, request.subset.pick(spectrum.values))


def _of_subset_engine(spectrum: Spectrum, request: Request) -> Answer:
    check_tol(spectrum.tol, request)
    return Answer("subset", spectrum, np.flatnonzero(np.isfinite(spectrum.values)))
