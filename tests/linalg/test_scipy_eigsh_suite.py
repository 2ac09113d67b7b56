"""SciPy's own tests of `eigsh`, from the installed SciPy, with ours in its place.

SciPy would solve all their small matrices, so each test also runs with an engine forced.
"""

import pytest

import hsdc.linalg

theirs = pytest.importorskip("scipy.sparse.linalg._eigen.arpack.tests.test_arpack")

#: It asks for ARPACK's failure within five iterations, where an engine gives the answer.
ABOUT_ARPACK = "test_symmetric_no_convergence"
#: With k ≥ n, and with an operator that has no entries.
OUT_OF_SCOPE = ("test_eigsh_for_k_greater", "test_reentering")


@pytest.fixture(autouse=True, params=["as shipped", "forced"])
def _ours_in_place(request, monkeypatch):
    monkeypatch.setattr(theirs, "eigsh", hsdc.linalg.eigsh)
    name = request.function.__name__
    if request.param == "as shipped" or name == ABOUT_ARPACK:
        yield
        return
    engines = request.getfixturevalue("forced_eigsh")
    if name not in OUT_OF_SCOPE:
        monkeypatch.delattr("hsdc._base.originals.eigsh")
    yield
    assert bool(engines) == (name not in OUT_OF_SCOPE)


test_symmetric_modes = theirs.test_symmetric_modes
test_hermitian_modes = theirs.test_hermitian_modes
test_symmetric_starting_vector = theirs.test_symmetric_starting_vector
test_symmetric_no_convergence = theirs.test_symmetric_no_convergence
test_eigsh_for_k_greater = theirs.test_eigsh_for_k_greater
test_parallel_threads = theirs.test_parallel_threads
test_reentering = theirs.test_reentering


@pytest.fixture
def num_parallel_threads():
    """SciPy's own configuration supplies this one."""
    return 1
