"""Measuring and changing a few eigenpairs of a spectrum, so that its Q stays orthonormal."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hsdc._base.arrays import EPS, Array, safe_norm, times_power_of_two
from hsdc._core import NumericalError
from hsdc._engines import enclosure
from hsdc._engines.outcome import Spectrum
from hsdc._engines.pencil.scaled import Residuals, Scaled
from hsdc._engines.pencil.stored import StoredPencil
from hsdc._engines.subset.refinement import ritz_vectors
from hsdc._results.eigenvectors import Eigenvectors
from hsdc._results.factors import DenseFactors, Mended, reflect

#: So many vectors are measured at a time.
_PANEL = 16


def _q(spectrum: Spectrum, columns: Array) -> Eigenvectors:
    assert spectrum.factors is not None
    return Eigenvectors(spectrum.factors, columns, spectrum.coordinates)


def vectors(spectrum: Spectrum, columns: Array, pencil: Scaled) -> Array:
    """These columns of Q, in the pencil's working units. They must not be changed."""
    assert isinstance(pencil, StoredPencil)
    factors, t = spectrum.factors, spectrum.coordinates
    if isinstance(factors, DenseFactors) and t.only_scales and (np.diff(columns) == 1).all():
        x = factors.vectors[:, columns[0] - factors.first :][:, : len(columns)]
        is_ready = x.flags.f_contiguous and x.dtype == pencil.dtype
        if is_ready and (pencil.core.scales == (1 if t.scale is None else t.scale)).all():
            return x
    x = _q(spectrum, columns)._columns_at(np.arange(len(columns)))
    return np.asfortranarray(x / pencil.core.scales[:, None])


def backward_error(spectrum: Spectrum, columns: Array, pencil: Scaled) -> float:
    """The largest scaled residual of these ascending pairs; infinite if counts contradict them.

    For buckling, `pencil` is the swapped one, whose eigenvalues are 1 / λ.
    """
    if not len(columns):
        return 0
    own = 1 / spectrum.values if spectrum.is_buckling else spectrum.values
    values = times_power_of_two(own, -pencil.exponent)
    panels = np.split(columns, range(_PANEL, len(columns), _PANEL))
    parts = [pencil.residuals(vectors(spectrum, panel, pencil), values[panel]) for panel in panels]
    found = Residuals(*map(np.concatenate, zip(*parts, strict=True)))
    if spectrum.is_counted and not spectrum.is_buckling:
        indices = np.argsort(np.argsort(spectrum.values, kind="stable"))[columns]
        if enclosure.are_misplaced(pencil, indices, found):
            return np.inf
    return worst(found.scaled)


def worst(errors: Array) -> float:
    return float(np.where(np.isnan(errors), np.inf, errors).max())


def rotated(spectrum: Spectrum, columns: Array, x: Array, pencil: Scaled) -> tuple[Spectrum, Array]:
    """After Rayleigh–Ritz on the `vectors` x of these columns; and the new x, ascending."""
    x, rotation = ritz_vectors(pencil, x)
    if not np.abs(rotation.conj().T @ rotation - np.eye(len(columns))).max() <= spectrum.tol / 4:
        raise NumericalError("the Ritz vectors are not orthogonal")
    found = pencil.residuals(x).values
    order = np.argsort(found, kind="stable")
    values = spectrum.values.copy()
    values[columns] = times_power_of_two(found[order], pencil.exponent) + 0.0
    assert spectrum.factors is not None
    factors = replace(Mended.of(spectrum.factors), columns=columns, rotation=rotation[:, order])
    return replace(spectrum, values=values, factors=factors), x[:, order]


def replaced(spectrum: Spectrum, found: Spectrum, indices: range) -> Spectrum:
    """With the pairs of these indices taken from `found`. Q must have all its columns, or none."""
    order = np.argsort(spectrum.values, kind="stable")
    columns, new, values = order[indices], found.values[indices], spectrum.values.copy()
    values[columns] = new
    # An inexact neighbour must not take the place of a new value.
    below, above = order[: indices.start], order[indices.stop :]
    values[below] = np.minimum(values[below], new[0] - EPS * abs(new[0]))
    values[above] = np.maximum(values[above], new[-1] + EPS * abs(new[-1]))
    factors = spectrum.factors
    if factors is not None:
        # A reflector adds rounding errors to the later vectors, so large values come last.
        rank = np.argsort(np.abs(new), kind="stable")
        inverse = _q(spectrum, np.arange(len(values)))._dual().H
        targets = inverse @ _q(found, indices.start + rank).toarray()
        factors = replace(Mended.of(factors), reflectors=_reflectors(targets, columns[rank]))
    steps = np.vstack([spectrum.steps, found.steps])
    return replace(spectrum, values=values, factors=factors, steps=steps)


def _reflectors(targets: Array, rows: Array) -> Array:
    """Householder's QR. Column ``rows[j]`` of their product is target j, up to its phase."""
    v = np.array(targets, order="F")
    for j, row in enumerate(rows):
        v[rows[:j], j] = 0
        v[row, j] += safe_norm(v[:, j]) * (np.sign(v[row, j]) or 1)
        v[:, j] *= 2**0.5 / safe_norm(v[:, j])
        reflect(v[:, j : j + 1], v[:, j + 1 :])
    return v


def merged(spectrum: Spectrum) -> Spectrum:
    """Dense vectors take the changes in, in place, and so stay one array."""
    factors = spectrum.factors
    if not (isinstance(factors, Mended) and isinstance(dense := factors.inner, DenseFactors)):
        return spectrum
    factors.mend(dense.vectors, dense.first)
    return replace(spectrum, factors=dense)
