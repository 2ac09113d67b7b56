"""SciPy's own tests, from the installed SciPy, with `hsdc.linalg` in the place of its functions.

Their matrices are so small that SciPy would solve them all, so each also runs with the secular
engine forced.
"""

import inspect
import re

import numpy as np
import pytest
import scipy.linalg

import hsdc.linalg

NAMES = [name for name in hsdc.linalg.__all__ if hasattr(scipy.linalg, name)]

# The batch tests take the functions as parameters, so they must be in place during the import.
with pytest.MonkeyPatch.context() as patch:
    for name in NAMES:
        patch.setattr(scipy.linalg, name, getattr(hsdc.linalg, name))
    test_batch = pytest.importorskip("scipy.linalg.tests.test_batch")
    test_decomp = pytest.importorskip("scipy.linalg.tests.test_decomp")

CALLS_OURS = re.compile(rf"\b({'|'.join(NAMES)})\b")
#: These tests pass only bad, empty or 1×1 matrices, which never reach an engine.
NOT_NUMERICAL = re.compile("empty|1x1|degenerate|wrong_inputs|nonpositive_b|of_sparse")


@pytest.fixture(autouse=True, params=["as shipped", "secular"])
def _ours_in_place(request, monkeypatch):
    for name in NAMES:
        monkeypatch.setattr(scipy.linalg, name, getattr(hsdc.linalg, name))
        assert getattr(test_decomp, name) is getattr(hsdc.linalg, name)
    np.random.seed(0)  # noqa: NPY002 (SciPy's tests draw from the global stream.)
    if request.param == "as shipped":
        yield
        return
    engines = request.getfixturevalue("forced")
    yield
    if must_reach_engine(request.function, request.node.callspec.params):
        assert "secular" in engines


def must_reach_engine(test, parameters):
    if NOT_NUMERICAL.search(test.__name__) or not CALLS_OURS.search(inspect.getsource(test)):
        return False
    if "fun_n_nout" in parameters:
        return parameters["fun_n_nout"][0].__name__ in NAMES
    # These bands have an imaginary diagonal, which is left to SciPy to ignore.
    return not ("banded" in test.__name__ and np.dtype(parameters.get("dtype")).kind == "c")


def only_ours(cls):
    """The class without its tests of other functions."""
    others = [
        name
        for name, test in vars(cls).items()
        if name.startswith("test") and not CALLS_OURS.search(inspect.getsource(test))
    ]
    return type(cls.__name__, (cls,), dict.fromkeys(others))


TestEigBanded = test_decomp.TestEigBanded
TestEigTridiagonal = test_decomp.TestEigTridiagonal
TestEigh = test_decomp.TestEigh
TestOverwrite = only_ours(test_decomp.TestOverwrite)
TestBatch = only_ours(test_batch.TestBatch)
