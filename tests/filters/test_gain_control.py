import numpy as np
import pytest
import xarray as xr

X, Y = np.arange(400) * 10.0, np.arange(30) * 20.0


def grid(values):
    return xr.DataArray(values + 0 * X + 0 * Y[:, None], {"y": Y, "x": X})


def test_a_wave_comes_out_with_an_rms_of_one_however_it_fades():
    wave = np.sin(2 * np.pi * X / 100)
    even = grid(wave * np.exp(-X / 800) + 48000).magfilt.gain_control(200)
    np.testing.assert_allclose(even[:, 50:-50], grid(2**0.5 * wave)[:, 50:-50], atol=0.03)


def test_the_window_is_in_metres_along_both_axes():
    spike = grid(0)
    spike[15, 200] = 1
    touched = spike.magfilt.gain_control(105) != 0
    assert (touched.any("x").sum(), touched.any("y").sum()) == (11, 21)
    with pytest.raises(ValueError, match="too few cells of 20 m"):
        spike.magfilt.gain_control(39)
