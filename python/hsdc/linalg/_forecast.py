"""How many steps ARPACK will take at least, from a few that are much cheaper than its own."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse

from hsdc._base import originals
from hsdc._base.arrays import EPS, Array
from hsdc.linalg._sparse_call import SparseCall

#: The forecast may take this share of the time that it has shown ARPACK to need. A mesh shows
#: itself only with so many steps for each of those, which may take up to the larger share.
_SHARE, _LARGER_SHARE = 0.14, 0.23
_STEPS_FOR_A_MESH = 0.39
#: Each stage has at least so many times the steps of the last, or is not worth its while.
_GROWTH = 1.15
#: To a looser tolerance, ARPACK is usually done before a forecast could tell anything.
_LOOSE = 1e-4


def steps(call: SparseCall, price: float) -> Iterator[float]:
    """Rising estimates, on the low side. One step here costs `price` times one of ARPACK's."""
    most = call.ncv + call.maxiter * (call.ncv - call.k)
    if call.sigma is not None:  # A shift separates the eigenvalues near it, and crowds the rest.
        restarts = _digits(call.tol) / 4.5 * math.sqrt(call.k - 1)
        yield min(call.n if call.which == "SM" else call.ncv + restarts, most)
        return
    yield (estimate := float(call.ncv))
    if call.tol > _LOOSE:
        return
    lanczos = _Lanczos(call)
    allowed = max(_SHARE / price, min(_STEPS_FOR_A_MESH, _LARGER_SHARE / price))
    while estimate < most:
        done = len(lanczos.diagonal)
        size = int(min(allowed * estimate, max(2 * done, 8), call.n))
        if size < max(_GROWTH * done, 4) or not lanczos.extend_to(size):
            return
        latest = call.ncv / 2 + _from_ritz_values(call, lanczos.ritz_values())
        if size > 2 * call.ncv and latest < estimate * (size / done) ** 0.25:
            return  # The wanted end is resolved, and more steps would show nothing new.
        yield min(estimate := max(estimate, latest), most)


def _from_ritz_values(call: SparseCall, values: Array) -> float:
    """Chebyshev's bound, for the gap from the last wanted value to those that a restart removes.

    The Ritz values of a short run lie farther apart than the eigenvalues, so the bound is low. The
    power of k stands for the cost of restarts, and was fitted on meshes and random graphs.
    """
    is_inside = call.which == "SM" and values[0] < -1e-3 * values[-1] < 0 < values[-1]
    keys = {"LM": -abs(values), "SM": abs(values), "LA": -values}.get(call.which, values)
    keys = np.sort(keys**2 if is_inside else keys)
    # Without reorthogonalisation, a value that has converged comes again.
    keys = keys[np.diff(keys, prepend=-np.inf) > 1e-9 * (keys[-1] - keys[0])]
    if len(keys) < 2:
        return 0

    def bound(k: int) -> float:
        last = min(k - 1, len(keys) // 4)
        removed = min(last + max((call.ncv - call.k) // 4, 1), len(keys) // 2)
        gap = (keys[removed] - keys[last]) / (keys[-1] - keys[last])
        # ARPACK's tolerance is relative to the eigenvalue, and the values have a norm of 1.
        tol = call.tol * max(abs(keys[removed]), 1e-3)
        digits = _digits(math.sqrt(tol * EPS))  # To tell the values apart takes half of the steps.
        # A loose tolerance is met before that, by a mixture of their vectors.
        return float(min(0.55 * digits * k**0.2 / math.sqrt(gap), k * tol ** (-2 / 3)))

    return (1 + is_inside) * max(bound(1), bound(call.k))


def _digits(tol: float) -> float:
    """To the base e."""
    return max(-math.log(tol), 0)


class _Lanczos:
    """The three-term recurrence alone. The diagonal of M stands in for M."""

    def __init__(self, call: SparseCall) -> None:
        self.diagonal: list[float] = []
        self._beside = [0.0]
        self._product = _product(call)
        start = np.random.default_rng(0).random(call.n, np.finfo(call.dtype).dtype) - 0.5
        self._vector = (start / np.linalg.norm(start)).astype(call.dtype, copy=False)
        self._before = np.zeros_like(self._vector)

    def extend_to(self, size: int) -> bool:
        """False if it breaks down."""
        with np.errstate(all="ignore"):
            while len(self.diagonal) < size:
                vector, scratch = self._vector, self._before
                image = self._product(vector)
                image -= np.multiply(scratch, self._beside[-1], out=scratch)
                self.diagonal.append(float(np.vdot(vector, image).real))
                image -= np.multiply(vector, self.diagonal[-1], out=scratch)
                self._beside.append(math.sqrt(np.vdot(image, image).real))
                if not 1e-7 * abs(self.diagonal[-1]) < self._beside[-1] < math.inf:
                    return False
                image *= 1 / self._beside[-1]
                self._before, self._vector = vector, image
        return True

    def ritz_values(self) -> Array:
        found = originals.eigh_tridiagonal(
            self.diagonal, self._beside[1:-1], True, check_finite=False, lapack_driver="sterf"
        )
        return np.asarray(found / np.abs(found).max())


def _product(call: SparseCall) -> Callable[[Array], Array]:
    is_slow = scipy.sparse.issparse(call.a) and call.a.format in ("lil", "dok")
    a = call.a.tocsr() if is_slow else call.a
    if call.m is None:
        return lambda x: np.asarray(a @ x)
    with np.errstate(all="ignore"):
        scale = 1 / np.sqrt(call.m.diagonal().real)
    return lambda x: np.asarray(scale * (a @ (scale * x)))
