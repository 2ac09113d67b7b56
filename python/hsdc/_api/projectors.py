"""Spectral projectors, the sign function and eigenvalue counts."""

from __future__ import annotations

from typing import Any

import numpy as np

from hsdc._base.arrays import as_real
from hsdc._base.runtime import checked_workers, using_workers
from hsdc._engines import answer, sdc
from hsdc._engines.sdc.slicing import band_or_hodlr, projector_below
from hsdc._matrices.hodlr.build import core_type
from hsdc._matrices.hodlr.matrix import HODLRMatrix
from hsdc._matrices.inputs import as_matrix_or_band


def spectral_projector(
    a: Any, mu: float, *, lower: bool | None = None, tol: float = 1e-10, workers: int | None = None
) -> HODLRMatrix:
    """The orthogonal projector onto the eigenvectors whose eigenvalues lie below `mu`.

    No eigenvector is computed. In electronic structure, this is the density matrix at zero
    temperature.

    Parameters
    ----------
    a : HODLRMatrix, sparse matrix or array_like
        A Hermitian matrix. An array is a band in SciPy's layout if it is not square or if `lower`
        is given; otherwise it is the matrix itself.
    mu : float
        Where to split the spectrum.
    lower : bool, optional
        Whether the band is in the lower layout. The default is the upper one.
    tol : float
        Bounds ‖P² − P‖ and ‖AP − PA‖ / ‖A − μI‖, and is at least 1e-12. The error in P itself is
        also about `tol`, or the machine precision over the relative gap at `mu` if that is more.
    workers : int, optional
        Threads; by default the CPUs that this process may use, or as few as BLAS is limited to.

    Returns
    -------
    HODLRMatrix

    Raises
    ------
    NumericalError
        If `mu` is numerically an eigenvalue. A band resolves relative gaps down to 1e-14.

    Examples
    --------
    >>> import numpy as np, hsdc
    >>> chain = hsdc.gallery.toeplitz121(1000)
    >>> density = hsdc.spectral_projector(chain, 2.0).diagonal()
    >>> bool(np.allclose(density, 0.5))
    True
    """
    floor = sdc.smallest_tol(None)
    if not floor <= as_real(tol, "tol") < 1:
        raise ValueError(f"tol must be at least {floor:g} and below 1, not {tol}")
    mu, workers = as_real(mu, "mu"), checked_workers(workers)
    with using_workers(workers):
        matrix = band_or_hodlr(as_matrix_or_band(a, "a", lower, tol).compacted(), 0)
        return projector_below(matrix, mu, float(tol), workers)


def sign(
    a: Any, *, lower: bool | None = None, tol: float = 1e-10, workers: int | None = None
) -> HODLRMatrix:
    """The matrix sign function: A with each of its eigenvalues replaced by 1 or −1.

    It is I − 2 P, where P is the `spectral_projector` at 0.

    Parameters
    ----------
    a : HODLRMatrix, sparse matrix or array_like
        A nonsingular Hermitian matrix, given as for `spectral_projector`.
    lower, tol, workers
        As for `spectral_projector`.

    Returns
    -------
    HODLRMatrix

    Examples
    --------
    >>> import hsdc
    >>> hsdc.sign([[0.0, 3.0], [3.0, 0.0]]).toarray().round(8) + 0
    array([[0., 1.],
           [1., 0.]])
    """
    p = spectral_projector(a, 0.0, lower=lower, tol=tol, workers=workers)
    with using_workers(workers):
        result: HODLRMatrix = p._like(core_type(p.dtype).identity(p._core.partition())) - 2 * p
    return result


def count_eigenvalues(
    a: Any,
    lo: float = -np.inf,
    hi: float = np.inf,
    *,
    b: Any = None,
    lower: bool | None = None,
    workers: int | None = None,
) -> int:
    """The number of eigenvalues between `lo` and `hi`, without computing any.

    Parameters
    ----------
    a : HODLRMatrix, sparse matrix or array_like
        A Hermitian matrix. An array is a band in SciPy's layout if it is not square or if `lower`
        is given; otherwise it is the matrix itself.
    lo, hi : float
        The ends of the interval, which may be infinite. Each finite one costs a factorisation.
    b : optional
        A positive semidefinite matrix, given in the same way as `a`. The finite eigenvalues of
        A x = λ B x are then counted.
    lower : bool, optional
        Whether a band is in the lower layout. The default is the upper one.
    workers : int, optional
        Threads, as for `eigh`.

    Raises
    ------
    NumericalError
        If an end is so near to an eigenvalue that rounding would decide the count.

    Examples
    --------
    >>> import hsdc
    >>> hsdc.count_eigenvalues(hsdc.gallery.clement(101), -5, 5)
    5
    """
    lo, hi, workers = as_real(lo, "lo"), as_real(hi, "hi"), checked_workers(workers)
    if lo > hi:
        raise ValueError(f"lo must not exceed hi, but they are {lo} and {hi}")
    with using_workers(workers):
        first = as_matrix_or_band(a, "a", lower, 1e-10)
        second = None if b is None else as_matrix_or_band(b, "b", lower, 1e-10)
        if second is not None and second.shape != first.shape:
            raise ValueError(f"a and b must have one shape, not {first.shape} and {second.shape}")
        return answer.count_between(first, second, lo, hi)
