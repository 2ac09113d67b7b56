"""The kinds of `NumericalError` that hsdc itself acts on. To callers they are all that class."""

from __future__ import annotations

from hsdc._core import NumericalError


class NotDefiniteError(NumericalError):
    """The B of a pair is not positive definite, so no engine that needs it to be can succeed."""


class SingularMassError(NotDefiniteError):
    """B is semidefinite, and the request includes infinite eigenvalues or the pair is singular."""
