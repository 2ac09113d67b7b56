"""The constructors of HODLR matrices, up to the C++ object."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import aslinearoperator

from hsdc import _core
from hsdc._base.arrays import Array, as_array, as_integer, as_real, estimate_norm, finite_array
from hsdc._base.progress import Report
from hsdc._base.runtime import blas_threads, require_memory, team

if TYPE_CHECKING:
    from hsdc._core import _Hodlr

#: The sizes of the diagonal blocks: one list for rows and columns alike, or a pair of lists.
LeafSizes: TypeAlias = Sequence[int] | tuple[Sequence[int], Sequence[int]]

_SAMPLE_COPIES = 4


def core_type(dtype: Any) -> type[_Hodlr]:
    return _core.ComplexHodlr if np.dtype(dtype).kind == "c" else _core.RealHodlr


def check_tol(tol: float) -> float:
    if not 0 <= as_real(tol, "tol") < 1:
        raise ValueError(f"tol must be at least 0 and below 1, not {tol}")
    return float(tol)


def threshold(tol: float, norm: float, tree: _core.Partition) -> float:
    """The error allowed in each block. The errors of the levels add up to `tol` times `norm`."""
    if not np.isfinite(norm):
        raise _core.NumericalError("the norm of the result overflows")
    return tol * norm / max(tree.depth(), 1)


def make_partition(shape: Any, leaf_size: int, sizes: Any) -> _core.Partition:
    if np.ndim(shape) != 1 or len(shape) != 2:
        raise ValueError(f"shape must be a pair of integers, not {shape!r}")
    rows, cols = (as_integer(size, "a size", 0, 2**31 - 1) for size in shape)
    leaf_size = as_integer(leaf_size, "leaf_size", 1)
    if sizes is None:
        leaves = max(rows, cols) / leaf_size
        require_memory(8 * rows * cols / max(2 * leaves, 1) + 500 * leaves, "The matrix")
        return _core.Partition.balanced(rows, cols, leaf_size)
    pair = sizes if len(sizes) == 2 and np.ndim(sizes[0]) else (sizes, sizes)
    tree = _core.Partition.from_leaves(
        *([as_integer(size, "a block size", 0, 2**31 - 1) for size in side] for side in pair)
    )
    if (tree.rows, tree.cols) != (rows, cols):
        raise ValueError(f"the partition covers {tree.rows}×{tree.cols}, not {rows}×{cols}")
    return tree


def _dense_norm(a: Array) -> float:
    return estimate_norm(lambda x: a @ x, lambda x: (x.conj().T @ a).conj().T, a.shape[1])


def product_norm(u: Array, v: Array) -> float:
    """About ‖u vᴴ‖₂."""
    if u.shape[1] != v.shape[1]:
        raise ValueError(f"u and v must have equally many columns, not {u.shape} and {v.shape}")
    return estimate_norm(lambda x: u @ (v.conj().T @ x), lambda x: v @ (u.conj().T @ x), len(v))


def from_dense(a: Array, tol: float, tree: _core.Partition) -> _Hodlr:
    # A Hermitian array stays exactly Hermitian, at half the work.
    hermitian = tree.has_square_blocks() and np.array_equal(a, a.conj().T)
    with team() as run:
        error = threshold(tol, _dense_norm(a), tree)
        return core_type(a.dtype).from_dense(a, tree, error, hermitian, run)


def from_band(bands: Array, tree: _core.Partition) -> _Hodlr:
    bandwidth = len(bands) - 1
    size = 2 * bands.itemsize * tree.rows * min(2 * bandwidth * tree.depth(), 2 * tree.rows)
    require_memory(size, f"The HODLR form of a band of bandwidth {bandwidth}")
    with team() as run:
        return core_type(bands.dtype).from_band(bands, tree, run)


def from_sparse(a: Any, tree: _core.Partition) -> _Hodlr:
    """Exact: a block's rank is its number of nonzero rows or columns, whichever is less."""
    pending: list[tuple[list[Any], Any]] = []

    def split(part: Any, node: _core.Partition) -> Any:
        if not (children := node.children):
            return part.toarray()
        i, j = children[0].rows, children[0].cols
        parts = [split(part[:i, :j], children[0]), split(part[i:, j:], children[1])]
        pending.extend([(parts, part[:i, j:]), (parts, part[i:, :j])])
        return parts

    root = split(a, tree)
    lines = [[np.unique(side) for side in block.nonzero()] for _, block in pending]
    ranks = [min(map(len, both)) for both in lines]
    size = sum(rank * sum(block.shape) for rank, (_, block) in zip(ranks, pending, strict=True))
    require_memory(3 * a.dtype.itemsize * size, f"A HODLR form of rank {max(ranks, default=0)}")
    for (parts, block), (rows, cols) in zip(pending, lines, strict=True):
        if len(cols) <= len(rows):
            parts += [block[:, cols].toarray(), _unit_columns(block.shape[1], cols)]
        else:
            parts += [_unit_columns(block.shape[0], rows), block[rows].conj().T.toarray()]
    return core_type(a.dtype).from_blocks(root)


