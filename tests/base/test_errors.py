"""Failures are told apart by their types."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp

import hsdc
from hsdc import gallery
from hsdc._base.errors import NotDefiniteError, SingularMassError

A = gallery.to_sparse(gallery.toeplitz(40, [2, 1]))
INDEFINITE = gallery.to_sparse(gallery.toeplitz(40, [1, 1]))


@pytest.mark.parametrize("method", ["auto", "lapack", "secular", "sdc", "subset"])
@pytest.mark.parametrize("form", [sp.csr_array, hsdc.HODLRMatrix.from_sparse])
@pytest.mark.parametrize("b", [INDEFINITE, -A])
def test_every_engine_refuses_an_indefinite_b_by_one_type(method, form, b):
    with pytest.raises(hsdc.NumericalError) as caught:
        hsdc.eigh(form(A), form(b), method=method)
    assert caught.type is NotDefiniteError


@pytest.mark.parametrize("is_singular", [False, True])
def test_infinite_eigenvalues_and_singular_pairs_have_their_own_type(is_singular):
    b = sp.diags_array(np.arange(40.0))
    steps = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(39, 40))
    with pytest.raises(SingularMassError):
        hsdc.eigh(*((steps.T @ steps,) * 2 if is_singular else (A, b)))


@pytest.mark.parametrize("kind", [NotDefiniteError, SingularMassError])
def test_they_reach_another_process_as_they_are(kind):
    copy = pickle.loads(pickle.dumps(kind("why")))
    assert (type(copy), copy.args) == (kind, ("why",))
