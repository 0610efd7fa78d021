"""Draped grids by FFT against the plain direct sum, and what a volume says of heights."""

import numpy as np
import pytest
from imaging_truth import as_grid, dipoles, direct_sum, draped, random_grid, random_stations

import xmagfilt
from xmagfilt import MagfiltWarning

pytestmark = pytest.mark.filterwarnings("ignore:depths reach")

DEPTHS = [2.0, 25.0, 300.0]
ROWS, COLUMNS = [0, 14, 31, 47, 59], [0, 9, 22, 41, 70, 89]
NODES = {"easting": np.linspace(40, 460, 8), "northing": np.array([50.0, 200, 350])}


def hilly(gaps=False):
    """120 m of relief on cells of 10 by 8 m, too many for the direct path."""
    grid = random_grid((60, 90), gaps=gaps, spacing=(10.0, 8.0))
    upward = 300 + 60 * np.sin(grid.northing / 90) * np.cos(grid.easting / 130)
    return grid.assign_coords(upward=upward.where(grid.notnull()).variable)


def agrees(volume, grid, *arguments, **options):
    nodes = grid.easting.values[COLUMNS], grid.northing.values[ROWS]
    expected = direct_sum(grid, volume.depth.values, *arguments, nodes=nodes, **options)
    expected[:, grid.isnull().values[np.ix_(ROWS, COLUMNS)]] = np.nan
    np.testing.assert_allclose(volume[:, ROWS, COLUMNS], expected, rtol=0, atol=2e-5)


@pytest.mark.parametrize(
    ("quantity", "gaps", "window", "chunks"),
    [
        ("total_field", False, None, None),
        ("total_field", True, None, 45),
        ("vertical_gradient", True, None, None),
        ("gravity", False, 150, 45),
        ("gravity_gradient", True, 150, None),
        ("total_field", True, 25, None),
    ],
)
def test_a_draped_grid_gives_the_direct_sum(quantity, gaps, window, chunks, no_compute):
    grid = hilly(gaps)
    with no_compute():
        volume = xmagfilt.correlation_volume(
            grid.chunk(chunks) if chunks else grid, DEPTHS, 50, 4, quantity=quantity, window=window
        )
    agrees(volume.compute(), grid, quantity, window=window)


def test_tiles_in_memory_and_nodes_inside_the_hills(monkeypatch):
    monkeypatch.setattr("xmagfilt.imaging.in_memory._DRAPED_SIDE", 50)
    volume = hilly().magfilt.correlation_volume([20, 70], 50, 4, datum=340)
    agrees(volume, hilly(), datum=340)


@pytest.mark.parametrize("grid", [hilly(), draped(random_grid((60, 90), spacing=(8, 8)))])
@pytest.mark.parametrize("placed", [False, True])
def test_continuation_raises_the_stations_on_both_paths(grid, placed):
    nodes = {"easting": grid.easting} if placed else {}
    higher = grid.assign_attrs(magfilt_height=15.0).rename("tmi")
    agrees(higher.magfilt.correlation_volume([40], 50, 4, **nodes), grid, gain=15)


def test_a_volume_carries_its_elevation_and_the_ground():
    grid = draped(random_grid())
    grid = grid.assign_coords(ground=(grid.upward - 30).variable)[::-1]
    volume = grid.magfilt.correlation_volume([40, 90], 50, 4, datum=250)
    np.testing.assert_array_equal(volume.elevation, [210, 160])
    np.testing.assert_array_equal(volume.ground, grid.ground)
    stations = grid.stack(station=grid.dims).reset_index("station")
    nodes = {"easting": [41.0, 199.0], "northing": [301.0, 62.0, 31.0]}
    for data in grid, stations:
        volume = data.magfilt.correlation_volume([40], 50, 4, **nodes)
        np.testing.assert_array_equal(volume.ground, grid.ground.sel(nodes, method="nearest"))


