"""Canny against true outlines, scikit-image's detector, and its own invariants."""

import json

import edges as benchmark
import numpy as np
import pytest
import rioxarray
import skimage.feature
import xarray as xr
from scipy import ndimage

from xmagfilt.synthetic import Body, Model, demo_survey, five_bodies, remanent_blocks

RULES = ["auto", "eshaghzadeh", (0.05, 0.2)]
every_rule = pytest.mark.parametrize("rule", RULES, ids=str)


def on_grid(values, dy=10.0, dx=10.0):
    coords = {"y": dy * np.arange(values.shape[0]), "x": dx * np.arange(values.shape[1])}
    return xr.DataArray(values, coords, ("y", "x"), "anomaly", {"units": "nT"})


def with_gaps(grid):
    x, y = grid.easting, grid.northing
    return grid.where((x + y > 250 + 30 * np.sin(x / 20)) & (np.hypot(x - 750, y - 400) > 60))


@pytest.fixture(scope="module")
def blocks():
    exact = remanent_blocks().magnitude()[:, :-6]
    return with_gaps(exact + np.random.default_rng(0).normal(0, 5, exact.shape))


@pytest.mark.parametrize("angles", [(10, 50), (50, 10)])
@pytest.mark.parametrize("noise_of", ["reading", "std"])
def test_all_four_of_rezaies_blocks_are_outlined(angles, noise_of):
    for seed in range(100, 103):
        found, stray = benchmark.outlined(remanent_blocks(*angles), seed=seed, noise_of=noise_of)
        assert found >= 0.8
        assert stray <= 0.2


def test_weak_deep_bodies_are_outlined_beside_strong_shallow_ones():
    found, stray = np.transpose(
        [benchmark.outlined(benchmark.layout(seed), seed=seed) for seed in range(1000, 1020)]
    )
    assert np.sum((found >= 0.8) & (stray <= 0.2)) >= 18


def test_the_automatic_rule_keeps_its_constants():
    """Each of them moves the number of edge cells on smooth, noisy or contrasting ground."""
    random = np.random.default_rng(0)
    smooth = ndimage.gaussian_filter(random.normal(size=(200, 200)), 3)
    smooth, noise = smooth / smooth.std(), random.normal(size=smooth.shape)
    grids = smooth, smooth + 0.15 * noise, np.exp(3 * smooth) + 0.02 * noise
    strengths = [on_grid(values).magfilt.edge_strength() for values in grids]
    assert [int((each > 0).sum()) for each in strengths] == pytest.approx([6013, 5215, 1497], abs=3)
    assert [float(each.sum()) for each in strengths] == pytest.approx([2995, 2667, 379.9], rel=2e-3)


def test_the_papers_rule_finds_the_strong_blocks_only():
    model = remanent_blocks()
    edges = model.magnitude().magfilt.canny(0.5, thresholds="eshaghzadeh")
    assert (benchmark.score(edges, model)[0] > 0.8).tolist() == [True, True, False, False]


def test_the_papers_thresholds_follow_its_formula():
    grid = remanent_blocks().magnitude()
    length = np.hypot(*np.gradient(grid.values))
    length /= length.max()
    expected = np.sqrt([length.min(), abs(length.std() - length.mean())])
    edges = grid.magfilt.canny(0, thresholds="eshaghzadeh")
    used = json.loads(edges.magfilt_recipe)["steps"][-1]["parameters"]["thresholds"]
    np.testing.assert_allclose(used, expected, rtol=1e-3)
    np.testing.assert_array_equal(grid.magfilt.canny(0, thresholds=used), edges)


def test_a_pair_gives_the_classic_detector():
    grid = remanent_blocks().magnitude()
    blurred = ndimage.gaussian_filter(grid.values, 1.5)
    top = np.hypot(ndimage.sobel(blurred, 0), ndimage.sobel(blurred, 1)).max()
    theirs = skimage.feature.canny(grid.values, 1.5, 0.1 * top, 0.3 * top, mode="reflect")
    ours = grid.magfilt.canny(1.5, thresholds=(0.1, 0.3)).values
    assert (ours & theirs).sum() > 0.9 * (ours | theirs).sum()


@pytest.mark.parametrize("depth", [20, 100, 300])
def test_sharp_and_broad_edges_alike_are_found(depth):
    axis = 10.0 * np.arange(200)
    body = Body.prism((1000, 1000), (800, 900), (depth, depth + 500), magnetization=1)
    model = Model(axis, axis, [body], 90, 0)
    found, stray = benchmark.score(model.anomaly().magfilt.canny(), model, 2 + depth / 25)
    assert found.min() > 0.9
    assert stray < 0.1


def test_the_deep_one_of_the_five_bodies_is_found():
    model = five_bodies()
    found, stray = benchmark.score(model.pole().magfilt.canny(), model, 10)
    assert found.min() > 0.9
    assert stray < 0.2


