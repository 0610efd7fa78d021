"""The IGRF at the data's own place, height and date, against ppigrf and pyproj."""

import datetime

import numpy as np
import ppigrf
import pyproj
import pytest
import xarray as xr
from methods import survey

from xmagfilt import MagfiltWarning
from xmagfilt.core.crs import with_crs

DAY = datetime.datetime(2015, 1, 1)
RNG = np.random.default_rng(0)
LON, LAT, UP = 55 + RNG.random(200) / 9, 32 + RNG.random(200) / 9, RNG.uniform(200, 4000, 200)


def intensity(lon, lat, metres):
    return np.linalg.norm(np.squeeze(ppigrf.igrf(lon, lat, metres / 1000, DAY)), axis=0)


def readings(**coords):
    coords = {name: ("s", values) for name, values in {"lon": LON, "lat": LAT, **coords}.items()}
    return xr.DataArray(intensity(LON, LAT, UP), coords, "s")


def test_the_main_field_is_removed_at_each_stations_height():
    for result in (
        readings(upward=UP).magfilt.remove_igrf(2015),
        readings(upward_ft=UP / 0.3048).chunk(50).magfilt.remove_igrf(2015),
        readings().magfilt.remove_igrf(2015, height=UP),
        readings().magfilt.remove_igrf(2015, height=xr.DataArray(UP, dims="s")),
    ):
        assert abs(result).max() < 0.1
    at_sea_level = readings(upward=UP).magfilt.remove_igrf(2015, 0)
    np.testing.assert_allclose(at_sea_level, readings() - intensity(LON, LAT, 0), atol=1e-3)
    np.testing.assert_array_equal(readings().magfilt.remove_igrf(2015), at_sea_level)


def test_the_recorded_intensity_is_that_of_the_sensors_height():
    centre = (LON.min() + LON.max()) / 2, (LAT.min() + LAT.max()) / 2
    recorded = readings().magfilt.with_field(date=2015, height=3000).attrs["magfilt_intensity"]
    assert recorded == pytest.approx(intensity(*centre, 3000), abs=1)


def test_a_continued_grid_gets_the_igrf_of_its_new_height():
    grid = survey().assign_coords(upward=1000.0)
    np.testing.assert_allclose(
        grid.magfilt.upward(700).magfilt.igrf(2015).intensity,
        grid.magfilt.igrf(2015, 1700).intensity,
    )


def test_a_lost_position_or_height_costs_one_station():
    lost = np.arange(200) == 7
    result = readings(lon=np.where(lost, np.nan, LON), upward=UP).magfilt.remove_igrf(2015)
    np.testing.assert_array_equal(result.isnull(), lost)
    stray = readings(lon=np.where(lost, 0, LON), lat=np.where(lost, 0, LAT), upward=UP)
    stray = stray.magfilt.remove_igrf(2015)
    assert stray.magfilt_inclination == pytest.approx(result.magfilt_inclination, abs=0.01)
    with pytest.warns(MagfiltWarning, match="1 readings have no height"):
        result = readings(upward=np.where(lost, np.nan, UP)).magfilt.remove_igrf(2015)
    assert abs(result[~lost]).max() < 0.1


def test_the_date_comes_from_the_readings_times():
    times = np.datetime64(DAY, "ns") + np.arange(-100, 100).astype("m8[h]")
    result = readings(upward=UP, time=times).magfilt.remove_igrf()
    assert result.magfilt_date == DAY.isoformat()
    assert result.magfilt_intensity == pytest.approx(readings().median(), abs=15)
    with pytest.raises(ValueError, match="date is not known"):
        readings().magfilt.remove_igrf()


def test_heights_of_another_shape_are_refused():
    with pytest.raises(ValueError, match=r"shape \(3,\)"):
        readings().magfilt.remove_igrf(2015, [1, 2, 3])


def test_the_declination_is_from_grid_north():
    """A compass needle, drawn on the ground and then projected, points along the declination."""
    project = pyproj.Proj("EPSG:32633")
    x, y = project(21, 65)
    east, north, _ = np.squeeze(ppigrf.igrf(21, 65, 0, DAY))
    tip = project(
        *pyproj.Geod(ellps="WGS84").fwd(21, 65, np.degrees(np.arctan2(east, north)), 9)[:2]
    )
    steps = np.arange(-2, 3) * 100.0
    grid = with_crs(xr.DataArray(np.ones((5, 5)), {"y": y + steps, "x": x + steps}), 32633)
    declination = grid.magfilt.with_field(date=2015).magfilt_declination
    assert declination == pytest.approx(np.degrees(np.arctan2(tip[0] - x, tip[1] - y)), abs=1e-3)


def test_the_intensity_is_recorded_and_checked():
    grid = survey().magfilt.with_field(50, 4)
    assert grid.magfilt.with_field(intensity=48000).magfilt_intensity == 48000
    with pytest.warns(MagfiltWarning, match="not the Earth's"):
        grid.magfilt.with_field(intensity=48)


def test_readings_in_another_unit_and_an_anomaly_are_told_apart():
    micro = (readings(upward=UP) / 1000 + 0.1).assign_attrs(units="µT")
    np.testing.assert_allclose(micro.magfilt.remove_igrf(2015), 0.1, atol=1e-4)
    (readings() * 0.55).magfilt.remove_igrf(2015)
    with pytest.warns(MagfiltWarning, match="removed already"):
        (readings() * 0.45).magfilt.remove_igrf(2015)


@pytest.mark.parametrize(
    "filtered",
    [{"magfilt_order": 1}, {"magfilt_reduced": "pole"}, {"magfilt_kind": "derivative"}],
)
def test_filtered_values_are_refused(filtered):
    with pytest.raises(ValueError, match="already filtered"):
        readings().assign_attrs(filtered).magfilt.remove_igrf(2015)
