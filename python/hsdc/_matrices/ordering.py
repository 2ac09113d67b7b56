"""Orders for the rows of a sparse matrix: into a narrow band, and by nested dissection."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import csgraph

from hsdc._base import metis
from hsdc._base.arrays import Array

#: Smaller components are solved together with others of about their bandwidth.
_SMALLEST_COMPONENT = 256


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


def nested_dissection(graph: Any, weights: Array) -> Array:
    """METIS's order, in which each separator follows its parts.

    `graph` is a symmetric CSR array with a full diagonal, and each node stands for `weights` rows.
    """
    edges = graph.copy()
    edges.setdiag(0)
    edges.eliminate_zeros()
    edges.sort_indices()
    degrees = np.diff(edges.indptr)
    # Dense rows would be in every separator, and make METIS's time quadratic.
    is_dense = degrees > max(10 * np.sqrt(len(degrees)), 10 * degrees.mean())
    is_linked = ~is_dense & (edges @ ~is_dense > 0)
    rows = np.flatnonzero(is_linked)
    if len(rows):
        edges = edges if is_linked.all() else edges[rows][:, rows]
        own = weights[rows] if np.ptp(weights[rows]) else None
        rows = rows[metis.node_order(edges.indptr, edges.indices, own)]
    return np.concatenate([np.flatnonzero(~is_linked & ~is_dense), rows, np.flatnonzero(is_dense)])
