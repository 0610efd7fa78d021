"""Tables of picks as grids, against surfaces that are known."""

import numpy as np
import pandas as pd
import pyproj
import pytest

import xmagfilt
from xmagfilt.core.crs import crs_of, with_crs
from xmagfilt.synthetic import Body, Model


def plane(east, north):
    return 300 + 0.05 * east - 0.02 * north


def scattered(count=400):
    east, north = np.random.default_rng(0).uniform(0, (3000, 2000), (count, 2)).T
    return pd.DataFrame({"easting": east, "northing": north, "depth": plane(east, north)})


def test_a_plane_comes_back_in_spite_of_stray_picks():
    picks = pd.concat([scattered()] * 2 + [scattered()[:9].assign(depth=5000.0)])
    before = picks.copy()
    grid = picks.magfilt.to_grid(100)
    pd.testing.assert_frame_equal(picks, before)
    assert abs(grid - plane(grid.easting, grid.northing)).max() < 0.07 * 50
    assert grid[3:-3, 3:-3].notnull().all() and grid[0].isnull().all()
    assert (grid.name, grid.units) == ("depth", "m")


def test_max_distance_sets_the_gaps_within_and_beyond_the_picks():
    picks = scattered(12)
    grid = picks.magfilt.to_grid(50, max_distance=200)
    east, north = (each[..., None] for each in np.meshgrid(grid.easting, grid.northing))
    distance = np.hypot(east - picks.easting.values, north - picks.northing.values).min(axis=-1)
    np.testing.assert_array_equal(grid.notnull(), distance <= 200)
    assert picks.depth.min() <= grid.min() <= grid.max() <= picks.depth.max()


@pytest.mark.parametrize("count", [1, 2, 5])
def test_picks_on_a_line_fill_their_own_cells(count):
    picks = pd.DataFrame({"easting": 100.0 * np.arange(count), "northing": 0.0, "depth": 80.0})
    assert picks.magfilt.to_grid(100).sum() == 80 * count


def test_the_picks_of_a_survey_keep_their_crs_and_can_be_saved(tmp_path):
    axis = 25.0 * np.arange(70)
    bodies = [Body.sphere((x, y), 30, 100 + x / 10, magnetization=5) for x, y in SPHERES]
    field = with_crs(Model(axis, axis, bodies, 60, 0).anomaly(), 32754)
    field = field.assign_coords(easting=field.easting + 5e5, northing=field.northing + 7e6)
    grid = field.magfilt.with_ground(500, clearance=0).magfilt.euler().magfilt.to_grid(50)
    assert grid.sel(easting=500_850, northing=7_000_600) == pytest.approx(185, rel=0.03)
    assert (crs_of(grid), grid.depth_from) == (pyproj.CRS(32754), "ground")
    np.testing.assert_allclose(xmagfilt.open_grid(grid.magfilt.save(tmp_path / "d.nc")), grid)


SPHERES = (400, 400), (1300, 400), (850, 1300)


@pytest.mark.parametrize(("code", "metres"), [(4326, 1), (2229, 0.3048006096)])
def test_degrees_are_projected_and_feet_stay_feet(code, metres):
    picks, crs = scattered(), pyproj.CRS(code)
    if crs.is_geographic:
        to_degrees = pyproj.Transformer.from_crs(32611, crs, always_xy=True).transform
        picks["easting"], picks["northing"] = to_degrees(picks.easting + 5e5, picks.northing + 38e5)
    else:
        picks = picks.assign(easting=picks.easting + 2e6, northing=picks.northing + 56e4)
    picks.attrs = {"crs": crs.to_wkt(), "geographic": crs.is_geographic}
    grid = picks.magfilt.to_grid(100)
    east, north = (grid[name] * metres for name in ("easting", "northing"))
    east, north = (east - 5e5, north - 38e5) if crs.is_geographic else (east - 2e6, north - 56e4)
    assert abs(grid - plane(east, north)).max() < 0.07 * 50


@pytest.mark.parametrize(
    ("picks", "options", "words"),
    [
        (scattered()[:0], {"spacing": 50}, "no pick"),
        (scattered(), {"spacing": 50, "column": "elevation"}, "lacks the columns"),
        (scattered(), {"spacing": 50, "column": "strike"}, "column must be one of"),
        (scattered(), {"spacing": 1e-6}, "spacing=1e-06"),
    ],
)
def test_what_cannot_be_gridded_is_refused(picks, options, words):
    with pytest.raises(ValueError, match=words):
        picks.magfilt.to_grid(**options)


def test_the_function_takes_picks_too():
    grid = xmagfilt.to_grid(scattered().rename(columns={"depth": "dip"}), 100, column="dip")
    assert abs(grid - plane(grid.easting, grid.northing)).max() < 0.07 * 50
