"""The HODLR matrix."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, DTypeLike
from scipy.sparse.linalg import LinearOperator

from hsdc import _core
from hsdc._base.arrays import (
    Array,
    as_array,
    as_block,
    as_integer,
    as_sparse,
    check_choice,
    check_square,
    finite_array,
    safe_norm,
)
from hsdc._base.indexing import take, two_slices
from hsdc._base.runtime import format_bytes, require_memory, team
from hsdc._matrices.hodlr import blocks, build, factor
from hsdc._matrices.hodlr.base import HODLRBase
from hsdc._matrices.hodlr.build import LeafSizes, check_tol, make_partition, threshold
from hsdc._matrices.hodlr.factor import ROUNDING, LUFactors
from hsdc._matrices.hodlr.householder import Householder
from hsdc._matrices.layouts import bands_from_layout

TOL = 1e-12
LEAF_SIZE = 128
MAX_RANK = 1024


class HODLRMatrix(HODLRBase):
    """A large dense matrix, such as a kernel matrix, stored in near-linear memory.

    HODLR stands for *hierarchically off-diagonal low-rank*. The matrix is cut into 2×2 blocks. The
    two off the diagonal are kept as products of thin matrices, and the two on it are cut again.
    It is immutable, square or rectangular, real or complex. Build one with a ``from_*`` method.

    It has ``+``, ``-`` and ``@``, and ``*`` and ``/`` with a number. Each sum or product adds an
    error of at most `tol` times the size of its operands. Their blocks need not match.
    An index of two ascending slices gives a `HODLRMatrix`, and any other gives what NumPy would.

    A constructor warns if a large result is no smaller than the dense array: see `order_points`.

    Examples
    --------
    >>> import numpy as np, hsdc
    >>> x = np.linspace(0, 1, 1000)
    >>> K = hsdc.HODLRMatrix.from_dense(np.exp(-abs(x[:, None] - x)))
    >>> K.rank
    1
    >>> bool(np.allclose(K.solve(K @ x), x))
    True
    """

    __array_ufunc__ = None  # so that NumPy hands `array @ matrix` over to this class
    ndim = 2

    def __init__(self, *_: object) -> None:
        raise TypeError("build a HODLRMatrix with from_dense, from_banded or another constructor")

    @classmethod
    def from_dense(
        cls,
        a: ArrayLike,
        tol: float = TOL,
        leaf_size: int = LEAF_SIZE,
        *,
        partition: LeafSizes | None = None,
    ) -> HODLRMatrix:
        """Compress a 2-D array, in O(k n²) for rank k.

        Parameters
        ----------
        a : (m, n) array_like
            The matrix.
        tol : float
            The largest error, relative to the matrix's 2-norm. A larger one gives lower ranks.
        leaf_size : int
            Blocks on the diagonal are halved until they are no larger than this.
        partition : list of int or pair of lists, optional
            The sizes of the blocks on the diagonal, in place of `leaf_size`: one list for rows and
            columns alike, or one for each.
        """
        return cls._of_dense(a, tol, leaf_size, partition)._warn_unless_smaller()

    @classmethod
    def from_banded(
        cls,
        a_band: ArrayLike,
        lower: bool = False,
        tol: float = TOL,
        leaf_size: int = LEAF_SIZE,
        *,
        partition: LeafSizes | None = None,
    ) -> HODLRMatrix:
        """The Hermitian matrix with this band, in SciPy's layout. It is exact, with rank b.

        Parameters
        ----------
        a_band, lower
            As for `eigh_banded`.
        tol, leaf_size, partition
            As for `from_dense`. `tol` applies to later arithmetic.
        """
        return cls._of_band(a_band, lower, tol, leaf_size, partition)._warn_unless_smaller()

    @classmethod
    def from_sparse(
        cls,
        a: Any,
        tol: float = TOL,
        leaf_size: int = LEAF_SIZE,
        *,
        partition: LeafSizes | None = None,
    ) -> HODLRMatrix:
        """Any SciPy sparse matrix or array, exactly and in its own order of rows and columns.

        Parameters
        ----------
        a : sparse matrix
            The matrix. The ranks are low if its entries lie near the diagonal.
        tol, leaf_size, partition
            As for `from_dense`. `tol` applies to later arithmetic.
        """
        return cls._of_sparse(a, tol, leaf_size, partition)._warn_unless_smaller()

    @classmethod
    def from_function(
        cls,
        f: Callable[[Array, Array], ArrayLike],
        shape: tuple[int, int],
        tol: float = TOL,
        leaf_size: int = LEAF_SIZE,
        *,
        partition: LeafSizes | None = None,
        max_rank: int = MAX_RANK,
    ) -> HODLRMatrix:
        """Build from a function that computes entries, without asking it for all of them.

        Each block is read in a few rows and columns for each unit of its rank (cross
        approximation), and checked on fresh ones and in its corners. A lone entry far from the
        diagonal can escape any sample: use `from_sparse` or `from_operator` for such a matrix.

        Parameters
        ----------
        f : callable
            ``f(rows, cols)`` is given two arrays of indices, and returns the entries where they
            meet, with the shape ``(len(rows), len(cols))``.
        shape : (int, int)
            The shape of the matrix.
        tol, leaf_size, partition
            As for `from_dense`.
        max_rank : int
            A block that needs a higher rank raises `NumericalError`.

        Examples
        --------
        >>> import numpy as np, hsdc
        >>> t = np.linspace(0, 1, 5000)
        >>> def entries(rows, cols):
        ...     return np.minimum(t[rows, None], t[cols])
        >>> hsdc.HODLRMatrix.from_function(entries, (5000, 5000)).rank
        1
        """
        tol, tree = check_tol(tol), make_partition(shape, leaf_size, partition)
        max_rank = as_integer(max_rank, "max_rank", 0)
        crosses = cls._wrap(build.from_function(f, tol / 2, tree, max_rank), tol)
        truncated = crosses._on(tree, tol / 2)
        truncated._norm = crosses._norm
        return truncated._warn_unless_smaller()

    @classmethod
    def from_operator(
        cls,
        a: Any,
        tol: float = TOL,
        leaf_size: int = LEAF_SIZE,
        *,
        partition: LeafSizes | None = None,
        max_rank: int = MAX_RANK,
    ) -> HODLRMatrix:
        """Build from products with vectors alone: O(k log n + leaf_size) of them, for rank k.

        Parameters
        ----------
        a : LinearOperator
            It needs both ``matvec`` and ``rmatvec``.
        tol, leaf_size, partition
            As for `from_dense`.
        max_rank : int
            A block that needs a higher rank raises `NumericalError`.
        """
        tol, tree = check_tol(tol), make_partition(getattr(a, "shape", None), leaf_size, partition)
        core = build.from_operator(a, tol, tree, as_integer(max_rank, "max_rank", 0))
        return cls._wrap(core, tol)._warn_unless_smaller()

    @classmethod
    def identity(
        cls,
        n: int,
        tol: float = TOL,
        leaf_size: int = LEAF_SIZE,
        *,
        partition: LeafSizes | None = None,
        dtype: DTypeLike = float,
    ) -> HODLRMatrix:
        """The n×n identity.

        Parameters
        ----------
        n : int
            The number of rows.
        tol, leaf_size, partition
            As for `from_dense`. `tol` applies to later arithmetic.
        dtype : {float, complex}
            The type of the entries.
        """
        tree = make_partition((n, n), leaf_size, partition)
        return cls._wrap(build.core_type(dtype).identity(tree), check_tol(tol))

    @classmethod
    def _of_dense(
        cls, a: ArrayLike, tol: float, leaf: int = LEAF_SIZE, sizes: LeafSizes | None = None
    ) -> HODLRMatrix:
        tol, dense = check_tol(tol), finite_array(a, "a", 2)
        tree = make_partition(dense.shape, leaf, sizes)
        return cls._wrap(build.from_dense(dense, tol, tree), tol)

    @classmethod
    def _of_band(
        cls,
        a_band: ArrayLike,
        lower: bool,
        tol: float,
        leaf: int = LEAF_SIZE,
        sizes: LeafSizes | None = None,
    ) -> HODLRMatrix:
        tol, bands = check_tol(tol), bands_from_layout(a_band, lower)
        tree = make_partition((bands.shape[1],) * 2, leaf, sizes)
        return cls._wrap(build.from_band(bands, tree), tol)

    @classmethod
    def _of_sparse(
        cls, a: Any, tol: float, leaf: int = LEAF_SIZE, sizes: LeafSizes | None = None
    ) -> HODLRMatrix:
        tol, sparse = check_tol(tol), as_sparse(a, "a")
        tree = make_partition(sparse.shape, leaf, sizes)
        return cls._wrap(build.from_sparse(sparse, tree), tol)

    def __repr__(self) -> str:
        return (
            f"<{self.shape[0]}×{self.shape[1]} HODLRMatrix of {self.dtype}: rank {self.rank}, "
            f"{self._core.partition().depth()} levels, tol {self.tol:g}, "
            f"{format_bytes(self.nbytes)}>"
        )

    def toarray(self) -> Array:
        """The dense array. Raises `MemoryError` at once if that cannot fit."""
        rows, cols = self.shape
        require_memory(rows * cols * self.dtype.itemsize, f"A dense {rows}×{cols} array")
        with team() as run:
            return self._core.to_dense(run)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        if copy is False:
            raise ValueError("a HODLRMatrix cannot be viewed as an array without a copy")
        return np.asarray(self.toarray(), dtype)

    def __getitem__(self, key: Any) -> Any:
        """Two ascending slices give a `HODLRMatrix`; any other key gives what NumPy would."""
        keys = two_slices(self.shape, key)
        if keys and all((part.step or 1) > 0 for part in keys):
            rows, cols = (np.arange(n)[part] for n, part in zip(self.shape, keys, strict=True))
            return self._submatrix(rows, cols)
        return take(self.shape, key, lambda rows, cols: self._submatrix(rows, cols).toarray())

    def _submatrix(self, rows: Array, cols: Array) -> HODLRMatrix:
        with team() as run:
            return self._like(self._core.submatrix(rows.tolist(), cols.tolist(), run))

    def trace(self) -> Any:
        """The sum of the diagonal."""
        return self.diagonal().sum()

    def norm(self, ord: Any = "fro") -> float:
        """A norm of the matrix.

        Parameters
        ----------
        ord : {"fro", 2, 1, inf}
            As for `numpy.linalg.norm`. The last two cost O(k n²) for rank k.
        """
        if ord is None or ord == "fro":
            return blocks.frobenius_norm(self.blocks())
        if ord == 2:
            with team() as run:
                return self._core.spectral_norm(run)
        if ord not in (1, np.inf):
            raise ValueError(f"ord must be 'fro', 2, 1 or inf, not {ord!r}")
        by_rows = self.H if ord == 1 else self
        return blocks.largest_row_sum(by_rows.shape[0], by_rows.blocks())

    def _threshold(self, tol: float, size: float) -> float:
        return threshold(max(tol, ROUNDING), size, self._core.partition())

    def recompress(
        self,
        tol: float | None = None,
        leaf_size: int | None = None,
        *,
        partition: LeafSizes | None = None,
    ) -> HODLRMatrix:
        """A copy with lower ranks, or with its blocks cut in other places.

        Parameters
        ----------
        tol : float, optional
            The error that may be added, and the copy's own `tol`. By default it is this matrix's.
        leaf_size, partition : optional
            As for `from_dense`. By default the blocks stay where they are.
        """
        tol = self.tol if tol is None else check_tol(tol)
        tree = self._core.partition()
        if leaf_size is not None or partition is not None:
            tree = make_partition(
                self.shape, LEAF_SIZE if leaf_size is None else leaf_size, partition
            )
        return self._wrap(self._on(tree, tol)._core, tol)

    def low_rank_update(self, u: ArrayLike, v: ArrayLike | None = None) -> HODLRMatrix:
        """The sum ``self + u @ v.conj().T``.

        Parameters
        ----------
        u, v : array_like
            Vectors, or 2-D arrays with equally many columns. By default `v` is `u`.
        """
        left = as_block(u, self.shape[0], "u")[0]
        right = as_block(u if v is None else v, self.shape[1], "v")[0]
        a = self._with_dtype_of(left, right)
        size = max(a._norm, build.product_norm(left, right))
        with team() as run:
            return a._like(a._core.add_low_rank(left, right, a._threshold(a.tol, size), run))

    def append_columns(self, columns: ArrayLike) -> HODLRMatrix:
        """This matrix with more columns on its right.

        Parameters
        ----------
        columns : array_like
            A vector or a 2-D array, with as many rows as this matrix.
        """
        block = as_block(columns, self.shape[0], "columns")[0]
        a = self._with_dtype_of(block)
        size = max(a._norm, safe_norm(block) / max(block.shape[1], 1) ** 0.5)
        with team() as run:
            return a._like(a._core.append_columns(block, a._threshold(a.tol, size), run))

    def _add(self, sign: float, other: Any) -> Any:
        if scipy.sparse.issparse(other):
            other = self._of_sparse(other, self.tol)
        if isinstance(other, np.ndarray) and other.shape == self.shape:
            return self.toarray() + sign * other
        if not isinstance(other, HODLRMatrix):
            if isinstance(other, np.ndarray) and other.ndim:
                raise ValueError(f"cannot add matrices of shapes {self.shape} and {other.shape}")
            return NotImplemented
        a, b = self._with_dtype_of(other), other._with_dtype_of(self)
        error = a._threshold(max(a.tol, b.tol), max(self._norm, other._norm))
        with team() as run:
            return a._like(a._core.add(sign, b._core, error, run), b)

    def __add__(self, other: Any) -> Any:
        return self._add(1, other)

    __radd__ = __add__

    def __sub__(self, other: Any) -> Any:
        return self._add(-1, other)

    def __rsub__(self, other: Any) -> Any:
        return (-self)._add(1, other)

    def __mul__(self, scalar: complex) -> HODLRMatrix:
        if not isinstance(scalar, numbers.Complex):
            return NotImplemented
        number = finite_array(scalar, "the factor").item()
        if not np.isfinite(abs(number) * self._norm):
            raise _core.NumericalError("the norm of the result overflows")
        return self._like(self._with_dtype_of(number)._core.scaled(number))

    __rmul__ = __mul__

    def __truediv__(self, divisor: complex) -> HODLRMatrix:
        if not isinstance(divisor, numbers.Complex):
            return NotImplemented
        return self * (1 / finite_array(divisor, "the divisor").item())

    def __neg__(self) -> HODLRMatrix:
        return self * -1

    def __pos__(self) -> HODLRMatrix:
        return self

    def matvec(self, x: ArrayLike) -> Array:
        """The product ``self @ x``. SciPy's iterative solvers call this.

        Parameters
        ----------
        x : array_like
            A vector or a 2-D array.
        """
        block, is_vector = as_block(x, self.shape[1], "x")
        return self._times(block)[:, 0] if is_vector else self._times(block)

    def rmatvec(self, x: ArrayLike) -> Array:
        """The product ``self.H @ x``.

        Parameters
        ----------
        x : array_like
            A vector or a 2-D array.
        """
        block, is_vector = as_block(x, self.shape[0], "x")
        return self._times(block, True)[:, 0] if is_vector else self._times(block, True)

    matmat = matvec
    rmatmat = rmatvec

    def __matmul__(self, other: Any) -> Any:
        if isinstance(other, LinearOperator) and hasattr(other, "__array__"):
            return NotImplemented  # factored eigenvectors make a factored product
        if scipy.sparse.issparse(other):
            other = self._of_sparse(other, self.tol)
        if not isinstance(other, HODLRMatrix):
            return self.matvec(other)
        if self.shape[1] != other.shape[0]:
            raise ValueError(f"cannot multiply matrices of shapes {self.shape} and {other.shape}")
        a, b = self._with_dtype_of(other), other._with_dtype_of(self)
        left, right = a._core.partition().transposed(), b._core.partition()
        if not left.same_rows(right):  # The deeper tree wins, so that no leaf grows.
            if left.depth() >= right.depth():
                b = b._on(left.with_cols(b.shape[1]), ROUNDING)
            else:
                a = a._on(right.with_cols(a.shape[0]).transposed(), ROUNDING)
        error = a._threshold(max(a.tol, b.tol), self._norm * other._norm)
        with team() as run:
            return a._like(a._core.multiply(b._core, error, run), b)

    def __rmatmul__(self, other: ArrayLike) -> Array:
        return self.rmatvec(as_array(other, "x", 1, 2).conj().T).conj().T

    def cholesky(self, lower: bool = False) -> HODLRMatrix:
        """The upper triangular R with ``self = R.H @ R``.

        Parameters
        ----------
        lower : bool
            Return the lower triangular ``R.H`` instead.

        Raises
        ------
        NumericalError
            If the matrix is not positive definite.
        """
        r = factor.cholesky(self)
        return r.H if lower else r

    @cached_property
    def _lu(self) -> LUFactors[HODLRMatrix]:
        return LUFactors(*factor.lu(self))

    def lu(self) -> LUFactors[HODLRMatrix]:
        """The `LUFactors`. They are kept, for `solve`, `inv` and `slogdet` to share.

        Raises
        ------
        NumericalError
            If the matrix is singular, or needs pivoting across its diagonal blocks.
        """
        return self._lu

    def qr(self) -> tuple[HODLRMatrix, HODLRMatrix]:
        """Q and the upper triangular R of a square matrix, by Householder reflectors.

        Q is unitary to `tol`, however ill-conditioned or singular the matrix is. As in dense QR,
        rounding can leave up to about n ε ‖A‖ in ``Q @ R - A``.
        """
        factors = Householder(self)
        return factors.q(self.tol), factors.r

    @cached_property
    def _solver(self) -> factor.Solver[HODLRMatrix]:
        try:
            return factor.LUSolver(self._lu)
        except _core.NumericalError:
            factors = Householder(self)  # QR costs more, but needs no pivoting.
        factors.check_regular(self)
        return factors

    def solve(self, b: Any) -> Any:
        """A⁻¹ b for a vector, a block or a `HODLRMatrix`, by LU with iterative refinement.

        Where LU needs pivoting across the diagonal blocks, this, `inv` and `slogdet` use QR.

        Parameters
        ----------
        b : array_like or HODLRMatrix
            The right-hand side, or one in each column.

        Raises
        ------
        NumericalError
            If the matrix is singular to working precision.
        """
        if isinstance(b, HODLRMatrix):
            return self.inv() @ b
        block, is_vector = as_block(b, check_square(self.shape, "the matrix"), "b")
        x = factor.refined_solve(self, self._solver, block)
        return x[:, 0] if is_vector else x

    def solve_triangular(self, b: Any, *, trans: int | str = "N", lower: bool | None = None) -> Any:
        """Solve T x = b, where T is one triangle of this matrix, such as a Cholesky factor.

        Parameters
        ----------
        b : array_like or HODLRMatrix
            The right-hand side, or one in each column.
        trans : {"N", "T", "C"} or {0, 1, 2}
            Solve with T itself, with its transpose, or with its conjugate transpose.
        lower : bool, optional
            Which triangle T is. Without it, the matrix must be triangular.
        """
        check_choice(trans, "trans", (0, 1, 2, "N", "T", "C"))
        if lower is None:
            lower = blocks.is_lower_triangular(factor.square_blocks(self).blocks())
        letter = trans if isinstance(trans, str) else "NTC"[trans]
        return factor.solve_triangular(self, b, bool(lower), letter)

    def inv(self) -> HODLRMatrix:
        """The inverse."""
        return factor.inverse(self, self._solver)

    def slogdet(self) -> tuple[Any, float]:
        """The sign and the logarithm of the absolute value of the determinant."""
        return factor.slogdet(self._solver)
