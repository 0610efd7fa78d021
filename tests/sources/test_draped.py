"""The draped layer, against the direct sum over its sources."""

import numpy as np
import pytest

from xmagfilt.sources.draped import DrapedLayer

SHAPE, SPACING = (96, 120), (10.0, 8.0)
NORTH, EAST = np.indices(SHAPE) * np.array(SPACING)[:, None, None]
KY, KX = np.fft.fftfreq(96, 10)[:, None] * 2 * np.pi, np.fft.rfftfreq(120, 8) * 2 * np.pi
K = np.hypot(KY, KX)


def layer_under(slope):
    upward = 500 + slope * 960 / 2 / np.pi * np.sin(2 * np.pi * (EAST + NORTH) / 960) / 2**0.5
    return DrapedLayer(upward, upward, SPACING, K), upward


@pytest.mark.parametrize(("slope", "limit"), [(0, 0.01), (0.2, 0.01), (0.5, 0.05)])
def test_a_source_gives_a_dipoles_field(slope, limit):
    layer, upward = layer_under(slope)
    strengths = np.zeros(SHAPE)
    strengths[48, 60] = 1
    kernel = 2 * np.pi * K * np.exp(-K * layer.depth) / np.prod(SPACING)

    def dipole(elevation):
        height = elevation - upward[48, 60] + layer.depth
        squared = (EAST - 480) ** 2 + (NORTH - 480) ** 2 + height**2
        return (3 * height**2 / squared - 1) / squared**1.5

    near = np.s_[36:60, 45:75]
    expected = dipole(upward)
    assert abs(layer.forward(strengths, kernel) - expected)[near].max() < limit * expected.max()
    level, expected = np.fft.irfft2(layer.above(strengths) * kernel), dipole(upward.max())
    assert abs(level - expected)[near].max() < 0.01 * expected.max()


def test_the_adjoint_passes_the_dot_product_test():
    layer, _ = layer_under(0.4)
    strengths, data = np.random.default_rng(0).normal(size=(2, *SHAPE))
    kernel = (K + 1j * KX) * np.exp(-K * layer.depth)
    there, back = layer.forward(strengths, kernel), layer.adjoint(data, kernel)
    assert (there * data).sum() == pytest.approx((strengths * back).sum(), rel=1e-6)


def test_the_layer_lies_deeper_under_steeper_slopes():
    assert layer_under(0.1)[0].depth == 25
    assert layer_under(1.0)[0].depth == pytest.approx(55, rel=0.01)
