"""The eigensolvers."""

from __future__ import annotations

import time
import warnings
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from numpy.typing import ArrayLike
from scipy.linalg import LinAlgWarning

from hsdc._api.arguments import checked_request
from hsdc._base.arrays import check_choice
from hsdc._base.progress import Report, reporter
from hsdc._base.runtime import using_workers
from hsdc._engines import answer
from hsdc._engines.request import SIDES, Request, Subset
from hsdc._engines.sdc.options import SDCOptions
from hsdc._engines.secular import SecularOptions
from hsdc._matrices.band import Band
from hsdc._matrices.inputs import as_matrix
from hsdc._matrices.layouts import bands_from_layout, bands_from_tridiagonal
from hsdc._matrices.protocol import Matrix
from hsdc._results.eigenvectors import Eigenvectors
from hsdc._results.info import Info
from hsdc._results.result import BUCKLING, EighResult

Options: TypeAlias = SDCOptions | SecularOptions | None


def eigh_banded(
    a_band: ArrayLike,
    lower: bool = False,
    eigvals_only: bool = False,
    overwrite_a_band: bool = False,
    select: str | int = "a",
    select_range: Any = None,
    max_ev: int = 0,
    check_finite: bool = True,
    *,
    b_band: ArrayLike | None = None,
    type: int = 1,
    tol: float | None = None,
    method: str = "auto",
    options: Options = None,
    workers: int | None = None,
    progress: bool | Report = False,
    executor: Executor | None = None,
) -> Any:
    """Eigenvalues and eigenvectors of a real symmetric or complex Hermitian band matrix.

    This takes the place of `scipy.linalg.eig_banded`, in near-linear time and memory.

    Parameters
    ----------
    a_band : (b + 1, n) array_like
        The diagonals of A, one in each row: ``a_band[b + i - j, j] = A[i, j]`` for i ≤ j, or with
        `lower`, ``a_band[i - j, j] = A[i, j]`` for i ≥ j. The unused corner is ignored.
    lower : bool
        Whether the band is in the lower layout.
    eigvals_only : bool
        Return the eigenvalues alone, which saves the memory of the eigenvectors.
    select : {"a", "v", "i"}
        All eigenvalues, those in the interval (lo, hi], or those with indices lo to hi inclusive.
        The lowest has the index 0.
    select_range : (lo, hi), optional
        The range for `select`.
    b_band : array_like, optional
        A positive definite band of any width in the same layout, for A x = λ B x. Then Qᴴ B Q = I.
    type, tol, method, options, workers, progress, executor
        As for `eigh`, whose errors and warnings apply too.
    overwrite_a_band, max_ev, check_finite
        Accepted as in SciPy, and without effect. The input is never changed and always checked.

    Returns
    -------
    EighResult
        It unpacks as ``w, Q``: the eigenvalues in ascending order, and the `Eigenvectors`.
        With `eigvals_only`, the array ``w`` alone.

    Examples
    --------
    >>> import numpy as np, hsdc
    >>> w, Q = hsdc.eigh_banded(hsdc.gallery.clement(5000))
    >>> w[:3].round(6)
    array([-4999., -4997., -4995.])
    >>> x = np.ones(5000)
    >>> bool(np.allclose(Q @ (Q.T @ x), x))
    True
    """
    call = _Call.start_on("lower band" if lower else "upper band", b_band, type)
    band = Band(bands_from_layout(a_band, lower))
    mass = None if b_band is None else Band(bands_from_layout(b_band, lower, "b_band"))
    subset = Subset.from_select(select, select_range, band.shape[0])
    request = checked_request(subset, eigvals_only, tol, method, options, workers, executor)
    return call.run(band, mass, request, progress)


