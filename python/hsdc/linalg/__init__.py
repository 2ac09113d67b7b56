"""SciPy's seven Hermitian eigensolvers, with hsdc's engines behind them where those are faster.

The signatures, results and errors are SciPy's, so the eigenvectors are an array.
For eigenvectors in factored form, use `hsdc.eigh` and its siblings.

Examples
--------
>>> import numpy as np
>>> import hsdc.linalg
>>> w, v = hsdc.linalg.eigh([[2.0, 1.0], [1.0, 2.0]])
>>> w
array([1., 3.])
>>> v**2 @ np.array([1.0, 0.0])
array([0.5, 0.5])
"""

from __future__ import annotations

from contextlib import AbstractContextManager
from typing import Any

from numpy.typing import ArrayLike

from hsdc._base import originals
from hsdc.linalg import _calls, _patch, _sparse_dispatch
from hsdc.linalg._dispatch import dispatch

__all__ = [
    "eig_banded",
    "eigh",
    "eigh_tridiagonal",
    "eigsh",
    "eigvals_banded",
    "eigvalsh",
    "eigvalsh_tridiagonal",
    "patch",
]


def eig_banded(
    a_band: ArrayLike,
    lower: bool = False,
    eigvals_only: bool = False,
    overwrite_a_band: bool = False,
    select: str | int = "a",
    select_range: Any = None,
    max_ev: int = 0,
    check_finite: bool = True,
) -> Any:
    """Eigenvalues and eigenvectors of a Hermitian band matrix, as `scipy.linalg.eig_banded`.

    Parameters
    ----------
    a_band : (b + 1, n) array_like
        The diagonals of the matrix, one in each row.
    lower, eigvals_only, overwrite_a_band, select, select_range, max_ev, check_finite
        As in SciPy.
    """
    return dispatch(
        originals.eig_banded,
        _calls.banded,
        [a_band],
        2,
        lower=lower,
        eigvals_only=eigvals_only,
        overwrite_a_band=overwrite_a_band,
        select=select,
        select_range=select_range,
        max_ev=max_ev,
        check_finite=check_finite,
    )


def eigvals_banded(
    a_band: ArrayLike,
    lower: bool = False,
    overwrite_a_band: bool = False,
    select: str | int = "a",
    select_range: Any = None,
    check_finite: bool = True,
) -> Any:
    """Eigenvalues of a Hermitian band matrix, as `scipy.linalg.eigvals_banded`.

    Parameters
    ----------
    a_band : (b + 1, n) array_like
        The diagonals of the matrix, one in each row.
    lower, overwrite_a_band, select, select_range, check_finite
        As in SciPy.
    """
    return eig_banded(a_band, lower, True, overwrite_a_band, select, select_range, 0, check_finite)


def eigh_tridiagonal(
    d: ArrayLike,
    e: ArrayLike,
    eigvals_only: bool = False,
    select: str | int = "a",
    select_range: Any = None,
    check_finite: bool = True,
    tol: float = 0.0,
    lapack_driver: str = "auto",
) -> Any:
    """Eigenvalues and eigenvectors of a tridiagonal matrix, as `scipy.linalg.eigh_tridiagonal`.

    The drivers "stev", "stebz" and "stemr" always run as named, and so does bisection to a `tol`.

    Parameters
    ----------
    d, e : array_like
        The diagonal, and the entries beside it.
    eigvals_only, select, select_range, check_finite, tol, lapack_driver
        As in SciPy.
    """
    return dispatch(
        originals.eigh_tridiagonal,
        _calls.tridiagonal,
        [d, e],
        1,
        eigvals_only=eigvals_only,
        select=select,
        select_range=select_range,
        check_finite=check_finite,
        tol=tol,
        lapack_driver=lapack_driver,
    )


def eigvalsh_tridiagonal(
    d: ArrayLike,
    e: ArrayLike,
    select: str | int = "a",
    select_range: Any = None,
    check_finite: bool = True,
    tol: float = 0.0,
    lapack_driver: str = "auto",
) -> Any:
    """Eigenvalues of a real tridiagonal matrix, as `scipy.linalg.eigvalsh_tridiagonal`.

    Parameters
    ----------
    d, e : array_like
        The diagonal, and the entries beside it.
    select, select_range, check_finite, tol, lapack_driver
        As in SciPy.
    """
    return eigh_tridiagonal(d, e, True, select, select_range, check_finite, tol, lapack_driver)


