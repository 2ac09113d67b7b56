"""Ways to see and to force the route that `hsdc.linalg` takes."""

import math

import pytest

import hsdc
from hsdc._api.arguments import checked_request
from hsdc._engines.costs import drivers
from hsdc.linalg import _calls, _dispatch, _race, _sparse_race, _which


@pytest.fixture
def engines(monkeypatch):
    """The names of the engines that have answered so far. A call that SciPy answers adds none."""
    names, solve = [], _race.solve

    def recorded(job, request):
        found = solve(job, request)
        names.append(request.method)
        return found

    def recorded_eigsh(call, solve=_which.solve):
        found = solve(call)
        names.append(found[0])
        return found

    monkeypatch.setattr(_race, "solve", recorded)
    monkeypatch.setattr(_which, "solve", recorded_eigsh)
    return names


@pytest.fixture
def forced(monkeypatch, engines):
    """As `engines`, with the secular engine on tiny leaves for every call that it can answer."""

    def secular(job, dtype):
        options = hsdc.SecularOptions(leaf_size=2)
        return checked_request(job.subset, not job.want_vectors, None, "secular", options, 1, None)

    monkeypatch.setattr(_race, "fastest", secular)
    monkeypatch.setattr(_dispatch, "_SMALLEST", 2)
    monkeypatch.setattr(_calls, "_RUN_AS_NAMED", ())
    monkeypatch.setattr(_calls, "_SAMPLE_SHARE", 1)
    for name in ("tridiagonal", "banded", "dense"):
        monkeypatch.setattr(drivers, name, lambda *arguments: math.inf)
    return engines


@pytest.fixture
def forced_eigsh(monkeypatch, engines):
    """As `engines`, with an engine for every call of `eigsh` that it can answer."""
    monkeypatch.setattr(_sparse_race, "obstacle", lambda call: None)
    return engines
