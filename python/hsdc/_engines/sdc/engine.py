"""Running the engine that a request calls for."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hsdc import _core, _cost, _lapack, _remote
from hsdc._base.arrays import Array, exponent_of
from hsdc._matrices.layouts import Band
from hsdc._results.factors import BlockDiagonal, Tree
from hsdc._matrices.hodlr.matrix import HODLRMatrix
from hsdc._results.info import COLUMNS
from hsdc._engines.sdc.options import SDCOptions
from hsdc._base.progress import part_of
from hsdc._api.projectors import count_below
from hsdc._engines.request import Request, Spectrum, Subset
from hsdc._base.runtime import team


def solve(a: Band | HODLRMatrix | Array, request: Request) -> Spectrum:
    """A dense array must be Hermitian in full. Only "auto" goes on to another engine."""
    if not isinstance(a, HODLRMatrix):
        _check_scale(a.bands if isinstance(a, Band) else a, request.tol)
    *earlier, last = _cost.ranking(a, request)
    for method in earlier:
        try:
            return _run(method, a, request)
        except np.linalg.LinAlgError:
            continue
    return _run(last, a, request)


def solve_components(parts: list[Band], request: Request) -> Spectrum:
    """The spectrum of the block diagonal matrix of `parts`."""
    if len(parts) == 1:
        return solve(parts[0], request)
    n = sum(part.shape[0] for part in parts)
    spectra, done = [], 0
    for part in parts:
        size = part.shape[0]
        report = part_of(request.report, done / n, size / n)
        subset = request.subset.of_part(size, n)
        spectra.append(solve(part, replace(request, subset=subset, report=report)))
        spectra[-1].steps[:, COLUMNS.index("first")] += done
        done += size
    factors = [spectrum.factors for spectrum in spectra if spectrum.factors is not None]
    return Spectrum(
        max(spectra, key=lambda spectrum: len(spectrum.values)).method,
        np.concatenate([spectrum.values for spectrum in spectra]),
        BlockDiagonal(tuple(factors)) if request.want_vectors else None,
        np.vstack([spectrum.steps for spectrum in spectra]),
    )


def _check_scale(entries: Array, tol: float) -> None:
    if exponent_of(entries) + np.log2(tol) < np.finfo(float).minexp - np.finfo(float).nmant + 2:
        raise _core.NumericalError(
            "the entries are so small that float64 cannot hold the eigenvalues to tol"
        )


def _run(method: str, a: Band | HODLRMatrix | Array, request: Request) -> Spectrum:
    if method == "lapack":
        return _lapack.solve(a, request)
    if method == "secular":
        assert isinstance(a, Band)
        return _secular(a, request)
    if isinstance(a, np.ndarray):
        # Compression and solve share the tolerance: hSDC keeps a tenth of its own in reserve.
        a = HODLRMatrix.from_dense(a, request.tol / 25)
    return _sdc_by_value(a, request) if request.subset.is_by_value else _sdc(a, request)


def _secular(a: Band, request: Request) -> Spectrum:
    engine = _core.ComplexSecularFactors if a.dtype.kind == "c" else _core.RealSecularFactors
    leaf_size = getattr(request.options, "leaf_size", None) or 0
    with team(request.workers, request.report) as run:
        values, tree, steps = engine.solve(
            a.bands, request.tol, leaf_size, request.want_vectors, run
        )
    return Spectrum("secular", values, Tree(tree) if request.want_vectors else None, steps)


def _sdc_settings(request: Request) -> _core.SdcSettings:
    options = request.options if isinstance(request.options, SDCOptions) else SDCOptions()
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


def _sdc(a: Band | HODLRMatrix, request: Request) -> Spectrum:
    engine = _core.ComplexSdcSolution if a.dtype.kind == "c" else _core.RealSdcSolution
    settings = _sdc_settings(request)
    with team(request.workers, request.report) as run:
        if isinstance(a, Band):
            solution = engine.of_band(a.bands, settings, run)
        else:
            solution = engine.of_hodlr(a._core, settings, run)
    if request.executor is not None:
        _remote.finish(solution, request.executor, request.report)
    values, tree, steps = solution.take()
    return Spectrum("sdc", values, Tree(tree) if request.want_vectors else None, steps)


def _sdc_by_value(a: Band | HODLRMatrix, request: Request) -> Spectrum:
    """Turns the interval into a range of indices, by counts that are safely outside it."""
    n = a.shape[0]
    norm = a._norm if isinstance(a, HODLRMatrix) else float(np.abs(a.bands).max(initial=0))

    def count(bound: float, outwards: float, default: int) -> int:
        for margin in (max(100 * request.tol, 1e-7), max(1e3 * request.tol, 1e-5)):
            try:
                return count_below(a, bound + outwards * margin * norm, request.workers)
            except _core.NumericalError:
                continue
        return default

    window = Subset(count(request.subset.lower, -1, 0), count(request.subset.upper, 1, n))
    return _sdc(a, replace(request, subset=window))
