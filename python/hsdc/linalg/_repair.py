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
    w, v = found if call.want_vectors else (found, None)
    if not np.isfinite(w).all():
        return True
    distances = np.abs(w - call.sigma)
    if not distances.min() < np.finfo(call.dtype).eps ** 0.5 * distances.max():
        return False
    return v is None or not _residual(call, w, v) <= call.tol**0.75


def orthonormal(call: SparseCall, found: Any) -> Any:
    """SciPy takes a complex matrix for unsymmetric, so a multiple eigenvalue has skew vectors.

    The result stays as it is unless they overlap, and the nearest orthonormal ones are
    eigenvectors too.
    """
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