def eigh_tridiagonal(
    d: ArrayLike,
    e: ArrayLike,
    eigvals_only: bool = False,
    select: str | int = "a",
    select_range: Any = None,
    check_finite: bool = True,
    tol: float | None = None,
    lapack_driver: str = "auto",
    *,
    b: tuple[ArrayLike, ArrayLike] | None = None,
    type: int = 1,
    method: str = "auto",
    options: Options = None,
    workers: int | None = None,
    progress: bool | Report = False,
    executor: Executor | None = None,
) -> Any:
    """Eigenvalues and eigenvectors of a symmetric or Hermitian tridiagonal matrix.

    This takes the place of `scipy.linalg.eigh_tridiagonal`.

    Parameters
    ----------
    d : (n,) array_like
        The diagonal.
    e : (n - 1,) array_like
        The entries above the diagonal.
    eigvals_only, select, select_range
        As for `eigh_banded`.
    b : (d, e), optional
        The two diagonals of a positive definite matrix, for A x = λ B x.
    type, tol, method, options, workers, progress, executor
        As for `eigh`, whose errors and warnings apply too.
    check_finite, lapack_driver
        Accepted as in SciPy, and without effect. `method` chooses the algorithm.

    Returns
    -------
    EighResult
        It unpacks as ``w, Q``. With `eigvals_only`, the array ``w`` alone.

    Examples
    --------
    >>> import hsdc
    >>> hsdc.eigh_tridiagonal([2, 2], [1], eigvals_only=True)
    array([1., 3.])
    """
    call = _Call.start_on("upper band", b, type)
    check_choice(
        lapack_driver, "lapack_driver", ("auto", "stemr", "stebz", "sterf", "stev", "stevd")
    )
    band = Band(bands_from_tridiagonal(d, e))
    if b is not None and not (isinstance(b, tuple | list) and len(b) == 2):
        raise TypeError("b must be a pair (d, e) of the second matrix's diagonals")
    mass = None if b is None else Band(bands_from_tridiagonal(*b, prefix="b's "))
    subset = Subset.from_select(select, select_range, band.shape[0])
    request = checked_request(subset, eigvals_only, tol, method, options, workers, executor)
    return call.run(band, mass, request, progress)


def eigh(
    a: Any,
    b: Any = None,
    *,
    lower: bool = True,
    eigvals_only: bool = False,
    overwrite_a: bool = False,
    overwrite_b: bool = False,
    type: int = 1,
    check_finite: bool = True,
    subset_by_index: Any = None,
    subset_by_value: Any = None,
    subset_near: Any = None,
    side: str = "both",
    driver: str | None = None,
    tol: float | None = None,
    method: str = "auto",
    options: Options = None,
    workers: int | None = None,
    progress: bool | Report = False,
    executor: Executor | None = None,
) -> Any:
    """Eigenvalues and eigenvectors of a sparse, dense or HODLR matrix, or of a pair.

    It solves A x = λ x, or with `b`, A x = λ B x. The matrices are real symmetric or complex
    Hermitian. It takes the place of `scipy.linalg.eigh`, and with a subset, of
    `scipy.sparse.linalg.eigsh`. The rows may be in any order.

    Parameters
    ----------
    a : sparse matrix, array_like, HODLRMatrix or LinearOperator
        The matrix A. Of a dense array, one triangle is read. The others must hold both. A
        `LinearOperator` serves only for the lowest or highest eigenvalues, by `subset_by_index`
        and without `b`.
    b : sparse matrix, array_like or HODLRMatrix, optional
        The positive definite matrix B, such as a mass matrix. Then Qᴴ B Q = I. For a subset of the
        finite eigenvalues it may be semidefinite. For `subset_by_value` and `subset_near` it may be
        indefinite if A is positive definite, as in buckling. Then Qᴴ A Q = I. Rows that are zero
        in both matrices are left out, and the eigenvectors are zero there.
    lower : bool
        Whether the lower triangle of a dense array is read, or the upper.
    eigvals_only : bool
        Return the eigenvalues alone, which saves the memory of the eigenvectors.
    type : {1, 2, 3}
        With `b`, the problem: A x = λ B x, A B x = λ x or B A x = λ x.
    subset_by_index : (lo, hi), optional
        Find only the eigenvalues with indices lo to hi inclusive. The lowest has the index 0.
    subset_by_value : (lo, hi), optional
        Find only the eigenvalues in the interval (lo, hi].
    subset_near : (sigma, k), optional
        Find only the k eigenvalues nearest to sigma.
    side : {"both", "above", "below"}
        Where `subset_near` looks. An eigenvalue that equals sigma to within rounding, such as the
        zero of a null space, is neither above nor below it.
    tol : float, optional
        The largest error that you accept. It bounds the errors of the eigenvalues and the
        residuals, relative to ‖A‖₂, and the loss of orthogonality. It is at least 1e-12 for "sdc",
        and 1e-13 for the others. By default, or with 0, "sdc" works to 1e-10 and the others to
        rounding level.
    method : {"auto", "secular", "subset", "lapack", "sdc"}
        The algorithm, or *engine*. "auto" takes the fastest that fits in memory, and goes on to the
        next if that raises `NumericalError`. It gives a small subset to "subset", which finds each
        eigenvalue to ten digits. An engine that you name is the only one that is tried.
    options : SDCOptions or SecularOptions, optional
        The parameters of one engine. With "auto", they also select that engine.
    workers : int, optional
        Threads; by default the CPUs that this process may use, or as few as BLAS is limited to.
    progress : bool or callable
        True shows a bar. A callable is given the fraction done, on the calling thread.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Other processes or machines to share the work of "sdc", or of a large subset.
    overwrite_a, overwrite_b, check_finite, driver
        Accepted as in SciPy, and without effect. The input is never changed and always checked.

    Returns
    -------
    EighResult
        It unpacks as ``w, Q``: the eigenvalues in ascending order, and the `Eigenvectors`.
        With `eigvals_only`, the array ``w`` alone.

    Raises
    ------
    ValueError, TypeError
        For a wrong argument, such as a matrix that is not symmetric.
    NumericalError
        If `tol` cannot be met, or B is not positive definite where it has to be.
    MemoryError
        At once, if the solve is estimated not to fit.
    RuntimeError
        If the executor fails.

    Warns
    -----
    scipy.linalg.LinAlgWarning
        If no `tol` is given and the result is less accurate than usual. The message says how.

    Examples
    --------
    All eigenvalues of a ring of six nodes:

    >>> import numpy as np, scipy.sparse, hsdc
    >>> ring = scipy.sparse.diags_array([1.0] * 4, offsets=[-5, -1, 1, 5], shape=(6, 6))
    >>> hsdc.eigh(ring, eigvals_only=True).round(10)
    array([-2., -1., -1.,  1.,  1.,  2.])

    The three lowest modes of a string, from its stiffness and mass matrices:

    >>> K = hsdc.gallery.to_sparse(hsdc.gallery.toeplitz(999, [2, -1])) * 1000
    >>> M = hsdc.gallery.to_sparse(hsdc.gallery.toeplitz(999, [4, 1])) / 6000
    >>> w, Q = hsdc.eigh(K, M, subset_by_index=(0, 2))
    >>> (np.sqrt(w) / np.pi).round(4), Q.shape
    (array([1., 2., 3.]), (999, 3))
    """
    check_choice(driver, "driver", (None, "ev", "evd", "evr", "evx", "gv", "gvd", "gvx"))
    check_choice(side, "side", tuple(SIDES))
    if side != "both" and subset_near is None:
        raise ValueError(f"side={side!r} needs subset_near")
    call = _Call.start_on("lower triangle" if lower else "upper triangle", b, type)
    request = checked_request(Subset(), eigvals_only, tol, method, options, workers, executor)
    with using_workers(request.workers):
        first = as_matrix(a, "a", lower, request.tol)
        second = None if b is None else as_matrix(b, "b", lower, request.tol)
    if sum(given is not None for given in (subset_by_index, subset_by_value, subset_near)) > 1:
        raise ValueError("give only one of subset_by_index, subset_by_value and subset_near")
    if subset_near is not None:
        subset = Subset.by_distance(subset_near, side, first.shape[0], "subset_near")
        request = replace(request, subset=subset)
    if subset_by_index is not None:
        subset = Subset.by_index(subset_by_index, first.shape[0], "subset_by_index")
        request = replace(request, subset=subset)
    if subset_by_value is not None:
        request = replace(request, subset=Subset.by_value(subset_by_value, "subset_by_value"))
    return call.run(first, second, request, progress)


