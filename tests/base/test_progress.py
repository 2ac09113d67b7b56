"""Progress reports."""

import numpy as np
import pytest

import hsdc
from hsdc import gallery
from hsdc._base.progress import reporter


def test_the_caller_sees_only_rising_fractions_from_zero_to_one():
    seen = []
    with reporter(seen.append) as report:
        for fraction in (0, 0.3, 0.2, 0.3, 0.7, 1, 1.01):
            report(fraction)
    assert seen == [0, 0.3, 0.7, 1]


@pytest.mark.usefixtures("unfiltered_progress")
@pytest.mark.parametrize(("method", "n"), [("sdc", 4000), ("secular", 100_000)])
def test_an_engines_own_reports_rise_through_the_whole_range(method, n):
    seen = []
    hsdc.eigh_banded(gallery.hermite(n), method=method, progress=seen.append, workers=1)
    assert np.all(np.diff(seen) >= 0)
    assert 0 <= seen[0] < 0.5 < seen[-1] < 1 + 1e-9


def test_progress_true_draws_a_bar(capsys):
    hsdc.eigh_banded(gallery.toeplitz4(600), progress=True)
    assert "100%" in capsys.readouterr().err
