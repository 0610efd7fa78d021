"""Edge strength and worms, against contacts whose fields are known in closed form."""

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

import xmagfilt
from xmagfilt.edges.windows import Smoother, over_box
from xmagfilt.synthetic import Body, Model

ZERO = xr.DataArray(np.zeros((90, 240)), {"y": 10.0 * np.arange(90), "x": 10.0 * np.arange(240)})


def contacts(*steps, depth=30):
    """Vertical contacts at the pole, each (easting, amplitude). The gradient peaks at A / depth."""
    return ZERO + sum(size * np.arctan((ZERO.x - east) / depth) for east, size in steps)


def properties(lines):
    return [feature["properties"] for feature in lines.__geo_interface__["features"]]


def test_strength_lies_on_cannys_cells_and_ranks_the_contacts():
    grid = contacts((400, 1), (1200, -16), (2000, 4)).where(ZERO.y > 50)
    strength = grid.magfilt.edge_strength()
    np.testing.assert_array_equal(strength > 0, grid.magfilt.canny())
    np.testing.assert_array_equal(strength.isnull(), grid.isnull())
    # g / (g + 5 × 4), over that of the strongest. The neighbours' flanks shift it a little.
    expected = np.array([1 / 21, 16 / 36, 4 / 24]) / (16 / 36)
    np.testing.assert_allclose(strength.sel(y=450, x=[400, 1200, 2000]), expected, rtol=0.12)
    for same in grid * 1e-9, 48_000 - grid, grid.chunk(50):
        np.testing.assert_allclose(same.magfilt.edge_strength(), strength, atol=1e-5)


def test_a_long_contact_outranks_a_steeper_spike():
    grid = contacts((400, 10))
    grid[45, 170] += 100
    strength = grid.magfilt.edge_strength()
    assert strength.sel(y=450, x=400) > 0.99
    assert 0 < strength.sel(x=slice(1500, None)).max() < 0.9


def test_lines_carry_their_strength():
    strength = contacts((600, 1), (1800, 5)).magfilt.edge_strength()
    lines = strength.magfilt.edge_lines()
    assert len(lines) == 2
    for line, found in zip(lines, properties(lines), strict=True):
        along = strength.sel(x=line[0, 0])
        assert found["strength"] == pytest.approx(along.where(along > 0).mean())
    assert "strength" not in properties((strength > 0.5).magfilt.edge_lines())[0]


def test_a_flat_grid_has_no_strength_and_no_worms():
    assert not ZERO.magfilt.edge_strength().any()
    assert not ZERO.magfilt.worms([0, 50])


def test_worms_stay_over_a_vertical_contact_and_fade_with_height():
    lines = contacts((1200, 100), depth=60).magfilt.worms([80, 0, 40], min_length=300)
    assert [each["height"] for each in properties(lines)] == [0, 40, 80]
    for line, found in zip(lines, properties(lines), strict=True):
        np.testing.assert_allclose(line[:, 0], 1200)
        assert found["gradient"] == pytest.approx(100 / (60 + found["height"]), rel=0.05)
        assert found["strength"] > 0.9


def test_worms_keep_ridges_above_three_percent():
    lines = contacts((400, 2), (1200, 100), (2000, 4), depth=15).magfilt.worms(0)
    assert sorted(line[0, 0] for line in lines) == [1200, 2000]


def test_worms_move_down_dip():
    axis = 25.0 * np.arange(120)
    steps = [
        Body.prism((2500 + top, 1500), (3000, 9000), (top, top + 50), magnetization=1)
        for top in range(50, 800, 50)
    ]
    lines = Model(axis, axis, steps, 90, 0).anomaly().magfilt.worms([25, 300], min_length=1500)
    found = zip(lines, properties(lines), strict=True)
    low, high = (line[:, 0].mean() for line, each in found if each["strength"] > 0.8)
    assert high - low > 40


def test_a_real_survey_has_few_strong_edges(surveys):
    pole = xmagfilt.open_grid(surveys / "wittichica.grd").magfilt.rtp(75, 23)
    strength = pole.magfilt.edge_strength().values
    assert np.median(strength[strength > 0]) < 0.25
    # They outline the one large intrusion.
    distance = ndimage.distance_transform_edt(~(pole > 0.25 * pole.max()).values)
    assert np.mean(distance[strength > 0.8] < 5) > 0.9


def test_bad_input():
    grid = contacts((400, 1))
    with pytest.raises(TypeError, match="in place of canny"):
        grid.magfilt.canny().magfilt.edge_strength()
    for heights in [], [-10, 50]:
        with pytest.raises(ValueError, match="distances upward"):
            grid.magfilt.worms(heights)
    with pytest.raises(TypeError, match="Each height"):
        grid.magfilt.worms("high")


def test_windows_equal_scipys():
    values = np.random.default_rng(0).random((40, 33))
    box = ndimage.uniform_filter(values, (13, 5), mode="constant")
    np.testing.assert_allclose(over_box(np.add, values, (6, 2)), 65 * box)
    largest = ndimage.maximum_filter(values, (7, 41), mode="constant")
    np.testing.assert_array_equal(over_box(np.maximum, values, (3, 20)), largest)
    gaps = values < 0.2
    total, weight = (
        ndimage.gaussian_filter(each, (1, 4), mode="constant", truncate=3)
        for each in (values * ~gaps, 1.0 * ~gaps)
    )
    found = Smoother(gaps, (20, 5), values.dtype)(np.where(gaps, np.nan, values), 2)
    np.testing.assert_allclose(found, total / weight)
