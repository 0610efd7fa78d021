"""The gap fill: on dask, with scattered gaps, and its values."""

import numpy as np
import pytest
import scipy
import xarray as xr


def field(shape, spacing=(25.0, 25.0), depth=100):
    """The field of random sources at one depth."""
    k = 2 * np.pi * np.hypot(*np.ix_(*map(np.fft.fftfreq, shape, spacing)))
    noise = scipy.fft.fft2(np.random.default_rng(0).normal(size=shape))
    values = scipy.fft.ifft2(noise * np.exp(-depth * k) / (k + 1e-3)).real
    coords = {dim: step * np.arange(n) for dim, step, n in zip("yx", spacing, shape, strict=True)}
    return xr.DataArray(values / values.std(), coords, name="anomaly")


def holed(grid, scattered=0.0):
    y, x = np.indices(grid.shape) / np.array(grid.shape)[:, None, None]
    kept = np.random.default_rng(1).random(grid.shape) >= scattered
    return grid.where(kept & (x + y > 0.4) & (np.hypot(x - 0.6, y - 0.6) > 0.15))


@pytest.mark.parametrize(
    ("shape", "chunk", "scattered"),
    [((45, 50), 20, 0), ((130, 90), 33, 0), ((523, 331), 100, 0.2), ((1701, 403), 170, 0)],
)
def test_chunks_change_nothing(shape, chunk, scattered, no_compute):
    grid = holed(field(shape), scattered)
    with no_compute():
        lazy = grid.chunk(chunk).magfilt.fill_gaps()
    np.testing.assert_array_equal(lazy, grid.magfilt.fill_gaps())


def test_a_small_grid_with_gaps_has_the_same_rtp_on_dask():
    grid = holed(field((45, 50)))
    lazy = grid.chunk(20).magfilt.rtp(50, 4)
    np.testing.assert_allclose(lazy, grid.magfilt.rtp(50, 4), atol=1e-9)


@pytest.mark.parametrize(("spacing", "limit"), [((25, 25), 0.003), ((20, 32), 0.004)])
def test_scattered_gaps_are_filled_close_to_the_truth(spacing, limit):
    truth = field((410, 400), spacing)
    gaps = np.random.default_rng(2).random(truth.shape) < 0.3
    filled = truth.where(~gaps).magfilt.fill_gaps().values
    np.testing.assert_array_equal(filled[~gaps], truth.values[~gaps])
    assert (filled - truth.values)[gaps].std() < limit


def test_the_fill_does_not_depend_on_sign_unit_or_level():
    grid = holed(field((90, 70)))
    other = (48_000 - 300 * grid).magfilt.fill_gaps()
    np.testing.assert_allclose((48_000 - other) / 300, grid.magfilt.fill_gaps(), atol=1e-5)
