"""Two faults in the results of SciPy's `eigsh` that come without an error."""

from __future__ import annotations

from typing import Any

import numpy as np

from hsdc._base.arrays import Array
from hsdc.linalg._sparse_call import SparseCall


def is_spoilt(call: SparseCall, found: Any) -> bool:
    """Whether sigma is so near an eigenvalue that its huge inverse has drowned the others."""
    if call.sigma is None or not call.is_stored:
        return False
    w = found[0] if call.want_vectors else found
    if not np.isfinite(w).all():
        return True
    distances, root = np.abs(w - call.sigma), call.tol**0.5
    if not distances.min() < np.finfo(call.dtype).eps ** 0.75 * distances.max():
        return False
    return not (call.want_vectors and _residuals(call, *found).max() <= root**1.25)


def orthonormal(call: SparseCall, found: Any) -> Any:
    """SciPy takes a complex matrix for unsymmetric, so a multiple eigenvalue has skew vectors.

    The result stays as it is unless they overlap, and orthonormal ones are eigenvectors too.
    """
    is_multipliable = call.is_stored or call.inverse is None
    if not (call.dtype.kind == "c" and call.want_vectors and is_multipliable):
        return found
    w, v = found
    eps, order = np.finfo(call.dtype).eps, np.argsort(w)
    gaps = np.flatnonzero(np.diff(w[order]) > eps**0.5 * np.abs(w).max())
    for cluster in np.split(order, gaps + 1):
        if len(cluster) < 2:
            continue
        x = v[:, cluster]
        gram = x.conj().T @ call.weighed(x)
        if np.abs(gram - np.diag(gram.diagonal())).max() <= 100 * eps:
            continue
        sizes, axes = np.linalg.eigh(gram)
        if not sizes[0] > eps**0.5 * sizes[-1]:
            continue
        y = x @ (axes / np.sqrt(sizes) @ axes.conj().T)  # the nearest orthonormal vectors
        before, after = (_residuals(call, w, v, cluster, z).max() for z in (x, y))
        if after <= 10 * before * np.sqrt(sizes[-1] / sizes[0]) and before <= call.tol**0.5:
            v[:, cluster] = y
    return found


def _residuals(
    call: SparseCall, w: Array, v: Array, chosen: Any = slice(None), x: Array | None = None
) -> Array:
    """Of the `chosen` pairs, or of `x` in their place, relative to the largest eigenvalue found."""
    x = v[:, chosen] if x is None else x
    weighed = call.weighed(x)
    norms = np.linalg.norm(np.asarray(call.a @ x) - weighed * w[chosen], axis=0)
    with np.errstate(all="ignore"):
        return np.asarray(norms / (np.abs(w).max() * np.linalg.norm(weighed, axis=0)))
