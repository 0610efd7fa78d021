"""The padding, the fill and the draped transform, scored against forward models."""

import functools
import re
import warnings

import numpy as np
import pytest
import xarray as xr
from scenes import error, scene
from scores import hold, hold_error

from xmagfilt import MagfiltWarning
from xmagfilt.fourier.regional import regional
from xmagfilt.synthetic import hills_scene


@pytest.mark.parametrize(
    ("kind", "seed", "noise", "shape", "limits"),
    [
        ("crossing", 301, 0, (60, 75), (6, 20)),
        ("crossing", 302, 0.02, (40, 46), (30, 30)),
        ("contained", 303, 0, (110, 130), (0.1, 1.2)),
        ("contained", 304, 0.01, (64, 90), (0.7, 4)),
    ],
)
def test_padding(kind, seed, noise, shape, limits):
    model = scene(kind, seed, shape, (50, 40))
    grid = model.field(50, 25, noise=noise).magfilt
    raised = model.field(50, 25, height=150)
    hold_error(f"padding {seed}, upward", grid.upward(150), raised, limits[0])
    hold_error(f"padding {seed}, rtp", grid.rtp(50, 25), model.field(90, 0), limits[1])


def test_padding_under_a_regional_slope():
    model = scene("contained", 305, (60, 70), (50, 40))
    east, north, _ = model.points()
    plane = 40 + 0.9 * east - 0.7 * north
    raised = (model.field(50, 25) + plane).magfilt.upward(100)
    hold_error("padding, slope", raised - plane, model.field(50, 25, height=100), 16)


@pytest.mark.parametrize(("ratio", "share"), [(14, 0), (20, 0.25), (60, 0.75)])
def test_a_slope_is_regional_as_far_as_it_passes_fifteen_times_the_rest(ratio, share):
    rows, columns = np.indices((8, 6))
    plane = 3.0 * (rows - 3.5) - 2.0 * (columns - 2.5)
    rest = (-1.0) ** (rows + columns) * plane.std() / ratio**0.5
    found = regional(7 + plane + rest, rows, columns)
    np.testing.assert_allclose(found.at(rows, columns), 7 + share * plane, atol=1e-9)


@pytest.mark.parametrize(("shape", "limit"), [((40, 50), 22), ((90, 120), 3), ((400, 420), 1)])
def test_fill(shape, limit):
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
    hold_error(f"fill {shape[0]}, holes", filled.where(hole), truth, limit)
    hold_error(f"fill {shape[0]}, specks", filled.where(specks), truth, 0.2)


@functools.cache
def draped():
    model = hills_scene(307, relief=90)
    grid = model.grid(25, 0.01)
    return model, grid, (*np.meshgrid(grid.easting, grid.northing), grid.upward.values)


@pytest.mark.parametrize("lines", [{}, {"magfilt_line_spacing": 50, "magfilt_line_azimuth": 20}])
def test_filters_on_a_drape(lines):
    model, grid, (east, north, up) = draped()
    drape, name = grid.assign_attrs(lines).magfilt.with_drape().magfilt, f"drape {len(lines)}"
    down = model.field(east, north, up - 0.5) - model.field(east, north, up + 0.5)
    hold_error(f"{name}, rtp", drape.rtp(), model.field(east, north, up, pole=True), 2, 1e-4)
    hold_error(f"{name}, derivative", drape.vertical_derivative(), down, 5, 1e-4)
    hold_error(f"{name}, level", drape.continue_to(1095), model.field(east, north, 1095), 1, 1e-4)


def test_a_rough_drape_with_a_noisy_altimeter_and_a_gap():
    model, grid, (east, north, up) = draped()
    bumps, noise = np.random.default_rng(308).normal(0, 2, (2, *up.shape))
    values = np.where((east < 200) & (north < 150), np.nan, model.field(east, north, up + bumps))
    grid = grid.copy(data=values).magfilt.with_drape(up + bumps + noise)
    level = grid.magfilt.continue_to(1110)
    hold_error("rough drape", level, model.field(east, north, 1110), 1, 1e-4)


def test_a_level_below_the_hilltops():
    model, grid, (east, north, up) = draped()
    with pytest.warns(MagfiltWarning, match="below the highest"):
        level = grid.magfilt.continue_to(1050).where(up < 1050)
    hold_error("drape, low level", level, model.field(east, north, 1050), 10, 1e-4)


@pytest.mark.parametrize("spacing", [25, 12])
def test_the_warning_of_relief_tells_the_true_error(spacing):
    model = hills_scene(307, relief=90)
    grid = model.grid(spacing, 0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        reduced = grid.magfilt.rtp()
    said = float(re.search(r"about (\d+)", str(caught[0].message))[1])
    truth = model.field(*np.meshgrid(grid.easting, grid.northing), grid.upward.values, pole=True)
    hold(f"relief warning {spacing}", said=said)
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
    means = np.log(errors).mean(axis=0)
    hold("many windows", 1e-4, **dict(zip(("upward", "down", "rtp"), np.exp(means), strict=True)))
    assert np.median(errors, axis=0)[0] < 15


@pytest.mark.filterwarnings("ignore::xmagfilt.MagfiltWarning")
@pytest.mark.parametrize("seed", range(6))
def test_many_hills(seed):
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
    hold_error(f"hills {seed}, upward", drape.magfilt.upward(30), raised, 8, 1e-3)
    hold_error(f"hills {seed}, east", drape.magfilt.horizontal_derivative(90), along, 25, 1e-3)
