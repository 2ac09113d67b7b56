"""Sparse matrices: checks, and the ordering that makes them bands."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse import csgraph

from hsdc._base.arrays import EPS, Array, as_array, check_square

#: Smaller components are solved together with others of about their bandwidth.
_SMALLEST_COMPONENT = 256


def as_sparse(a: Any, name: str) -> Any:
    """A finite CSR copy in double precision, without duplicates or stored zeros."""
    if not scipy.sparse.issparse(a):
        raise TypeError(f"{name} must be a SciPy sparse matrix or array, not {type(a).__name__}")
    if a.ndim != 2:
        raise ValueError(f"{name} must be 2-D, but its shape is {a.shape}")
    given = scipy.sparse.coo_array(a)
    clean = scipy.sparse.csr_array((as_array(given.data, name), given.coords), shape=a.shape)
    clean.eliminate_zeros()
    if not np.isfinite(clean.data).all():
        entries = clean.tocoo()
        at = np.argmin(np.isfinite(entries.data))
        where = f"{name}[{entries.row[at]}, {entries.col[at]}]"
        raise ValueError(f"{where} is {entries.data[at]}, which is not finite")
    return clean


def as_hermitian_sparse(a: Any, name: str) -> Any:
    """As `as_sparse`. Asymmetry at the level of rounding, as from assembly, is averaged out."""
    clean = as_sparse(a, name)
    check_square(clean.shape, name)
    skew = (clean / 2 - clean.conj().T / 2).tocoo()
    if skew.nnz == 0:
        return clean
    at = np.abs(skew.data).argmax()
    if abs(skew.data[at]) > 32 * EPS * np.abs(clean.data).max():
        i, j = skew.row[at], skew.col[at]
        kind = "Hermitian" if clean.dtype.kind == "c" else "symmetric"
        raise ValueError(
            f"{name} is not {kind}: {name}[{i}, {j}] is {clean[i, j]}, "
            f"but {name}[{j}, {i}] is {clean[j, i]}"
        )
    return (clean / 2 + clean.conj().T / 2).tocsr()


def band_ordering(a: Any) -> tuple[Array, list[slice]]:
    """An order of the rows, and the runs of it that can be solved apart.

    Each connected component is contiguous. It takes the reverse Cuthill–McKee order if that
    narrows its band, and otherwise keeps its own.
    """
    n = a.shape[0]
    if n == 0:
        return np.arange(0), [slice(0, 0)]
    pattern = abs(a).tocsr()
    count, labels = csgraph.connected_components(pattern, directed=False)
    entries = pattern.tocoo()

    def places_and_widths(order: Array) -> tuple[Array, Array]:
        places = np.empty(n, np.intp)
        places[order[np.argsort(labels[order], kind="stable")]] = np.arange(n)
        widths = np.zeros(count, np.intp)
        np.maximum.at(widths, labels[entries.row], places[entries.row] - places[entries.col])
        return places, widths

    own, own_widths = places_and_widths(np.arange(n))
    rcm, rcm_widths = places_and_widths(csgraph.reverse_cuthill_mckee(pattern, True))
    places = np.where((rcm_widths < own_widths)[labels], rcm, own)

    width_class = np.frexp(np.minimum(own_widths, rcm_widths))[1]
    alone = np.bincount(labels) >= _SMALLEST_COMPONENT
    groups = np.where(alone, np.arange(count), count + width_class)[labels]
    order = np.lexsort((places, groups))
    cuts = [0, *(np.flatnonzero(np.diff(groups[order])) + 1).tolist(), n]
    return order, [slice(*ends) for ends in pairwise(cuts)]


def reordered(a: Any, order: Array) -> Any:
    return a[order][:, order]
