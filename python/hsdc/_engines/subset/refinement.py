"""The last digits: Rayleigh–Ritz with exact products, and corrections from exact residuals.

A factorisation moves an eigenvalue by ε times its scale, which may be all of it. But the error of a
Rayleigh quotient is the square of its vector's, if K x is summed without cancellation.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from hsdc._base.arrays import EPS, Array
from hsdc._engines.subset.pencil import Pencil, Shifted, combined, dots, inner

#: The relative error of an eigenvalue at which corrections stop.
_DIGITS = 1e-12

#: An eigenvalue below this share of its scale cannot be told from zero.
_ZERO = 1e-26

#: An eigenvalue above this share of its scale keeps its digits in a plain product.
_PLAIN = 1e-3

#: Eigenvalues below this share of the largest get a Rayleigh–Ritz step of their own.
_GRADE = 1e-3

_CORRECTIONS = 10


@dataclass(frozen=True)
class Pairs:
    """Eigenpairs, with the scale of each eigenvalue and each residual relative to the norm."""

    values: Array
    vectors: Array
    scales: Array
    residuals: Array

    @classmethod
    def none(cls, pencil: Pencil) -> Pairs:
        return cls(np.empty(0), np.empty((pencil.n, 0), pencil.dtype), np.empty(0), np.empty(0))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, which: Array) -> Pairs:
        vectors = self.vectors.T[which].T
        return Pairs(self.values[which], vectors, self.scales[which], self.residuals[which])

    def __add__(self, other: Pairs) -> Pairs:
        if not len(self):
            return other
        return Pairs(
            np.concatenate([self.values, other.values]),
            np.vstack([self.vectors.T, other.vectors.T]).T,
            np.concatenate([self.scales, other.scales]),
            np.concatenate([self.residuals, other.residuals]),
        )


def rayleigh_ritz(
    pencil: Pencil, x: Array, estimates: Array, found: Array | None = None
) -> tuple[Pairs, Array]:
    """The best pairs in the span of nearly orthonormal `x`, ascending, and their residuals.

    These leave out what is due to the errors of `found`, which a later step with all pairs removes.
    """
    cancels = np.abs(estimates) < _PLAIN * pencil.scales(x, estimates)
    kx = np.empty_like(x, order="F")
    for columns, product in ((cancels, pencil.exact_stiffness), (~cancels, pencil.stiffness)):
        if columns.any():
            kx[:, columns] = product(x[:, columns])
    mx = careful_mass(pencil, x)
    values, rotation = _graded_eigh(inner(x, kx), inner(x, mx))
    x = combined(x, rotation)
    residuals = combined(kx, rotation)
    residuals -= combined(mx, rotation * values)
    if found is not None and found.size:
        residuals -= pencil.mass(combined(found, inner(found, residuals)))
    scales = pencil.scales(x, values)
    values[np.abs(values) <= _ZERO * scales] = 0
    # An ill-conditioned M has long eigenvectors, and their rounding errors are as much larger.
    sizes = np.maximum(np.abs(values), pencil.norm) * np.sqrt(np.maximum(dots(x, x), 1))
    return Pairs(values, x, scales, np.sqrt(dots(residuals, residuals)) / sizes), residuals


def careful_mass(pencil: Pencil, x: Array) -> Array:
    """M x for nearly orthonormal columns, summed exactly if a plain sum would cancel."""
    cancels = _PLAIN * pencil.lengths(x).max(initial=0) > 1
    return pencil.exact_mass(x) if cancels else pencil.mass(x)


def _graded_eigh(h: Array, g: Array) -> tuple[Array, Array]:
    """H U = G U Λ for nearly diagonal H and G, with small eigenvalues to their own accuracy."""
    h, g = (h + h.conj().T) / 2, (g + g.conj().T) / 2
    values, rotation = scipy.linalg.eigh(h, g, check_finite=False)
    small = np.abs(values) < _GRADE * np.abs(values).max()
    if small.any():
        part = rotation[:, small]
        rotation[:, small] = part @ _graded_eigh(inner(part, h @ part), inner(part, g @ part))[1]
    values = dots(rotation, h @ rotation) / dots(rotation, g @ rotation)
    order = np.argsort(values, kind="stable")
    return values[order], rotation[:, order]


def remove(pencil: Pencil, x: Array, found: Array) -> None:
    """Makes `x` orthogonal to `found`, in place. A solve may have left it almost parallel."""
    for _ in range(2 if found.size else 0):
        x -= combined(found, inner(found, pencil.mass(x)))


def refined(
    pencil: Pencil,
    factors: Shifted,
    x: Array,
    estimates: Array,
    found: Array,
    others: Array,
    tol: float,
) -> Pairs:
    """Those of the pairs near `x` that reach their digits and `tol`, orthogonal to `found`.

    `others` estimates the eigenvalues that are in neither, whose distance decides how much of an
    error a correction shows.
    """
    worst = np.inf
    for _ in range(_CORRECTIONS):
        pairs, residuals = rayleigh_ritz(pencil, x, estimates, found)
        step = factors.solve(residuals)
        remove(pencil, step, found)
        outside = step - combined(pairs.vectors, inner(pairs.vectors, pencil.mass(step)))
        distances = np.abs(pairs.values - factors.shift)
        errors = np.maximum(
            np.abs(dots(residuals, outside)), distances * dots(outside, pencil.mass(outside))
        )
        gaps = np.abs(others - pairs.values[:, None]) / np.abs(others - factors.shift)
        allowed = _DIGITS * np.abs(pairs.values) * gaps.min(axis=1, initial=1).clip(1e-4)
        allowed += (_ZERO / 100 if pencil.is_exact else EPS / 8) * pairs.scales + 1e-22 * distances
        excess = np.maximum(errors / allowed, (pairs.residuals / tol) ** 2)
        if not 1 < excess.max() < worst / 3:
            break
        worst = excess.max()
        x, estimates = pairs.vectors - step, pairs.values
    return pairs if (excess <= 1).all() else pairs[excess <= 1]


def refined_solve(pencil: Pencil, factors: Shifted, b: Array) -> Array:
    """(K − σM)⁻¹ b to working precision, by iterative refinement with exact residuals."""
    x, last = factors.solve(b), np.inf
    while True:
        image = pencil.exact_stiffness(x) - factors.shift * pencil.exact_mass(x)
        step = factors.solve(b - image)
        x += step
        change = np.sqrt((dots(step, step) / dots(x, x).clip(np.finfo(float).tiny)).max())
        if not 100 * EPS < change < last / 2:
            return x
        last = change
