"""SciPy's six Hermitian eigensolvers, with hsdc's engines behind them where those are faster.

The signatures, results and errors are those of `scipy.linalg`, so the eigenvectors are an array.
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

from typing import Any

from numpy.typing import ArrayLike

from hsdc._base import originals
from hsdc.linalg import _calls
from hsdc.linalg._dispatch import dispatch

__all__ = [
    "eig_banded",
    "eigh",
    "eigh_tridiagonal",
    "eigvals_banded",
    "eigvalsh",
    "eigvalsh_tridiagonal",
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
    """Eigenvalues and eigenvectors of a Hermitian band matrix, as `scipy.linalg.eig_banded`."""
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
    """Eigenvalues of a Hermitian band matrix, as `scipy.linalg.eigvals_banded`."""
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
    """Eigenvalues of a real tridiagonal matrix, as `scipy.linalg.eigvalsh_tridiagonal`."""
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
    """Eigenvalues of a Hermitian array or pair, as `scipy.linalg.eigvalsh`."""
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
