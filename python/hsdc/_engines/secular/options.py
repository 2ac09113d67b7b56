"""What a caller chooses about the secular engine."""

from __future__ import annotations

from dataclasses import dataclass

from hsdc._base.arrays import optional_integer
from hsdc._engines.request import Request


@dataclass(frozen=True, kw_only=True)
class SecularOptions:
    """Tuning for the secular engine, ``method="secular"``. Pass it to a solver as ``options=``.

    Attributes
    ----------
    leaf_size : int, optional
        Evenly scaled blocks up to this size, or without a separator, are solved as dense matrices.
        By default it follows from the separators, or from the rank of a HODLR matrix.
    """

    leaf_size: int | None = None

    def __post_init__(self) -> None:
        optional_integer(self.leaf_size, "leaf_size", 1, 2**40)


def leaf_size(request: Request) -> int:
    """0 for the default."""
    return (request.options or SecularOptions()).leaf_size or 0
