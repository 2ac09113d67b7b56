"""The last digits: Rayleigh–Ritz with exact products, and corrections from exact residuals.

A factorisation moves an eigenvalue by ε times its scale, which may be all of it. But the error of a
Rayleigh quotient is the square of its vector's, if K x is summed without cancellation.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg
from scipy.sparse import csgraph

from hsdc._base.arrays import EPS, Array
from hsdc._base.originals import eigh
from hsdc._engines.pencil.operator import Operator, combined, dots, inner
from hsdc._engines.pencil.scaled import Scaled, Shifted
from hsdc._engines.subset.pairs import ZERO, Pairs

#: The relative error of an eigenvalue at which corrections stop.
_DIGITS = 1e-12

#: Vectors that are mixed by less than this are parted by one linear step.
_SLIGHT = 1e-8

_CORRECTIONS = 10

#: Random combinations estimate the overlaps of more than `_FEW` vectors, unless all of them take
#: under `_CHEAP` multiplications. This share of the estimates is too low.
_FEW = 64
_CHEAP = 1e9
_TOO_LOW = 1e-5


def _allowed(pencil: Scaled, pairs: Pairs) -> Array:
    """The error of each eigenvalue that needs no further work."""
    floor = ZERO / 100 if pencil.is_exact else EPS / 8
    return np.asarray(_DIGITS * np.abs(pairs.values) + floor * pairs.scales)


def _reach(pencil: Scaled, pairs: Pairs) -> Array:
    """The distance within which an eigenvalue that is mixed in could spoil each pair's digits.

    A Rayleigh quotient errs by at most ρ and ρ² / gap, for the residual ρ in the norm of M⁻¹.
    """
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        rho = pairs.norms * np.sqrt(2 * pencil.mass.inverse_norm)
        allowed = _allowed(pencil, pairs)
        return np.where((rho <= allowed) | (pairs.norms == 0), 0, rho * (rho / allowed))


def are_backward_stable(pairs: Pairs, tol: float) -> Array:
    return np.asarray(np.maximum(pairs.residuals, pairs.scaled) <= tol)


def polished(
    pencil: Scaled,
    factors: Shifted,
    x: Array,
    locked: Array,
    others: Array,
    tol: float,
    is_cluster: bool,
) -> Pairs:
    """The pairs of the vectors `x`, corrected where they miss `tol` or their digits.

    They stay orthogonal to `locked`. `others` estimates the eigenvalues that are in neither. In a
    cluster, eigenvalues that are zero to within rounding need no digits.
    """
    pairs = Pairs.of(pencil, x)
    gaps = np.abs(others - pairs.values[:, None]).min(axis=1, initial=np.inf)
    are_stable = are_backward_stable(pairs, tol)
    are_sharp = are_stable & (_reach(pencil, pairs) <= gaps / 2)
    are_done = are_sharp | (is_cluster & are_stable & pairs.are_zero(pencil))
    good = pairs.with_sharp(are_sharp)[are_done]
    if are_done.all():
        return good
    known = np.hstack([locked, x[:, are_done]])
    return good + _corrected(pencil, factors, x[:, ~are_done], known, others, tol)


def _corrected(
    pencil: Scaled, factors: Shifted, x: Array, known: Array, others: Array, tol: float
) -> Pairs:
    """Inverse iteration as corrections, for as long as that gains."""
    worst = np.inf
    for _ in range(_CORRECTIONS):
        x = rayleigh_ritz(pencil, x)
        pairs = Pairs.of(pencil, x)
        residuals = pencil.stiffness(exactly=True)(x) - pencil.weighed(x, True) * pairs.values
        # What is due to the errors of `known` is left to the step that joins all pairs.
        step = factors.solve(residuals - pencil.weighed(combined(known, inner(known, residuals))))
        remove(pencil, step, known)
        outside = step - combined(x, inner(x, pencil.weighed(step)))
        distances = np.abs(pairs.values - factors.shift)
        errors = np.maximum(
            np.abs(dots(residuals, outside)), distances * dots(outside, pencil.weighed(outside))
        )
        # A correction shows only this share of the part along a near eigenvector.
        shown = np.abs(others - pairs.values[:, None]) / np.abs(others - factors.shift)
        allowed = _allowed(pencil, pairs) * shown.min(axis=1, initial=1).clip(1e-4)
        misses = errors / (allowed + 1e-22 * distances)
        excess = np.maximum(misses, (np.maximum(pairs.residuals, pairs.scaled) / tol) ** 2).max()
        if not 1 < excess < worst / 3:
            break
        worst, x = excess, x - step
    return pairs.with_sharp(misses <= 1)


def are_repeated(pencil: Scaled, pairs: Pairs, locked: Pairs) -> Array:
    """Where all else lies far beyond the shift, a solve brings a locked vector back."""
    blur = 1e-9 * np.abs(locked.values) + pencil.resolution * locked.scales
    are_near = np.abs(pairs.values[:, None] - locked.values) <= blur
    suspects = are_near.any(axis=1)
    if suspects.any():
        x, known = pairs[suspects].vectors(pencil), locked[are_near.any(axis=0)].vectors(pencil)
        suspects[suspects] = np.linalg.norm(inner(known, pencil.weighed(x)), axis=0) > 0.1
    return np.asarray(suspects)


def remove(pencil: Scaled, x: Array, known: Array) -> None:
    """Makes `x` orthogonal to `known`, in place. A solve may have left it almost parallel."""
    for _ in range(2 if known.size else 0):
        x -= combined(known, inner(known, pencil.weighed(x)))


def rayleigh_ritz(pencil: Scaled, x: Array) -> Array:
    return ritz_vectors(pencil, x)[0]


def ritz_vectors(pencil: Scaled, x: Array) -> tuple[Array, Array]:
    """The best orthonormal vectors X C in the span of nearly orthonormal `x`; and C.

    A dense eigensolver would add errors that go with the largest eigenvalue. So it gets only the
    groups that are really mixed. The rest is parted to first order, from the residuals.
    """
    whole = np.eye(x.shape[1])
    for _ in range(3):
        kx, mx = pencil.stiffness(exactly=True)(x), pencil.weighed(x, exactly=True)
        values, gram = dots(x, kx) / dots(x, mx), inner(x, mx)
        coupling, gaps = inner(x, kx - mx * values), values - values[:, None]
        are_mixed = np.abs(coupling) >= _SLIGHT * np.abs(gaps)
        count, groups = csgraph.connected_components(are_mixed, directed=False)
        are_apart = groups != groups[:, None]
        change = np.where(are_apart, coupling / np.where(are_apart, gaps, 1), 0)
        change[np.diag_indices(len(values))] = gram.diagonal().real ** -0.5
        is_graded = False
        for group in np.flatnonzero(np.bincount(groups, minlength=count) > 1):
            members = np.flatnonzero(groups == group)
            block, own = np.ix_(members, members), values[members]
            centre = own[np.abs(own).argmin()]
            h = coupling[block] + gram[block] * (own - centre)
            rotation = eigh((h + h.conj().T) / 2, gram[block], check_finite=False)[1]
            change[members, members] = 1
            change[:, members] = change[:, members] @ rotation
            is_graded |= np.ptp(own) > 1e3 * abs(centre)
        x, whole = combined(x, change), whole @ change
        if not is_graded:
            break
    return x, whole


def parted(pencil: Scaled, pairs: Pairs) -> Pairs:
    """Ascending pairs, after a Rayleigh–Ritz step for each group that is too close to trust."""
    reach = _reach(pencil, pairs)
    right = np.maximum.accumulate(pairs.values + reach)[:-1] > pairs.values[1:]
    left = np.minimum.accumulate((pairs.values - reach)[::-1])[::-1][1:] < pairs.values[:-1]
    groups = np.split(np.arange(len(pairs)), np.flatnonzero(~(left | right)) + 1)
    groups = [group for group in groups if len(group) > 1]
    if not groups:
        return pairs
    blocks = [rayleigh_ritz(pencil, pairs[group].vectors(pencil)) for group in groups]
    chosen = np.concatenate(groups)
    better = Pairs.of(pencil, np.hstack(blocks)).with_sharp(pairs.are_sharp[chosen])
    return pairs[np.setdiff1d(np.arange(len(pairs)), chosen)] + better


def overlaps(pencil: Scaled, x: Array) -> Array:
    """The norms of the columns of Xᴴ M X − I, or generous estimates of them if X is wide."""
    count, exactly = x.shape[1], pencil.mass.inverse_norm > 1e3
    if count <= _FEW or x.size * count <= _CHEAP:
        errors = inner(x, pencil.weighed(x, exactly)) - np.eye(count)
        return np.asarray(np.linalg.norm(errors, axis=0))
    width = min(max(count // 16, 16), _FEW)
    probes = np.random.default_rng(0).standard_normal((count, width)).astype(x.dtype)
    errors = inner(x, pencil.weighed(combined(x, probes), exactly)) - probes
    least = scipy.special.chdtri(width, 1 - _TOO_LOW)  # SciPy imports `special` only now.
    return np.asarray(np.linalg.norm(errors, axis=1) / least**0.5)


def orthonormalise(pencil: Scaled, x: Array, columns: Array) -> None:
    """These nearly orthonormal columns, in place. Each yields to all but those listed after it."""
    is_final = np.ones(x.shape[1], bool)
    is_final[columns] = False
    for j in range(0, len(columns), _FEW):
        own = columns[j : j + _FEW]
        is_final[own] = True
        first, last = np.flatnonzero(is_final)[[0, -1]]
        near, places = x[:, first : last + 1], own - first
        weighed = pencil.weighed(x.T[own].T, pencil.mass.inverse_norm > 1e3)
        others = inner(near, weighed) * is_final[first : last + 1, None]
        gram = others[places]
        others[places] = 0
        inverse = np.linalg.inv(scipy.linalg.cholesky(gram - inner(others, others)))
        change = -others @ inverse
        change[places] = inverse
        x[:, own] = combined(near, change)


def refined_solver(pencil: Scaled, factors: Shifted) -> Operator:
    """(K − σM)⁻¹ to working precision, by iterative refinement with exact residuals."""

    def solve(b: Array) -> Array:
        x, last = factors.solve(b), np.inf
        while True:
            image = pencil.stiffness(exactly=True)(x) - factors.shift * pencil.weighed(x, True)
            step = factors.solve(b - image)
            x += step
            sizes = np.abs(x).max(axis=0).clip(np.finfo(float).tiny)
            change = (np.abs(step).max(axis=0) / sizes).max()
            if not 100 * EPS < change < last / 2:
                return x
            last = change

    return Operator.of_function(solve, pencil.n, pencil.dtype)
