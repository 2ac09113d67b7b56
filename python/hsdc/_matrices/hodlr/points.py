"""An order of points in which their kernel matrices have off-diagonal blocks of low rank."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from hsdc._base.arrays import Array, as_integer, finite_array
from hsdc._matrices.hodlr.matrix import LEAF_SIZE


def order_points(points: ArrayLike, leaf_size: int = LEAF_SIZE) -> tuple[Array, list[int]]:
    """Order points so that each diagonal block of a `HODLRMatrix` holds neighbours.

    The points are halved across their longest extent, again and again, as in a k-d tree.

    Parameters
    ----------
    points : array_like, shape (n,) or (n, d)
        One point in each row. Ranks grow quickly with d, so this pays for d up to 3.
    leaf_size : int
        The most points in a diagonal block.

    Returns
    -------
    order : ndarray
        Build the matrix on ``points[order]``.
    partition : list of int
        The sizes of the diagonal blocks, for a constructor's `partition`. Constructors make the
        same blocks from the same `leaf_size`.

    Examples
    --------
    >>> import hsdc
    >>> hsdc.order_points([[0, 0], [9, 1], [1, 1], [8, 0]], leaf_size=2)
    (array([0, 2, 3, 1]), [2, 2])
    """
    x, leaf_size = finite_array(points, "points", 1, 2), as_integer(leaf_size, "leaf_size", 1)
    if x.dtype.kind == "c":
        raise TypeError("points must be real: give the real and imaginary parts as two columns")
    if x.ndim == 1:
        x = x[:, None]
    if x.shape[1] == 0:
        raise ValueError(f"points must have at least one coordinate, but its shape is {x.shape}")
    leaves = _halve(x / 2, np.arange(len(x)), leaf_size)  # so that no extent overflows
    return np.concatenate(leaves), [len(leaf) for leaf in leaves]


def _halve(x: Array, members: Array, leaf_size: int) -> list[Array]:
    """SciPy's k-d tree keeps ties together, so on a grid its halves would not be the matrix's."""
    if len(members) > 1:
        own = x[members]
        members = members[np.lexsort(own.T[np.argsort(np.ptp(own, axis=0), kind="stable")])]
    if len(members) <= leaf_size:
        return [members]
    half = len(members) // 2
    return _halve(x, members[:half], leaf_size) + _halve(x, members[half:], leaf_size)
