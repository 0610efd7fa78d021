"""The padding, the fill and the draped transform, against forward models.

Each limit is an rms error in % of the truth's standard deviation.
"""

import functools
import re
import warnings

import numpy as np
import pytest
import xarray as xr
from scenes import error, scene

from xmagfilt import MagfiltWarning
from xmagfilt.synthetic import hills_scene


@pytest.mark.parametrize(
    ("kind", "seed", "noise", "shape", "limits"),
    [
        ("crossing", 301, 0, (60, 75), (5, 19)),
        ("crossing", 302, 0.02, (40, 46), (28, 25)),
        ("contained", 303, 0, (110, 130), (0.09, 1.1)),
        ("contained", 304, 0.01, (64, 90), (0.65, 4)),
    ],
)
def test_padding(kind, seed, noise, shape, limits):
    model = scene(kind, seed, shape, (50, 40))
    grid = model.field(50, 25, noise=noise).magfilt
    raised = model.field(50, 25, height=150)
    assert error(grid.upward(150), raised) < limits[0]
    assert error(grid.rtp(50, 25), model.field(90, 0)) < limits[1]


def test_padding_under_a_regional_slope():
    model = scene("contained", 305, (60, 70), (50, 40))
    east, north, _ = model.points()
    plane = 40 + 0.9 * east - 0.7 * north
    raised = (model.field(50, 25) + plane).magfilt.upward(100)
    assert error(raised - plane, model.field(50, 25, height=100)) < 16


@pytest.mark.parametrize(
    ("shape", "limits"),
    [((40, 50), (22, 0.15)), ((90, 120), (3, 0.04)), ((400, 420), (0.01, 0.013))],
)
def test_fill(shape, limits):
    north, east = (np.arange(n) * step for n, step in zip(shape, (12.0, 10.0), strict=True))
    random = np.random.default_rng(306)
    values = 0.001 * east - 0.002 * north[:, None]
    for y, x, depth, mass in random.uniform((0, 0, 40, -3), (1, 1, 200, 6), (25, 4)):
        squares = (north[:, None] - y * north[-1]) ** 2 + (east - x * east[-1]) ** 2
        values = values + mass * depth**3 / (squares + depth**2) ** 1.5
    truth = xr.DataArray(values, {"northing": north, "easting": east})
    row, column = np.indices(shape)
    hole = (np.hypot(row - 22, column - 30) < 7) | (row + column < 18)
    specks = (random.random(shape) < 0.08) & ~hole
    filled = truth.where(~(hole | specks)).magfilt.fill_gaps()
    for gaps, limit in zip((hole, specks), limits, strict=True):
        assert 100 * np.sqrt(np.mean((filled.values - values)[gaps] ** 2)) < limit * values.std()


@functools.cache
def draped():
    model = hills_scene(307, relief=90)
    grid = model.grid(25, 0.01)
    return model, grid, (*np.meshgrid(grid.easting, grid.northing), grid.upward.values)


@pytest.mark.parametrize("lines", [{}, {"magfilt_line_spacing": 50, "magfilt_line_azimuth": 20}])
def test_filters_on_a_drape(lines):
    model, grid, (east, north, up) = draped()
    drape = grid.assign_attrs(lines).magfilt.with_drape().magfilt
    down = model.field(east, north, up - 0.5) - model.field(east, north, up + 0.5)
    assert error(drape.rtp(), model.field(east, north, up, pole=True)) < 2
    assert error(drape.vertical_derivative(), down) < 5
    assert error(drape.continue_to(1095), model.field(east, north, 1095)) < 0.72


def test_a_rough_drape_with_a_noisy_altimeter_and_a_gap():
    model, grid, (east, north, up) = draped()
    bumps, noise = np.random.default_rng(308).normal(0, 2, (2, *up.shape))
    values = np.where((east < 200) & (north < 150), np.nan, model.field(east, north, up + bumps))
    grid = grid.copy(data=values).magfilt.with_drape(up + bumps + noise)
    level = grid.magfilt.continue_to(1110)
    assert error(level, model.field(east, north, 1110)) < 0.7


def test_a_level_below_the_hilltops():
    model, grid, (east, north, up) = draped()
    with pytest.warns(MagfiltWarning, match="below the highest"):
        level = grid.magfilt.continue_to(1050).where(up < 1050)
    assert error(level, model.field(east, north, 1050)) < 2


@pytest.mark.parametrize("spacing", [25, 12])
def test_the_warning_of_relief_tells_the_true_error(spacing):
    model = hills_scene(307, relief=90)
    grid = model.grid(spacing, 0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        reduced = grid.magfilt.rtp()
    said = float(re.search(r"about (\d+)", str(caught[0].message))[1])
    truth = model.field(*np.meshgrid(grid.easting, grid.northing), grid.upward.values, pole=True)
    assert 0.5 < said / (100 * (reduced - truth).std() / truth.std()) < 2


@pytest.mark.filterwarnings("ignore::xmagfilt.MagfiltWarning")
def test_many_windows_with_gaps_noise_and_slopes():
    errors = []
    for seed in range(20):
        random = np.random.default_rng([309, seed])
        kind, shape = ("crossing", "contained")[seed % 2], random.integers(12, 130, 2)
        model = scene(kind, 430 + seed, shape, random.uniform(20, 70, 2))
        angles, (east, north, _) = random.uniform((25, -60), (90, 60)), model.points()
        grid = model.field(*angles, noise=10 ** random.uniform(-4, -1))
        plane = float(grid.std()) * 10 ** random.uniform(-5, -2) * (east - 0.6 * north)
        kept = (east / east.max() + north / north.max() > seed % 3 / 3) & (
            random.random(shape) > seed % 4 / 10
        )
        grid = (grid + plane).where(kept).magfilt.with_field(*angles).magfilt
        raised = error(grid.upward(90) - plane, model.field(*angles, height=90))
        down = error(grid.vertical_derivative(), model.derivative(*angles))
        errors.append((raised, down, error(grid.rtp() - plane, model.field(90, 0), level=True)))
    assert (np.exp(np.log(errors).mean(axis=0)) < [10.4, 21.3, 21.2]).all()


@pytest.mark.filterwarnings("ignore::xmagfilt.MagfiltWarning")
@pytest.mark.parametrize(
    ("seed", "limits"),
    list(enumerate([(0.8, 6.2), (1.1, 1), (0.52, 2.1), (1.6, 1.9), (3.2, 10), (1.6, 8.2)])),
)
def test_many_hills(seed, limits):
    """From gentle to steep, with lost heights and gaps, in magnetics and gravity."""
    random = np.random.default_rng([310, seed])
    model = hills_scene(440 + seed, gravity=seed % 2 == 1, relief=15 + 45 * seed)
    grid = model.grid(random.uniform(18, 30), 10 ** random.uniform(-3.5, -1.7))[::, 3 * seed :]
    (east, north), up = np.meshgrid(grid.easting, grid.northing), grid.upward.values
    heights = up + random.normal(0, 0.4 * seed, up.shape)
    heights[20, 10] = (up[20, 10], np.nan, 0)[seed % 3]
    drape = grid.where(np.hypot(east - 700, north - 300) > 20 * seed).magfilt.with_drape(heights)
    raised = model.field(east, north, up + 30)
    along = model.field(east + 0.5, north, up) - model.field(east - 0.5, north, up)
    assert error(drape.magfilt.upward(30), raised) < limits[0]
    assert error(drape.magfilt.horizontal_derivative(90), along) < limits[1]
