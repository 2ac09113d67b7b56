"""SciPy takes a complex matrix for unsymmetric, so a multiple eigenvalue has skew vectors."""

from __future__ import annotations

from typing import Any

import numpy as np

from hsdc._base.arrays import Array
from hsdc.linalg._sparse_call import SparseCall


def orthonormal(call: SparseCall, found: Any) -> Any:
    """SciPy's result, with the nearest orthonormal vectors if those are eigenvectors too."""
    is_multipliable = call.is_stored or call.inverse is None
    if not (call.dtype.kind == "c" and call.want_vectors and is_multipliable):
        return found
    (w, v), eps = found, np.finfo(call.dtype).eps
    gram = v.conj().T @ call.weighed(v)
    if not np.abs(gram - np.eye(len(w))).max(initial=0) > 1000 * eps:
        return found
    sizes, axes = np.linalg.eigh(gram)
    if not sizes[0] > eps * sizes[-1]:
        return found
    nearest = np.asfortranarray(v @ (axes / np.sqrt(sizes) @ axes.conj().T), v.dtype)
    return (w, nearest) if _residual(call, w, nearest) <= call.tol**0.75 else found


def _residual(call: SparseCall, w: Array, v: Array) -> float:
    """The largest of A v − w M v, relative to the norms that a random vector shows."""
    probe = np.random.default_rng(0).uniform(-1, 1, (call.n, 1)).astype(v.dtype)
    x = np.hstack([v, probe])
    with np.errstate(all="ignore"):
        x /= np.linalg.norm(x, axis=0)
        ax, mx = np.asarray(call.a @ x), call.weighed(x)
        of_a, of_m = (np.linalg.norm(image, axis=0).max() for image in (ax, mx))
        norms = np.linalg.norm(ax[:, :-1] - mx[:, :-1] * w, axis=0)
        return float((norms / (of_a + np.abs(w) * of_m)).max())
