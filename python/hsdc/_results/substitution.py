"""Many entries of the secular engine's Q, by substitution where that is quicker than the factors.

Every column is checked against the factors. Those that fail, and those whose eigenvalues are too
crowded to try, come from the factors instead. docs/method.md explains the method.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from hsdc import _core
from hsdc._base.arrays import EPS, Array
from hsdc._base.runtime import fits, team
from hsdc._results.factored import panel_width, slices, unit_vectors
from hsdc._results.factors import Factors, Mended, Tree, bare

if TYPE_CHECKING:
    from hsdc._core import _Substitution

_PANEL = _core.substitution_panel

#: The groups of probes that are weighed. Each has a panel of them.
_GROUPS = (2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 24)

#: A column's estimated error may be this share of the slack. The rest allows for an estimate that
#: is too low, and for the other columns' part in its loss of orthogonality.
_SHARE = 0.25

#: A column errs by about this many ε for each level of stages, over the least divisor's share of
#: the norm.
_GROWTH = 0.35

#: However large the slack, it aims no higher, since a column passes its errors on to others.
_LARGEST_ERROR = 1e-10

#: Fewer rows or columns than this never repay the probes.
FEWEST = 256

#: The panels that are tried before any is used.
_TRIALS = 8

#: A pass holds about this many entries at a time, and so many panels if they fit.
_PASS_ENTRIES = 2**25
_PASS_PANELS = 8

#: Checking and writing an entry, and starting a stage for one column, in multiplications.
_ENTRY = 40
_STAGE = 100
#: Copying an entry into and out of a product, likewise.
_PRODUCT_ENTRY = 200


def pass_width(length: int) -> int:
    """How many columns of this length a pass takes at once."""
    return _PANEL * min(max(_PASS_ENTRIES // (_PANEL * length), 1), _PASS_PANELS)


def pass_height(count: int) -> int:
    """How many rows of so many columns it takes. Each run of rows repeats the upper stages."""
    return max(_PASS_ENTRIES // count, 1)


@dataclass(frozen=True, eq=False)
class Plan:
    """Some columns of a tree, by substitution with so many groups of probes."""

    tree: Tree
    columns: Array
    groups: int
    #: The places among `columns` of those that are tried.
    tried: Array
    #: The multiplications for each of them, once it is prepared.
    column_work: float

    def work(self, failures: float = 0) -> float:
        """All multiplications, if this share of the tried columns fails."""
        work, tried = self.tree.entry_work, len(self.tried)
        products = (self.groups + 1) * _PANEL + len(self.columns) - (1 - failures) * tried
        return work.carry + products * work.product + tried * (work.search + self.column_work)

    @property
    def nbytes(self) -> float:
        work = self.tree.entry_work
        panels = self.groups * work.poles + 4 * self.tree.size
        return self.tree.dtype.itemsize * (2 * work.kept + _PANEL * panels)


@dataclass(frozen=True, eq=False)
class Task:
    """So many `rows` of some columns of the factors.

    A pass by rows gives the `runs` of rows that it takes at once. For a pass that `is_by_columns`,
    the factors' cheaper rows are of no use.
    """

    factors: Factors
    columns: Array
    rows: int
    runs: list[Array] | None = None
    is_by_columns: bool = False

    @cached_property
    def plans(self) -> list[Plan]:
        """Those that beat the factors and fit in memory, by ascending groups from the quickest."""
        tree, columns = bare(self.factors), self.columns
        if not (isinstance(tree, Tree) and tree.slack and min(self.rows, len(columns)) >= FEWEST):
            return []
        if isinstance(self.factors, Mended) and self.factors.reflectors.size:
            return []
        if (np.diff(columns) <= 0).any():
            return []
        work, kind = tree.entry_work, tree.substitution_type
        column_work = work.column + _ENTRY * tree.size + _STAGE * work.stages
        if self.runs is not None:
            with team() as run:
                column_work += kind.work_by_rows(tree.core, self.runs, run) + _ENTRY * tree.size
        values = kind.values(tree.core)
        growth = _GROWTH * max(work.poles / tree.size, 1)
        least = growth * EPS * np.abs(values).max() / min(_SHARE * tree.slack, _LARGEST_ERROR)
        plans = [
            Plan(tree, columns, groups, self._uncrowded(values, groups, least), column_work)
            for groups in _GROUPS
        ]
        plans = [plan for plan in plans if len(plan.tried) and self._repays(plan)]
        best = min(plans, key=Plan.work, default=None)
        return plans[plans.index(best) :] if best else []

    def _uncrowded(self, values: Array, groups: int, least: float) -> Array:
        """The places of the columns whose divisors all exceed the `least`."""
        margin, chosen = (groups - 1) * _PANEL // 2, values[self.columns]
        padded = np.pad(chosen, margin, constant_values=(-np.inf, np.inf))
        divisors = np.minimum(padded[2 * margin :] - chosen, chosen - padded[: -2 * margin])
        is_tried = divisors > least
        if isinstance(self.factors, Mended):
            is_tried &= ~np.isin(self.columns, self.factors.columns)
        return np.flatnonzero(is_tried)

    def _repays(self, plan: Plan, failures: float = 0) -> bool:
        work, n, count = plan.tree.entry_work, plan.tree.size, len(self.columns)
        by_columns = count * (work.product + _PRODUCT_ENTRY * n)
        by_rows = self.rows * (work.row + _ENTRY * n)
        by_factors = by_columns if self.is_by_columns else min(by_columns, by_rows)
        left_over = count - (1 - failures) * len(plan.tried)
        if self.runs is not None and left_over * n > _PASS_ENTRIES:
            return False
        return plan.work(failures) < by_factors and fits(plan.nbytes)

    def prepared(self, workers: int) -> Substitution | None:
        """None if the factors are quicker. If many columns fail a trial, it takes more probes."""
        plans = self.plans
        while plans:
            plan = plans[0]
            found = Substitution(self.factors, plan, workers)
            failures = found.trial()
            plans = [other for other in plans if other.groups >= 2 * plan.groups]
            left = plan.work(failures) - plan.work()
            if not (plans and left > plans[0].work()):
                return found if self._repays(plan, failures / 2) else None
            del found
        return None


class Substitution:
    """The entries of a `Plan`. Its columns count from 0."""

    def __init__(self, factors: Factors, plan: Plan, workers: int) -> None:
        self._factors, self._plan = factors, plan
        self._limit = _SHARE * plan.tree.slack
        self._workers = workers
        with team(workers) as run:
            self._core: _Substitution = plan.tree.substitution_type.prepare(
                plan.tree.core, plan.columns[plan.tried], plan.groups, run
            )

    def _passes(self, first: int, end: int) -> Array:
        with team(self._workers) as run:
            return self._core.errors(first, end, run) <= self._limit

    def trial(self) -> float:
        """The share of the columns that fail, in a few panels."""
        panels = slices(len(self._plan.tried), _PANEL)
        step = max(len(panels) // _TRIALS, _TRIALS)
        chosen = panels[min(step, len(panels)) // 2 :: step]
        return 1 - float(np.concatenate([self._passes(p.start, p.stop) for p in chosen]).mean())

    def _from_factors(self, places: Array, out: Array, at: Array, workers: int) -> None:
        """Writes its columns `places` into the columns `at` of `out`."""
        n, columns = self._factors.size, self._plan.columns[places]
        for panel in slices(len(places), panel_width(n)):
            units = unit_vectors(n, columns[panel], out.dtype)
            out[:, at[panel]] = self._factors.apply(units, False, workers)

    def columns(self, piece: slice, workers: int) -> Array:
        """Consecutive columns, as a new array."""
        count, tried = piece.stop - piece.start, self._plan.tried
        out = np.empty((self._factors.size, count), self._factors.dtype, order="F")
        first, end = np.searchsorted(tried, [piece.start, piece.stop]).tolist()
        places = tried[first:end] - piece.start
        with team(workers) as run:
            errors = self._core.write_columns(first, places, out, run)
        rest = np.setdiff1d(np.arange(count), places[errors <= self._limit])
        self._from_factors(piece.start + rest, out, rest, workers)
        return out

    @cached_property
    def _left_over(self) -> tuple[Array, Array] | None:
        """The columns that must come from the factors, and their entries, if those are few."""
        n, tried = self._factors.size, self._plan.tried
        rest = np.setdiff1d(np.arange(len(self._plan.columns)), tried[self._passes(0, len(tried))])
        if n * len(rest) > 2 * _PASS_ENTRIES:
            return None
        entries = np.empty((n, len(rest)), self._factors.dtype)
        self._from_factors(rest, entries, np.arange(len(rest)), self._workers)
        return rest, entries

    def rows(self, rows: Array) -> Array | None:
        """The transpose of these rows; None if too many columns fail. The first call checks all."""
        if self._left_over is None:
            return None
        rest, entries = self._left_over
        out = np.empty((len(self._plan.columns), len(rows)), self._factors.dtype, order="F")
        with team(self._workers) as run:
            self._core.write_rows(rows, self._plan.tried, out, run)
        out[rest] = entries[rows].T
        return out
