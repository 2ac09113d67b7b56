"""What users look at first: the low end of stiff, graded and penalised problems."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from support import SMALL, assert_recursed

import hsdc
from bench.exact import encloses
from bench.models import (
    atom,
    cantilever,
    lattice,
    penalised_rod,
    rod,
    splines,
    tridiagonal,
    with_diagonal,
)

each_way = pytest.mark.parametrize("way", [{}, SMALL["secular"]], ids=["auto", "secular"])


def assert_lowest(w, k, m, tol=1e-9, count=3):
    for i, value in enumerate(w[:count]):
        assert encloses(k, m, i, value, tol), (i, value)


KNOWN = {
    "penalty": (with_diagonal(tridiagonal(151, 2, -1), 150, 1e9), None, [4.328428e-4], 2e-7),
    "larger": (with_diagonal(tridiagonal(302, 2, -1), 301, 1e12), None, [1.082136e-4], 5e-7),
    "consistent mass": (*penalised_rod(2000, 1e12), [2.46740123], 3e-9),
    "atom": (*atom(), [-0.49940206, -0.12495506, -0.05556625], 1e-7),
}


@each_way
@pytest.mark.parametrize(("k", "m", "lowest", "digits"), KNOWN.values(), ids=KNOWN)
def test_known_values(k, m, lowest, digits, way):
    for w in (hsdc.eigh(k, m, **way).eigenvalues, hsdc.eigh(k, m, eigvals_only=True, **way)):
        assert w[: len(lowest)] == pytest.approx(lowest, rel=digits)
        assert_lowest(w, k, m, min(digits, 3e-9), len(lowest))


def test_the_lowest_of_a_fourth_order_operator_errs_by_one_rounding_of_its_norm():
    line = tridiagonal(3000, 2, -1)
    result = hsdc.eigh(line @ line, method="secular")
    assert_recursed(result, "secular")
    assert abs(result.eigenvalues[0] - (2 * np.sin(np.pi / 6002)) ** 4) <= 16 * np.finfo(float).eps


@each_way
@pytest.mark.parametrize("count", [26, 100, 480])
@pytest.mark.filterwarnings("ignore::scipy.linalg.LinAlgWarning")
def test_the_buckling_load_of_a_cantilever(count, way):
    k, _, geometric = cantilever(count)
    result = hsdc.eigh(geometric, k, **way)
    assert 1 / result.eigenvalues[-1] == pytest.approx(np.pi**2 / 4, rel=3e-8 + result.info.tol)


@each_way
def test_a_nearly_singular_b(way):
    with pytest.warns(scipy.linalg.LinAlgWarning, match=r"1\.1e-09"):
        w, _ = hsdc.eigh(np.eye(2), [[1, 1 - 1e-7], [1 - 1e-7, 1]], **way)
    assert w == pytest.approx([0.500000025, 1e7], rel=1e-8)


def penalties(rng, n):
    k, m = rod(rng.uniform(0.5, 1, n - 1))
    rows = rng.choice(n, rng.integers(1, 6), replace=False)
    return with_diagonal(k, rows, 10 ** rng.uniform(4, 20, len(rows))), m if rng.integers(
        2
    ) else None


def graded_grid(rng, n):
    """The fine end is held, or else the scaled problem would be ill-conditioned."""
    k, m = rod(np.geomspace(10 ** -rng.uniform(6, 12), 1, n) * rng.uniform(0.7, 1, n))
    order = slice(None, None, rng.choice([-1, 1]))
    return k[1:, 1:][order, order], m[1:, 1:][order, order]


def graded_knots(rng, n):
    return splines(rng.integers(3, 7), np.r_[0, np.geomspace(10 ** -rng.uniform(6, 12), 1, n)])


def mixed_masses(rng, n):
    k, m = rod(np.ones(n), density=10.0 ** rng.choice([0, -12], n // 4 + 1).repeat(4)[:n])
    return k[1:, 1:], sp.diags_array(m.sum(0)[1:]) if rng.integers(2) else m[1:, 1:]


def scattered_scales(rng, n):
    """Every row has a scale of its own, which the mass matrix knows nothing of."""
    d = sp.diags_array(10 ** rng.uniform(0, 8, n))
    entries = sp.diags_array([rng.uniform(-1, 1, n - i) for i in (1, 2)], offsets=[1, 2])
    k = d @ (entries + entries.T + 4.1 * sp.eye_array(n)) @ d
    return (k + k.T).tocsr(), tridiagonal(n, 4, 1) if rng.integers(2) else None


def penalised_mesh(rng, n):
    side = max(round(n**0.5) - 3, 3)
    rows = rng.choice(side**2, side, replace=False)
    k = with_diagonal(lattice(side), rows, 10 ** rng.uniform(4, 20, side))
    return k, sp.kron(*2 * [tridiagonal(side, 4, 1)], "csr") if rng.integers(2) else None


@pytest.mark.parametrize(
    "family", [penalties, graded_grid, graded_knots, mixed_masses, scattered_scales, penalised_mesh]
)
@pytest.mark.parametrize(("seed", "n"), [(0, 24), (1, 60), (2, 150), (3, 260)])
def test_random_gradings_keep_their_low_eigenpairs(family, seed, n):
    k, m = family(np.random.default_rng(seed), n)
    w, q = hsdc.eigh(k, m)
    assert_lowest(w, k, m, count=2)
    forced = hsdc.eigh(k, m, eigvals_only=True, options=hsdc.SecularOptions(leaf_size=4))
    assert forced[:2] == pytest.approx(w[:2], rel=1e-9, abs=0)
    # Inverse iteration leaves a true low eigenvector where it is.
    x = q[:, :2]
    weighted = x if m is None else m @ x
    step = scipy.linalg.cho_solve(scipy.linalg.cho_factor(k.toarray()), weighted) * w[:2] - x
    assert abs(step.T @ (step if m is None else m @ step)).max() ** 0.5 <= 1e-9
    assert abs(x.T @ weighted - np.eye(2)).max() <= 1e-12


def test_a_graded_dense_complex_matrix():
    rng = np.random.default_rng(0)
    a = rng.standard_normal((80, 80)) + 1j * rng.standard_normal((80, 80))
    scales = 10 ** rng.uniform(0, 9, 80)
    a = (a + a.conj().T + 80 * np.eye(80)) * np.outer(scales, scales)
    inverse = scipy.linalg.cho_solve(scipy.linalg.cho_factor(a), np.eye(80))
    lowest = 1 / np.linalg.eigvalsh(inverse)[:-4:-1]
    assert hsdc.eigh(a).eigenvalues[:3] == pytest.approx(lowest, rel=1e-11)


@pytest.mark.parametrize("diagonals", [[2, -1], [0, 1], [-3, 1]])
def test_both_ends_of_an_even_spectrum_are_at_rounding_level(diagonals):
    n = 2000
    result = hsdc.eigh_banded(hsdc.gallery.toeplitz(n, diagonals), method="secular")
    assert_recursed(result, "secular")
    exact = diagonals[0] - 2 * np.cos(np.arange(1, n + 1) * np.pi / (n + 1))
    assert abs(result.eigenvalues - exact).max() <= 6 * np.finfo(float).eps * abs(exact).max()
