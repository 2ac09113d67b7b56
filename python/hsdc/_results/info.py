"""The record of how a solve went."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from hsdc._base.arrays import Array

KINDS = ("divide", "split", "cluster", "dense", "merge", "slice", "count")
_PHASES = ("shift", "sign", "basis", "project", "check")


@dataclass(frozen=True)
class Step:
    """One step of a solve, from `Info.steps`, for profiling and for the study of the engines.

    Fields that do not apply to its kind are 0.

    Attributes
    ----------
    kind : str
        "divide": hSDC split the spectrum. "split": it split the rows at a negligible coupling.
        "cluster": the block was diagonal to within the tolerance. "merge": the secular engine
        joined blocks. "slice": the subset engine found `size` eigenpairs next to a shift, from the
        index `first` on, of which `lower_size` lie below it. "count": it only counted the `first`
        eigenvalues below a shift.
    depth, first : int
        The level below the root, and the block's first column among the factors.
    size, lower_size : int
        The rows of the block, and those of its first part.
    shift, gap : float
        The shift, and a lower bound on its distance from the block's spectrum over ‖A − μI‖.
    iterations : int
        Steps of the sign iteration, the most that one secular root took, or block Lanczos steps.
    matrix_rank, projector_rank : int
        Off-diagonal ranks of the block and of its projector. In a merge, `matrix_rank` counts the
        updates: the rows of the separator, or the rank of the coupling in a HODLR matrix. In a
        slice, it is the width of the Lanczos block.
    columns_completed : int
        Basis vectors that Algorithm 4 had to add.
    condition : float
        An estimate of the condition number of the selected columns.
    retries : int
        Shifts that were given up, since their attempt failed its check.
    deflated : int
        Deflations, over all updates of a merge; or the known eigenvectors that a slice kept out.
    residual, orthogonality : float
        The step's measured errors; the residual is relative to the whole matrix.
    time : float
        Seconds from its start to its end, without its children.
    """

    kind: str
    depth: int
    first: int
    size: int
    lower_size: int
    shift: float
    gap: float
    iterations: int
    matrix_rank: int
    projector_rank: int
    columns_completed: int
    condition: float
    retries: int
    deflated: int
    residual: float
    orthogonality: float
    time: float

    @property
    def ranks(self) -> tuple[int, int]:
        """`matrix_rank` and `projector_rank`."""
        return self.matrix_rank, self.projector_rank


COLUMNS = (*(field.name for field in fields(Step)), *(f"{phase}_time" for phase in _PHASES))
NO_STEPS = np.empty((0, len(COLUMNS)))


class Info:
    """How a solve went: a result's ``info``.

    Attributes
    ----------
    method : str
        The engine: "sdc", "secular", "subset" or "lapack". For components solved apart, the
        largest one's.
    tol : float
        What the errors stay within: the caller's tolerance, or else the one that was delivered.
    time : float
        Seconds for the whole call.
    counted : bool
        Whether it is proved that no eigenvalue is missing. It is False only for an end of the
        spectrum that was found by products alone.
    """

    counted: bool = True

    def __init__(self, method: str, tol: float, time: float, table: Array) -> None:
        self.method = method
        self.tol = tol
        self.time = time
        self._table = table

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        """A `Step` for each divide, split, cluster, merge, slice or count."""
        return tuple(step for step in self._all_steps() if step.kind != "dense")

    def _all_steps(self) -> list[Step]:
        return [_step(row) for row in self._table.tolist()]

    @property
    def dense_sizes(self) -> tuple[int, ...]:
        """The sizes of the blocks that hSDC left to a dense solver."""
        return tuple(int(size) for size in self._column("size")[self._is("dense")])

    @property
    def phases(self) -> dict[str, float]:
        """Seconds by phase, summed over the steps. Use ``workers=1`` for a clean profile.

        In the subset engine, "shift" is the factorisations, "basis" Lanczos, and "check" the rest.
        """
        seconds = {phase: self._column(f"{phase}_time").sum() for phase in _PHASES}
        seconds |= {kind: self._column("time")[self._is(kind)].sum() for kind in ("dense", "merge")}
        return {phase: float(time) for phase, time in seconds.items() if time > 0}

    def _column(self, name: str) -> Array:
        return self._table[:, COLUMNS.index(name)]

    def _is(self, kind: str) -> Array:
        return np.asarray(self._column("kind") == KINDS.index(kind))

    def __repr__(self) -> str:
        steps = np.count_nonzero(~self._is("dense"))
        return f"Info(method={self.method!r}, tol={self.tol:g}, {steps} steps, {self.time:.3g} s)"


def is_step_table(table: Array) -> bool:
    return (
        table.ndim == 2
        and table.shape[1] == len(COLUMNS)
        and bool(np.isfinite(table).all() and np.isin(table[:, 0], range(len(KINDS))).all())
    )


def _step(row: list[float]) -> Step:
    values: list[Any] = [
        int(value) if field.type == "int" else value
        for field, value in zip(fields(Step), row, strict=False)
    ]
    return Step(KINDS[int(row[0])], *values[1:])
