"""A slice of the differential sweep, and the references that it rests on."""

import numpy as np
import pytest
import scipy.sparse as sp

import hsdc
from bench import exact, sweep
from bench.models import tridiagonal


@pytest.mark.parametrize("first", range(0, 200, 25))
def test_random_cases_keep_their_promises(first):
    verdicts = {seed: sweep.verdict(seed, stall=np.inf) for seed in range(first, first + 25)}
    assert not {seed: found for seed, found in verdicts.items() if found.kind == "miss"}
    assert sum(found.kind == "right" for found in verdicts.values()) >= 22


@pytest.mark.parametrize("seed", [853, 5674, 6693])
def test_the_tol_of_a_subset_covers_the_standard_matrix_of_its_pair(seed):
    assert sweep.verdict(seed, stall=np.inf).kind == "right"


def test_the_sweep_sees_a_normwise_solver(monkeypatch):
    eigh = hsdc.eigh

    def by_lapack(*pair, **keywords):
        return eigh(*pair, **keywords | {"method": "lapack", "options": None})

    monkeypatch.setattr(hsdc, "eigh", by_lapack)
    assert any(sweep.verdict(seed, stall=np.inf).kind == "miss" for seed in range(40))


@pytest.mark.parametrize("hop", [-1, 0.6 + 0.8j])
def test_the_two_references_agree_on_a_graded_pair(hop):
    scales = sp.diags_array(2.0 ** np.random.default_rng(0).integers(-150, 150, 20))
    band = sp.diags_array([np.conj(hop), 3.0, hop], offsets=[-1, 0, 1], shape=(20, 20))
    k, m = scales @ band @ scales, tridiagonal(20, 4, 1)
    counter = exact.Counter(k, m)
    for index, value in enumerate(exact.by_jacobi(k, m)):
        assert counter.encloses(index, value, 1e-13)
        assert not counter.encloses(index, value * (1 + 1e-11), 1e-13)


@pytest.mark.parametrize("seed", [240, 285, 492, 626, 900, 1696, 2736, 10425])
def test_a_search_reaches_eigenvalues_of_many_scales_and_finds_none_twice(seed):
    assert sweep.verdict(seed, stall=np.inf).kind == "right"