def eigh(
    a: ArrayLike,
    b: ArrayLike | None = None,
    *,
    lower: bool = True,
    eigvals_only: bool = False,
    overwrite_a: bool = False,
    overwrite_b: bool = False,
    type: int = 1,
    check_finite: bool = True,
    subset_by_index: Any = None,
    subset_by_value: Any = None,
    driver: str | None = None,
) -> Any:
    """Eigenvalues and eigenvectors of a Hermitian array or pair, as `scipy.linalg.eigh`.

    Only large arrays that are mostly zeros gain. The drivers "ev" and "gv" always run as named.

    Parameters
    ----------
    a, b : array_like
        The matrices of A x = λ B x. `b` is optional.
    lower, eigvals_only, type, subset_by_index, subset_by_value, driver
        As in SciPy.
    overwrite_a, overwrite_b, check_finite
        As in SciPy. An engine never changes the input.
    """
    return dispatch(
        originals.eigh,
        _calls.dense,
        [a] if b is None else [a, b],
        2,
        lower=lower,
        eigvals_only=eigvals_only,
        overwrite_a=overwrite_a,
        overwrite_b=overwrite_b,
        type=type,
        check_finite=check_finite,
        subset_by_index=subset_by_index,
        subset_by_value=subset_by_value,
        driver=driver,
    )


def eigvalsh(
    a: ArrayLike,
    b: ArrayLike | None = None,
    *,
    lower: bool = True,
    overwrite_a: bool = False,
    overwrite_b: bool = False,
    type: int = 1,
    check_finite: bool = True,
    subset_by_index: Any = None,
    subset_by_value: Any = None,
    driver: str | None = None,
) -> Any:
    """Eigenvalues of a Hermitian array or pair, as `scipy.linalg.eigvalsh`.

    Parameters
    ----------
    a, b : array_like
        The matrices of A x = λ B x. `b` is optional.
    lower, type, subset_by_index, subset_by_value, driver
        As in SciPy.
    overwrite_a, overwrite_b, check_finite
        As in SciPy. An engine never changes the input.
    """
    return eigh(
        a,
        b,
        lower=lower,
        eigvals_only=True,
        overwrite_a=overwrite_a,
        overwrite_b=overwrite_b,
        type=type,
        check_finite=check_finite,
        subset_by_index=subset_by_index,
        subset_by_value=subset_by_value,
        driver=driver,
    )


def eigsh(
    A: Any,
    k: int = 6,
    M: Any = None,
    sigma: float | None = None,
    which: str = "LM",
    v0: ArrayLike | None = None,
    ncv: int | None = None,
    maxiter: int | None = None,
    tol: float = 0,
    return_eigenvectors: bool = True,
    Minv: Any = None,
    OPinv: Any = None,
    mode: str = "normal",
    rng: Any = None,
) -> Any:
    """A few eigenpairs of a Hermitian matrix or pair, as `scipy.sparse.linalg.eigsh`.

    An engine solves the call where that is expected to be faster, or where SciPy fails, as when
    `sigma` is an eigenvalue. It works to rounding level, and needs no `v0` or `rng`.

    Parameters
    ----------
    A, M : sparse matrix, array or LinearOperator
        The matrices of A x = λ M x. `M` is optional.
    k, sigma, which, mode, return_eigenvectors
        Which eigenpairs to return, as in SciPy.
    v0, ncv, maxiter, tol, rng, Minv, OPinv
        They steer SciPy's solver, if that gets the call.

    Examples
    --------
    >>> import scipy.sparse, hsdc
    >>> laplacian = scipy.sparse.csc_array([[1.0, -1, 0], [-1, 2, -1], [0, -1, 1]])
    >>> abs(hsdc.linalg.eigsh(laplacian, 2, sigma=0)[0]).round(10)
    array([0., 1.])
    """
    return _sparse_dispatch.dispatch(
        A=A,
        k=k,
        M=M,
        sigma=sigma,
        which=which,
        v0=v0,
        ncv=ncv,
        maxiter=maxiter,
        tol=tol,
        return_eigenvectors=return_eigenvectors,
        Minv=Minv,
        OPinv=OPinv,
        mode=mode,
        rng=rng,
    )


def patch() -> AbstractContextManager[Any]:
    """Puts the seven functions in the place of SciPy's, at once and for all threads.

    It also reaches modules that have already imported one of them by name. Used in a ``with``
    statement, it puts SciPy's back at the end.

    Examples
    --------
    >>> import scipy.sparse.linalg, hsdc
    >>> with hsdc.linalg.patch():
    ...     scipy.sparse.linalg.eigsh.__module__
    'hsdc.linalg'
    """
    return _patch.replace({name: globals()[name] for name in __all__ if name != "patch"})
