"""The secular engine: divide and conquer by borders and rank-one updates."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from hsdc import _core
from hsdc._base.arrays import EPS
from hsdc._base.runtime import team
from hsdc._engines.costs import secular as model
from hsdc._engines.outcome import ROUNDING_LEVEL, Cost, Spectrum
from hsdc._engines.pencil import Pencil, check_scale
from hsdc._engines.request import Request
from hsdc._engines.secular.dissection import dissect, full_bandwidth
from hsdc._engines.secular.options import SecularOptions, leaf_size
from hsdc._matrices.protocol import Matrix
from hsdc._results.factors import Tree

__all__ = [
    "OPTIONS",
    "TAKES",
    "SecularOptions",
    "accepts",
    "cost",
    "forming_seconds",
    "smallest_tol",
    "solve",
]

OPTIONS = SecularOptions
TAKES = "any matrix or pair"

#: The loss of orthogonality in one update, which adds up in squares along a path through the tree.
#: In a pair it grows with the length of the eigenvectors, which is the root of ‖B⁻¹‖.
_ROUNDING_PER_BORDER = 2e-15


def smallest_tol(options: SecularOptions | None) -> float:
    return _core.smallest_secular_tol


def accepts(pencil: Pencil, request: Request) -> bool:
    """A dense array is no HODLR matrix until a caller says so."""
    if pencil.matrix.has_entries or not request.is_auto:
        return True
    return all(part.rank is not None for part in pencil.parts)


def cost(pencil: Pencil, request: Request) -> Cost:
    leaf = leaf_size(request)
    if not pencil.matrix.has_entries:
        return pencil.cost_by_parts(partial(model.of_hodlr, leaf=leaf), request)

    def from_tree() -> Cost:
        return model.of_tree(dissect(pencil, request).work, pencil, request)

    bound = model.before_tree(pencil, request, full_bandwidth(*pencil.stored_form[:2]), leaf)
    return replace(bound, refine=from_tree)


def forming_seconds(pencil: Pencil, request: Request, columns: int) -> float:
    """On one core, for so many dense columns of Q. The entries must be stored."""
    separator: float | None = full_bandwidth(*pencil.stored_form[:2])
    if separator is None:
        separator = model.typical_separator(dissect(pencil, request).work)
    return model.forming_seconds(pencil, request, columns, separator)


def solve(pencil: Pencil, request: Request) -> Spectrum:
    if not pencil.matrix.has_entries:
        return pencil.solve_by_parts(_solve_hodlr, request)
    a, _, coordinates = pencil.stored_form
    check_scale(a, request.tol)
    tree = dissect(pencil, request)
    with team(request.workers, request.report) as run:
        values, factors, steps, error = tree.solve(_tol(request), request.want_vectors, run)
    kept = Tree(factors) if request.want_vectors else None
    growth = tree.path * max(pencil.conditioning_error / EPS, 1)
    rounding = 0 if request.tol_given else _ROUNDING_PER_BORDER * growth**0.5
    error = max(error, rounding, ROUNDING_LEVEL, pencil.conditioning_error)
    return Spectrum(values, kept, steps, coordinates, error)


def _solve_hodlr(a: Matrix, request: Request) -> Spectrum:
    engine = _core.ComplexSecularFactors if a.dtype.kind == "c" else _core.RealSecularFactors
    hodlr = a.to_hodlr(0)._core
    with team(request.workers, request.report) as run:
        values, factors, steps, error = engine.solve_hodlr(
            hodlr, _tol(request), leaf_size(request), request.want_vectors, run
        )
    kept = Tree(factors) if request.want_vectors else None
    return Spectrum(values, kept, steps, tol=max(error, ROUNDING_LEVEL))


def _tol(request: Request) -> float:
    return request.tol if request.tol_given else 0
