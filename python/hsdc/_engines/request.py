"""What a caller asks of an engine."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hsdc._base.arrays import EPS, Array, as_integer, as_real, check_choice
from hsdc._base.progress import Report

#: Without a tolerance from the caller, hSDC works to this one, and a worse result gets a warning.
DEFAULT_TOL = 1e-10

SIDES = {"below": -1, "both": 0, "above": 1}


@dataclass(frozen=True)
class Subset:
    """The eigenvalues at positions first ≤ i < end that lie in (lower, upper].

    With a `count`, it is instead that many eigenvalues, the nearest to `near`: below it, above it
    or anywhere, for a `side` of −1, 1 or 0.
    """

    first: int = 0
    end: int = 2**62
    lower: float = -np.inf
    upper: float = np.inf
    near: float = 0.0
    count: int = 0
    side: int = 0

    @classmethod
    def by_index(cls, bounds: Any, n: int, name: str) -> Subset:
        lo, hi = (
            as_integer(bound, f"each entry of {name}", -(2**62)) for bound in _pair(bounds, name)
        )
        if not 0 <= lo <= hi < n:
            raise ValueError(
                f"{name} must satisfy 0 <= lo <= hi <= {n - 1}, but it is ({lo}, {hi})"
            )
        return cls(lo, hi + 1)

    @classmethod
    def by_value(cls, bounds: Any, name: str) -> Subset:
        lo, hi = (as_real(bound, f"each entry of {name}") for bound in _pair(bounds, name))
        if lo > hi:
            raise ValueError(f"{name} must satisfy lo <= hi, but it is ({lo}, {hi})")
        return cls(lower=lo, upper=hi)

    @classmethod
    def by_distance(cls, given: Any, side: str, n: int, name: str) -> Subset:
        sigma, k = _pair(given, name, "(sigma, k)")
        sigma = as_real(sigma, f"sigma of {name}")
        if np.isinf(sigma):
            raise ValueError(f"sigma of {name} must be finite; use subset_by_index for an end")
        return cls(near=sigma, count=as_integer(k, f"k of {name}", 1, n), side=SIDES[side])

    @classmethod
    def from_select(cls, select: Any, bounds: Any, n: int) -> Subset:
        """From the `select` and `select_range` of SciPy's banded solvers."""
        key = select.lower() if isinstance(select, str) else select
        check_choice(key, "select", ("a", "v", "i", "all", "value", "index", 0, 1, 2))
        if key in ("a", "all", 0):
            return cls()
        if key in ("v", "value", 1):
            return cls.by_value(bounds, "select_range")
        return cls.by_index(bounds, n, "select_range")

    @classmethod
    def on_circle(cls, indices: range, n: int) -> list[Subset]:
        """Consecutive `indices` taken modulo n, as at most two ascending subsets."""
        if len(indices) >= n:
            return [cls(0, n)]
        if not indices:
            return []
        first = indices.start % n
        end = first + len(indices)
        return [cls(first, end)] if end <= n else [cls(0, end - n), cls(first, n)]

    @property
    def is_by_value(self) -> bool:
        return self.lower > -np.inf or self.upper < np.inf

    @property
    def is_by_index(self) -> bool:
        return not (self.count or self.is_by_value)

    def is_all(self, n: int) -> bool:
        """Whether it holds all n eigenvalues, whatever they are."""
        return self.size(n) == n and not (self.is_by_value or self.side)

    def size(self, n: int) -> int:
        """How many of n eigenvalues it holds; for an interval, at most."""
        return self.count or min(self.end, n) - self.first

    def beside(self, behind: int, ahead: int) -> Subset:
        """For one `side`, by index. So many eigenvalues lie behind and ahead of the parting."""
        self.require(ahead if self.side > 0 else behind)
        first = behind if self.side > 0 else behind - self.count
        return Subset(first, first + self.count)

    def either_side(self) -> Subset:
        return replace(self, side=0)

    def require(self, there: int) -> None:
        """Raises an error unless `count` eigenvalues are `there`."""
        if there < self.count:
            where = {-1: "below", 0: "around", 1: "above"}[self.side]
            raise ValueError(
                f"subset_near asks for {self.count} eigenvalues {where} {self.near:g}, "
                f"but there are only {there}"
            )

    def end_of(self, n: int) -> tuple[int, int]:
        """By index: the nearer end of the spectrum, −1 or 1, and how many lie from there on."""
        end = min(self.end, n)
        return (1, n - self.first) if n - end < self.first else (-1, end)

    def of_part(self, size: int, n: int) -> Subset:
        """What a component of `size` rows must supply: any of the others' may come first."""
        return Subset(max(self.first - (n - size), 0), min(self.end, size), self.lower, self.upper)

    def pick(self, values: Array) -> Array:
        """The positions of the subset in `values`, by ascending value."""
        order = np.argsort(values, kind="stable")[self.first : self.end]
        if self.count:
            order = order[np.isfinite(values[order])]
        if self.side:
            blur = 16 * EPS * np.abs(values[order]).max(initial=0)
            behind = int(np.searchsorted(values[order], self.near + self.side * blur, "right"))
            return order[self.beside(behind, len(order) - behind).pick(values[order])]
        if self.count:
            # The run of `count` moves up for as long as it gains a nearer value than it loses.
            halves = values[order] / 2
            moves = np.count_nonzero(halves[: -self.count] + halves[self.count :] < self.near)
            return order[moves : moves + self.count]
        if self.is_by_value:
            picked = values[order]
            order = order[np.isfinite(picked) & (picked > self.lower) & (picked <= self.upper)]
        return order


def _pair(bounds: Any, name: str, form: str = "(lo, hi)") -> tuple[Any, Any]:
    try:
        lo, hi = bounds
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a pair {form}, not {bounds!r}") from None
    return lo, hi


@dataclass(frozen=True)
class Request:
    subset: Subset
    want_vectors: bool
    #: The caller's, or else `DEFAULT_TOL`, which an engine beats if that costs it little.
    tol: float
    tol_given: bool
    method: str
    #: None, or an instance of the `OPTIONS` of the engine that `method` names.
    options: Any
    workers: int
    executor: Executor | None
    report: Report | None = None

    @property
    def is_auto(self) -> bool:
        """Whether the caller left the choice of engine open."""
        return self.method == "auto"
