"""Diagonals of many functions of a matrix, in one pass over its eigenvectors."""

from __future__ import annotations

import math
import threading
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hsdc._base.arrays import Array, apply_to_parts, as_real, check_choice
from hsdc._base.executors import map_pieces
from hsdc._base.progress import Report, reporter
from hsdc._base.runtime import blas_threads, default_workers, require_memory
from hsdc._results.eigenvectors import Eigenvectors
from hsdc._results.factored import panel_width, slices
from hsdc._results.substitution import Substitution, pass_width

#: How many widths from its centre each kernel has underflowed to zero.
_REACH = {"gaussian": 39.0, "lorentzian": math.inf}

#: A table of kernel values has about this many entries, so that it stays in the cache.
_TABLE_ENTRIES = 2**17


@dataclass(frozen=True, eq=False)
class Values:
    """One function, by its values on the eigenvalues."""

    values: Array
    dtype: np.dtype[Any]
    count = 1

    def support(self) -> Array:
        return np.flatnonzero(self.values)

    def sums(self, products: Array, cols: Array) -> Array:
        values = self.values[cols, None]
        return apply_to_parts(lambda x: products @ x, values, products.dtype.kind == "c").T


@dataclass(frozen=True, eq=False)
class Broadened:
    """The functions δ(E − λ), one for each energy E."""

    eigenvalues: Array
    energies: Array
    width: float
    kernel: str
    dtype = np.dtype(float)

    @classmethod
    def checked(cls, eigenvalues: Array, energies: Array, width: float, kernel: str) -> Broadened:
        check_choice(kernel, "kernel", tuple(_REACH))
        if energies.dtype.kind == "c":
            raise TypeError("energies must be real; the Lorentzian's width is an imaginary part")
        if not np.finfo(float).tiny <= as_real(width, "width") < math.inf:
            raise ValueError(f"width must be positive and finite, not {width}")
        return cls(eigenvalues, energies, float(width), kernel)

    @property
    def count(self) -> int:
        return len(self.energies)

    def support(self) -> Array:
        energies, reach = np.sort(self.energies), _REACH[self.kernel] * self.width
        first = np.searchsorted(energies, self.eigenvalues - reach, "left")
        return np.flatnonzero(first < np.searchsorted(energies, self.eigenvalues + reach, "right"))

    def sums(self, products: Array, cols: Array) -> Array:
        sums, reach = np.zeros((self.count, len(products))), _REACH[self.kernel] * self.width
        for part in slices(len(cols), max(_TABLE_ENTRIES // self.count, 64)):
            w = self.eigenvalues[cols[part]]
            near = (w[0] - reach <= self.energies) & (self.energies <= w[-1] + reach)
            table = self._kernel(self.energies[near], w)
            sums[near] += table @ products[:, part].real.T
        return sums

    def _kernel(self, energies: Array, w: Array) -> Array:
        with np.errstate(over="ignore", under="ignore"):
            squares = ((energies[:, None] - w) / self.width) ** 2
            if self.kernel == "gaussian":
                return np.asarray(np.exp(-squares / 2) / math.sqrt(2 * math.pi) / self.width)
            return np.asarray(1 / math.pi / self.width / (1 + squares))


class _Shared:
    """The substitution of a pass, which each process prepares once."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._found: list[Substitution | None] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return _Shared, ()

    def get(self, q: Eigenvectors, rows: Array, cols: Array) -> Substitution | None:
        with self._lock:
            if not self._found:
                self._found.append(q._task(len(rows), cols).prepared(q._threads))
            return self._found[0]


@dataclass(frozen=True, eq=False)
class _Pass:
    """All that a worker needs. A piece is a slice of `rows` and a slice of `cols`."""

    q: Eigenvectors
    weights: Values | Broadened
    rows: Array
    cols: Array
    shift: int
    substitutes: bool
    shared: _Shared = field(default_factory=_Shared)

    def __call__(self, piece: tuple[slice, slice], threads: int | None) -> Array:
        threads = threads or self.q._workers or default_workers()
        q, rows, cols = self.q._on_threads(threads), self.rows[piece[0]], self.cols[piece[1]]
        found = self.shared.get(q, self.rows, self.cols) if self.substitutes else None
        y = found.columns(piece[1], threads) if found else None

        def block(side: Eigenvectors, rows: Array) -> Array:
            if y is None:
                return side._block(rows, cols)
            whole = side._finished(y)
            return whole if len(rows) == len(whole) else whole[rows]

        products, dual = block(q, rows), q._dual()
        right = products if dual is q and not self.shift else block(dual, rows + self.shift)
        with blas_threads(threads), np.errstate(under="ignore"):
            if right is products and products.dtype.kind == "c":
                products = products.real**2 + products.imag**2
            else:
                products *= right.conj()
            return self.weights.sums(products, cols)


def weighted_sums(
    q: Eigenvectors,
    weights: Values | Broadened,
    rows: Array,
    shift: int,
    progress: bool | Report,
    executor: Executor | None,
) -> Array:
    """Entry (k, i) is Σⱼ fₖ(λⱼ) Q[r, j] Q⁻¹[j, r + shift], with r = rows[i]."""
    distinct, places = np.unique(rows, return_inverse=True)
    is_ascending, cols = np.array_equal(distinct, rows), weights.support()
    everything, width = slice(None), panel_width(q.shape[0])
    if substitutes := bool(q._task(len(distinct), cols).plans):
        width = pass_width(q.shape[0])
    by_rows = not substitutes and q._prefers_rows(len(distinct), len(cols))
    if by_rows:
        pieces = [(part, everything) for part in slices(len(distinct), width)]
    else:
        pieces = [(everything, part) for part in slices(len(cols) if len(rows) else 0, width)]
    copies = (1 if is_ascending else 2) if by_rows else 4
    require_memory(
        copies * weights.count * len(rows) * weights.dtype.itemsize,
        f"A table of {weights.count}×{len(rows)} densities",
    )
    total = np.zeros((weights.count, len(distinct)), weights.dtype)
    results = map_pieces(_Pass(q, weights, distinct, cols, shift, substitutes), pieces, executor)
    with reporter(progress) as report, closing(results):
        for done, (piece, sums) in enumerate(zip(pieces, results, strict=True), 1):
            total[:, piece[0]] += sums
            if report:
                report(done / len(pieces))
    return total if is_ascending else total[:, places]
