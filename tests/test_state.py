"""Pickles of every public class."""

import copy
import io
import pickle
import subprocess
import sys

import numpy as np
import pytest
import scipy.linalg
from support import ROOT, assert_close, dense_of

import hsdc
from hsdc import gallery

#: Pickles of release 0.1. Every later release must load them, so they are never rewritten.
PICKLES = ROOT / "tests" / "data" / "v1" / "pickles"
N = 24
COMPLEX, REAL, MASS = (
    dense_of(gallery.toeplitz(N, diagonals)) for diagonals in ([2, 1j, 0.5], [2, 1, 0.5], [4, 1])
)
IDENTITY = np.eye(N)


def assert_diagonalises(q, a, b=IDENTITY):
    assert_close(q.conj().T @ a @ q, np.diag(scipy.linalg.eigvalsh(a, b)), 1e-9)
    assert_close(q.conj().T @ b @ q, IDENTITY, 1e-9)


def check_block(block):
    assert (block.rows, block.cols, block.rank) == (slice(0, 12), slice(12, 24), 2)
    assert_close(block.toarray(), COMPLEX[:12, 12:])


def check_result(result):
    assert result.info.method == "sdc"
    assert_close(result.eigenvalues, np.linalg.eigvalsh(REAL), 1e-9)
    assert_diagonalises(result.eigenvectors.toarray(), REAL)
    assert max(result.errors(gallery.toeplitz(N, [2, 1, 0.5]))) <= 1e-10


def check_info(info):
    assert (info.method, info.tol) == ("secular", 1e-10)
    assert [(step.first, step.size) for step in info.steps] == [(0, 12), (12, 12), (0, 24)]
    check_step(info.steps[-1])


def check_step(step):
    assert isinstance(step, hsdc.Step)
    assert (step.kind, step.depth, step.size, step.lower_size) == ("merge", 0, N, N // 2)
    assert step.ranks == (2, 0)


def check_lu(factors):
    p, lower, upper = factors
    assert_close((lower.toarray() @ upper.toarray())[p], COMPLEX)
    assert_close(factors.solve(COMPLEX), IDENTITY, 1e-9)


def check_function(function):
    exact = scipy.linalg.expm(COMPLEX)
    assert_close(function.toarray(), exact, 1e-9)
    assert_close(function @ np.ones(N), exact.sum(axis=1), 1e-9)
    assert_close(function.trace(), exact.trace(), 1e-9)


def equals(expected, view=lambda obj: obj):
    def check(obj):
        assert view(obj) == expected

    return check


#: Each file is named for its class, and then for its variant.
CHECKS = {
    "Block": check_block,
    "Eigenvectors": lambda q: assert_diagonalises(q.toarray(), COMPLEX),
    "Eigenvectors-transposed": lambda q: assert_diagonalises(q.toarray().T, COMPLEX),
    "Eigenvectors-generalized": lambda q: assert_diagonalises(q.toarray(), REAL, MASS),
    "EighResult": check_result,
    "Errors": equals({"residual": 1e-12, "orthogonality": 2e-13}, hsdc.Errors._asdict),
    "HODLRMatrix": lambda a: assert_close(a, COMPLEX),
    "Info": check_info,
    "Info-steps-read": check_info,
    "LUFactors": check_lu,
    "MatrixFunction": check_function,
    "NumericalError": equals("b is not positive definite", str),
    "SDCOptions": equals(hsdc.SDCOptions.paper(n_stop=500, seed=7)),
    "SecularOptions": equals(hsdc.SecularOptions(leaf_size=8)),
    "Step": check_step,
}
each_pickle = pytest.mark.parametrize("name", CHECKS)


def released(name):
    with (PICKLES / f"{name}.pickle").open("rb") as file:
        return pickle.load(file)


@each_pickle
def test_released_pickles_load(name):
    obj = released(name)
    assert type(obj) is getattr(hsdc, name.partition("-")[0])
    CHECKS[name](obj)


def test_a_released_pickle_loads_before_hsdc_is_imported():
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).method)"
    data = (PICKLES / "Info.pickle").read_bytes()
    done = subprocess.run([sys.executable, "-c", script], input=data, capture_output=True)
    assert done.stdout.strip() == b"secular", done.stderr


def test_every_public_class_has_a_released_pickle():
    classes = {name for name in hsdc.__all__ if isinstance(getattr(hsdc, name), type)}
    assert classes == {name.partition("-")[0] for name in CHECKS}


class StableUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        assert module in ("hsdc", "hsdc._state") or not module.startswith("hsdc"), (module, name)
        return super().find_class(module, name)


@each_pickle
@pytest.mark.parametrize("protocol", [2, pickle.HIGHEST_PROTOCOL])
def test_new_pickles_name_only_stable_places(name, protocol):
    data = pickle.dumps(released(name), protocol)
    CHECKS[name](StableUnpickler(io.BytesIO(data)).load())


@each_pickle
def test_deep_copies_work(name):
    CHECKS[name](copy.deepcopy(released(name)))


def test_the_matrix_layout_of_format_version_1_is_read():
    restore, (header, arrays) = hsdc.eigh(REAL).__reduce__()
    header["object"]["layout"] = "matrix"
    assert max(restore(header, arrays).errors(REAL)) <= 1e-10
