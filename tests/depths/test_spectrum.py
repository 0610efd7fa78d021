"""The power spectrum against Parseval's theorem, and its depths against random ground."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from depths import noisy, random_ground

from xmagfilt.synthetic import Body, Model


@pytest.fixture(scope="module")
def ground():
    return random_ground(0, [150])[:200, :200]


def test_white_noise_has_its_variance_in_every_ring():
    coords = {"y": 20.0 * np.arange(200), "x": 30.0 * np.arange(160)}
    noise = xr.DataArray(np.random.default_rng(0).normal(0, 2, (200, 160)), coords)
    sloping = noise + 500 + noise.x - 2 * noise.y
    spectrum = sloping.rename("a").assign_attrs(units="mGal").magfilt.power_spectrum()
    assert (spectrum.dims, spectrum.units) == (("wavenumber",), "(mGal)^2 m^2")
    assert spectrum.attrs["magfilt_kind"] == "power_spectrum"
    assert spectrum.weighted(spectrum["count"]).mean() == pytest.approx(4 * 20 * 30, rel=0.03)
    assert spectrum.max() < 3 * 4 * 20 * 30
    assert 60 < spectrum.wavelength.min() < 63
    gappy = noise.where(noise.x < 2400).magfilt.power_spectrum()
    assert gappy[20:].mean() == pytest.approx(4 * 20 * 30, rel=0.1)
    assert noise.magfilt.spectral_depth().empty
    assert (0 * noise).magfilt.spectral_depth().empty


def test_a_wave_peaks_at_its_wavelength(ground):
    wave = np.cos(2 * np.pi * (0.6 * ground.x + 0.8 * ground.y) / 250)
    spectrum = wave.magfilt.power_spectrum()
    assert spectrum.wavelength[spectrum.values.argmax()] == pytest.approx(250, rel=0.01)
    assert (spectrum * spectrum.wavenumber).integrate("wavenumber") / (2 * np.pi) == pytest.approx(
        0.5, 0.05
    )


def test_a_lazy_grid_gives_the_same_spectrum_lazily(ground, no_compute):
    bands = xr.concat([ground, 2 * ground], pd.Index([1, 2], name="band"))
    with no_compute():
        lazy = bands.chunk(100).magfilt.power_spectrum()
    expected = np.outer([1, 4], ground.magfilt.power_spectrum())
    np.testing.assert_allclose(lazy, expected, rtol=1e-5)
    assert lazy.magfilt.spectral_depth().band.tolist() == [1, 2]


def test_the_depth_holds_through_any_chain(ground):
    for each in (
        ground,
        noisy(ground, 0.05, 0),
        ground.where(np.hypot(ground.x - 3000, ground.y - 3000) > 300),
        ground.magfilt.upward(100),
        ground.magfilt.vertical_derivative(),
    ):
        assert each.magfilt.spectral_depth().depth.tolist() == [pytest.approx(150, rel=0.04)]


def test_the_line_lies_on_the_spectrum_and_counts_from_the_ground(ground):
    spectrum = (
        ground.magfilt.with_ground(300, clearance=40).magfilt.upward(20).magfilt.power_spectrum()
    )
    table = spectrum.magfilt.spectral_depth()
    (row,) = table.itertuples()
    assert (row.depth, row.elevation) == pytest.approx((110, 190), abs=4)
    assert 0.3 < row.depth_error < 3
    assert table.attrs["depth_from"] == "ground"
    k = spectrum.wavenumber.sel(wavenumber=slice(row.wavenumber_min, row.wavenumber_max))
    line = np.interp(k, k[[0, -1]], np.log([row.power_start, row.power_end]))
    assert abs(np.log(spectrum.sel(wavenumber=k)) - line).median() < 0.15


def test_two_ensembles_and_a_band_of_ones_own():
    grid = random_ground(1, [600, 80])
    assert grid.magfilt.spectral_depth().depth.tolist() == pytest.approx([600, 80], rel=0.12)
    (row,) = grid.magfilt.spectral_depth(wavelengths=(600, 150)).itertuples()
    assert row.depth == pytest.approx(80, rel=0.03)
    assert 0.3 < row.depth_error < 3
    assert (row.wavenumber_min, row.wavenumber_max) == pytest.approx((0.0105, 0.0419), abs=9e-4)
    for spacing, shortest in (0, 100), (100, 200):
        table = grid.assign_attrs(magfilt_line_spacing=spacing).magfilt.spectral_depth()
        assert 2 * np.pi / table.wavenumber_max.max() == pytest.approx(shortest, rel=0.04)


def test_beta_takes_off_the_sources_own_spectrum():
    axis = np.arange(-2000, 2000, 25)
    grid = Model(axis, axis, [Body.sphere((0, 0), 30, 200, magnetization=1)], 60, 0).anomaly()
    assert grid.magfilt.spectral_depth(beta=-2).depth.tolist() == [pytest.approx(200, rel=0.02)]


def test_bad_requests(ground):
    for message, call in [
        ("result of tilt", ground.magfilt.tilt().magfilt.spectral_depth),
        ("Widen them", lambda: ground.magfilt.spectral_depth(wavelengths=(0.1, 2))),
        ("two lengths", lambda: ground.magfilt.spectral_depth(wavelengths=500)),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
