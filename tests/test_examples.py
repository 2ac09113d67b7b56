"""Each example against a known answer, and as a whole script at a small size."""

import runpy

import numpy as np
import pytest
import scipy.special
from support import ROOT, assert_close

#: The argument of each example's `main`. Every other one takes 300.
SMALL = {"beam": 20, "drum": 4, "mobility_edge": 89}
NAMES = sorted(path.stem for path in (ROOT / "examples").glob("*.py"))


def example(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))


@pytest.mark.parametrize("name", NAMES)
def test_an_example_prints_and_draws(name, tmp_path, capsys):
    figure = example(name)["main"](SMALL.get(name, 300))
    figure.savefig(tmp_path / "picture.png", dpi=30)
    assert figure.axes[0].has_data()
    assert capsys.readouterr().out


def test_the_gallery_follows_the_examples():
    """If not, run `make pictures`."""
    docs = ROOT / "docs"
    page = runpy.run_path(str(docs / "pictures.py"))["gallery"]()
    assert (docs / "gallery.md").read_text("utf-8") == page
    assert [name for name in NAMES if not (docs / "img" / f"{name}.png").exists()] == []


def test_quadrature_integrates_a_fast_oscillation():
    x, weights = example("quadrature")["gauss_legendre"](20_000)
    assert abs(weights @ np.cos(10_000 * x) - np.sin(10_000) / 5000) < 1e-11


def test_a_packet_on_one_site_spreads_as_bessel_functions():
    distance = np.arange(-2000, 2001)
    state = example("wave_packet")["evolve"]((distance == 0).astype(complex), 500)
    assert_close(state, 1j ** (distance % 4) * scipy.special.jv(distance, 1000), 1e-7)


def test_the_beam_vibrates_at_the_frequencies_of_beam_theory():
    squares, shapes = example("beam")["modes"](200)
    np.testing.assert_allclose(squares[:5], (np.arange(1, 6) * np.pi) ** 4, rtol=1e-6)
    deflection = shapes[1:-1:2, 0]
    assert_close(abs(deflection), 2**0.5 * np.sin(np.pi * np.arange(1, 200) / 200), 1e-6)


def test_the_drum_sounds_at_the_zeros_of_bessel_functions():
    _, squares, _ = example("drum")["modes"](4)
    zeros = [scipy.special.jn_zeros(order, 1)[0] for order in (0, 1, 1, 2, 2)]
    np.testing.assert_allclose(np.sqrt(squares[:5]), zeros, rtol=1e-2)


def test_the_graph_filter_removes_noise_and_keeps_the_mean():
    graph = example("graph_filter")
    points, laplacian = graph["mesh"](800)
    clean = graph["signal"](points)
    noisy = clean + 0.5 * np.random.default_rng(0).standard_normal(800)
    smooth = graph["low_pass"](laplacian, noisy, 40)
    assert np.linalg.norm(smooth - clean) < np.linalg.norm(noisy - clean) / 2
    assert abs(smooth.mean() - noisy.mean()) < 1e-12


def test_brownian_motion_has_its_closed_form_modes():
    n = 3000
    variances, modes = example("kernel_modes")["brownian_modes"](n, 4)
    angles = (2 * np.arange(4, 0, -1) - 1) * np.pi / (2 * n + 1)
    assert_close(variances, 1 / (2 * n * np.sin(angles / 2)) ** 2, 1e-10)
    sines = np.sin(np.outer(np.arange(1, n + 1), angles))
    assert_close(abs(modes.toarray()), abs(sines) / np.linalg.norm(sines, axis=0), 1e-6)
