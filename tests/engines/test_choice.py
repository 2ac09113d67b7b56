"""The registry, and the choice among its engines."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from support import assert_close, errors_of, normal, promised

import hsdc
from bench import models
from hsdc import gallery
from hsdc._api.arguments import checked_request
from hsdc._base.errors import NotDefiniteError
from hsdc._engines import lapack, pencil, sdc, secular
from hsdc._engines.offers import Offers
from hsdc._engines.outcome import Cost
from hsdc._engines.registry import ENGINES
from hsdc._engines.request import Subset
from hsdc._matrices.inputs import as_matrix
from hsdc._results.factors import Coordinates


def chain(n, diagonal=2):
    return gallery.to_sparse(gallery.toeplitz(n, [diagonal, 1]))


def register(monkeypatch, solve, accepts=lambda pencil, request: True):
    """An engine that costs nothing."""
    engine = SimpleNamespace(
        smallest_tol=lambda options: 0,
        accepts=accepts,
        cost=lambda pencil, request: Cost(0, 0),
        solve=solve,
    )
    monkeypatch.setitem(ENGINES, "new", engine)


def test_a_new_engine_gets_a_pair_as_it_was_given(monkeypatch):
    seen = []

    def solve(pencil, request):
        seen.append(pencil.pair)
        return lapack.solve(pencil, request)

    register(monkeypatch, solve)
    a, b = chain(50), chain(50, 4)
    assert hsdc.eigh(a, b, type=2).info.method == "new"
    assert seen[0].type == 2
    assert_close(seen[0].a.to_sparse().toarray(), a.toarray())
    assert_close(seen[0].b.to_sparse().toarray(), b.toarray())


def test_auto_goes_on_after_a_failure_and_reduces_a_pair_once(monkeypatch):
    def fail(pencil, request):
        lapack.solve(pencil, request)
        raise hsdc.NumericalError("missed tol")

    calls, original = [], pencil.standard_form
    monkeypatch.setattr(pencil, "standard_form", lambda *a: calls.append(a) or original(*a))
    register(monkeypatch, fail)
    pair = [hsdc.HODLRMatrix.from_sparse(chain(50, diagonal)) for diagonal in (2, 4)]
    assert hsdc.eigh(*pair).info.method != "new"
    assert len(calls) == 1


def test_the_type_of_a_failure_and_not_its_words_ends_the_search(monkeypatch):
    def fail(pencil, request):
        raise failure

    register(monkeypatch, fail)
    failure = hsdc.NumericalError("an iterate is not positive definite")
    assert hsdc.eigh(chain(50), chain(50, 4)).info.method != "new"
    failure = NotDefiniteError("a bad pivot")
    with pytest.raises(NotDefiniteError, match="a bad pivot"):
        hsdc.eigh(chain(50), chain(50, 4))


def test_each_component_gets_the_engine_that_suits_it():
    full = normal(0, (1100, 1100))
    a = sp.block_diag([chain(3000), full + full.T], format="csr")
    result = hsdc.eigh(a)
    assert result.info.method == "secular"
    assert max(step.size for step in result.info.steps) == 3000
    assert max(result.errors(a)) <= promised(result)


def test_an_engine_may_reorder_its_component(monkeypatch):
    def solve(part, request):
        order = np.roll(np.arange(300), 7)
        spectrum = lapack.solve(pencil.Part(part.a.reordered(order)), request)
        return replace(spectrum, coordinates=Coordinates(order))

    register(monkeypatch, solve, lambda pencil, request: pencil.a.shape[0] == 300)
    a = sp.block_diag([chain(260, 5), chain(300)], format="csr")
    result = hsdc.eigh(a)
    assert result.info.method == "new"
    assert max(errors_of(result, a, np.linalg.eigvalsh(a.toarray()))) <= 1e-13


@pytest.mark.parametrize(("tol", "chosen"), [(None, "secular"), (1e-10, "sdc"), (1e-13, "secular")])
def test_auto_takes_hsdc_for_its_speed_only_at_a_given_tol_that_it_honours(
    monkeypatch, tol, chosen
):
    monkeypatch.setattr(sdc, "cost_of", lambda a, request: Cost(0, 0))
    calls, solve = [], sdc.solve
    monkeypatch.setattr(sdc, "solve", lambda *problem: calls.append(1) or solve(*problem))
    assert hsdc.eigh(chain(1000), tol=tol).info.method == chosen
    assert len(calls) == (chosen == "sdc")


def test_auto_takes_hsdc_where_nothing_else_can_run(monkeypatch):
    for name in ("lapack", "secular"):
        monkeypatch.setattr(ENGINES[name], "cost", lambda pencil, request: Cost(0, 1e30))
    assert hsdc.eigh(chain(300)).info.method == "sdc"


def test_a_bound_on_the_cost_is_refined_only_while_it_could_win(monkeypatch):
    refined = []
    for bound in (1e6, 0):
        cost = Cost(bound, 0, refine=lambda: refined.append(1) or Cost(1e6, 0))
        monkeypatch.setattr(ENGINES["secular"], "cost", lambda pencil, request, cost=cost: cost)
        assert hsdc.eigh(chain(300)).info.method == "lapack"
        assert len(refined) == (bound == 0)


@pytest.mark.parametrize(("largest", "chosen"), [(10, "lapack"), (1e4, "lapack"), (1e9, "secular")])
def test_a_steep_grading_is_worth_any_time(monkeypatch, largest, chosen):
    monkeypatch.setattr(ENGINES["secular"], "cost", lambda pencil, request: Cost(1e6, 0))
    assert (
        hsdc.eigh(chain(300) + sp.diags_array(np.geomspace(1, largest, 300))).info.method == chosen
    )


@pytest.mark.parametrize(
    ("largest", "seconds", "chosen"),
    [(10, 100, "lapack"), (1e4, 100, "secular"), (1e4, 300, "lapack")],
)
def test_a_mild_grading_is_worth_twenty_times_lapacks_time(monkeypatch, largest, seconds, chosen):
    monkeypatch.setattr(lapack, "cost", lambda pencil, request: Cost(10, 0, is_normwise=True))
    monkeypatch.setattr(ENGINES["secular"], "cost", lambda pencil, request: Cost(seconds, 0))
    a = chain(300) + sp.diags_array(np.geomspace(1, largest, 300))
    assert hsdc.eigh(a).info.method == chosen


@pytest.mark.parametrize("mixed", [1, 0], ids=["residual", "overlap"])
def test_a_failed_inverse_iteration_is_refused(monkeypatch, mixed):
    """The two lowest eigenvalues are equal, so their vectors can overlap without a residual."""

    def careless(*arguments, **keywords):
        w, vectors = scipy.linalg.eigh_tridiagonal(*arguments, **keywords)
        vectors[:, 1] += 1e-8 * (np.eye(100)[50] if mixed else vectors[:, 0])
        return w, vectors

    monkeypatch.setattr(lapack, "eigh_tridiagonal", careless)
    with pytest.raises(hsdc.NumericalError, match="inverse iteration missed tol"):
        hsdc.eigh_tridiagonal(np.r_[0, 0:99], np.zeros(99), False, "i", (0, 1), method="lapack")


@pytest.mark.parametrize("b", [None, np.eye(6) + 0.1])
@pytest.mark.parametrize("overlap", [1e-11, 1e-7, 1])
def test_overlapping_vectors_from_lapack_are_mended_or_refused(monkeypatch, b, overlap):
    def careless(*arguments, **keywords):
        w, vectors = scipy.linalg.eigh(*arguments, **keywords)
        vectors[:, 1] += overlap * vectors[:, 0]
        return w, vectors

    monkeypatch.setattr(lapack, "eigh", careless)
    mass = np.eye(6) if b is None else b
    a = 2 * mass + 1  # The five lowest eigenvalues are 2.
    if overlap == 1:
        with pytest.raises(hsdc.NumericalError, match="not orthogonal"):
            hsdc.eigh(a, b, method="lapack")
        return
    w, q = hsdc.eigh(a, b, method="lapack")
    x = q.toarray()
    assert_close(x.T @ mass @ x, np.eye(6), 1e-14)
    assert_close(a @ x, mass @ x * w, 1e-14)


@pytest.mark.parametrize(
    "pair", [models.membrane(40), models.elastic_block(8, 7, 6), (models.lattice(50),)]
)
def test_the_bounds_on_the_secular_engines_time_rise_to_its_estimate(pair):
    problem = pencil.Pencil(*(as_matrix(a, "a", True, 1e-10) for a in pair))
    request = checked_request(Subset(0, 100), False, None, "auto", None, None, None)
    by_entries = secular.cost(problem, request)
    by_fill = by_entries.refine()
    by_tree = by_fill.refine()
    assert by_entries.seconds < by_fill.seconds < by_tree.seconds
    assert by_tree.refine is None


@pytest.mark.parametrize("size", [1, 20, 100, 300, 1500])
@pytest.mark.parametrize("pair", [models.membrane(60), (models.lattice(60),), (chain(20_000),)])
def test_the_bound_on_the_subset_engines_cost_is_below_its_estimate(pair, size):
    problem = pencil.Pencil(*(as_matrix(a, "a", True, 1e-10) for a in pair))
    request = checked_request(Subset(0, size), False, None, "auto", None, None, None)
    bound = ENGINES["subset"].cost(problem, request)
    estimate = bound.refine()
    assert bound.seconds <= estimate.seconds
    assert bound.memory <= estimate.memory


@pytest.mark.parametrize("by_value", [False, True])
def test_many_modes_of_a_mesh_are_weighed_with_their_entries(by_value):
    problem = pencil.Pencil(as_matrix(models.lattice(100), "a", True, 1e-10))
    chosen = Subset(lower=-1.0, upper=0.5) if by_value else Subset(0, 400)
    request = checked_request(chosen, False, None, "auto", None, None, None)

    def refined(cost):
        return refined(cost.refine()) if cost.refine else cost

    solve = refined(secular.cost(problem, request)).seconds
    assert refined(Offers(problem, request).costs["secular"]).seconds > 1.3 * solve


def test_auto_orders_no_pair_into_a_band_for_an_engine_that_cannot_win(monkeypatch):
    k, m = models.membrane(30)
    monkeypatch.setattr("hsdc._matrices.pair.band_ordering", None)
    w = hsdc.eigh(k, m, subset_by_index=(0, 100), eigvals_only=True)
    assert_close(w, scipy.linalg.eigvalsh(k.toarray(), m.toarray())[:101], 1e-12)