@dataclass(frozen=True)
class _Call:
    """One call of a solver, from its start to its result."""

    layout: str
    type: int = 0
    start: float = field(default_factory=time.perf_counter)

    @classmethod
    def start_on(cls, layout: str, b: Any, type_: int) -> _Call:
        check_choice(type_, "type", (1, 2, 3))
        return cls(layout, 0 if b is None else int(type_))

    def run(self, a: Matrix, b: Matrix | None, request: Request, progress: bool | Report) -> Any:
        if b is not None and b.shape != a.shape:
            raise ValueError(f"a and b must have one shape, not {a.shape} and {b.shape}")
        if b is not None and b.has_only_products:
            raise TypeError("b must be a matrix, since a LinearOperator cannot be factored")
        with reporter(progress) as report, using_workers(request.workers):
            if report is not None:
                request = replace(request, report=report)
            method, spectrum, columns = answer.solve(a, b, self.type, request)
        if spectrum.tol > request.tol:
            message = (
                f"b is ill-conditioned: errors may reach {spectrum.tol:.1e} of the largest "
                "eigenvalue, and as much in the eigenvectors' orthogonality"
            )
            warnings.warn(message, LinAlgWarning, stacklevel=3)
        w = spectrum.values[columns]
        if not request.want_vectors:
            return w
        assert spectrum.factors is not None
        q = Eigenvectors(spectrum.factors, columns, spectrum.coordinates, request.workers)
        tol = request.tol if request.tol_given else spectrum.tol
        info = Info(method, tol, time.perf_counter() - self.start, spectrum.steps)
        info.counted = spectrum.is_counted
        return EighResult(w, q, info, self.layout, BUCKLING if spectrum.is_buckling else self.type)
