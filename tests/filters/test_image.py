"""The masks against SciPy's and scikit-image's, polynomials and forward models."""

import numpy as np
import pytest
import scenes
import skimage.filters
import xarray as xr
from scipy import ndimage

import xmagfilt
from xmagfilt.core import Record

CALLS = [
    ("smooth", (5,)),
    ("smooth", (5, "cross")),
    ("smooth", (7, "gaussian")),
    ("sobel", ()),
    ("sobel", (30,)),
    ("prewitt", (135,)),
    ("roberts", ()),
    ("laplacian", ()),
    ("laplacian", ("eight",)),
    ("laplacian", ("sharpen",)),
]
every_mask = pytest.mark.parametrize(("name", "arguments"), CALLS)


def on_grid(values, dy=10.0, dx=10.0):
    coords = {"y": dy * np.arange(values.shape[0]), "x": dx * np.arange(values.shape[1])}
    return xr.DataArray(values, coords, ("y", "x"), "anomaly", {"units": "nT"})


def noise(shape=(30, 41), seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def with_gaps(grid):
    return grid.where((grid.x + grid.y > 150) & (np.hypot(grid.x - 300, grid.y - 200) > 55))


def test_masks_equal_the_textbook_ones_away_from_the_border():
    values = noise()
    m = on_grid(values).magfilt
    cross = np.zeros((5, 5))
    cross[2], cross[:, 2] = 1, 1
    eight = np.array([[1, 1, 1], [1, -8, 1], [1, 1, 1]])
    sharpen = np.array([[0, -1, 0], [-1, 8, -1], [0, -1, 0]])
    corners = skimage.filters.roberts(values) / 10
    pairs = [
        (m.smooth(), ndimage.uniform_filter(values, 3)),
        (m.smooth(5, "cross"), ndimage.correlate(values, cross / 9)),
        (m.smooth(5, "gaussian"), ndimage.gaussian_filter(values, 1, radius=2)),
        (m.sobel(0), ndimage.sobel(values, 0) / 80),
        (m.sobel(), np.hypot(ndimage.sobel(values, 0), ndimage.sobel(values, 1)) / 80),
        (m.prewitt(90), ndimage.prewitt(values, 1) / 60),
        (m.roberts(), ndimage.uniform_filter(corners, 2)),
        (m.laplacian(), ndimage.laplace(values) / 100),
        (m.laplacian("eight"), ndimage.correlate(values, eight / 300)),
        (m.laplacian("sharpen"), ndimage.correlate(values, sharpen / 4)),
    ]
    for result, expected in pairs:
        np.testing.assert_allclose(result[2:-2, 2:-2], expected[2:-2, 2:-2], atol=1e-12)


def test_polynomials_are_exact_up_to_every_gap_and_border():
    zero = with_gaps(on_grid(np.zeros((30, 41)), dy=20, dx=12.5))
    plane = zero + 48_000 + 3 * zero.x - 4 * zero.y
    for kind in ("mean", "cross", "gaussian"):
        np.testing.assert_allclose(plane.magfilt.smooth(7, kind), plane, rtol=1e-12)
    for result in (plane.magfilt.sobel(), plane.magfilt.prewitt(), plane.magfilt.roberts()):
        np.testing.assert_allclose(result, zero + 5)
    np.testing.assert_allclose(plane.magfilt.sobel(45), zero - np.sqrt(0.5))
    np.testing.assert_allclose(plane.magfilt.prewitt(180), zero + 4)
    bowl = plane + zero.x**2 + 2 * zero.y**2 + zero.x * zero.y
    for kind in ("four", "eight"):
        np.testing.assert_allclose(bowl.magfilt.laplacian(kind), zero + 6)


def test_gaussian_is_round_on_the_ground():
    spike = np.zeros((41, 81))
    spike[20, 40] = 1
    blur = on_grid(spike, dy=20, dx=10).magfilt.smooth(13, "gaussian")
    assert blur.sel(x=460, y=400) == pytest.approx(float(blur.sel(x=400, y=460)), rel=1e-3)


def test_gradient_follows_a_forward_model_along_the_border_too():
    scene = scenes.scene("crossing", 1, shape=(60, 70), spacing=(20.0, 15.0))
    result = scene.field(50, 20).magfilt.sobel(90).values
    truth = scene.derivative(50, 20, "east").values
    assert scenes.error(result, truth) < 4
    assert scenes.error(result[:, [0, -1]], truth[:, [0, -1]]) < 15


@every_mask
def test_layout_level_and_precision_change_nothing(name, arguments):
    def mask(grid):
        return getattr(grid.magfilt, name)(*arguments)

    grid = with_gaps(on_grid(noise().round(1), dy=20))
    result = mask(grid)
    np.testing.assert_array_equal(result.isnull(), grid.isnull())
    turned = mask(grid[::-1, ::-1].T)
    np.testing.assert_array_equal(turned.T[::-1, ::-1], result)
    level = 48_000 if result.units == "nT" else 0
    np.testing.assert_allclose(mask(grid + 48_000) - level, result, atol=1e-9)
    single = (grid + 48_000).astype("float32")
    assert mask(single).dtype == np.float32
    np.testing.assert_allclose(mask(single), mask(single.astype(float)), rtol=1e-6)


@every_mask
def test_chunks_and_tiles_give_the_same_bits(name, arguments, no_compute):
    values = noise((2, 530, 24), seed=1)
    values[noise(values.shape, seed=2) > 0.8] = np.nan
    values[:, 100:300] = np.nan
    grid = xr.concat([on_grid(layer, dx=4) for layer in values], "band")
    with no_compute():
        lazy = getattr(grid.chunk(y=(2, 98, 200, 229, 1), x=11).magfilt, name)(*arguments)
    eager = getattr(grid.magfilt, name)(*arguments)
    xr.testing.assert_identical(lazy.compute(), eager)
    np.testing.assert_array_equal(eager.isnull(), grid.isnull())


def test_results_say_what_they_hold():
    grid = on_grid(noise()).assign_attrs(units="mGal")
    results = [xmagfilt.smooth(grid), xmagfilt.sobel(grid, 0), xmagfilt.prewitt(grid)]
    results += [xmagfilt.laplacian(results[-1]), xmagfilt.laplacian(grid, "sharpen")]
    assert [(Record.of(result).kind, result.units) for result in results] == [
        ("field", "mGal"),
        ("derivative", "mGal/m"),
        ("prewitt", "mGal/m"),
        ("laplacian", "mGal/m^3"),
        ("derivative", "mGal"),
    ]


@pytest.mark.parametrize(
    ("name", "arguments", "error", "message"),
    [
        ("smooth", (4,), ValueError, "Use 3 or 5"),
        ("smooth", (0,), ValueError, "whole number from 1"),
        ("smooth", (10**9 + 1,), ValueError, "whole number from 1 to 81"),
        ("smooth", (3, "median"), ValueError, "'gaussian'"),
        ("sobel", ("x",), TypeError, "azimuth must be a single number"),
        ("laplacian", (4,), ValueError, "'four'"),
    ],
)
def test_bad_arguments(name, arguments, error, message):
    with pytest.raises(error, match=message):
        getattr(on_grid(noise()).magfilt, name)(*arguments)
