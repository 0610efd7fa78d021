"""Butterworth's filters and the residual, on single waves, whose gain is known."""

import re

import numpy as np
import pytest
import xarray as xr

from xmagfilt import MagfiltWarning


def gain(apply, wavelength):
    """What a filter keeps of a wave that runs north-east, and fits the grid."""
    axis = np.arange(60) * wavelength / 12
    wave = xr.DataArray(
        np.sin(2 * np.pi * (0.6 * axis + 0.8 * axis[:, None]) / wavelength), {"y": axis, "x": axis}
    )
    return float((apply(wave.magfilt) * wave).sum() / (wave * wave).sum())


@pytest.mark.parametrize("wavelength", [70, 100, 150])
@pytest.mark.parametrize("options", [{}, {"order": 3}])
def test_butterworth_has_its_response(wavelength, options):
    low = 1 / (1 + (100 / wavelength) ** options.get("order", 8))
    high = 1 / (1 + (wavelength / 900) ** options.get("order", 8))
    options = options | {"kind": "butterworth", "pad": None}
    assert gain(lambda m: m.lowpass(100, **options), wavelength) == pytest.approx(low)
    assert gain(lambda m: m.highpass(100, **options), wavelength) == pytest.approx(1 - low)
    assert gain(lambda m: m.bandpass(100, 900, **options), wavelength) == pytest.approx(low * high)


@pytest.mark.parametrize("longest", [110, 200, 250])
def test_a_narrow_band_warns_and_its_advice_works(longest):
    middle = (100 * longest) ** 0.5
    with pytest.warns(MagfiltWarning, match="too narrow") as said:
        kept = gain(lambda m: m.bandpass(100, longest, pad=None), middle)
    share, order = map(int, re.search(r"only (\d+) %.*order=(\d+)", str(said[0].message)).groups())
    assert share == round(100 * kept)
    sharp = {"kind": "butterworth", "order": order, "pad": None}
    assert 0.9 < gain(lambda m: m.bandpass(100, longest, **sharp), middle) < 0.96


def test_a_wider_band_keeps_quiet():
    assert gain(lambda m: m.bandpass(100, 280, pad=None), 167) > 0.6


def test_an_order_needs_butterworth():
    with pytest.raises(ValueError, match="order is for kind='butterworth'"):
        gain(lambda m: m.lowpass(100, order=4), 100)


def test_the_residual_is_what_continuation_takes():
    kept = gain(lambda m: m.residual(30, pad=None), 200)
    assert kept == pytest.approx(1 - np.exp(-2 * np.pi * 30 / 200))
