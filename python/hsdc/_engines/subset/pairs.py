"""Eigenpairs with what was measured of them, and the collection of those found so far."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from hsdc._base.arrays import Array
from hsdc._engines.pencil.operator import columns_of
from hsdc._engines.pencil.scaled import Scaled

#: An eigenvalue below this share of its scale cannot be told from zero.
ZERO = 1e-26


@dataclass(frozen=True)
class Pairs:
    """Each field has one entry for each pair."""

    values: Array
    #: An array of arrays, so that pairs are joined and chosen without a copy of their vectors.
    columns: Array
    scales: Array
    #: ‖K x − λ M x‖ as it is, relative to the norm, and with each row in its own scale.
    norms: Array
    residuals: Array
    scaled: Array
    #: Whether the eigenvalue is known to have its digits.
    are_sharp: Array

    @classmethod
    def none(cls) -> Pairs:
        empty = np.empty(0)
        return cls(empty, empty.astype(object), empty, empty, empty, empty, empty.astype(bool))

    @classmethod
    def of(cls, pencil: Scaled, vectors: Array) -> Pairs:
        """Measures orthonormal vectors. Their eigenvalues are the Rayleigh quotients."""
        if not vectors.size:
            return cls.none()
        found = pencil.residuals(vectors)
        values = np.where(np.abs(found.values) <= ZERO * found.scales, 0, found.values)
        # An ill-conditioned M has long eigenvectors, and their rounding errors are as much larger.
        sizes = np.maximum(np.abs(values), pencil.norm) * np.sqrt(np.maximum(found.lengths, 1))
        columns = np.fromiter(vectors.T, object, len(values))
        errors = found.norms, found.norms / sizes, found.scaled
        return cls(values, columns, found.scales, *errors, np.zeros(len(values), bool))

    def _arrays(self) -> list[Array]:
        return [getattr(self, field.name) for field in fields(self)]

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, which: Any) -> Pairs:
        return Pairs(*(array[which] for array in self._arrays()))

    def __add__(self, other: Pairs) -> Pairs:
        """Both, by ascending eigenvalue."""
        both = zip(self._arrays(), other._arrays(), strict=True)
        joined = Pairs(*map(np.concatenate, both))
        return joined[np.argsort(joined.values, kind="stable")]

    def are_zero(self, pencil: Scaled) -> Array:
        """To within the rounding of the entries."""
        return np.asarray(np.abs(self.values) <= pencil.resolution * self.scales)

    def with_sharp(self, are_sharp: Array) -> Pairs:
        return replace(self, are_sharp=are_sharp)

    def between(self, lower: float, upper: float) -> slice:
        """Where lower ≤ λ < upper, if the values ascend."""
        return slice(*np.searchsorted(self.values, [lower, upper]).tolist())

    def vectors(self, pencil: Scaled, release: bool = False, room: Array | None = None) -> Array:
        """A copy, as one block. With `release`, the originals are freed on the way."""
        if room is None:
            room = np.empty((pencil.n * len(self), 1), pencil.dtype)
        block = columns_of(room, pencil.n, len(self))
        for j in range(len(self)):
            block[:, j] = self.columns[j]
            if release:
                self.columns[j] = block[:, j]
        return block
