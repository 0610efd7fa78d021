"""The filters' factors, defaults and thresholds, against closed forms and forward models."""

import contextlib

import numpy as np
import ppigrf
import pyproj
import pytest
import xarray as xr
from scenes import error, scene

from xmagfilt import MagfiltWarning
from xmagfilt.core import Grid
from xmagfilt.core.crs import with_crs
from xmagfilt.filters.responses import gradient
from xmagfilt.fourier import transform

NORTH, EAST = 20.0 * np.arange(32)[:, None], 25.0 * np.arange(40)


def grid_of(values, units="nT"):
    coords = {"northing": NORTH[:, 0], "easting": EAST}
    return xr.DataArray(values + 0 * NORTH * EAST, coords, attrs={"units": units})


def warns_if(condition, words):
    """Otherwise any warning fails the test, as it does everywhere."""
    return pytest.warns(MagfiltWarning, match=words) if condition else contextlib.nullcontext()


@pytest.mark.parametrize("cutoff", [100, 200, 260])
def test_downward_continuation_of_one_wave(cutoff):
    k, corner, wave = 2 * np.pi / 200, 2 * np.pi / cutoff, np.cos(2 * np.pi * EAST / 200)
    gain = np.exp(30 * k) / (1 + (k / corner) ** 8 * np.exp(60 * (k - corner)))
    lowered = grid_of(wave).magfilt.downward(30, cutoff=cutoff, pad=None)
    np.testing.assert_allclose(lowered, grid_of(gain * wave), atol=1e-9)


def test_a_cutoff_is_refused_where_the_gain_passes_e_to_the_thirty():
    grid_of(1).magfilt.downward(100, cutoff=21)
    with pytest.raises(ValueError, match="rounding"):
        grid_of(1).magfilt.downward(100, cutoff=20.9)


@pytest.mark.parametrize(
    ("noise", "depth", "limit"), [(0, 20, 0.06), (0.002, 40, 0.55), (0.03, 40, 2)]
)
def test_the_automatic_cutoff(noise, depth, limit):
    model = scene("contained", 311, (70, 80), (25, 30))
    lowered = model.field(50, 4, noise=noise).magfilt.downward(depth)
    assert error(lowered, model.field(50, 4, height=-depth)) < limit


def test_a_plane_has_its_slopes_and_no_curvature():
    grid = grid_of(3 * NORTH - 4 * EAST)
    plane, slopes = grid.magfilt, transform(Grid.of(grid), gradient(), "auto")
    np.testing.assert_allclose(np.mean(slopes, axis=(1, 2)), [3, -4, 0], atol=1e-9)
    np.testing.assert_allclose(plane.horizontal_gradient(), 5)
    np.testing.assert_allclose(plane.analytic_signal(1), 0, atol=1e-9)
    np.testing.assert_allclose(plane.tilt_gradient(), 0, atol=1e-9)


@pytest.mark.parametrize(("units", "nanotesla"), [("nT", 1), ("uT", 1e3), ("gauss", 1e5)])
def test_pseudogravity_of_one_wave_follows_poisson(units, nanotesla):
    wave, k = np.cos(2 * np.pi * EAST / 200), 2 * np.pi / 200
    mgal = 1e5 * 6.6743e-11 * 100 * (1e-9 * nanotesla / 1e-7) / k
    found = grid_of(wave, units).magfilt.pseudogravity(90, 0, pad=None)
    np.testing.assert_allclose(found / mgal, grid_of(wave), atol=1e-9)


@pytest.mark.parametrize(("inclination", "damped"), [(19.9, True), (20.1, False)])
def test_reductions_are_damped_below_twenty_degrees(inclination, damped):
    for method in "rtp", "pseudogravity":
        with warns_if(damped, "nearly horizontal"):
            getattr(grid_of(1).magfilt, method)(inclination, 33)


@pytest.mark.parametrize(("nonnegative", "limit"), [(True, 12.5), (False, 33)])
def test_the_equivalent_layer_near_the_equator(nonnegative, limit):
    model = scene("contained", 312, (36, 44), (80, 70))
    grid, truth = model.field(12, 20, noise=0.01), model.field(90, 0)
    pole = grid.magfilt.rtp(12, 20, method="layer", nonnegative=nonnegative)
    assert error(pole, truth, level=True) < limit


