"""The result of an eigensolver."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hsdc._base.arrays import Array, estimate_norm, finite_array
from hsdc._base.progress import Report
from hsdc._base.runtime import using_workers
from hsdc._matrices.inputs import as_operator
from hsdc._results import densities
from hsdc._results.eigenvectors import Eigenvectors
from hsdc._results.function import MatrixFunction
from hsdc._results.info import Info

_PROBES = 6

#: The type of A x = λ B x if B is indefinite, and Qᴴ A Q = I.
BUCKLING = 4


class Errors(NamedTuple):
    """What `EighResult.errors` measures. Both numbers are estimates.

    Attributes
    ----------
    residual : float
        How far the worst pair is from A q = λ q: max ‖A qᵢ − λᵢ qᵢ‖₂ / ‖A‖₂.
    orthogonality : float
        How far the eigenvectors are from orthonormal: max ‖Qᴴ qᵢ − eᵢ‖₂.
    """

    residual: float
    orthogonality: float


@dataclass(frozen=True, eq=False, repr=False)
class EighResult:
    """What the solvers return: eigenvalues and eigenvectors. It unpacks as ``w, Q``.

    Attributes
    ----------
    eigenvalues : ndarray
        In ascending order.
    eigenvectors : Eigenvectors
        The matrix Q, whose column i belongs to eigenvalue i.
    info : Info
        The engine that ran, the accuracy that it reached, and its steps.

    Examples
    --------
    >>> import hsdc
    >>> band = hsdc.gallery.toeplitz121(2000)
    >>> result = hsdc.eigh_banded(band)
    >>> w, Q = result
    >>> max(result.errors(band)) <= result.info.tol
    True
    """

    eigenvalues: Array
    eigenvectors: Eigenvectors
    info: Info
    _layout: str = field(default="lower triangle")  # one of `layouts.LAYOUTS`
    _type: int = field(default=0)  # SciPy's type of a generalized problem, 0 or `BUCKLING`

    def __iter__(self) -> Iterator[Any]:
        return iter((self.eigenvalues, self.eigenvectors))

    def __len__(self) -> int:
        return 2

    def __getitem__(self, index: Any) -> Any:
        return (self.eigenvalues, self.eigenvectors)[index]

    def __repr__(self) -> str:
        count = len(self.eigenvalues)
        return f"EighResult({count} eigenvalues, {self.eigenvectors!r}, {self.info!r})"

    def function(self, f: Callable[[Array], ArrayLike]) -> MatrixFunction:
        """A function of the matrix, such as exp(A), without forming its entries.

        For a subset, the other eigenvalues contribute nothing. For A x = λ B x it is f(B⁻¹A).

        Parameters
        ----------
        f : callable
            It is given the array of eigenvalues, and returns a real or complex value for each.

        Returns
        -------
        MatrixFunction
            Q f(Λ) Q⁻¹, with products, a `trace`, a `diagonal` and `to_hodlr`.

        Examples
        --------
        >>> import numpy as np, hsdc
        >>> result = hsdc.eigh_tridiagonal(np.full(4, 2.0), np.ones(3))
        >>> round(float(result.function(np.square).trace()), 10)
        22.0
        """
        values = finite_array(f(self.eigenvalues.copy()), "f(w)")
        if values.shape not in ((), self.eigenvalues.shape):
            raise ValueError(
                f"f(w) must have the shape {self.eigenvalues.shape}, not {values.shape}"
            )
        q = self.eigenvectors
        return MatrixFunction(np.full(self.eigenvalues.shape, values), q, q._dual())

    def local_density(
        self,
        energies: ArrayLike,
        width: float,
        rows: Any = None,
        *,
        kernel: str = "gaussian",
        progress: bool | Report = False,
        executor: Executor | None = None,
    ) -> Array:
        """The local density of states Σⱼ |Qᵢⱼ|² δ(E − λⱼ), in one pass for all energies E.

        It is the diagonal of δ(E − A). For a generalized problem, A is the matrix of `function`,
        and the real part of Qᵢⱼ (Q⁻¹)ⱼᵢ takes the place of |Qᵢⱼ|².

        Parameters
        ----------
        energies : float or array_like
            The values of E.
        width : float
            How much δ is broadened: a Gaussian's standard deviation, or a Lorentzian's half width.
        rows : int, slice or array_like, optional
            An index of the rows i; by default all. Each row costs at most one product with Q,
            or two for a generalized problem.
        kernel : {"gaussian", "lorentzian"}
            The shape of δ. Both have the integral 1.
        progress : bool or callable
            True shows a bar. A callable is given the fraction done.
        executor : concurrent.futures.Executor or distributed.Client, optional
            Shares the pass among its workers, each of which keeps a copy of the factors.

        Returns
        -------
        ndarray
            The axes of `energies`, followed by those of `rows`.

        Examples
        --------
        >>> import numpy as np, hsdc
        >>> result = hsdc.eigh_tridiagonal(np.zeros(500), np.ones(499))
        >>> result.local_density([0.0, 3.0], 0.05, rows=250).round(3)  # 1 / (2π) within the band
        array([0.159, 0.   ])
        """
        q, at = self.eigenvectors, finite_array(energies, "energies")
        weights = densities.Broadened.checked(self.eigenvalues, at.ravel(), width, kernel)
        sites = np.arange(q.shape[0])[(slice(None) if rows is None else rows,)]
        sums = densities.weighted_sums(q, weights, np.ravel(sites), 0, progress, executor)
        return sums.reshape(at.shape + np.shape(sites))

    def errors(self, a: Any, b: Any = None, *, lower: bool | None = None) -> Errors:
        """Estimate the residual and the loss of orthogonality, in near-linear time.

        Random probes point to the worst columns, whose errors are then computed exactly.

        Parameters
        ----------
        a
            The matrix, as the solver got it: a band array, a tuple ``(d, e)``, or a dense, sparse,
            HODLR or `LinearOperator` form of it.
        b : optional
            The second matrix of a generalized problem. The errors are then those of the equivalent
            standard problem.
        lower : bool, optional
            Read `a` as a band in this layout. By default the solver's layout is assumed.

        Returns
        -------
        Errors
        """
        with using_workers(self.eigenvectors._workers):
            return self._errors(a, b, lower)

    def _errors(self, a: Any, b: Any, lower: bool | None) -> Errors:
        w, q = self.eigenvalues, self.eigenvectors
        if (self._type == 0) != (b is None):
            raise ValueError("errors takes b if, and only if, the problem was generalized")
        first = as_operator(a, "a", q.shape[0], self._layout, lower)
        second = None if b is None else as_operator(b, "b", q.shape[0], self._layout, None)
        if len(w) == 0:
            return Errors(0.0, 0.0)
        if self._type == BUCKLING:
            first, second, w = second, first, 1 / w
        t, n = q._coordinates, q._factors.size
        inner = Eigenvectors(q._factors, q._columns, type(t)(), q._workers)

        def matrix(y: Array) -> Array:
            """The matrix that was solved, in its own coordinates."""
            side = t.dual() if self._type == 2 else t
            return side.adjoint(first @ side.forward(y))

        def metric(y: Array) -> Array:
            side = t.dual() if self._type == 3 else t
            return y if second is None else side.adjoint(second @ side.forward(y))

        norm = np.abs(w).max()
        if len(w) < n:
            norm = max(norm, estimate_norm(matrix, matrix, n))
        norm = norm or 1.0
        random = np.random.default_rng(0)
        probes = random.standard_normal((n, _PROBES))
        scaled = w / norm
        rows = inner.H @ np.hstack([matrix(probes) / norm, metric(probes)])
        suspects = _worst_rows(rows[:, :_PROBES] - scaled[:, None] * rows[:, _PROBES:])
        probes = probes[: len(w)]
        suspects = np.union1d(suspects, _worst_rows(inner.H @ metric(inner @ probes) - probes))

        columns = inner[:, suspects]
        weighted = metric(columns)
        residuals = matrix(columns) / norm - scaled[suspects] * weighted
        gram = inner.H @ weighted
        gram[suspects, np.arange(len(suspects))] -= 1
        return Errors(*(float(np.linalg.norm(e, axis=0).max()) for e in (residuals, gram)))


def _worst_rows(sketch: Array) -> Array:
    return np.argsort(np.linalg.norm(sketch, axis=1))[-_PROBES:]
