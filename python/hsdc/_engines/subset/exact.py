"""Products with a matrix that keep their digits under cancellation."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy.sparse

from hsdc._base.arrays import Array

#: Blocks are multiplied in panels of about this many entries, which bounds the scratch memory.
_PANEL_ENTRIES = 2**20


class ExactProduct:
    """A x, summed in about twice the working precision and then rounded.

    This is Ozaki's error-free splitting. A and x are cut into slices of so few bits that the
    leading products, and their sums along a row, are exact in float64. `a` is a CSR or a dense
    array with |Aᵢⱼ| ≲ √(wᵢ wⱼ), for the `weights` w.
    """

    def __init__(self, a: Any, weights: Array) -> None:
        self._scale = np.ldexp(1.0, np.frexp(weights)[1] // 2)[:, None]
        is_sparse = scipy.sparse.issparse(a)
        entries = entries_of(scaled(a, 1 / self._scale[:, 0]))
        terms = int(np.diff(a.indptr).max(initial=1)) if is_sparse else len(a)
        self._bits = (51 - math.ceil(math.log2(terms))) // 2
        first, second, third = _slices(entries, np.abs(entries).max(initial=0), self._bits)
        self._slices = [with_entries(a, part) for part in (first, second, third)]

    def __call__(self, x: Array) -> Array:
        width = max(_PANEL_ENTRIES // len(x), 1)
        return np.hstack([self._panel(x[:, j : j + width]) for j in range(0, x.shape[1], width)])

    def _panel(self, x: Array) -> Array:
        x = np.multiply(x, self._scale, order="C")
        a1, a2, a3 = self._slices
        x1, x2, x3 = _slices(x, np.abs(x).max(axis=0), self._bits)
        exact = a1 @ x1 + (a1 @ x2 + a2 @ x1)
        return np.asarray((exact + (a1 @ x3 + a2 @ (x2 + x3) + a3 @ x)) * self._scale)


def _slices(x: Array, largest: Any, bits: int) -> tuple[Array, Array, Array]:
    """The leading `bits` below `largest`, the next as many, and the rest. Their sum is `x`."""
    anchor = np.ldexp(1.5, np.frexp(largest)[1] + 52 - bits)
    if x.dtype.kind == "c":
        anchor = anchor * (1 + 1j)
    first = (x + anchor) - anchor
    rest, anchor = x - first, anchor * 2.0**-bits
    second = (rest + anchor) - anchor
    return first, second, rest - second


def entries_of(a: Any) -> Array:
    """The stored entries of a CSR or dense array."""
    return np.asarray(a.data if scipy.sparse.issparse(a) else a)


def with_entries(a: Any, entries: Array) -> Any:
    if not scipy.sparse.issparse(a):
        return entries
    return scipy.sparse.csr_array((entries, a.indices, a.indptr), shape=a.shape)


def scaled(a: Any, scale: Array) -> Any:
    """diag(scale) A diag(scale), with the entries in the same places."""
    if not scipy.sparse.issparse(a):
        return a * scale * scale[:, None]
    return with_entries(a, a.data * scale[a.indices] * np.repeat(scale, np.diff(a.indptr)))
