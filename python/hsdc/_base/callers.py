"""Warnings that name the caller's line, however deep inside hsdc they arise."""

from __future__ import annotations

import inspect
import warnings


def warn_caller(message: str, category: type[Warning]) -> None:
    """As `warnings.warn`, from the innermost frame outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("hsdc."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
