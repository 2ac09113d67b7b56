"""The secular engine: divide and conquer by borders and rank-one updates."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from hsdc import _core
from hsdc._base.arrays import EPS
from hsdc._base.errors import NotDefiniteError
from hsdc._base.runtime import team
from hsdc._engines.costs import secular as model
from hsdc._engines.outcome import ROUNDING_LEVEL, Cost, Spectrum
from hsdc._engines.problem import Problem, check_scale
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


@contextmanager
def _typed_errors() -> Iterator[None]:
    """The one place that reads hsdc's own message: C++ has no type for a bad pivot of B."""
    try:
        yield
    except _core.NumericalError as error:
        if type(error) is _core.NumericalError and str(error).startswith("b is not positive"):
            raise NotDefiniteError(*error.args) from None
        raise


def smallest_tol(options: SecularOptions | None) -> float:
    return _core.smallest_secular_tol


def accepts(problem: Problem, request: Request) -> bool:
    """A dense array is no HODLR matrix until a caller says so."""
    if problem.matrix.has_entries or not request.is_auto:
        return True
    return all(part.rank is not None for part in problem.parts)


def cost(problem: Problem, request: Request) -> Cost:
    leaf = leaf_size(request)
    if not problem.matrix.has_entries:
        return problem.cost_by_parts(partial(model.of_hodlr, leaf=leaf), request)

    @_typed_errors()
    def from_tree() -> Cost:
        return model.of_tree(dissect(problem, request).work, problem, request)

    bound = model.before_tree(problem, request, full_bandwidth(*problem.stored_form[:2]), leaf)
    return replace(bound, refine=from_tree)


def forming_seconds(problem: Problem, request: Request, columns: int) -> float:
    """On one core, for so many dense columns of Q. The entries must be stored."""
    separator: float | None = full_bandwidth(*problem.stored_form[:2])
    if separator is None:
        separator = model.typical_separator(dissect(problem, request).work)
    return model.forming_seconds(problem, request, columns, separator)


@_typed_errors()
def solve(problem: Problem, request: Request) -> Spectrum:
    if not problem.matrix.has_entries:
        return problem.solve_by_parts(_solve_hodlr, request)
    a, _, coordinates = problem.stored_form
    check_scale(a, request.tol)
    tree = dissect(problem, request)
    with team(request.workers, request.report) as run:
        values, factors, steps, error = tree.solve(_tol(request), request.want_vectors, run)
    kept = Tree(factors) if request.want_vectors else None
    growth = tree.path * max(problem.conditioning_error / EPS, 1)
    rounding = 0 if request.tol_given else _ROUNDING_PER_BORDER * growth**0.5
    error = max(error, rounding, ROUNDING_LEVEL, problem.conditioning_error)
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
