"""Every kind of matrix answers the protocol alike."""

import numpy as np
import pytest
import scipy.sparse as sp
from support import assert_close, dense_of, each_dtype, normal, random_band

import hsdc
from hsdc._matrices.band import Band
from hsdc._matrices.dense import Dense
from hsdc._matrices.hierarchical import Hierarchical
from hsdc._matrices.layouts import bands_from_layout
from hsdc._matrices.sparse import Sparse

N, WIDTH = 100, 3
KINDS = {
    "band": lambda band: Band(bands_from_layout(band, False)),
    "sparse": lambda band: Sparse(sp.csr_array(dense_of(band))),
    "dense": lambda band: Dense(dense_of(band)),
    "hodlr": lambda band: Hierarchical(hsdc.HODLRMatrix.from_dense(dense_of(band), leaf_size=16)),
}


@each_dtype
@pytest.mark.parametrize("kind", KINDS)
def test_each_form_is_the_same_matrix(kind, dtype):
    band = random_band(N, WIDTH, dtype)
    a, exact, x = KINDS[kind](band), dense_of(band), normal(1, (N, 2), complex)
    assert (a.shape, a.dtype, a.rank) == (exact.shape, exact.dtype, WIDTH)
    assert 0 < a.magnitude <= np.linalg.norm(exact, 2) * (1 + 1e-12)
    assert_close(a @ x, exact @ x)
    assert_close(a.diagonal(), exact.diagonal())
    assert_close(a.to_dense(), exact)
    assert_close(a.to_hodlr(1e-13), exact)
    assert_close(a.compacted().to_dense(), exact)
    if a.has_entries:
        assert a.bandwidth == WIDTH
        assert_close(a.to_band(), bands_from_layout(band, False))
        assert_close(a.to_sparse().toarray(), exact)
