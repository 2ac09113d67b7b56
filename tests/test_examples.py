"""Each example against a known answer."""

import runpy

import numpy as np
import scipy.special
from support import ROOT, assert_close


def example(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))


def test_quadrature_integrates_a_fast_oscillation():
    x, weights = example("quadrature")["gauss_legendre"](20_000)
    assert abs(weights @ np.cos(10_000 * x) - np.sin(10_000) / 5000) < 1e-11


def test_a_packet_on_one_site_spreads_as_bessel_functions():
    distance = np.arange(-2000, 2001)
    state = example("wave_packet")["evolve"]((distance == 0).astype(complex), 500)
    assert_close(state, 1j ** (distance % 4) * scipy.special.jv(distance, 1000), 1e-7)


def test_the_beam_vibrates_at_the_frequencies_of_beam_theory():
    squares, shapes = example("beam")["modes"](500)
    k = np.arange(10, 20)
    np.testing.assert_allclose(squares[k - 1], (k * np.pi) ** 4, rtol=1e-2)
    deflection = shapes[1:-1:2, 14]
    assert_close(abs(deflection), abs(2**0.5 * np.sin(15 * np.pi * np.arange(1, 500) / 500)), 1e-2)


def test_brownian_motion_has_its_closed_form_modes():
    n = 3000
    variances, modes = example("kernel_modes")["brownian_modes"](n, 4)
    angles = (2 * np.arange(4, 0, -1) - 1) * np.pi / (2 * n + 1)
    assert_close(variances, 1 / (2 * n * np.sin(angles / 2)) ** 2, 1e-10)
    sines = np.sin(np.outer(np.arange(1, n + 1), angles))
    assert_close(abs(modes.toarray()), abs(sines) / np.linalg.norm(sines, axis=0), 1e-6)
