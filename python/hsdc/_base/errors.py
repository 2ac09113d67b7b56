"""The kinds of `NumericalError` that hsdc itself acts on. To callers they are all that class."""

from __future__ import annotations

from hsdc._core import NotDefiniteError

__all__ = ["NotDefiniteError", "SingularMassError"]


class SingularMassError(NotDefiniteError):
    """B is semidefinite, and the request includes infinite eigenvalues or the pair is singular."""
