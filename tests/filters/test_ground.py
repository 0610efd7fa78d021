"""`with_ground`, against terrain whose elevation is known everywhere."""

import numpy as np
import pyproj
import pytest
import xarray as xr
from methods import survey

import xmagfilt
from xmagfilt import with_ground
from xmagfilt.core.crs import with_crs
from xmagfilt.synthetic import hills_scene


def slope(east, north):
    return 300 + 0.1 * (east - 454_000) - 0.04 * (north - 7_500_000)


def terrain(crs="EPSG:32754", reach=3000):
    """The slope, north-up, in any CRS."""
    there = pyproj.Transformer.from_crs(32754, crs, always_xy=True)
    west, south = there.transform(455_000 - reach, 7_501_000 - reach)
    east, north = there.transform(455_000 + reach, 7_501_000 + reach)
    x, y = np.linspace(west, east, 47), np.linspace(north, south, 39)
    values = slope(*there.transform(*np.meshgrid(x, y), direction="INVERSE"))
    return with_crs(xr.DataArray(values, {"y": y, "x": x}), crs)


IN_FEET = "+proj=utm +zone=54 +south +datum=WGS84 +units=ft"


@pytest.mark.parametrize("crs", ["EPSG:32754", "EPSG:4326", "EPSG:3577", IN_FEET])
def test_terrain_in_any_crs_lands_under_grids_and_stations(crs):
    grid = survey()[::-1].T
    stations = grid.stack(station=grid.dims).reset_index("station")
    for data in grid, stations:
        result = with_ground(data, terrain(crs))
        assert result.ground.dims == data.dims
        assert abs(result.ground - slope(data.easting, data.northing)).max() < 0.01
        np.testing.assert_array_equal(result, data)


def test_terrain_may_be_in_feet_lazy_and_have_a_band():
    feet = (terrain() / 0.3048).assign_attrs(units="ft").expand_dims("band").chunk(10)
    expected = with_ground(survey(), terrain()).ground
    np.testing.assert_allclose(with_ground(survey(), feet).ground, expected)


def test_clearance_gives_the_ground_or_the_sensor():
    scene = hills_scene()
    stations = scene.stations()
    ground = scene.ground(stations.easting.values, stations.northing.values)
    np.testing.assert_allclose(with_ground(stations, clearance=2).ground, ground)
    both = with_ground(stations.drop_vars("upward"), scene.terrain(), clearance=2)
    np.testing.assert_allclose(both.upward, stations.upward)
    level = with_ground(survey(), clearance=80)
    assert (level.upward, level.ground) == (0, -80)
    in_feet = survey().assign_coords(upward_ft=1000.0)
    assert float(with_ground(in_feet, clearance=4.8).ground) == pytest.approx(300)


def test_a_volume_gets_ground_and_elevations():
    flown = survey().assign_coords(upward=500.0).magfilt.correlation_volume([60, 120], 50, 30)
    volume = with_ground(flown, terrain())
    assert volume.elevation.values.tolist() == [440, 380]
    assert volume.ground.dims == ("northing", "easting")
    assert with_ground(flown, clearance=30).ground == 470
    unknown = survey().magfilt.correlation_volume([60, 120], 50, 30)
    assert with_ground(unknown, 200, clearance=30).elevation.values.tolist() == [170, 110]
    with pytest.raises(ValueError, match="as if the survey were level"):
        with_ground(unknown, terrain(), clearance=30)


def test_terrain_that_falls_short_is_reported():
    with pytest.warns(xmagfilt.MagfiltWarning, match="no value at"):
        result = with_ground(survey(), terrain(reach=500))
    assert 0.25 < result.ground.notnull().mean() < 0.35
    with_ground(survey().where(result.ground.notnull().values), terrain(reach=500))
    with pytest.raises(ValueError, match="covers none"):
        with_ground(survey(), terrain("EPSG:3577").drop_vars("spatial_ref"))


def test_a_sensor_under_the_ground_is_reported():
    with_ground(survey().assign_coords(upward=98.5), 100)
    with pytest.warns(xmagfilt.MagfiltWarning, match="typically by 2.5 m"):
        with_ground(survey().assign_coords(upward=97.5), 100)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Say where the ground is"),
        ({"clearance": -3}, "Pass 3"),
        ({"elevation": np.zeros((6, 72))}, "grid with coordinates"),
        ({"elevation": terrain().assign_attrs(units="nT")}, "no unit of length"),
        ({"elevation": terrain().expand_dims(band=2)}, "one grid"),
    ],
)
def test_bad_ground_is_refused(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        with_ground(survey(), **options)


def test_beside_a_gap_in_the_terrain_the_known_cells_give_the_ground():
    scene = hills_scene()
    terrain = 0 * scene.terrain(30) + 900
    terrain[20, 20] = np.nan
    stations = scene.stations()
    stations = stations[np.hypot(stations.easting - 400, stations.northing - 400) > 15]
    np.testing.assert_allclose(stations.magfilt.with_ground(terrain).ground, 900)
