"""What an engine answers: the cost of a solve, and its result."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from hsdc._base.arrays import Array
from hsdc._results.factors import Coordinates, Factors

_IDENTITY = Coordinates()

#: The errors of a backward stable engine, relative to the norm, stay below this.
ROUNDING_LEVEL = 1e-13


@dataclass(frozen=True)
class Cost:
    """What a model in `costs` expects of a solve."""

    seconds: float
    #: Bytes at the peak, and those of them that the result keeps.
    memory: float
    kept: float = 0
    #: Why the engine cannot run, whatever the memory.
    obstacle: str = ""
    #: What explains the memory, for the message if it is short.
    remark: str = ""
    #: Whether its errors go with the norm, even where that hides the low eigenvalues.
    is_normwise: bool = False
    #: Whether "auto" takes it only if no other engine can run.
    is_last_resort: bool = False
    #: If given, the figures are lower bounds, and this takes the time to find the true ones.
    refine: Callable[[], Cost] | None = None


@dataclass(frozen=True)
class Spectrum:
    """Q = T Y, for T of `coordinates` and Y of `factors`. Column j belongs to ``values[j]``.

    Eigenvalues that the engine skipped, below or above the subset, are ∓inf.
    """

    values: Array
    factors: Factors | None
    steps: Array
    coordinates: Coordinates = _IDENTITY
    #: The errors that the engine vouches for, in the sense of ``tol``.
    tol: float = ROUNDING_LEVEL
    #: Whether it is proved that no eigenvalue is missing.
    is_counted: bool = True
    #: Whether B was indefinite, so that Qᴴ A Q = I.
    is_buckling: bool = False


class Solved(NamedTuple):
    """The engine that succeeded, and its result."""

    method: str
    spectrum: Spectrum
