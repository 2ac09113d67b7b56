"""Programs that call SciPy, with `hsdc.linalg` assigned to its names."""

import subprocess
import sys

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from support import assert_close, dense_of, random_band

import hsdc.linalg

NAMES = hsdc.linalg.__all__


def patch(monkeypatch):
    for name in NAMES:
        monkeypatch.setattr(scipy.linalg, name, getattr(hsdc.linalg, name))


def test_pygsp_finds_its_fourier_basis(monkeypatch, engines):
    graphs = pytest.importorskip("pygsp.graphs")
    patch(monkeypatch)
    n = 1500
    ring = graphs.Ring(n)
    ring.compute_fourier_basis()
    assert engines == ["secular"]
    assert_close(ring.e, np.sort(2 - 2 * np.cos(2 * np.pi * np.arange(n) / n)), 1e-13)
    assert_close(ring.L @ ring.U, ring.U * ring.e, 1e-12)
    signal = np.random.default_rng(0).standard_normal(n)
    assert_close(ring.igft(ring.gft(signal)), signal, 1e-12)


def test_pygsp_filters_as_with_scipy(monkeypatch, forced):
    pygsp = pytest.importorskip("pygsp")

    def smoothed():
        graph = pygsp.graphs.Sensor(300, seed=0)
        graph.compute_fourier_basis()
        return pygsp.filters.Heat(graph).filter(graph.coords[:, 0], method="exact")

    usual = smoothed()
    patch(monkeypatch)
    assert_close(smoothed(), usual)
    assert forced == ["secular"]


@pytest.mark.parametrize(("count", "route"), [(4, []), (300, ["secular"])])
def test_dpss_gives_its_usual_windows(monkeypatch, engines, count, route):
    arguments = {"M": 1000, "NW": count / 2, "Kmax": count, "return_ratios": True}
    usual = scipy.signal.windows.dpss(**arguments)
    patch(monkeypatch)
    for ours, theirs in zip(scipy.signal.windows.dpss(**arguments), usual, strict=True):
        assert_close(ours, theirs, 1e-9)
    assert engines == route


@pytest.mark.parametrize("method", ["lapack", "secular", "sdc"])
@pytest.mark.parametrize("width", [1, 3])
def test_no_engine_calls_the_names_that_a_program_may_assign(monkeypatch, method, width):
    band = random_band(60, width)
    exact = np.linalg.eigvalsh(dense_of(band))
    for name in NAMES:
        monkeypatch.delattr(scipy.linalg, name)
    for only in (False, True):
        for select, bounds, kept in [("a", None, 60), ("i", (0, 1), 2), ("v", (-99, 99), 60)]:
            found = hsdc.eigh_banded(band, False, only, False, select, bounds, method=method)
            assert_close(found if only else found[0], exact[:kept], 1e-9)
    assert_close(hsdc.eigh(dense_of(band), 2 * np.eye(60), method=method)[0], exact / 2, 1e-9)


EARLY = """
import numpy as np, scipy.linalg

def forward(name):
    def call(*arguments, **keywords):
        import hsdc.linalg
        return getattr(hsdc.linalg, name)(*arguments, **keywords)
    return call

for name in {names}:
    setattr(scipy.linalg, name, forward(name))
a, band = [[2, 1], [1, 2]], [[0, 1], [2, 2]]
print(scipy.linalg.eigh(a)[0], scipy.linalg.eigvalsh(a))
print(scipy.linalg.eig_banded(band)[0], scipy.linalg.eigvals_banded(band))
print(scipy.linalg.eigh_tridiagonal([2, 2], [1])[0], scipy.linalg.eigvalsh_tridiagonal([2, 2], [1]))
"""


def test_names_may_be_assigned_before_hsdc_is_imported():
    command = [sys.executable, "-c", EARLY.format(names=NAMES)]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert output.count("[1. 3.]") == 6
