"""Who solved each call, and why, for the logger ``hsdc``."""

from __future__ import annotations

import logging

_LOGGER = logging.getLogger("hsdc")

FASTER = "it is expected to be faster"


def solved_by(engine: str | None, function: str, shape: object, reason: object) -> None:
    """Without an `engine`, it is SciPy."""
    solver = "SciPy" if engine is None else f"the {engine} engine"
    _LOGGER.debug("%s of shape %s goes to %s: %s", function, shape, solver, reason)