@every_rule
@pytest.mark.parametrize("cell", [(10, 10), (8, 20), (20, 8)])
def test_a_disc_gives_one_closed_ring_on_any_cells(rule, cell):
    zero = on_grid(np.zeros((1000 // cell[0], 1100 // cell[1])), *cell)
    radius = np.hypot(zero.y - 503, zero.x - 547)
    edges = np.tanh((300 - radius) / 40).magfilt.canny(thresholds=rule).values
    assert np.abs(radius.values[edges] - 300).max() < 0.75 * max(cell)
    assert ndimage.label(edges, np.ones((3, 3)))[1] == 1
    assert ndimage.label(~edges)[1] == 2


def test_gradients_are_per_metre_not_per_cell():
    zero = on_grid(np.zeros((60, 240)), dy=20, dx=5)
    # Per cell, the weaker step to the north would be the steeper one.
    grid = zero + np.tanh((zero.x - 300) / 60) + 0.5 * np.tanh((zero.y - 600) / 60)
    edges = grid.magfilt.canny(thresholds=(0.7, 0.7))
    assert edges.sel(x=300).mean() > 0.8
    assert not edges.sel(x=slice(400, None)).any()


@every_rule
def test_unit_level_and_layout_change_nothing(blocks, rule):
    def canny(grid):
        return grid.magfilt.canny(thresholds=rule)

    edges = canny(blocks)
    assert edges.dtype == bool
    assert edges.any()
    for same in blocks * 1e-9, blocks * 3e7, blocks + 48_000:
        np.testing.assert_array_equal(canny(same), edges)
    np.testing.assert_array_equal(canny(blocks[::-1, ::-1].T).T[::-1, ::-1], edges)


@every_rule
def test_outlines_and_holes_draw_no_edge(blocks, rule):
    plane = 0 * blocks + 48_000 + 0.3 * blocks.easting - 0.7 * blocks.northing
    for blank in plane, 0 * blocks, 0 * blocks + 48_000.1:
        assert not blank.magfilt.canny(thresholds=rule).any()
    rim = ~ndimage.binary_erosion(blocks.notnull().values, np.ones((3, 3)))
    assert not blocks.magfilt.canny(thresholds=rule).values[rim].any()


def test_an_anomaly_that_steepens_toward_the_outline_draws_no_edge(blocks):
    rising = (0 * blocks + np.exp(-(blocks.easting + blocks.northing) / 300)).rename("rising")
    assert not rising.magfilt.canny().any()


def test_noise_and_rounding_draw_no_edge(blocks):
    for seed in range(4):
        noise = 0 * blocks + np.random.default_rng(seed).normal(size=blocks.shape)
        assert not noise.magfilt.canny().any()
    axis = 10.0 * np.arange(150)
    body = Body.prism((700, 700), (200, 300), (50, 400), magnetization=1)
    model = Model(axis, axis, [body], 90, 0)
    found, stray = benchmark.score(model.anomaly().round().astype("int16").magfilt.canny(), model)
    assert (found[0], stray) == (1, 0)


def test_a_spike_hides_no_distant_edge(blocks):
    spiked = blocks.copy()
    spiked[50, 45] = 1e6
    far = np.hypot(blocks.northing - 500, blocks.easting - 450) > 350
    before, after = (grid.magfilt.canny() & far for grid in (blocks, spiked))
    assert (before & after).sum() > 0.9 * (before | after).sum()


@every_rule
@pytest.mark.parametrize("seed", range(2))
def test_chunks_and_tiles_give_the_same_edges(rule, seed, no_compute):
    random = np.random.default_rng(seed)
    shape = [(600, 170), (200, 330)][seed]
    values = ndimage.gaussian_filter(random.standard_cauchy(shape).clip(-300, 300), 3)
    values[ndimage.gaussian_filter(random.normal(size=shape), 8) > 0.04] = np.nan
    grid = on_grid(values.astype(["f8", "f4"][seed]), dx=10 + 3 * seed)[::-1]
    with no_compute():
        lazy = grid.chunk(y=97, x=83).magfilt.canny(thresholds=rule)
    eager = grid.magfilt.canny(thresholds=rule)
    assert eager.sum() > 300
    np.testing.assert_array_equal(lazy, eager)


def test_hysteresis_follows_an_edge_through_every_chunk():
    zero = on_grid(np.zeros((40, 200)))
    grid = zero + np.tanh((zero.y - 200) / 20) * (1 - 0.9 * zero.x / 2000)
    edges = grid.chunk(10).magfilt.canny(thresholds=(0.05, 0.95))
    assert edges.sel(y=200)[3:-3].all()


def test_each_band_has_its_own_thresholds(blocks):
    bands = xr.concat([blocks, blocks * 1e-6], "band").magfilt.canny(thresholds=(0.1, 0.2))
    np.testing.assert_array_equal(bands[1], blocks.magfilt.canny(thresholds=(0.1, 0.2)))


def test_a_real_outline_attracts_no_edges(surveys):
    with rioxarray.open_rasterio(surveys / "mississippi_tmi.tif", masked=True) as file:
        grid = file[0].load()
    edges = grid.magfilt.canny().values
    inward = ndimage.distance_transform_edt(grid.notnull().values)
    assert 0.01 < edges[inward > 10].mean() < 0.15
    assert edges[(inward > 0) & (inward < 5)].mean() < edges[inward > 10].mean()


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"sigma": -1}, ValueError, "sigma counts cells"),
        ({"sigma": 200}, ValueError, "not metres"),
        ({"thresholds": "otsu"}, ValueError, "'eshaghzadeh'"),
        ({"thresholds": 0.1}, TypeError, "a pair"),
        ({"thresholds": (0.3, 0.1)}, ValueError, "low ≤ high"),
        ({"thresholds": (80, 92)}, ValueError, "shares of the largest gradient"),
    ],
)
def test_bad_arguments(blocks, options, error, message):
    with pytest.raises(error, match=message):
        blocks.magfilt.canny(**options)


def test_the_trough_around_a_body_starts_no_edge():
    """The demo has five bodies, and the outer flank of one's trough is a faint ridge."""
    assert ndimage.label(demo_survey().magfilt.rtp().magfilt.canny(), np.ones((3, 3)))[1] == 5
