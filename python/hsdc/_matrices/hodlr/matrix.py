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
    """A matrix whose off-diagonal blocks have low rank, on every level of a binary partition.

    It is immutable, square or rectangular, real or complex. Build one with a ``from_*`` method.

    Each constructor takes `tol`, `leaf_size` and `partition`. The error is at most `tol` times the
    matrix's 2-norm, and each later sum or product adds at most `tol` times the size of its
    operands. Diagonal blocks are halved down to `leaf_size`, unless `partition` lists their sizes:
    one list for rows and columns alike, or a pair of lists. Operands on different partitions are
    repartitioned. A large result that is no smaller than dense gets a warning: see `order_points`.

    Examples
    --------
    >>> x = np.linspace(0, 1, 1000)
    >>> K = HODLRMatrix.from_dense(np.exp(-abs(x[:, None] - x)))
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
        """Compress a 2-D array, in O(k n²) for rank k."""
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
        """The Hermitian matrix with this band, in SciPy's layout. It is exact, with rank b."""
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
        """Any SciPy sparse matrix or array, exactly and in its own order of rows and columns."""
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
        """Cross approximation from ``f(rows, cols)``, which returns the block at two index arrays.

        Each block is read in a few rows and columns for each unit of its rank, and checked on fresh
        ones and in its corners. One that needs a rank above `max_rank` raises `NumericalError`. A
        lone entry far from the diagonal can escape any sample: use `from_sparse` or `from_operator`
        for such a matrix.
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
        """From O(k log n + leaf_size) products with a `LinearOperator` and with its adjoint.

        A block that needs a rank above `max_rank` raises `NumericalError`.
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
        """The n×n identity."""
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
        return self.diagonal().sum()

    def norm(self, ord: Any = "fro") -> float:
        """The Frobenius norm, or the norm of order 2, 1 or inf. The last two cost O(k n²)."""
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
        """This matrix truncated to `tol`, and on another partition if one is given."""
        tol = self.tol if tol is None else check_tol(tol)
        tree = self._core.partition()
        if leaf_size is not None or partition is not None:
            tree = make_partition(
                self.shape, LEAF_SIZE if leaf_size is None else leaf_size, partition
            )
        return self._wrap(self._on(tree, tol)._core, tol)

    def low_rank_update(self, u: ArrayLike, v: ArrayLike | None = None) -> HODLRMatrix:
        """``self + u @ v.conj().T`` for vectors or blocks. Without `v`, it is `u`."""
        left = as_block(u, self.shape[0], "u")[0]
        right = as_block(u if v is None else v, self.shape[1], "v")[0]
        a = self._with_dtype_of(left, right)
        size = max(a._norm, build.product_norm(left, right))
        with team() as run:
            return a._like(a._core.add_low_rank(left, right, a._threshold(a.tol, size), run))

    def append_columns(self, columns: ArrayLike) -> HODLRMatrix:
        """``[self, columns]``."""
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
        """``self @ x``, for a vector or a block. SciPy's iterative solvers call this."""
        block, is_vector = as_block(x, self.shape[1], "x")
        return self._times(block)[:, 0] if is_vector else self._times(block)

    def rmatvec(self, x: ArrayLike) -> Array:
        """``self.H @ x``, for a vector or a block."""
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
        """The upper triangular R with ``self = R.H @ R``, or with `lower` its adjoint.

        Raises `NumericalError`, a `LinAlgError`, unless the matrix is positive definite.
        """
        r = factor.cholesky(self)
        return r.H if lower else r

    @cached_property
    def _lu(self) -> LUFactors[HODLRMatrix]:
        return LUFactors(*factor.lu(self))

    def lu(self) -> LUFactors[HODLRMatrix]:
        """The LU factors. They are kept, for `solve`, `inv` and `slogdet` to share."""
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
        """
        if isinstance(b, HODLRMatrix):
            return self.inv() @ b
        block, is_vector = as_block(b, check_square(self.shape, "the matrix"), "b")
        x = factor.refined_solve(self, self._solver, block)
        return x[:, 0] if is_vector else x

    def solve_triangular(self, b: Any, *, trans: int | str = "N", lower: bool | None = None) -> Any:
        """Solve with one triangle of this matrix, or with its transpose ("T") or adjoint ("C").

        `b` is a vector, a block or a `HODLRMatrix`. Without `lower`, the matrix must be triangular.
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