@pytest.mark.parametrize(("level", "lost"), [(1500, 900), (-60, 0)])
def test_lost_heights_are_named_with_a_fix_that_works(level, lost):
    stations = random_stations()
    stations["upward"] = stations.upward + level
    stations.upward.values[:3] = lost
    with pytest.warns(MagfiltWarning, match=f"except 3 lie.*upward >= {level + 100}"):
        stations.magfilt.correlation_volume([50], 50, 4, **NODES)
    mended = stations.where(stations.upward >= level + 100)
    assert 100 <= mended.magfilt.correlation_volume([50], 50, 4, **NODES).datum - level < 101


@pytest.mark.parametrize("chunks", [None, 10])
@pytest.mark.parametrize("dummy", [0, -9999, 32767])
def test_a_dummy_height_makes_a_gap_and_leaves_the_datum(chunks, dummy):
    grid = draped(random_grid())[::-1]
    grid["upward"] = grid.upward + 1000
    gap = grid.copy(deep=True)
    gap.values[3, 4], grid.upward.values[3, 4] = np.nan, dummy
    with pytest.warns(MagfiltWarning, match="dummies"):
        volume = (grid.chunk(chunks) if chunks else grid).magfilt.correlation_volume([50], 50, 4)
        volume = volume.values
    np.testing.assert_allclose(volume, gap.magfilt.correlation_volume([50], 50, 4), atol=1e-4)


@pytest.mark.parametrize(
    ("data", "nodes"),
    [
        (draped(random_grid()), {}),
        (random_grid().assign_attrs(magfilt_height=20.0).rename("tmi"), {}),
        (random_grid(), NODES),
        (random_stations(315), NODES),
    ],
)
def test_depths_in_kilometres_are_noticed(data, nodes):
    with pytest.warns(MagfiltWarning, match="depths are in metres"):
        data.magfilt.correlation_volume([0.1, 1.9], 50, 4, **nodes)
    data.magfilt.correlation_volume([0.1, 2.1], 50, 4, **nodes)


def test_the_automatic_window_finds_weak_bodies_and_leaves_quiet_ground_alone():
    grid = dipoles(as_grid(np.zeros((70, 200))), [(800, 900, 100, 1e7), (3200, 1200, 80, -2e5)])
    depths = np.arange(20, 160, 20)
    volume = grid.magfilt.correlation_volume(depths, 50, 4, window="auto")
    assert volume.sel(easting=3200, northing=1200, depth=80) < -0.98
    np.testing.assert_array_equal(volume.observed, grid - grid.median())
    level = float(f"{1.8874 * np.exp(np.log(abs(volume.observed)).mean()):.3g}")
    for data in grid, grid.chunk(100):
        centred = data - grid.median()
        given = centred.magfilt.correlation_volume(depths, 50, 4, window=420, water_level=level)
        auto = data.magfilt.correlation_volume(depths, 50, 4, window="auto")
        np.testing.assert_allclose([given, auto], [volume, volume], atol=1e-9)
    np.testing.assert_array_equal(xmagfilt.replay(grid, volume.magfilt.recipe), volume)


@pytest.mark.parametrize("nodes", [{}, {"easting": [300.0], "northing": [300.0]}])
def test_data_as_large_as_the_water_level_lose_a_factor_of_root_two(nodes):
    grid = as_grid(3 * np.sign(random_grid((21, 31)).values - 0.2))
    plain, damped = (
        grid.magfilt.correlation_volume([60], 50, 4, window=240, water_level=level, **nodes)
        for level in (None, 3)
    )
    ratio = (plain / damped).sel(easting=300, northing=300)
    assert ratio.item() == pytest.approx(np.sqrt(2), rel=1e-3)
    with pytest.raises(ValueError, match="without a window"):
        grid.magfilt.correlation_volume([60], 50, 4, water_level=3)


def test_a_layer_depth_in_the_wrong_unit_is_named():
    grid = random_grid()
    with pytest.raises(ValueError, match="only 570 m long"):
        grid.magfilt.rtp(50, 4, method="layer", layer_depth=1141)
    with pytest.warns(MagfiltWarning, match="in metres"):
        grid.magfilt.rtp(50, 4, method="layer", layer_depth=1.9)
