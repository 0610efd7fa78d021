"""The thresholds of imaging, from just below and just above, and the error of its series."""

import contextlib

import numpy as np
import pytest
import xarray as xr
from scenes import error, turned

from xmagfilt import MagfiltWarning
from xmagfilt.synthetic import hills_scene

AXIS = 10.0 * np.arange(20)
#: Its mean is 0, and its standard deviation 1.
CHECKS = xr.DataArray(
    (-1.0) ** np.indices((20, 20)).sum(axis=0), {"northing": AXIS, "easting": AXIS}
).assign_attrs(units="nT")


def image(grid, warned, words, depths=(30,), **options):
    """A warning that is not expected fails the test, as it does everywhere."""
    with pytest.warns(MagfiltWarning, match=words) if warned else contextlib.nullcontext():
        return grid.assign_attrs(units="nT").magfilt.correlation_volume(depths, 90, 0, **options)


@pytest.mark.parametrize(
    ("mean", "spread", "warned"),
    [(39, 10, False), (-41, 10, True), (14_900, 9000, False), (15_100, 9000, True)],
)
def test_a_level_that_dwarfs_the_anomalies(mean, spread, warned):
    image(mean + spread * CHECKS, warned, "have a mean")


@pytest.mark.parametrize("depth", [0.99, 1.01])
def test_depths_within_a_tenth_of_a_cell(depth):
    image(CHECKS, depth < 1, "repeats the data", [depth])


@pytest.mark.parametrize(
    ("count", "drop", "warned"), [(39, 11, True), (41, 11, False), (39, 9, False)]
)
def test_a_few_heights_far_under_the_rest(count, drop, warned):
    upward = np.where(np.arange(400) < count, 500.0 - drop, 500).reshape(20, 20)
    image(CHECKS.assign_coords(upward=(CHECKS.dims, upward)), warned, "heights were lost")


@pytest.mark.parametrize(("depth", "gain", "window"), [(10, 0, 80), (40, 0, 120), (40, 5, 135)])
def test_the_automatic_window_is_three_depths_or_eight_cells(depth, gain, window):
    grid = CHECKS.assign_attrs(magfilt_height=gain).rename("anomaly")
    automatic = image(grid, False, "", [depth], window="auto", water_level=1)
    xr.testing.assert_equal(
        automatic, image(grid, False, "", [depth], window=window, water_level=1)
    )


@pytest.mark.parametrize("nodes", [{}, {"easting": [100, 110], "northing": [90, 100]}])
def test_a_dipole_under_a_continued_grid_is_imaged_at_its_own_depth(nodes):
    squares, below = (AXIS[:, None] - 90) ** 2 + (AXIS - 110) ** 2, 25.0 + 15
    field = (2 * below**2 - squares) / (squares + below**2) ** 2.5
    raised = CHECKS.copy(data=field).assign_attrs(magfilt_height=15).rename("anomaly")
    volume = image(raised, False, "", [25], **nodes)
    assert volume.sel(easting=110, northing=90).item() == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("options", [{}, {"window": 200.0}, {"chunks": 30}])
def test_the_series_in_height_against_the_direct_sum(options):
    grid = hills_scene(371).grid(20).magfilt
    volume = grid.correlation_volume([15, 90], **options)[:, ::6, ::6]
    nodes = {name: volume[name].values for name in ("easting", "northing")}
    direct = grid.correlation_volume([15, 90], window=options.get("window"), **nodes)
    assert error(volume, direct) < 0.001


@pytest.mark.parametrize("window", [None, 300])
def test_an_image_follows_the_map_when_it_is_turned_scaled_and_negated(window):
    grid = hills_scene(371).grid(20)[:, :56].drop_attrs().assign_attrs(units="nT")
    volume = grid.magfilt.correlation_volume([15, 90], 50, 20, window=window)
    other = turned(grid.copy(data=-8 * grid.values).assign_coords(upward=4 * grid.upward), 4)
    other = other.magfilt.correlation_volume([60, 360], 50, 110, window=window and 4 * window)
    np.testing.assert_allclose(-other, turned(volume, 4), atol=1e-4)
