"""A draped grid in tiles, against the truth and against one fit of the whole."""

import functools
import pickle

import cloudpickle
import numpy as np
import pytest
from methods import misfit
from mountains import Mountains
from scenes import error

from xmagfilt import MagfiltWarning
from xmagfilt.fourier import draped_tiles
from xmagfilt.parallel.blending import blend_tiles

MOUNTAINS = functools.cache(lambda: Mountains((150, 300), relief=200))


@pytest.fixture
def small_tiles(monkeypatch):
    """A function after which grids are cut into tiles of 160 cells."""

    def shrink():
        monkeypatch.setattr(draped_tiles, "MAX_WHOLE_CELLS", 5000)
        monkeypatch.setattr(draped_tiles, "_SIDE", 160)

    return shrink


def survey():
    grid = MOUNTAINS().grid(0.001).magfilt.with_drape()
    return grid.where(grid.easting + 2 * grid.northing > 900)


@pytest.mark.parametrize(
    ("call", "truth"),
    [
        (lambda filters: filters.continue_to(210), {"upward": 210.0}),
        (lambda filters: filters.rtp(), {"pole": True}),
        (lambda filters: filters.vertical_derivative(), {"order": 1}),
    ],
    ids=["continue_to", "rtp", "derivative"],
)
def test_tiles_are_as_accurate_as_one_fit(call, truth, small_tiles):
    whole, truth = call(survey().magfilt), MOUNTAINS().field(**truth)
    small_tiles()
    tiled = call(survey().magfilt)
    np.testing.assert_array_equal(tiled.isnull(), survey().isnull())
    # A grid this small is mostly border, where the two pad differently.
    assert error(tiled, whole.fillna(0)) < 2
    assert error(tiled, truth, level=True) < error(whole, truth, level=True) + 0.5


@pytest.mark.parametrize("method", ["continue_to", "analytic_signal"])
def test_chunks_change_nothing_and_an_empty_tile_does_no_harm(method, small_tiles, no_compute):
    small_tiles()
    grid = survey()[:40].astype("f4")[::-1]
    grid = grid.where(grid.easting > 5500)
    with no_compute():
        lazy = getattr(grid.chunk(70).magfilt, method)()
    arrived = pickle.loads(cloudpickle.dumps(lazy)).compute()
    assert arrived.dtype == np.float32
    assert misfit(arrived, getattr(grid.magfilt, method)()) < 1e-5


def test_lazy_heights_that_are_level_change_nothing(small_tiles):
    small_tiles()
    grid = survey()[:40].copy()
    grid.attrs = {}
    grid = grid.magfilt.with_drape()
    level = grid.assign_coords(upward=0 * grid.upward + 80.1)
    assert misfit(level.chunk(70).magfilt.tilt(), level.magfilt.tilt()) < 1e-6


@pytest.mark.parametrize("chunks", [None, 70])
def test_tiles_warn_once_for_the_whole_grid(chunks, small_tiles):
    small_tiles()
    grid = MOUNTAINS().grid(0.3)[:40].magfilt.with_drape()
    with pytest.warns(MagfiltWarning) as caught:
        np.asarray((grid.chunk(chunks) if chunks else grid).magfilt.continue_to(100))
    said = [str(each.message) for each in caught]
    assert len(said) == 2 and "unexplained" in said[0] and "below the highest" in said[1]


def test_tiles_fade_into_each_other_with_weights_that_sum_to_one():
    options = {"sizes": [(20, 13), (16, 16, 18)], "halo": 6, "fade": 4, "count": 1, "label": ""}
    values = np.random.default_rng(0).normal(size=(33, 50))
    same, shapes = blend_tiles(lambda a: (a[None], a.shape), [(values, 1)], [], **options)
    np.testing.assert_allclose(same[0], values)
    assert shapes[1] == (26, 28)
    widths, _ = blend_tiles(lambda a: (0 * a[None] + a.shape[1], 0), [(values, 1)], [], **options)
    assert abs(np.diff(widths)).max() < (28 - 22) / 4
