"""Counts by inertia that test whether a value is the eigenvalue of its index."""

from __future__ import annotations

import numpy as np

from hsdc._base.arrays import EPS, Array
from hsdc._engines.pencil import STEEP
from hsdc._engines.pencil.scaled import Residuals, Scaled
from hsdc._engines.pencil.stored import StoredPencil

#: A value below this share of its scale is *vague*: a change of K by as much could make it zero.
_VAGUE = 1e3 * EPS


def confirms(pencil: Scaled, index: int, value: float, error: float) -> bool:
    """Whether eigenvalue `index` is surely within this relative `error` of `value`.

    Rounding moves an eigenvalue by ε times its scale. So K is moved by more than that, towards the
    side on which the count would fail.
    """
    return all(
        _holds(pencil, index, value + side * error * abs(value), side, pencil.resolution)
        for side in (-1, 1)
    )


def is_rounding(pencil: Scaled, index: int, value: float) -> bool:
    """Whether changes of K at rounding level could make this eigenvalue zero, and also `value`."""
    return all(
        _holds(pencil, index, point, side, -_VAGUE) for point in (0, value) for side in (-1, 1)
    )


def are_misplaced(pencil: Scaled, indices: Array, found: Residuals) -> bool:
    """Whether a vague value is not that of its index for any K within rounding.

    A null vector of large rows lends its scale to each vector that it is mixed into. Then it hides
    their residuals in the small rows. Only the outermost such values are tested.
    """
    vague = np.flatnonzero(np.abs(found.values) <= _VAGUE * found.scales)
    if not len(vague) or pencil.sizes.max() / STEEP <= pencil.sizes.min():
        return False
    return any(
        _holds(pencil, int(indices[j]), float(found.values[j]), side, -_VAGUE) is False
        for j in {*vague[:2], *vague[-2:]}
        for side in (-1, 1)
    )


def _holds(pencil: Scaled, index: int, point: float, side: int, margin: float) -> bool | None:
    """Whether `point` is below (−1) or above (1) the eigenvalue, by `margin` times its scale."""
    assert isinstance(pencil, StoredPencil)
    sizes = pencil.sizes + abs(point) * pencil.masses
    factors = pencil.eliminate(1, -point, side * margin * sizes, sizes, keep=False)
    if factors.is_singular or not factors.is_stable:
        return None
    return (factors.negative - pencil.extent.offset > index) == (side > 0)
