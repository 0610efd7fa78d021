"""Reduction to the pole near the equator and under a varying field, and the IGRF."""

import datetime
import json

import numpy as np
import ppigrf
import pytest
import xarray as xr
from methods import misfit, survey
from scenes import error, scene

import xmagfilt
from xmagfilt import MagfiltWarning


@pytest.mark.parametrize(
    ("kind", "inclination", "limit"),
    [("contained", 5, 15), ("contained", 0, 15), ("crossing", 5, 30)],
)
def test_the_layer_works_at_the_equator(kind, inclination, limit):
    errors = []
    for seed in 40, 41, 42:
        model = scene(kind, seed)
        pole = model.field(inclination, 4, noise=0.01).magfilt.rtp(inclination, 4, method="layer")
        errors.append(error(pole, model.field(90, 0), level=True))
    assert np.mean(errors) < limit


@pytest.mark.parametrize("angles", [(0, 0), (0, 90), (5, 4), (-15, 30)])
def test_stabilized_methods_never_diverge(angles):
    model = scene("contained", 1, (80, 100), (50, 50))
    grid, truth = model.field(*angles, noise=0.01).magfilt, model.field(90, 0)
    with pytest.warns(MagfiltWarning, match="stabilized.*layer"):
        automatic = grid.rtp(*angles)
    assert json.loads(automatic.magfilt.recipe)["steps"][0]["parameters"]["method"] == "damped"
    unbounded = grid.rtp(*angles, method="layer", nonnegative=False)
    for pole in automatic, grid.rtp(*angles, method="pseudo_inclination"), unbounded:
        assert error(pole, truth, level=True) < 55


def test_auto_is_the_exact_filter_from_20_degrees():
    for inclination in 20, -20, 75:
        exact = survey().magfilt.rtp(inclination, 4, method="fourier")
        np.testing.assert_array_equal(survey().magfilt.rtp(inclination, 4), exact)


def test_pseudo_inclination_follows_montajs_formula():
    y, x = np.arange(32.0), np.arange(32.0)
    phase = 2 * np.pi * (y[:, None] / 32 + 3 * x / 32)
    dip, steep, along = np.radians(5), np.radians(25), np.cos(np.arctan2(3, 1) - np.radians(10))
    gain = (np.sin(dip) - 1j * np.cos(dip) * along) ** 2
    for angle in dip, steep:
        gain /= np.sin(angle) ** 2 + (np.cos(angle) * along) ** 2
    wave = xr.DataArray(np.cos(phase), {"y": y, "x": x}).magfilt
    result = wave.rtp(5, 10, method="pseudo_inclination", pseudo_inclination=25, pad=None)
    assert misfit(result, (gain * np.exp(1j * phase)).real) < 1e-12


def test_the_series_beats_one_direction_by_four_times():
    model = xmagfilt.synthetic.varying_field(0)
    grid, angles = model.anomaly().magfilt, (model.inclination, model.declination)
    single = grid.rtp(*(float(np.mean(each)) for each in angles))
    second = grid.differential_rtp(*angles)
    assert error(second, model.pole(), level=True) < error(single, model.pole(), level=True) / 4


def by_halves(grid, first, second):
    south = grid.northing < grid.northing.mean()
    return xr.where(south, first, second) + xr.zeros_like(grid.easting)


@pytest.mark.filterwarnings("ignore:The Taylor series")
@pytest.mark.parametrize("declinations", [(-10, 20), (170, -165)])
def test_the_series_converges_to_each_cells_exact_reduction(declinations):
    grid = survey()[:-1, :-1]
    exact = [grid.magfilt.rtp(i, d, pad=None) for i, d in zip((45, 60), declinations, strict=True)]
    angles = by_halves(grid, 45, 60), by_halves(grid, *declinations)
    truth = by_halves(grid, *exact)
    errors = []
    for order in range(7):
        result = grid.magfilt.differential_rtp(*angles, order=order, pad=None)
        errors.append(error(result, truth) / 100)
        assert 0.4 < result.attrs["magfilt_remainder"] / errors[-1] < 4
    assert errors[6] < 0.01 * errors[0]
    assert (np.diff(errors) < 0).all()


def test_angles_may_come_in_any_layout(no_compute):
    grid = survey()
    dip = by_halves(grid, 45.0, 55.0)
    expected = grid.magfilt.differential_rtp(dip, 4)
    for other in dip.T[::-1, ::-1], dip.values, dip.isel(easting=0, drop=True):
        assert misfit(grid.magfilt.differential_rtp(other, 4), expected) < 1e-12
    with no_compute():
        lazy = grid.chunk(30).magfilt.differential_rtp(dip.chunk(25), 4)
    assert misfit(lazy, expected) < 1e-9


def test_a_series_across_the_equator_is_not_trusted():
    with pytest.warns(MagfiltWarning, match="cannot be trusted"):
        survey().magfilt.differential_rtp(by_halves(survey(), -5, 25), 0)


def test_the_igrf_equals_ppigrf_in_every_cell_of_a_continent():
    lat, lon = np.linspace(10, -40, 41), np.linspace(160, 215, 56)
    grid = xr.DataArray(np.zeros((41, 56)), {"lat": lat, "lon": (lon + 180) % 360 - 180})
    result = grid.magfilt.igrf("2005-03-01", 2000)
    east, north, up = np.squeeze(
        ppigrf.igrf(*np.meshgrid(lon, lat), 2, datetime.datetime(2005, 3, 1))
    )
    assert abs(result.intensity - np.sqrt(east**2 + north**2 + up**2)).max() < 0.01
    assert abs(result.declination - np.degrees(np.arctan2(east, north))).max() < 1e-4
    assert abs(result.inclination - np.degrees(np.arctan2(-up, np.hypot(east, north)))).max() < 1e-4


def test_dates_may_come_in_any_form():
    forms = [2020.5, "2020.5", "2020-07-02", datetime.date(2020, 7, 2), np.datetime64("2020-07-02")]
    recorded = {survey().magfilt.with_field(date=date).attrs["magfilt_date"] for date in forms}
    assert recorded == {"2020-07-02T00:00:00"}


def test_declination_is_turned_to_grid_north(surveys):
    grid = xmagfilt.open_grid(surveys / "mississippi_tmi.tif").magfilt.with_field(date="2020-01-15")
    assert grid.attrs["magfilt_inclination"] == pytest.approx(62.9, abs=0.1)
    assert grid.attrs["magfilt_declination"] == pytest.approx(-0.8 - 3.1, abs=0.15)


def test_the_igrf_needs_a_crs():
    with pytest.raises(ValueError, match="CRS"):
        survey().drop_vars("spatial_ref").magfilt.igrf(2020)


def test_stations_get_the_igrf_of_the_same_cells():
    readings = survey() + 51000
    stations = readings.stack(station=readings.dims).reset_index("station")
    result = stations.magfilt.remove_igrf(1990.5)
    assert misfit(result, readings.magfilt.remove_igrf(1990.5).values.ravel()) < 1e-9
