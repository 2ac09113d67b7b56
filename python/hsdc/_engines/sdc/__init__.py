"""hSDC: spectral divide and conquer in low-rank arithmetic."""

from __future__ import annotations

from dataclasses import replace

from hsdc import _core
from hsdc._engines.costs import sdc as model
from hsdc._engines.outcome import Cost, Spectrum
from hsdc._engines.pencil import Pencil
from hsdc._engines.request import Request
from hsdc._engines.sdc.driver import spectrum_of
from hsdc._engines.sdc.options import SDCOptions
from hsdc._matrices.protocol import Matrix

OPTIONS = SDCOptions
TAKES = "any matrix or pair"


def smallest_tol(options: SDCOptions | None) -> float:
    return _core.smallest_sdc_tol(options is None or options.adaptive)


def accepts(pencil: Pencil, request: Request) -> bool:
    """Nothing says that a wide dense array compresses, so only a caller's word sends it here."""
    if not request.is_auto or pencil.matrix.is_sparse:
        return True
    return all(part.bandwidth is not None or part.rank is not None for part in pencil.parts)


def cost(pencil: Pencil, request: Request) -> Cost:
    """It is less accurate than the others, so it competes only at a tolerance from the caller."""

    def estimate() -> Cost:
        cost = pencil.cost_by_parts(cost_of, request)
        return replace(cost, is_normwise=True, is_last_resort=not request.tol_given)

    if request.tol_given or not request.is_auto:
        return estimate()
    return Cost(0, 0, is_normwise=True, is_last_resort=True, refine=estimate)


def cost_of(a: Matrix, request: Request) -> Cost:
    options = request.options or SDCOptions()
    on_chains = options.basis == "rotated" and options.sign != "cholesky"
    return model.of_matrix(a, request, on_chains, options.leaf_size, options.n_stop)


def solve(pencil: Pencil, request: Request) -> Spectrum:
    return pencil.solve_by_parts(spectrum_of, request)
