"""The eigenvector matrix as an operator."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import nullcontext
from functools import cached_property

import numpy as np

from hsdc._base.arrays import Array
from hsdc._base.runtime import default_workers, format_bytes, require_memory, using_workers
from hsdc._results.factored import FULL_COST, slices, unit_vectors
from hsdc._results.factors import (
    BlockDiagonal,
    Coordinates,
    DenseFactors,
    Factors,
    Mended,
    Tree,
    apply_factors,
    bare,
    multiply_factors,
)
from hsdc._results.operators import Operator
from hsdc._results.substitution import Task, pass_height, pass_width

#: A vector whose largest entry is within 2 to the ± this is far from underflow and overflow.
_SAFE_EXPONENT = 100


class Eigenvectors(Operator):
    """The matrix Q whose columns are the eigenvectors. The solvers return it.

    To save memory, it is kept as a product of small factors, but it acts as a read-only array.
    ``Q @ x``, ``Q.T``, ``Q.H``, ``Q * w``, indexing and `column_blocks` never form the whole of it.
    The other operations and methods of an ndarray, such as ``Q**2`` and ``Q.sum()``, call
    `toarray` each time. It is also a `scipy.sparse.linalg.LinearOperator`.

    Examples
    --------
    >>> import numpy as np, hsdc
    >>> w, Q = hsdc.eigh_tridiagonal(np.full(3, 2.0), np.ones(2))
    >>> abs(Q[:, 1]).round(3)
    array([0.707, 0.   , 0.707])
    >>> ((Q * w) @ Q.T)[1].round(3)
    array([1., 2., 1.])
    """

    def __init__(
        self,
        factors: Factors,
        columns: Array,
        coordinates: Coordinates,
        workers: int | None = None,
        transposed: bool = False,
        conjugated: bool = False,
    ) -> None:
        """Only the solvers make these. Column j is column ``columns[j]`` of the factors."""
        shape = coordinates.rows or factors.size, len(columns)
        super().__init__(factors.dtype, shape[::-1] if transposed else shape)
        self._factors = factors
        self._columns = columns
        self._coordinates = coordinates
        self._workers = workers
        self._transposed = transposed
        self._conjugated = conjugated

    @property
    def nbytes(self) -> int:
        """The memory that the factors take."""
        return self._factors.nbytes + self._columns.nbytes + self._coordinates.nbytes

    def __repr__(self) -> str:
        size = format_bytes(self.nbytes)
        return f"<{self.shape[0]}×{self.shape[1]} Eigenvectors of {self.dtype}: {size}>"

    def _flipped(self, transpose: bool, conjugate: bool) -> Eigenvectors:
        flags = self._transposed != transpose, self._conjugated != conjugate
        return Eigenvectors(self._factors, self._columns, self._coordinates, self._workers, *flags)

    def _dual(self) -> Eigenvectors:
        """Q⁻ᴴ, which is Q itself unless the problem was generalized."""
        t, flags = self._coordinates, (self._transposed, self._conjugated)
        if t.scale is None and t.r is None and t.mass is None:
            return self
        return Eigenvectors(self._factors, self._columns, t.dual(), self._workers, *flags)

    def _on_threads(self, workers: int) -> Eigenvectors:
        flags = self._transposed, self._conjugated
        return Eigenvectors(self._factors, self._columns, self._coordinates, workers, *flags)

    @cached_property
    def _chosen(self) -> Array | slice:
        """`_columns`, as a slice where they are consecutive, which saves a copy of each block."""
        columns = self._columns
        consecutive = len(columns) and (np.diff(columns) == 1).all()
        return slice(columns[0], columns[-1] + 1) if consecutive else columns

    @property
    def _is_whole(self) -> bool:
        """Whether it has all columns of the factors, in their order."""
        return isinstance(self._chosen, slice) and len(self._columns) == self._factors.size

    @property
    def _length(self) -> int:
        return self.shape[self._transposed]

    @property
    def _column_cost(self) -> int:
        return 1 if self._transposed == _has_cheap_rows(self._factors) else FULL_COST

    @property
    def _threads(self) -> int:
        return self._workers or default_workers()

    def _conj_if(self, wanted: bool, x: Array) -> Array:
        return x.conj() if wanted and self.dtype.kind == "c" else x

    def _apply_factors(self, x: Array, adjoint: bool) -> Array:
        """May overwrite `x`."""
        return apply_factors(self._factors, x, adjoint, self._threads)

    def _mapped(self, x: Array, adjoint: bool = False) -> Array:
        """T x or Tᴴ x. Only a HODLR factor takes threads."""
        t = self._coordinates
        with nullcontext() if t.r is None else using_workers(self._workers):
            return t.adjoint(x) if adjoint else t.forward(x)

    def _product_panels(self, x: Array) -> list[slice]:
        """The secular engine makes its own panels, in the array that becomes the product."""
        in_place = self._is_whole and not self._coordinates.nbytes and x.dtype == self.dtype
        tree = bare(self._factors)
        if in_place and isinstance(tree, Tree) and tree.kind == ("secular", False):
            return [slice(None)]
        return super()._product_panels(x)

    def _times(self, x: Array) -> Array:
        # The engines flush subnormal numbers, so each vector must have entries of about size 1.
        exponents = _exponents(x)
        if (abs(exponents) < _SAFE_EXPONENT).all():
            return self._apply(x)
        return _shifted(self._apply(_shifted(x, -exponents)), exponents)

    def _apply(self, x: Array) -> Array:
        conjugate = self._transposed != self._conjugated
        x = self._conj_if(conjugate, x)
        if self._transposed and not self._coordinates.nbytes:
            y = multiply_factors(self._factors, x, True, self._threads)[self._chosen]
        elif self._transposed:
            y = self._apply_factors(self._mapped(x, True), True)[self._chosen]
        elif self._is_whole:
            y = self._mapped(multiply_factors(self._factors, x, False, self._threads))
        else:
            spread = np.zeros((self._factors.size, x.shape[1]), x.dtype, order="F")
            spread[self._chosen] = x
            y = self._mapped(self._apply_factors(spread, False))
        return self._conj_if(conjugate, _compact(y))

    def _block(self, rows: Array, cols: Array) -> Array:
        factors, n = bare(self._factors), self._factors.size
        if (len(rows), len(cols)) == self.shape and (y := self._scaled_copy()) is not None:
            return y
        if self._transposed:
            y = self._transpose()._substituted(cols, rows)
            y = None if y is None else y.T
        else:
            y = self._substituted(rows, cols)
        if y is not None:
            return y
        is_all = self._is_whole and len(rows) == len(cols) == n == max(self.shape)
        if not (isinstance(factors, Tree) and is_all):
            return super()._block(rows, cols)
        require_memory(
            n * n * self.dtype.itemsize, f"A dense array, as from toarray(), of shape {self.shape}"
        )
        y = factors.formed(self._threads)
        if y is None:
            return super()._block(rows, cols)
        if isinstance(self._factors, Mended):
            self._factors.mend(y)
        self._finish_in_place(y)
        return y.T if self._transposed else y

    def _task(self, rows: int, cols: Array) -> Task:
        """So many rows of these columns, of a Q that is not transposed."""
        columns = self._columns if len(cols) == len(self._columns) else self._columns[cols]
        return Task(self._factors, columns, min(rows, self._factors.size))

    def _finished(self, y: Array) -> Array:
        """Its own columns, from those of the factors."""
        return self._conj_if(self._conjugated, self._mapped(y))

    def _finish_in_place(self, y: Array) -> None:
        """The same, where the coordinates are square."""
        t = self._coordinates
        if not t.only_scales:
            for panel in self._panels(y.shape[1]) if t.nbytes else []:
                y[:, panel] = self._mapped(y[:, panel])
        elif t.scale is not None:
            y *= t.scale[:, None]
        if self._conjugated and self.dtype.kind == "c":
            np.conjugate(y, out=y)

    def _substituted(self, rows: Array, cols: Array) -> Array | None:
        """The block of a Q that is not transposed, if substitution is the quicker way to it."""
        task, shape = self._task(len(rows), cols), (len(rows), len(cols))
        if not task.plans:
            return None
        name = "A dense array, as from toarray(),"
        require_memory(len(rows) * len(cols) * self.dtype.itemsize, f"{name} of shape {shape}")
        if (found := task.prepared(self._threads)) is None:
            return None
        if len(rows) == self.shape[0] == self._factors.size:
            y = found.columns(slice(0, len(cols)), self._threads)
            self._finish_in_place(y)
            return y
        return self._by_panels(
            shape,
            self.dtype,
            name,
            lambda at: self._finished(found.columns(at, self._threads))[rows],
            slices(len(cols), pass_width(self._length)),
        )

    def _pass(self, width: int) -> Iterator[Array]:
        """Substitution takes runs of several blocks. Where it gives none, the factors go on."""
        rows, cols = np.arange(self.shape[0]), np.arange(self.shape[1])
        most = (pass_height if self._transposed else pass_width)(max(len(rows), 1))
        runs = slices(len(cols), max(most // width, 1) * width)
        blocks = self._row_runs(runs) if self._transposed else self._column_runs(runs)
        for run in runs:
            block, pieces = next(blocks, None), slices(run.stop - run.start, width)
            if block is not None:
                yield from (block[:, piece] for piece in pieces)
            elif self._has_plain_rows and len(pieces) > 1:
                self._require_run(run)
                yield from self._plain_rows(cols[run], width)
            else:
                yield from (self._block(rows, cols[run][piece]) for piece in pieces)

    def _require_run(self, run: slice) -> None:
        shape = self.shape[0], run.stop - run.start
        require_memory(shape[0] * shape[1] * self.dtype.itemsize, f"A block of shape {shape}")

    def _column_runs(self, runs: list[slice]) -> Iterator[Array]:
        """These runs of columns by substitution, or nothing."""
        task = Task(self._factors, self._columns, self._factors.size, is_by_columns=True)
        if (found := task.prepared(self._threads)) is None:
            return
        for run in runs:
            self._require_run(run)
            yield self._finished(found.columns(run, self._threads))

    def _row_runs(self, runs: list[slice]) -> Iterator[Array]:
        """The same for a transposed Q, whose columns are rows of the factors."""
        t, n = self._coordinates, self._factors.size
        if (sources := t.sources(n)) is None:
            return
        rows = [np.maximum(sources[run], 0) for run in runs]
        if (found := Task(self._factors, self._columns, n, rows).prepared(self._threads)) is None:
            return
        scale = np.where(sources < 0, 0, 1 if t.scale is None else t.scale[sources])
        for run, chosen in zip(runs, rows, strict=True):
            self._require_run(run)
            if (block := found.rows(chosen)) is None:
                return
            if t.nbytes:
                block *= scale[run]
            yield self._conj_if(self._conjugated, block)

    def _scaled_copy(self) -> Array | None:
        """All entries in one pass, if they are stored and the coordinates only scale the rows."""
        factors, t, chosen = self._factors, self._coordinates, self._chosen
        if not (t.only_scales and isinstance(factors, DenseFactors) and isinstance(chosen, slice)):
            return None
        y = factors.vectors[:, chosen.start - factors.first : chosen.stop - factors.first]
        require_memory(y.nbytes, f"A dense array, as from toarray(), of shape {self.shape}")
        y = self._conj_if(self._conjugated, y) * (1 if t.scale is None else t.scale[:, None])
        return y.T if self._transposed else y

    @property
    def _has_plain_rows(self) -> bool:
        """Whether its columns are rows of the secular engine's factors."""
        is_secular = isinstance(self._factors, Tree) and self._factors.kind[0] == "secular"
        return self._transposed and is_secular and self._coordinates.nbytes == 0

    def _plain_rows(self, rows: Array, width: int) -> Iterator[Array]:
        assert isinstance(self._factors, Tree)
        for y in self._factors.rows(rows, width, self._threads):
            yield self._conj_if(self._conjugated, _compact(y[self._chosen]))

    def _columns_at(self, cols: Array) -> Array:
        factors, t = self._factors, self._coordinates
        if not self._transposed:
            if isinstance(factors, DenseFactors):
                y = factors.vectors[:, self._columns[cols] - factors.first]
            else:
                units = unit_vectors(factors.size, self._columns[cols], factors.dtype)
                y = self._apply_factors(units, False)
            return self._conj_if(self._conjugated, self._mapped(y))
        if isinstance(factors, DenseFactors) and t.nbytes == 0:
            rows = factors.vectors[np.ix_(cols, self._columns - factors.first)]
            return self._conj_if(self._conjugated, rows.T)
        if self._has_plain_rows:
            return next(self._plain_rows(cols, len(cols)))
        units = unit_vectors(self.shape[1], cols, factors.dtype)
        y = self._apply_factors(self._mapped(units, True) if t.nbytes else units, True)
        return self._conj_if(not self._conjugated, _compact(y[self._chosen]))


def _has_cheap_rows(factors: Factors) -> bool:
    """Unit vectors meet one path of a tree: for rows in the secular engine, for columns in hSDC."""
    if isinstance(factors := bare(factors), BlockDiagonal):
        return _has_cheap_rows(max(factors.parts, key=lambda part: part.size))
    return isinstance(factors, Tree) and factors.kind[0] == "secular"


def _compact(block: Array) -> Array:
    """A view of some rows would keep all the others alive."""
    return block if block.flags.forc and block.shape[1] > 1 else block.copy("F")


def _exponents(x: Array) -> Array:
    """For each column, the e for which its largest entry is about 2**e."""
    parts = (x.real, x.imag) if x.dtype.kind == "c" else (x,)
    ends = [end for part in parts for end in (part.max(0, initial=0), -part.min(0, initial=0))]
    return np.asarray(np.frexp(np.max(ends, axis=0))[1])


def _shifted(x: Array, exponents: Array) -> Array:
    """``x * 2**exponents``, in two steps since the power itself may overflow."""
    with np.errstate(over="ignore", under="ignore"):
        return np.asarray(x * 2.0 ** (exponents // 2) * 2.0 ** (exponents - exponents // 2))
