"""Factorisations of HODLR matrices, and solves with them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeAlias, TypeVar

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.sparse import csgraph

from hsdc import _core
from hsdc._base.arrays import EPS, Array, apply_to_parts, as_block, check_square, estimate_norm
from hsdc._base.runtime import team
from hsdc._matrices.hodlr.base import HODLRBase
from hsdc._matrices.hodlr.build import core_type

M = TypeVar("M", bound=HODLRBase)
M_co = TypeVar("M_co", bound=HODLRBase, covariant=True)

#: p, l and u of ``A = (l @ u)[p]``.
PLU: TypeAlias = tuple[Array, M, M]

#: Factorisations truncate only rounding errors: a solve would magnify more by the condition number.
ROUNDING = 4 * EPS

#: The largest backward error of an LU factorisation that is accepted.
_LU_ERROR = 1e-11

SINGULAR = "the matrix is singular to working precision"


def square_blocks(a: M) -> M:
    """The square matrix `a`, on a partition whose diagonal blocks are square."""
    tree = a._core.partition()
    check_square(a.shape, "the matrix")
    return a if tree.has_square_blocks() else a._on(tree.with_cols(tree.rows), ROUNDING)


def check_hermitian(a: HODLRBase, name: str, tol: float = 0.0) -> None:
    """Refuses more asymmetry than `tol`, or than the matrix's own truncation explains."""
    n = check_square(a.shape, name)

    def skew(x: Array) -> Array:
        return np.asarray(a._times(x) / 2 - a._times(x, adjoint=True) / 2)

    if a._norm == 0 or a._core.is_mirrored():
        return
    asymmetry = 2 * (estimate_norm(skew, skew, n) / a._norm)
    if asymmetry > max(tol, 4 * a.tol, 1e-13):
        kind = "Hermitian" if a.dtype.kind == "c" else "symmetric"
        raise ValueError(f"{name} is not {kind}: ‖A − Aᴴ‖ / ‖A‖ is about {asymmetry:.2e}")


def cholesky(a: M) -> M:
    a = square_blocks(a)
    check_hermitian(a, "the matrix")
    with team() as run:
        return a._like(a._core.cholesky(ROUNDING * a._norm, run))


def substitute(t: HODLRBase, x: Array, lower: bool, adjoint: bool = False) -> Array:
    """t⁻¹ x or t⁻ᴴ x, from the `lower` or upper triangle of `t`."""
    with team() as run:
        return apply_to_parts(
            lambda block: t._core.solve_triangular(block, lower != adjoint, adjoint, run),
            x,
            t.dtype.kind == "c",
        )


def divide_right(m: M, t: HODLRBase, lower: bool, adjoint: bool = False) -> M:
    """m t⁻¹ or m t⁻ᴴ, from the `lower` or upper triangle of `t`."""
    m, t = m._with_dtype_of(t), t._with_dtype_of(m)
    tree = t._core.partition()
    if not m._core.partition().transposed().same_rows(tree):
        m = m._on(tree.with_cols(m.shape[0]).transposed(), ROUNDING)
    with team() as run:
        return m._like(
            m._core.divide_right(t._core, lower != adjoint, adjoint, ROUNDING * m._norm, run)
        )


def solve_triangular(t: HODLRBase, b: Any, lower: bool, trans: str) -> Any:
    t = square_blocks(t)
    if not (diagonal := t.diagonal()).all():
        raise _core.NumericalError(
            f"the matrix is singular: diagonal entry {np.argmin(diagonal != 0)} is 0"
        )
    if trans == "T" and t.dtype.kind == "c":
        t = t.conj()
    if isinstance(b, HODLRBase):
        if b.shape[0] != t.shape[0]:
            raise ValueError(f"b must have {t.shape[0]} rows, but its shape is {b.shape}")
        return divide_right(b.H, t, lower, adjoint=trans == "N").H
    block, is_vector = as_block(b, t.shape[0], "b")
    x = substitute(t, block, lower, adjoint=trans != "N")
    if not np.isfinite(x).all():
        raise _core.NumericalError("the solution overflows: the matrix is numerically singular")
    return x[:, 0] if is_vector else x


