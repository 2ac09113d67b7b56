"""Running hSDC on one matrix."""

from __future__ import annotations

from dataclasses import replace

from hsdc import _core
from hsdc._base.runtime import team
from hsdc._engines.outcome import Spectrum
from hsdc._engines.request import Request, Subset
from hsdc._engines.sdc.options import SDCOptions
from hsdc._engines.sdc.remote import finish
from hsdc._engines.sdc.slicing import band_or_hodlr, count_below
from hsdc._matrices.protocol import Matrix
from hsdc._results.factors import Tree


def spectrum_of(a: Matrix, request: Request) -> Spectrum:
    # Compression and solve share the tolerance: hSDC keeps a tenth of its own in reserve.
    a = band_or_hodlr(a, request.tol / 25)
    if request.subset.is_by_value:
        request = replace(request, subset=_window(a, request))
    engine = _core.ComplexSdcSolution if a.dtype.kind == "c" else _core.RealSdcSolution
    settings = _settings(request)
    with team(request.workers, request.report) as run:
        if a.bandwidth is None:
            solution = engine.of_hodlr(a.to_hodlr(0)._core, settings, run)
        else:
            solution = engine.of_band(a.to_band(), settings, run)
    if request.executor is not None:
        finish(solution, request.executor, request.report)
    values, tree, steps = solution.take()
    return Spectrum(values, Tree(tree) if request.want_vectors else None, steps, tol=request.tol)


def _settings(request: Request) -> _core.SdcSettings:
    options = request.options or SDCOptions()
    settings = _core.SdcSettings()
    for name in ("adaptive", "delta", "oversampling", "seed"):
        setattr(settings, name, getattr(options, name))
    settings.leaf_size = options.leaf_size or 0
    settings.n_stop = options.n_stop or 0
    settings.basis = _core.BasisRule.__members__[options.basis]
    settings.shift = _core.ShiftRule.__members__[options.shift]
    settings.sign = _core.SignRule.__members__[options.sign]
    settings.tol = request.tol
    settings.want_vectors = request.want_vectors
    settings.defer = request.executor is not None
    settings.set_window(request.subset.first, request.subset.end)
    return settings


def _window(a: Matrix, request: Request) -> Subset:
    """Turns the interval into a range of indices, by counts that are safely outside it."""
    norm = a.magnitude

    def count(bound: float, outwards: float, default: int) -> int:
        for margin in (max(100 * request.tol, 1e-7), max(1e3 * request.tol, 1e-5)):
            try:
                return count_below(a, bound + outwards * margin * norm, request.workers)
            except _core.NumericalError:
                continue
        return default

    return Subset(count(request.subset.lower, -1, 0), count(request.subset.upper, 1, a.shape[0]))
