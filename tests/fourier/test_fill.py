"""The gap fill on dask and with scattered gaps, and values that hold the constants in place."""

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


#: What the released version gives.
PADDED = {
    "broad": [1.40506, -0.475175, 1.85903],
    "noisy": [1.29848, -0.369342, 1.86962],
    "separate": [1.47875, -0.186224, 1.61725],
    "between": [1.46085, -1.70309, 2.43611],
    "quiet border": [1.04273, -0.166502, 0.0628259],
    "silent border": [0.978404, -0.0842345, -0.306081],
    "regional": [6.62331, -1.267, -0.167128],
}
FILLED = {
    (45, 50): [1.00456, -5.9779, -6.97857],
    (130, 90): [0.976179, 0.390721, -0.0187841],
    (420, 400): [0.950555, -0.0173812, -0.611472],
}


def windows():
    """Grids on which different parts of the prior decide."""
    broad = field((300, 300))[:60, :80]
    y, x = np.indices(broad.shape)
    noise = np.random.default_rng(0).normal(size=broad.shape)
    lump = np.exp(-((y - 25) ** 2 + (x - 44) ** 2) / 150)
    return {
        "broad": broad,
        "noisy": broad + 0.03 * noise,
        "separate": field((300, 300), depth=40)[:150, :170],
        "between": field((300, 300), depth=200)[:110, :100],
        "quiet border": 0.2 * broad + 3 * lump,
        "silent border": 0.002 * broad + 3 * lump,
        "regional": broad + 0.25 * x - 0.1 * y,
    }


def summary(grid):
    return [float(grid.std()), float(grid[0, 0]), float(grid[-1, grid.shape[1] // 3])]


@pytest.mark.parametrize("name", PADDED)
def test_the_padding_keeps_its_values(name):
    assert summary(windows()[name].magfilt.rtp(40, 20)) == pytest.approx(PADDED[name], abs=2e-5)


@pytest.mark.parametrize("shape", FILLED)
def test_the_fill_keeps_its_values(shape):
    assert summary(holed(field(shape)).magfilt.fill_gaps()) == pytest.approx(
        FILLED[shape], abs=2e-5
    )
