import numpy as np
import pytest

from xmagfilt.core.statistics import white_noise


def test_white_noise_is_measured_beside_a_smooth_field():
    noise = np.random.default_rng(342).normal(0, 3, (300, 300))
    assert white_noise(noise + np.arange(300.0) ** 2) == pytest.approx(3, rel=0.02)
