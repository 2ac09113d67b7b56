"""Spectral projectors, the sign function and eigenvalue counts."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse

from hsdc import _core
from hsdc._base.arrays import Array, as_array, as_integer, as_real
from hsdc._matrices.layouts import Band, bandwidth_of
from hsdc._matrices.hodlr.matrix import HODLRMatrix
from hsdc._matrices.hodlr.build import core_type
from hsdc._matrices.inputs import as_hermitian, band_of_dense, is_narrow
from hsdc._engines.request import SMALLEST_TOL
from hsdc._base.runtime import require_memory, team
from hsdc._matrices.sparse import band_ordering, reordered

if TYPE_CHECKING:
    from hsdc._core import _Slice


def spectral_projector(
    a: Any, mu: float, *, lower: bool | None = None, tol: float = 1e-10, workers: int | None = None
) -> HODLRMatrix:
    """The orthogonal projector onto the eigenvectors whose eigenvalues lie below `mu`.

    Parameters
    ----------
    a : HODLRMatrix, sparse matrix or array_like
        A Hermitian matrix. An array is a band in SciPy's layout if it is not square or if `lower`
        is given; otherwise it is the matrix itself.
    mu : float
        The shift.
    lower : bool, optional
        Whether the band is in the lower layout. The default is the upper one.
    tol : float
        Bounds ‖P² − P‖ and ‖AP − PA‖ / ‖A − μI‖, and is at least 1e-12. The error in P itself is
        also about `tol`, or the machine precision over the relative gap at `mu` if that is more.
    workers : int, optional
        Threads; by default the CPUs that this process may use.

    Raises
    ------
    NumericalError
        If `mu` is numerically an eigenvalue. A band resolves relative gaps down to 1e-14.

    Examples
    --------
    >>> import hsdc
    >>> chain = hsdc.gallery.toeplitz121(1000)
    >>> density = spectral_projector(chain, 2.0).diagonal()
    >>> bool(np.allclose(density, 0.5))
    True
    """
    if not SMALLEST_TOL["sdc"] <= as_real(tol, "tol") < 1:
        raise ValueError(f"tol must be at least {SMALLEST_TOL['sdc']:g} and below 1, not {tol}")
    mu, workers = as_real(mu, "mu"), _check_workers(workers)
    matrix = _as_matrix(a, lower, tol, reorder=False)
    n = matrix.shape[0]
    if n == 0:
        return HODLRMatrix.identity(0, tol, dtype=matrix.dtype)
    rank = 35 + (15 * matrix.bandwidth if isinstance(matrix, Band) else 2 * matrix.rank)
    entries = n * min(rank * max(np.log2(n / rank), 1), n)
    require_memory(5 * matrix.dtype.itemsize * entries, f"A projector of rank about {rank}")
    with team(workers) as run:
        return HODLRMatrix._wrap(_cut(matrix, mu, run).projector(tol, run), float(tol))


def sign(
    a: Any, *, lower: bool | None = None, tol: float = 1e-10, workers: int | None = None
) -> HODLRMatrix:
    """The matrix sign function of a nonsingular Hermitian matrix: I − 2 P, for the projector at 0.

    The arguments are those of `spectral_projector`.
    """
    p = spectral_projector(a, 0.0, lower=lower, tol=tol, workers=workers)
    result: HODLRMatrix = p._like(core_type(p.dtype).identity(p._core.partition())) - 2 * p
    return result


def count_eigenvalues(
    a: Any,
    lo: float = -np.inf,
    hi: float = np.inf,
    *,
    lower: bool | None = None,
    workers: int | None = None,
) -> int:
    """The number of eigenvalues between `lo` and `hi`, which may be infinite.

    The other arguments are those of `spectral_projector`. An end that is numerically an eigenvalue
    raises `NumericalError`, since rounding would decide the count.

    Examples
    --------
    >>> import hsdc
    >>> count_eigenvalues(hsdc.gallery.clement(101), -5, 5)
    5
    """
    lo, hi, workers = as_real(lo, "lo"), as_real(hi, "hi"), _check_workers(workers)
    if lo > hi:
        raise ValueError(f"lo must not exceed hi, but they are {lo} and {hi}")
    matrix = _as_matrix(a, lower, 1e-10, reorder=True)
    return count_below(matrix, hi, workers) - count_below(matrix, lo, workers)


def count_below(a: Band | HODLRMatrix, x: float, workers: int | None) -> int:
    if np.isinf(x) or a.shape[0] == 0:
        return 0 if x < 0 else a.shape[0]
    with team(workers) as run:
        return _cut(a, x, run).count(run)


def _check_workers(workers: int | None) -> int | None:
    return None if workers is None else as_integer(workers, "workers", 1, 4096)


def _cut(a: Band | HODLRMatrix, shift: float, run: _core.Runtime) -> _Slice:
    kind = _core.ComplexSlice if a.dtype.kind == "c" else _core.RealSlice
    if isinstance(a, HODLRMatrix):
        return kind.of_hodlr(a._core, shift, run)
    require_memory(12 * a.bands.nbytes * np.log2(a.shape[0] + 1), f"Bandwidth {a.bandwidth}")
    return kind.of_band(a.bands, shift, run)


def _as_matrix(a: Any, lower: bool | None, tol: float, reorder: bool) -> Band | HODLRMatrix:
    if isinstance(a, HODLRMatrix):
        as_hermitian(a, "a", True, tol)
        return a
    if not scipy.sparse.issparse(a):
        array: Array = as_array(a, "a", 2)
        if lower is not None or array.shape[0] != array.shape[1]:
            return Band.from_layout(array, bool(lower), "a")
        as_hermitian(scipy.sparse.csr_array(array), "a", True, tol)
        return band_of_dense(array) if is_narrow(array) else HODLRMatrix.from_dense(array, 0)
    sparse = as_hermitian(a, "a", True, tol)
    if reorder:
        return Band.from_sparse(reordered(sparse, band_ordering(sparse)[0]))
    # A projector keeps the caller's order. A few far entries, as in a ring, cost little rank there.
    width = bandwidth_of(sparse.tocoo())
    if width > 16 and 2 * (hodlr := HODLRMatrix.from_sparse(sparse)).rank < width:
        return hodlr
    return Band.from_sparse(sparse)
