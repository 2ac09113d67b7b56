"""Reading bytes as a file."""

import pytest
import scipy.sparse as sp

import hsdc


@pytest.fixture
def read(tmp_path):
    """The dense form of the matrix in some bytes or text."""

    def read(data, **hints):
        path = tmp_path / "données"
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        a = hsdc.read_matrix(path, **hints)
        return a.toarray() if sp.issparse(a) else a

    return read
