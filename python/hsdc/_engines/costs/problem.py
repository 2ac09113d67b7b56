"""What the models read of a pencil, which itself consults them for the order of its rows."""

from __future__ import annotations

from typing import Any, Protocol

from hsdc._matrices.pair import Pair
from hsdc._matrices.protocol import Matrix


class Problem(Protocol):
    a: Matrix
    pair: Pair | None
    matrix: Matrix | Pair

    @property
    def stored_form(self) -> tuple[Matrix, Matrix | None, Any]: ...
