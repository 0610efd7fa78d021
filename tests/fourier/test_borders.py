"""Padding and gap filling, on scenes that they were not tuned on."""

import dask.array as da
import numpy as np
import pytest
import scipy
import xarray as xr
from accuracy import GAP_LIMIT, TARGETS, gap_ratios, ratios
from methods import misfit, rms, survey, with_gaps
from scenes import error, scene

from xmagfilt.parallel.slabs import ready_to_turn
from xmagfilt.parallel.tiles import rechunked


@pytest.mark.parametrize("row", TARGETS)
def test_the_default_padding_beats_edge_padding(row):
    assert (ratios(row, range(200, 208), (120, 150), (33, 33)) <= TARGETS[row].limits).all()


def test_gaps_cost_little_accuracy():
    assert (gap_ratios(range(200, 208), (120, 150), (33, 33)) <= GAP_LIMIT).all()


@pytest.mark.parametrize("gaps", [False, True])
def test_a_regional_plane_passes_through(gaps):
    grid = with_gaps(survey()) if gaps else survey()
    plane = grid * 0 + 0.3 * (grid.northing - 7.5e6) - 0.4 * (grid.easting - 454e3)
    assert misfit(plane.magfilt.upward(200), plane) < 1e-6
    assert misfit(plane.magfilt.rtp(50, 30), plane) < 1e-6
    assert misfit(plane.magfilt.horizontal_derivative(90), grid * 0 - 0.4) < 1e-6
    assert misfit(plane.magfilt.analytic_signal(), grid * 0 + 0.5) < 1e-6


def test_a_spike_does_not_ring_along_its_row_or_column():
    spike = xr.DataArray(np.zeros((101, 101)), {"y": np.arange(101.0), "x": np.arange(101.0)})
    spike[50, 50] = 1
    filters = spike.magfilt
    for result in filters.rtp(50, 30), filters.analytic_signal(), filters.vertical_derivative():
        far = np.r_[result[50, 75:], result[75:, 50]]
        assert abs(np.diff(far)).max() < 5e-4 * abs(result).max()


def test_the_fill_is_as_good_as_exact_minimum_curvature():
    truth = scene("crossing", 7, (120, 150), (30, 30)).field(50, 4)
    row, column = np.indices(truth.shape)
    gaps = (np.hypot(row - 40, column - 50) < 12) | (abs(row - 90) < 3) & (abs(column - 75) < 50)
    second = [scipy.sparse.diags([1.0, -2, 1], [-1, 0, 1], (n, n)) for n in truth.shape[::-1]]
    laplacian = scipy.sparse.kronsum(*second).tocsr()
    rows = (laplacian @ laplacian)[gaps.ravel()]
    exact = scipy.sparse.linalg.spsolve(
        rows[:, gaps.ravel()], -rows @ np.where(gaps, 0, truth).ravel()
    )
    filled = truth.where(~gaps).magfilt.fill_gaps().values
    np.testing.assert_array_equal(filled[~gaps], truth.values[~gaps])
    assert error(filled[gaps], truth.values[gaps]) < 1.3 * error(exact, truth.values[gaps])


@pytest.mark.parametrize("seed", range(12))
def test_any_gaps_and_any_chunks_give_the_same_bounded_map(seed):
    random = np.random.default_rng(seed)
    shape, spacing = random.integers(20, 260, 2), random.choice([10.0, 15, 40], 2)
    values = scipy.ndimage.gaussian_filter(random.normal(size=shape), 80 / spacing)
    blobs = scipy.ndimage.gaussian_filter(random.normal(size=shape), random.choice([0, 2, 12]))
    coords = {"y": np.arange(shape[0]) * spacing[0], "x": np.arange(shape[1]) * spacing[1]}
    grid = xr.DataArray(values, coords).where(blobs > np.quantile(blobs, random.uniform(0, 0.9)))
    assert abs(grid.magfilt.fill_gaps()).max() < 3 * abs(values).max()
    chunks = dict(zip("yx", random.integers(7, 90, 2).tolist(), strict=True))
    lazy = grid.chunk(chunks).magfilt.vertical_derivative()
    assert rms(lazy, grid.magfilt.vertical_derivative()) < 1e-9


def test_a_strong_anomaly_on_the_outline_does_not_spread_into_the_gap():
    axis = np.arange(240.0)
    y, x = axis[:, None], axis
    quiet = 100 * np.sin(y / 17) * np.cos(x / 23)
    strong = 10_000 * np.exp(-((y - 120) ** 2 + (x - 121) ** 2) / 18)
    filled = xr.DataArray(quiet + strong, {"y": axis, "x": axis}).where(y * 0 + x < 120)
    assert abs(filled.magfilt.fill_gaps()[:, 145:]).max() < 500


def test_one_valid_cell_fills_the_grid():
    grid = survey().where(survey() == survey().max())
    assert misfit(grid.magfilt.fill_gaps(), np.full(grid.shape, grid.max())) < 1e-12


def test_turning_many_slabs_cuts_each_into_few_pieces():
    values = np.arange(128.0 * 192).reshape(128, 192)
    staged = ready_to_turn(da.from_array(values, (2, -1)), (2,) * 64, (3,) * 64)
    columns = rechunked(staged, (128,), (3,) * 64)
    assert columns.chunks == ((128,), (3,) * 64)
    assert len(columns.dask) < 64**2 / 3
    np.testing.assert_array_equal(columns, values)


def test_a_chain_stays_in_its_slabs_unless_the_values_are_changed():
    grid = with_gaps(survey())[::-1].T
    raised = grid.chunk(20).magfilt.upward(30)
    tilt, expected = raised.magfilt.tilt(), grid.magfilt.upward(30)
    assert len(tilt.data.dask) < len(raised.copy(data=raised.data + 0).magfilt.tilt().data.dask)
    assert misfit(tilt, expected.magfilt.tilt()) < 1e-9
    raised[30, 40] = expected[30, 40] = 1e3
    assert misfit(raised.magfilt.tilt(), expected.magfilt.tilt()) < 1e-9


def test_no_task_holds_the_whole_grid():
    from dask.callbacks import Callback

    axis, sizes = np.arange(640.0), []
    grid = xr.DataArray(np.sin(axis[:, None] / 9) * np.cos(axis / 7), {"y": axis, "x": axis})
    lazy = with_gaps(grid).chunk(128).magfilt.rtp(50, 4).magfilt.downward(1).magfilt.tilt()
    with Callback(posttask=lambda key, result, *_: sizes.append(getattr(result, "nbytes", 0))):
        lazy.sum().compute()
    assert 0 < max(sizes) < grid.nbytes / 3
