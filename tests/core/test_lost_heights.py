"""One dummy among the heights decides nothing, and true zeros and cliffs are no dummies."""

import numpy as np
import pytest
import xarray as xr

from xmagfilt import MagfiltWarning
from xmagfilt.core import Stations
from xmagfilt.core.heights import heights, in_metres, lost_heights, sample_terrain

AXIS = np.arange(40) * 30.0
HILLS = 1000 + 400 * np.sin(AXIS / 300) * np.cos(AXIS[:, None] / 250)


def grid_of(values):
    return xr.DataArray(values, {"northing": AXIS, "easting": AXIS})


@pytest.mark.parametrize("dummy", [0, -1, -99, -999, -9999, -32768, 32767, 99999.9, -3.4e38])
@pytest.mark.parametrize("cells", [np.s_[3, 3], np.s_[0, 0], np.s_[10:25, 8:30], np.s_[:, :5]])
def test_dummies_in_a_grid_become_nan(dummy, cells):
    spoiled, expected = HILLS.copy(), HILLS.copy()
    spoiled[cells], expected[cells] = dummy, np.nan
    grid = grid_of(HILLS).assign_coords(ground=grid_of(spoiled))
    for each in (grid, grid.chunk(northing=20)):
        with pytest.warns(MagfiltWarning, match="heights in 'ground' are dummies"):
            np.testing.assert_array_equal(heights(each, "ground"), expected)
    np.testing.assert_array_equal(grid.ground, spoiled)


@pytest.mark.parametrize("error", [2500, -800])
def test_one_wild_cell_is_lost_in_any_unit(error):
    feet = HILLS / 0.3048
    feet[20, 7] += error / 0.3048
    with pytest.warns(MagfiltWarning, match="1 of 1,600"):
        metres = in_metres(grid_of(feet).assign_attrs(units="ft"))
    assert np.isnan(metres[20, 7]) and np.nanmax(abs(metres - HILLS)) < 1e-9


def test_a_void_is_not_interpolated_into_its_neighbours():
    spoiled = HILLS.copy()
    spoiled[10:13, 10:13] = 0
    with pytest.warns(MagfiltWarning, match="9 of"):
        beside, inside = sample_terrain(
            grid_of(spoiled), np.r_[280.0, 330], np.r_[330.0, 330], None
        )
    assert beside == pytest.approx(HILLS[11, 9]) and np.isnan(inside)


@pytest.mark.parametrize(
    "terrain",
    [
        (HILLS - 1000).clip(0),
        np.round(HILLS - 1000),
        np.where(HILLS > 1000, HILLS - 1000 + 150 * (AXIS > 600), 0),
        300.0 * (HILLS > 1200),
        np.round(HILLS),
        np.random.default_rng(0).uniform(0, 3000, HILLS.shape).round(-2),
    ],
    ids=["a coast", "below the sea", "sea cliffs", "a mesa", "999 m", "coarse mountains"],
)
def test_true_heights_stay(terrain):
    assert not lost_heights(terrain).any()
    assert not lost_heights(terrain.ravel()).any()


def test_a_summit_of_9999_feet_is_no_dummy():
    assert not lost_heights(np.arange(9990.0, 10010), 0.3048).any()


@pytest.mark.parametrize("dummy", [0, -9999])
def test_dummies_among_stations_become_nan(dummy):
    upward = np.r_[dummy, HILLS.ravel()[::7]]
    along = {"easting": np.arange(upward.size), "northing": 0 * upward, "upward": upward}
    stations = xr.DataArray(0 * upward, {name: ("n", each) for name, each in along.items()}, "n")
    with pytest.warns(MagfiltWarning, match="1 of 230 heights in 'upward'"):
        found = Stations.of(stations, "a step").upward
    np.testing.assert_array_equal(found, np.r_[np.nan, upward[1:]])
