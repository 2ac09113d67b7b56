"""The eigenpairs that `eigsh`'s `which` asks for, as subsets that the engines find.

Each mode's transformation is c + d / (μ − s), for the eigenvalues μ of the call's pencil and a pole
s. So it is monotone on the way from s up to ∞, and on from −∞ to s. With the indices taken modulo
n, every request is an arc or two of that circle. Without a `sigma`, the pole is at infinity.
"""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from hsdc._api.arguments import checked_request
from hsdc._base.arrays import Array
from hsdc._core import NumericalError
from hsdc._engines import subset as engine
from hsdc._engines.request import Request, Subset
from hsdc.linalg import _race
from hsdc.linalg._sparse_call import SparseCall

#: A point that is an eigenvalue moves by this share of the norm.
_NUDGE = 1e-13
#: Vectors of separate solves overlap by more than this only if they share an eigenvalue.
_OVERLAP = 1e-9


def request_for(call: SparseCall, subset: Subset) -> Request:
    """A small subset is counted, even where "auto" would take products alone."""
    method = "subset" if engine.is_small(call.k, call.n) else "auto"
    return checked_request(subset, not call.want_vectors, None, method, None, None, None)


def work(call: SparseCall) -> tuple[int, int]:
    """The searches for about k eigenpairs that the call takes, and the counts besides theirs."""
    if call.sigma is None:
        return 1 + (call.which == "BE"), int(call.which == "LM")
    if call.which == "LM" and call.mode != "cayley":
        return 1, 0
    return 1 if call.which in ("LA", "SA") else 2, 2


def solve(call: SparseCall) -> tuple[str, Array, Array | None]:
    """The engine's name, and the eigenpairs in SciPy's order."""
    if call.pencil.has_indefinite_b:
        raise ValueError(f"{'A' if call.mode == 'buckling' else 'M'} is indefinite")
    if call.sigma is None and call.pencil.scaled.extent.finite < call.n:
        raise ValueError("M is singular, which needs a sigma")
    found = [_solve(call, subset) for subset in _subsets(call)]
    if call.sigma is None and call.which == "LM" and len(found[0][1]) < call.n:
        found += [_solve(call, subset) for subset in _rivals(call, found[0][1])]
    w = np.concatenate([values for _, values, _ in found])
    if call.mode == "buckling":
        with np.errstate(divide="ignore", over="ignore"):
            w = 1 / w
    kept = _in_order(call, w, _most_wanted(call, w))
    if not call.want_vectors:
        return found[0][0], w[kept], None
    blocks = [vectors for _, _, vectors in found if vectors is not None]
    v = blocks[0] if len(blocks) == 1 else np.hstack(blocks)
    if not np.array_equal(kept, np.arange(len(w))):
        v = v[:, kept]
    if len(blocks) > 1:
        _check_orthonormal(call, v)
    return found[0][0], w[kept], v


def _solve(call: SparseCall, subset: Subset) -> tuple[str, Array, Array | None]:
    return _race.eigenpairs(call.pencil, engine.settled(call.pencil, request_for(call, subset)))


def _subsets(call: SparseCall) -> list[Subset]:
    """Disjoint subsets that hold all that is wanted. For "LM" without a sigma, see `_rivals`."""
    k, which, sigma = call.k, call.which, call.sigma
    if sigma is None:
        if which == "SM":
            return [Subset(near=0.0, count=k)]
        if which == "LM" and 2 * k > call.n:
            return [Subset()]
        if which == "LM":
            which = "LA" if call.pencil.a.diagonal().real.sum() >= 0 else "SA"
        high = {"LA": k, "SA": 0, "BE": k - k // 2}[which]
        return _arc(call, 0, high, k - high)
    pole = 1 / sigma if call.mode == "buckling" else sigma
    if which == "LM" and call.mode != "cayley":
        return [Subset(near=pole, count=k)]
    if which == "SM":  # around the zero of the transformation
        return _around(call, -sigma, k, k) if call.mode == "cayley" else _arc(call, 0, k, k)
    if which == "LM":
        return _around(call, pole, k, k)
    largest = {"LA": k, "SA": 0, "BE": k - k // 2}[which]
    is_largest_above = {"normal": True, "cayley": sigma > 0, "buckling": sigma < 0}[call.mode]
    above = largest if is_largest_above else k - largest
    return _around(call, pole, k - above, above)


def _around(call: SparseCall, point: float, below: int, above: int) -> list[Subset]:
    """So many on each side. An eigenvalue at the `point` itself is among them."""
    index, is_clear = _count(call, point, -1 if above else 1)
    if is_clear and below < index < call.pencil.scaled.extent.finite - above:
        sides = (-1, below), (1, above)  # This spares the counts that would find the indices.
        return [Subset(near=point, count=count, side=side) for side, count in sides if count]
    return _arc(call, index, below, above)


def _arc(call: SparseCall, index: int, before: int, after: int) -> list[Subset]:
    """So many eigenvalues on each side of the gap below `index`, around the circle."""
    n = call.pencil.scaled.extent.finite
    if n < call.k:  # The engine refuses this, and names the number of finite eigenvalues.
        return [Subset(0, call.k)]
    return Subset.on_circle(range(index - before, index + after), n)


def _count(call: SparseCall, point: float, side: int) -> tuple[int, bool]:
    """The eigenvalues below `point`, and whether it is none. If it is, it moves to that `side`."""
    with suppress(NumericalError):
        return engine.count_between(call.pencil, -math.inf, point), True
    scaled = call.pencil.scaled
    norm = scaled.callers_norm
    return engine.count_between(call.pencil, -math.inf, point + side * _NUDGE * norm), False


def _rivals(call: SparseCall, w: Array) -> list[Subset]:
    """Those at the other end that may be larger in magnitude than the `w` of one end."""
    side = 1 if _subsets(call)[0].first == 0 else -1
    below, _ = _count(call, side * float(np.abs(w).min()), side)
    count = min(below if side < 0 else call.n - below, call.k)
    return _arc(call, 0, count * (side > 0), count * (side < 0))


def _most_wanted(call: SparseCall, w: Array) -> Array:
    """The positions of k, with the most wanted first."""
    if len(w) == call.k and call.which == "BE":
        return np.arange(call.k)
    t = call.transformed(w)
    order = np.argsort({"LM": -abs(t), "SM": abs(t), "LA": -t}.get(call.which, t), kind="stable")
    return order[: call.k]


def _in_order(call: SparseCall, w: Array, wanted: Array) -> Array:
    """ARPACK gives complex vectors in no fixed order, but mostly with the most wanted first."""
    if call.dtype.kind == "c":
        return wanted if call.want_vectors else wanted[::-1]
    if call.want_vectors or call.sigma is not None or call.which == "BE":
        wanted = np.sort(wanted)
        return wanted[np.argsort(w[wanted], kind="stable")]
    return wanted[::-1]


def _check_orthonormal(call: SparseCall, v: Array) -> None:
    pair = call.pencil.pair
    gram = v.conj().T @ (v if pair is None else pair.b @ v)
    if np.abs(gram - np.eye(call.k)).max() > _OVERLAP:
        raise NumericalError("one multiple eigenvalue is wanted from both sides")