@pytest.mark.parametrize("order", [1, 2])
def test_the_remainder_tells_the_error_of_the_series(order):
    dips, azimuths = grid_of(40 + NORTH / 60, "degree"), grid_of(5 + EAST / 90, "degree")
    # Each cell's truth is a wave divided by Θ² for that cell's own direction.
    dip, azimuth, errors = np.radians(dips.values), np.radians(azimuths.values), []
    for north, east in (0, 2), (2, 0), (2, 2), (2, -2):
        north, east = 2 * np.pi * north / 640, 2 * np.pi * east / 1000
        along = (north * np.cos(azimuth) + east * np.sin(azimuth)) / np.hypot(north, east)
        wave = np.exp(1j * (north * NORTH + east * EAST))
        exact = wave / (np.sin(dip) + 1j * np.cos(dip) * along) ** 2
        pole = grid_of(wave.real).magfilt.differential_rtp(dips, azimuths, order=order, pad=None)
        errors.append(abs((pole.values - exact.real) / exact).max())
    assert max(errors) < 0.08 / 4 ** (order - 1)
    assert 0.5 < pole.magfilt_remainder / max(errors) < 2


def far_from_the_meridian(values, units):
    coords = {"northing": 7.2e6 + NORTH[:, 0], "easting": 7.4e5 + EAST}
    return with_crs(grid_of(values, units).assign_coords(coords), pyproj.CRS(32633))


def test_the_igrf_counts_from_grid_north_and_fades_with_height():
    grid, projection = far_from_the_meridian(0, "nT"), pyproj.Proj(32633)
    place = projection(float(grid.easting[5]), float(grid.northing[9]), inverse=True)
    heights = 300 + 2 * grid_of(NORTH).values
    found = grid.magfilt.igrf("2015-01-01", heights)
    date = np.datetime64("2015-01-01", "s").item()
    east, north, up = np.ravel(ppigrf.igrf(*place, heights[9, 5] / 1000, date))
    convergence = projection.get_factors(*place).meridian_convergence
    assert convergence > 4
    declination = np.degrees(np.arctan2(east, north)) - convergence
    assert found.declination[9, 5] == pytest.approx(declination, abs=0.01)
    assert found.intensity[9, 5] == pytest.approx(np.linalg.norm([east, north, up]), abs=0.01)


@pytest.mark.parametrize(("units", "size"), [("nT", 1), ("uT", 1000)])
@pytest.mark.parametrize("share", [0.49, 0.51])
def test_readings_below_half_the_igrf_are_an_anomaly_already(units, size, share):
    main = far_from_the_meridian(0, "nT").magfilt.igrf(2015).intensity.values / size
    with warns_if(share < 0.5, "average"):
        anomaly = far_from_the_meridian(share * main, units).magfilt.remove_igrf(2015)
    np.testing.assert_allclose(anomaly, (share - 1) * main)


@pytest.mark.parametrize("intensity", [14_900, 15_100, 79_000, 81_000])
def test_an_intensity_unlike_the_earths_is_named(intensity):
    with warns_if(not 15_000 < intensity < 80_000, "not the Earth's"):
        grid_of(1).magfilt.with_field(50, 4, intensity=intensity)


@pytest.mark.parametrize("wavelength", [9.9, 10.1])
def test_a_wavelength_below_half_a_cell_is_named(wavelength):
    with warns_if(wavelength < 10, "far below"):
        grid_of(1).magfilt.lowpass(wavelength)


@pytest.mark.parametrize("ground", [101.9, 102.1])
def test_a_sensor_may_seem_two_metres_under_the_ground(ground):
    with warns_if(ground > 102, "under this ground"):
        grid_of(1).assign_coords(upward=100.0).magfilt.with_ground(ground)


@pytest.mark.parametrize(("rise", "limit"), [(-15, 0.08), (30, 0.26)])
def test_continuing_to_a_level_counts_the_height_already_gained(rise, limit):
    model = scene("contained", 311, (70, 80), (25, 30))
    raised = model.field(50, 4).assign_coords(upward=500.0).magfilt.upward(40)
    level = raised.magfilt.continue_to(540 + rise)
    assert error(level, model.field(50, 4, height=40 + rise)) < limit
    assert raised.magfilt.continue_to().upward == 540


def test_decorrugation_of_oblique_lines():
    model = scene("crossing", 313, (90, 100), (25, 20))
    truth, (east, north, _) = model.field(50, 4), model.points()
    across = (east * np.cos(np.radians(25)) - north * np.sin(np.radians(25))) / 80
    offsets = np.random.default_rng(313).normal(0, 0.1 * truth.std(), 60)
    offsets[30] *= 8
    stripes = np.interp(across, np.arange(-20, 40), np.diff(offsets, prepend=0))
    levelled = (truth + stripes).magfilt.decorrugate(25, 80)
    assert error(truth + stripes - levelled, stripes) < 34
