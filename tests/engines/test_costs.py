"""The cost model, and the fit of its rates."""

import numpy as np
import pytest

from bench import costs
from bench.report import Settings
from hsdc._engines.costs import rates

PRESENT = np.array([getattr(rates, name) for name in costs.NAMES])


@pytest.fixture(scope="module")
def cases():
    return list(costs.cases(Settings(quick=True, full=False, write=False)))


@pytest.fixture(scope="module")
def work(cases):
    return np.array([costs.amounts(case.predict) for case in cases])


def test_every_models_seconds_are_the_sum_of_rates_times_amounts(cases, work):
    np.testing.assert_allclose(work @ PRESENT, [case.predict() for case in cases], rtol=1e-12)


def test_the_benchmark_has_work_for_every_rate_but_the_limits(work):
    idle = {name for name, column in zip(costs.NAMES, work.T, strict=True) if not column.any()}
    assert idle == {name for name in costs.NAMES if name.startswith(("LOOK_", "WORTH_"))}


def test_the_fit_recovers_rates_of_any_size_and_weighs_relative_errors():
    n = np.geomspace(10, 1e5, 9)
    work, true = np.column_stack([n**0, n**2, n**3, 0 * n]), [1e-4, 1e-8, 1e-11, 0]
    np.testing.assert_allclose(costs.fit(work, work @ true), true, rtol=1e-9)
    noisy = work @ true * (1 + 0.05 * (-1) ** np.arange(9))
    np.testing.assert_allclose(costs.fit(work, noisy), true, rtol=0.2)