def _unit_columns(size: int, places: Array) -> Array:
    return np.equal.outer(np.arange(size), places).astype(float)


def from_function(
    f: Callable[[Array, Array], ArrayLike], tol: float, tree: _core.Partition, max_rank: int
) -> _Hodlr:
    is_complex = True

    def entries(rows: Array, cols: Array) -> Array:
        block = as_array(f(rows, cols), "the result of f")
        if block.shape != (len(rows), len(cols)):
            wanted = len(rows), len(cols)
            raise ValueError(f"f(rows, cols) must return the shape {wanted}, not {block.shape}")
        if not np.isfinite(block).all():
            i, j = np.argwhere(~np.isfinite(block))[0]
            raise ValueError(f"f gave {block[i, j]} for entry [{rows[i]}, {cols[j]}]")
        if block.dtype.kind == "c" and not is_complex:
            raise TypeError("f returned real entries at first, and then complex ones")
        return block

    if tree.rows == 0 or tree.cols == 0:
        return from_dense(np.zeros((tree.rows, tree.cols)), tol, tree)
    # A few rows give a lower bound on the norm, so the threshold errs on the safe side.
    sample = entries(np.unique(np.linspace(0, tree.rows - 1, 32).astype(int)), np.arange(tree.cols))
    is_complex = sample.dtype.kind == "c"
    with blas_threads(1):
        error = threshold(tol, _dense_norm(sample), tree)
        return core_type(sample.dtype).from_entries(entries, tree, error, max_rank)


def from_operator(
    a: Any, tol: float, tree: _core.Partition, max_rank: int, report: Report | None = None
) -> _Hodlr:
    operator = aslinearoperator(a)
    is_complex = np.dtype(operator.dtype).kind == "c"
    sweeps = itertools.count(1)

    def products(x: Array, adjoint: bool) -> Array:
        # The samples grow by half at a time, and are held beside their factors and bases.
        require_memory(_SAMPLE_COPIES * x.nbytes, f"Sampling with {x.shape[1]} vectors")
        if report and adjoint and x.shape[1] > 1:  # this ends each half of a level
            report(next(sweeps) / (2 * tree.depth() + 2))
        y = finite_array(operator.rmatmat(x) if adjoint else operator.matmat(x), "a product")
        if y.shape != (wanted := (operator.shape[adjoint], x.shape[1])):
            raise ValueError(f"a product must have the shape {wanted}, not {y.shape}")
        if y.dtype.kind == "c" and not is_complex:
            raise TypeError(f"the operator's dtype is {operator.dtype}, but a product is complex")
        return y

    try:
        operator.rmatvec(np.zeros(operator.shape[0]))
    except NotImplementedError:
        raise TypeError(
            "from_operator needs rmatvec too; if it is Hermitian, pass matvec"
        ) from None
    with blas_threads(1):
        return core_type(operator.dtype).from_products(products, tree, tol, max_rank)
