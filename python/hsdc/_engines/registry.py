"""The engines by name. A new engine is one module and one line here."""

from __future__ import annotations

from typing import Any, Protocol

from hsdc._engines import lapack, sdc, secular, subset
from hsdc._engines.outcome import Cost, Spectrum
from hsdc._engines.pencil import Pencil
from hsdc._engines.request import Request


class Engine(Protocol):
    """What the module of an engine defines."""

    @property
    def OPTIONS(self) -> type | None:
        """The class of its options, if it has any."""

    @property
    def TAKES(self) -> str:
        """What it accepts, in the words of an error message."""

    def smallest_tol(self, options: Any) -> float:
        """The smallest tolerance that it honours with these options, which may be None."""

    def accepts(self, pencil: Pencil, request: Request) -> bool:
        """Whether it can solve the problem, and for "auto" whether it should be considered."""

    def cost(self, pencil: Pencil, request: Request) -> Cost:
        """A cheap estimate, for a problem that it accepts."""

    def solve(self, pencil: Pencil, request: Request) -> Spectrum:
        """Raises `LinAlgError` if it cannot meet the tolerance."""


ENGINES: dict[str, Engine] = {
    "lapack": lapack,
    "secular": secular,
    "sdc": sdc,
    "subset": subset,
}

#: The values of ``method=``.
METHODS = ("auto", *ENGINES)
