"""Finding out whether a stored M is definite, semidefinite or neither, by the cheapest test."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

import numpy as np

from hsdc._base.arrays import Array, estimate_norm, safe_norm
from hsdc._base.originals import eigvalsh_tridiagonal
from hsdc._engines.costs import rates
from hsdc._engines.costs.factors import Effort
from hsdc._engines.pencil.operator import Operator, random_block
from hsdc._engines.pencil.scaled import Mass

if TYPE_CHECKING:
    from hsdc._core import _Ldl, _Pencil

#: With a diagonal of 1, eigenvalues of M within this of zero are rounding errors.
_MASSLESS = 1e-13

#: Conjugate gradients must shrink a random vector by this factor, within so many steps.
_SHRINKAGE = 1e-9
_STEPS = 120


class _Stored(Protocol):
    core: _Pencil
    masses: Array

    def weighed(self, x: Array) -> Array: ...
    def effort(self, pairs: int) -> Effort: ...
    def inverse(self, factors: _Ldl) -> Operator: ...
    def eliminate(self, of_k: float, of_m: float, diagonal: Array, sizes: Array) -> _Ldl: ...


def examine(pencil: _Stored) -> Mass:
    """Tries Gershgorin's discs, then conjugate gradients, then factorisations."""
    has_mass = pencil.masses > 0
    massless, diagonal = np.flatnonzero(~has_mass), np.where(has_mass, pencil.masses, 1)
    unit = has_mass / np.sqrt(diagonal)

    def definite(inverse_norm: float) -> Mass:
        return Mass(math.inf if len(massless) else inverse_norm, massless=massless)

    margin = 1 - (unit * pencil.core.radii(True, unit)).max()
    if margin > 0.01:
        return definite(1 / margin)
    column, dtype = unit[:, None], pencil.weighed(unit[:, None]).dtype
    if pencil.effort(0).factoring > _STEPS / 4 * rates.SUBSET_STEP:
        start = random_block(np.random.default_rng(0), len(unit), 1, dtype) * has_mass[:, None]
        if least := _least_by_gradients(lambda x: column * pencil.weighed(column * x), start):
            return definite(1 / least)
    for shift in (_MASSLESS, -_MASSLESS, -100 * _MASSLESS):
        factors = pencil.eliminate(0, 1, ~has_mass - shift * pencil.masses, diagonal)
        if factors.negative or factors.is_singular:
            continue
        if shift < 0:
            return Mass(math.inf, massless=massless, has_oblique_null_space=True)
        return definite(_norm_between(pencil.inverse(factors), np.sqrt(diagonal)[:, None]))
    return Mass(math.inf, is_indefinite=True)


def _norm_between(operator: Operator, scale: Array) -> float:
    def apply(x: Array) -> Array:
        return np.asarray(scale * operator(scale * x))

    return estimate_norm(apply, apply, len(scale))


def _least_by_gradients(multiply: Callable[[Array], Array], start: Array) -> float | None:
    """The least eigenvalue, if conjugate gradients converge with positive curvatures.

    Their residual keeps its part along any eigenvector whose eigenvalue is not positive. So this
    shows that a well-conditioned matrix is definite, for much less than a factorisation.
    """
    residual = start / safe_norm(start)
    direction, square = residual.copy(), 1.0
    pivots: list[float] = []
    ratios: list[float] = []
    for _ in range(_STEPS):
        image = multiply(direction)
        pivots.append(np.vdot(direction, image).real / square)
        if not pivots[-1] > 1e-8:
            break
        residual -= image / pivots[-1]
        previous, square = square, float(np.vdot(residual, residual).real)
        if square <= _SHRINKAGE**2 / len(start):
            d, before = np.array(pivots), np.array(pivots[:-1])
            d[1:] += before * ratios  # They are the LDLᵀ of the matrix's Lanczos projection.
            return float(eigvalsh_tridiagonal(d, before * np.sqrt(ratios))[0])
        ratios.append(square / previous)
        direction *= ratios[-1]
        direction += residual
    return None
