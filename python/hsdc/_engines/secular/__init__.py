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

#: A mesh is no easier than a band whose width is this share of the entries in a row of its factor.
_FILL_SHARE = 0.8

#: The default tolerance where Q's entries may come by substitution.
_SUBSTITUTION_TOL = 1e-12

#: Below these orders the factors are as quick, and above them the probes take too much memory.
_SUBSTITUTED_ORDERS = range(1024, 2**18 + 1)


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

    def from_fill() -> Cost:
        return replace(
            model.before_tree(pencil, request, _FILL_SHARE * pencil.fill, leaf), refine=from_tree
        )

    a, b, _ = pencil.stored_form
    if (full := full_bandwidth(a, b)) is not None:
        return replace(model.of_band(pencil, request, full, leaf), refine=from_tree)
    # The subset engine analyses a factorisation anyway, which may show that no tree can win.
    has_rival = request.is_auto and not request.subset.is_all(a.shape[0])
    bound = model.before_tree(pencil, request, a.nonzeros / max(2 * a.shape[0], 1), leaf)
    return replace(bound, refine=from_fill if has_rival else from_tree)


def forming_seconds(pencil: Pencil, request: Request, columns: int) -> float:
    """On one core, for so many dense columns of Q. The entries must be stored."""
    separator: float | None = full_bandwidth(*pencil.stored_form[:2])
    if separator is None:
        separator = model.typical_separator(dissect(pencil, request).work)
    is_even = pencil.matrix.shape[0] in _SUBSTITUTED_ORDERS and pencil.spread == 1
    return model.forming_seconds(pencil, request, columns, separator, is_even)


def solve(pencil: Pencil, request: Request) -> Spectrum:
    if not pencil.matrix.has_entries:
        return pencil.solve_by_parts(_solve_hodlr, request)
    a, _, coordinates = pencil.stored_form
    check_scale(a, request.tol)
    tree = dissect(pencil, request)
    substitutes = request.want_vectors and _may_substitute(pencil, request)
    with team(request.workers, request.report) as run:
        values, factors, steps, error = tree.solve(
            _tol(request), request.want_vectors, substitutes, run
        )
    growth = tree.path * max(pencil.conditioning_error / EPS, 1)
    rounding = _ROUNDING_PER_BORDER * growth**0.5
    own = max(error, rounding, pencil.conditioning_error)
    tol = max(error, pencil.conditioning_error, ROUNDING_LEVEL, 0 if request.tol_given else own)
    if substitutes and not request.tol_given:
        tol = max(tol, _SUBSTITUTION_TOL)
    slack = max((request.tol if request.tol_given else tol) - own, 0) if substitutes else 0
    kept = Tree(factors, float(slack)) if request.want_vectors else None
    return Spectrum(values, kept, steps, coordinates, tol)


def _may_substitute(pencil: Pencil, request: Request) -> bool:
    """Whether the factors keep their equations. Substitution errs by the norm, so not if graded."""
    n = pencil.matrix.shape[0]
    return n in _SUBSTITUTED_ORDERS and dissect(pencil, request).spread <= _core.even_spread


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