def lu(a: M) -> PLU[M]:
    """Pivoting stays within leaves, so where a leading block is singular this moves the leaves."""
    a = square_blocks(a)
    n = a.shape[0]
    for size in (None, 120, 127, 210):
        if size is not None:
            sizes = [size] * (n // size - 1) + [min(size + n % size, n)]
            a = a._on(_core.Partition.from_leaves(sizes, sizes), ROUNDING)
        try:
            with team() as run:
                lower, upper, order = a._core.lu(ROUNDING * a._norm, run)
        except _core.NumericalError:
            continue
        factors = np.argsort(np.array(order, np.intp)), a._like(lower), a._like(upper)
        if _backward_error(a, factors) <= _LU_ERROR * a._norm:
            return factors
    raise _core.NumericalError(
        "the matrix is singular, or its LU factorisation needs pivoting across the diagonal blocks"
        "; qr, solve, inv and slogdet need none"
    )


def _backward_error(a: M, factors: PLU[M]) -> float:
    p, lower, upper = factors
    return estimate_norm(
        lambda x: lower._times(upper._times(x))[p] - a._times(x),
        lambda x: upper._times(lower._times(x[np.argsort(p)], True), True) - a._times(x, True),
        a.shape[0],
    )


def substitute_lu(factors: PLU[M], block: Array) -> Array:
    p, lower, upper = factors
    return substitute(upper, substitute(lower, block[np.argsort(p)], True), False)


@dataclass(frozen=True, eq=False)
class LUFactors(Generic[M]):
    """What `HODLRMatrix.lu` returns. It unpacks as ``p, l, u``.

    ``A = (l @ u)[p]``, as from ``scipy.linalg.lu(..., p_indices=True)``.

    Attributes
    ----------
    p : ndarray
        The row permutation, which stays within the diagonal blocks.
    l, u : HODLRMatrix
        Lower triangular with a unit diagonal, and upper triangular.
    """

    p: Array
    l: M  # noqa: E741
    u: M

    @property
    def _plu(self) -> PLU[M]:
        return self.p, self.l, self.u

    def __iter__(self) -> Iterator[Any]:
        return iter(self._plu)

    def solve(self, b: ArrayLike) -> Array:
        """A⁻¹ b by substitution. `HODLRMatrix.solve` also refines and checks the result.

        Parameters
        ----------
        b : array_like
            A vector, or a 2-D array with one right-hand side in each column.
        """
        block, is_vector = as_block(b, len(self.p), "b")
        x = substitute_lu(self._plu, block)
        return x[:, 0] if is_vector else x


class LUSolver(Generic[M]):
    """What `solve`, `inv` and `slogdet` need, from LU factors."""

    def __init__(self, factors: LUFactors[M]) -> None:
        self._plu = factors._plu

    def substitute(self, block: Array) -> Array:
        return substitute_lu(self._plu, block)

    def inverse(self) -> M:
        p, lower, upper = self._plu
        unpermuted = divide_right(divide_right(identity_like(upper), upper, False), lower, True)
        with team() as run:
            return upper._like(unpermuted._core.submatrix(range(len(p)), p.tolist(), run))

    def determinant(self) -> tuple[Any, Array]:
        """A number of modulus 1 and the pivots, whose product it is."""
        p, _, upper = self._plu
        n = len(p)
        graph = scipy.sparse.csr_array((np.ones(n), (np.arange(n), p)), shape=(n, n))
        cycles = csgraph.connected_components(graph, directed=False)[0]
        return (-1) ** (n - int(cycles)), upper.diagonal()


class Solver(Protocol[M_co]):
    """A factorisation of a square matrix."""

    def substitute(self, block: Array) -> Array: ...
    def inverse(self) -> M_co: ...
    def determinant(self) -> tuple[Any, Array]: ...


def identity_like(a: M) -> M:
    return a._like(core_type(a.dtype).identity(a._core.partition()))


def refined_solve(a: M, solver: Solver[M], block: Array) -> Array:
    x = solver.substitute(block)
    with np.errstate(over="ignore"):
        size = np.abs(x).max(axis=0, initial=0) * (EPS * a._norm)
    if not (size <= np.abs(block).max(axis=0, initial=0)).all():
        raise _core.NumericalError(SINGULAR)
    x += solver.substitute(block - a._times(x))
    return x


def inverse(a: M, solver: Solver[M]) -> M:
    result = solver.inverse()
    if not result._norm * EPS * a._norm < 1:
        raise _core.NumericalError(SINGULAR)
    return result


def slogdet(solver: Solver[M]) -> tuple[Any, float]:
    sign, pivots = solver.determinant()
    sign = sign * np.prod(pivots / np.abs(pivots))
    return sign / abs(sign), float(np.log(np.abs(pivots)).sum())
