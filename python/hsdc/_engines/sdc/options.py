"""The options of hSDC."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

from hsdc import _core
from hsdc._base.arrays import as_integer, as_real, check_choice, optional_integer


@dataclass(frozen=True, kw_only=True)
class SDCOptions:
    """Tuning for hSDC, ``method="sdc"``. Pass it to a solver as ``options=``.

    hSDC splits the spectrum at a shift, computes the projector onto the lower part by a sign
    iteration, and selects a basis from its columns. Algorithms are numbered as in the paper of
    Šušnjara and Kressner.

    Attributes
    ----------
    leaf_size : int, optional
        Rows of a dense diagonal block. By default it is 1.25 times the rank of each matrix, from
        16 to 512. A step merges leaves that are too small for a well-conditioned basis.
    n_stop : int, optional
        Subproblems up to this size count as dense. By default it follows from each block's rank,
        and is 700 at rank 20.
    basis : {"rotated", "pivoted"}
        Rotated selection, or the paper's Algorithms 3 and 4.
    delta : float
        The smallest pivot of Algorithm 3, for ``basis="pivoted"``.
    oversampling : int
        Extra random vectors in Algorithm 4, for ``basis="pivoted"``.
    shift : {"gap", "median", "diagonal"}
        Where a step splits the spectrum: at a usable gap near its middle, at the gap in its very
        middle, or at the median of the diagonal as in the paper.
    sign : {"zolotarev", "inverse", "cholesky"}
        The sign iteration: steps of as many shifted inverses as is fastest, the dynamically
        weighted Halley iteration with one in each step, or the paper's Algorithm 2.
    adaptive : bool
        If true, `tol` bounds the errors: failed steps are retried, and clusters and negligible
        couplings are split off. If false, `tol` is the truncation threshold, the errors may reach
        ``1e3 * tol``, and the default sizes are the paper's.
    seed : int
        Seed of the random probes. NumPy's global state is never used.

    Examples
    --------
    >>> import hsdc
    >>> hsdc.SDCOptions.paper(n_stop=500).basis
    'pivoted'
    """

    leaf_size: int | None = None
    n_stop: int | None = None
    basis: Literal["rotated", "pivoted"] = "rotated"
    delta: float = 0.4
    oversampling: int = 10
    shift: Literal["gap", "median", "diagonal"] = "gap"
    sign: Literal["zolotarev", "inverse", "cholesky"] = "zolotarev"
    adaptive: bool = True
    seed: int = 0

    def __post_init__(self) -> None:
        optional_integer(self.leaf_size, "leaf_size", 1, 2**40)
        optional_integer(self.n_stop, "n_stop", 1, 2**40)
        check_choice(self.basis, "basis", _core.BasisRule.__members__)
        check_choice(self.shift, "shift", _core.ShiftRule.__members__)
        check_choice(self.sign, "sign", _core.SignRule.__members__)
        check_choice(self.adaptive, "adaptive", (True, False))
        if not 0 < as_real(self.delta, "delta") < 1:
            raise ValueError(f"delta must lie between 0 and 1, not {self.delta}")
        as_integer(self.oversampling, "oversampling", 0, 10_000)
        as_integer(self.seed, "seed", 0, 2**64 - 1)

    @classmethod
    def paper(cls, **overrides: Any) -> SDCOptions:
        """The algorithms and parameters of Šušnjara and Kressner, as they were published.

        Use it to reproduce the paper. The default options are faster and more reliable. This
        recipe splits the spectrum at the median of the diagonal, and raises `NumericalError` if
        that is too near an eigenvalue, or if the columns that it selects are badly conditioned.

        It sets ``basis="pivoted"``, ``shift="diagonal"``, ``sign="cholesky"`` and
        ``adaptive=False``. `leaf_size` is then 250 for a tridiagonal matrix and otherwise 500.
        `n_stop` is 3250, 1750 and 2500 for the bandwidths 1, 2 and more.

        Parameters
        ----------
        **overrides
            Other values for any of the fields.
        """
        recipe: dict[str, Any] = {
            "basis": "pivoted",
            "shift": "diagonal",
            "sign": "cholesky",
            "adaptive": False,
        }
        return cls(**recipe | overrides)
