"""What the sweep compares with. None of it comes from hsdc."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from bench import exact
from hsdc._base.arrays import Array

#: Jacobi's method serves up to this condition number of K with unit rows. Beyond the second, the
#: rounding of an entry can change every digit of an eigenvalue.
_WELL_CONDITIONED = 1e4
_SINGULAR = 1e13

#: The change of the entries, in the sizes of their rows, that is allowed for a singular K.
_BACKWARD_ERROR = 1e-12


class Truth:
    """The spectrum of a sparse pair whose M has a small condition number at a unit diagonal."""

    #: The reference's own errors, relative to the norm.
    rounding = 3e-14

    def __init__(self, k: Any, m: Any) -> None:
        self._pair = k, m
        m = sp.eye_array(k.shape[0]) if m is None else m
        self._roots = np.sqrt(m.diagonal().real)[:, None]
        self._k, self._m = (a.toarray() / self._roots / self._roots.T for a in (k, m))
        entries, own = abs(self._k), abs(self._k.diagonal())
        shares = np.divide(entries, np.maximum(entries, own), 0 * entries, where=entries > 0)
        sizes = (entries * shares).max(axis=1)
        self._sizes = np.where(sizes > 0, sizes, sizes[sizes > 0].min(initial=sizes.max() or 1))
        #: The largest row's size over the smallest.
        self.spread = float(self._sizes.max()) / float(self._sizes.min())
        unit = self._scaled_spectrum(0)
        self._is_singular = bool(abs(unit).min() * _SINGULAR <= abs(unit).max())
        #: Whether each of `values` has digits of its own.
        self.is_relative = bool(unit[0] * _WELL_CONDITIONED > unit[-1])
        if self.is_relative:
            self.values = exact.by_jacobi(k, m)
        else:
            largest = self._sizes.max()
            self.values = largest * scipy.linalg.eigvalsh(self._k / largest, self._m)
        self.norm = float(abs(self.values).max()) or 1.0

    def _scaled_spectrum(self, shift: float) -> Array:
        """Of K − σM with rows of size 1. The signs are those of λᵢ − σ."""
        d = np.sqrt(self._sizes + abs(shift))
        return np.linalg.eigvalsh((self._k - shift * self._m) / d / d[:, None])

    @cached_property
    def _counter(self) -> exact.Counter:
        return exact.Counter(*self._pair)

    def confirms(self, index: int, value: float, digits: float) -> bool:
        """Whether `value` has that relative error, or for a singular K a small backward error."""
        if self.is_relative:
            return bool(abs(value / self.values[index] - 1) <= digits)
        if self._is_singular and abs(self._scaled_spectrum(value)[index]) <= _BACKWARD_ERROR:
            return True
        return self._counter.encloses(index, value, digits)

    def errors(self, w: Array, q: Array) -> tuple[float, float]:
        """e_res and e_orth, for the standard matrix of the pair."""
        y = q * self._roots
        weighed = self._m @ y
        residuals = (self._k / self.norm) @ y - weighed * (w / self.norm)
        residuals = scipy.linalg.solve_triangular(
            np.linalg.cholesky(self._m), residuals, lower=True
        )
        overlaps = y.conj().T @ weighed - np.eye(len(w))
        return np.linalg.norm(residuals, axis=0).max(), np.linalg.norm(overlaps, axis=0).max()
