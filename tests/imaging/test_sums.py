"""Both paths against a plain direct sum, and against forward models."""

import subprocess
import sys

import harmonica as hm
import numpy as np
import pytest
from imaging_truth import (
    QUANTITIES,
    as_grid,
    dipoles,
    direct_sum,
    draped,
    random_grid,
    random_stations,
)

import xmagfilt

#: The sums must hold for the extreme depths and windows that users are warned off, too.
pytestmark = pytest.mark.filterwarnings("ignore:depths reach|The deepest nodes|The windows of")

DEPTHS = [7.0, 45.0, 400.0]
NODES = {"easting": np.linspace(-20, 520, 8), "northing": np.array([5.0, 60, 200, 390])}
#: At this inclination a dipole's anomaly is zero straight above it.
BLIND = np.degrees(np.arcsin(np.sqrt(1 / 3)))


def close(volume, expected):
    np.testing.assert_allclose(volume, expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("window", [None, 130.0])
@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("quantity", QUANTITIES)
@pytest.mark.parametrize("surface", [lambda grid: grid, draped], ids=["level", "draped"])
def test_a_grid_gives_the_direct_sum(surface, quantity, gaps, window):
    grid = surface(random_grid(gaps=gaps))
    remanence = {"magnetization_inclination": -25, "magnetization_declination": 130}
    volume = grid.magfilt.correlation_volume(
        DEPTHS, 50, -35, quantity=quantity, window=window, **remanence
    )
    angles = {"field": (50, -35), "magnetization": (-25, 130)}
    close(volume, direct_sum(grid, DEPTHS, quantity, window=window, **angles))


@pytest.mark.parametrize("seed", range(8))
def test_random_shapes_directions_and_windows(seed):
    random = np.random.default_rng(seed)
    spacing = 10 ** random.uniform(-1, 3) * random.uniform(1, 3, 2)
    grid = random_grid(tuple(random.integers(4, 30, 2)), seed, seed % 2, spacing)
    depths = spacing[0] * 10 ** random.uniform(-2, 2, 2)
    field = random.uniform(-90, 90), random.uniform(-180, 180)
    window = spacing.max() * random.uniform(2, 40) if seed % 3 else None
    volume = grid.magfilt.correlation_volume(depths, *field, window=window)
    close(volume, direct_sum(grid, depths, window=window, field=field))


def test_a_grid_of_many_pieces_gives_the_direct_sum():
    grid = random_grid((230, 310))
    rows, columns = [0, 101, 229], [0, 17, 309]
    nodes = grid.easting.values[columns], grid.northing.values[rows]
    volume = grid.magfilt.correlation_volume(DEPTHS, 50, 4)
    close(volume[:, rows, columns], direct_sum(grid, DEPTHS, nodes=nodes))


@pytest.mark.parametrize("quantity", QUANTITIES[:2])
@pytest.mark.parametrize("window", [None, 2500.0])
def test_lone_cells_far_inside_a_gap_keep_their_precision(quantity, window):
    grid = random_grid((150, 170))
    kept = np.zeros(grid.shape, bool)
    kept[:, :2] = kept[70, 100] = kept[149, 169] = kept[5, 140:142] = True
    grid, depths = grid.where(kept), [2.0, 30.0]
    volume = grid.magfilt.correlation_volume(depths, BLIND, 20, quantity=quantity, window=window)
    expected = direct_sum(grid, depths, quantity, window=window, field=(BLIND, 20))
    if window:  # The corner cell is alone in its window, and its kernel is nothing but rounding.
        expected[:, 149, 169] = volume[:, 149, 169]
    close(volume, expected)


def test_a_window_keeps_its_precision_on_quiet_ground():
    grid = random_grid((12, 150))
    grid[:, 20:] *= 1e-11
    grid[:, 90:120] = 0
    volume = grid.magfilt.correlation_volume(DEPTHS, 50, 4, window=100)
    close(volume, direct_sum(grid, DEPTHS, window=100))


def test_a_wide_window_on_quiet_ground_needs_no_direct_sums(monkeypatch):
    monkeypatch.setattr("xmagfilt.imaging.gridded._Patch._sum_directly", None)
    grid = dipoles(as_grid(np.zeros((200, 400))), [(200, 300, 10, 1e6)])
    volume = grid.magfilt.correlation_volume([100], 50, 4, window=3000)
    nodes = grid.easting.values[::57], grid.northing.values[::66]
    close(volume[:, ::66, ::57], direct_sum(grid, [100], nodes=nodes, window=3000))


def test_a_window_lets_a_weak_body_score_near_one():
    grid = dipoles(as_grid(np.zeros((90, 240))), [(800, 900, 100, 1e7), (4000, 1800, 80, -1e5)])
    weak = {"easting": 4000, "northing": 1800, "depth": 80}
    depths = np.arange(20, 200, 20)
    assert abs(grid.magfilt.correlation_volume(depths, 50, 4).sel(weak)) < 0.05
    volume = grid.magfilt.correlation_volume(depths, 50, 4, window=400)
    assert volume.sel(weak) == volume.min() < -0.999
    assert volume.max() <= 1


@pytest.mark.parametrize("window", [None, 90.0])
@pytest.mark.parametrize("quantity", QUANTITIES)
def test_stations_give_the_direct_sum(quantity, window):
    stations = random_stations()
    stations[stations.upward.argmin("station")] = np.nan
    volume = stations.magfilt.correlation_volume(
        DEPTHS, 50, 4, quantity=quantity, window=window, **NODES
    )
    assert volume.dims == ("depth", "northing", "easting")
    assert volume.attrs["datum"] == np.sort(stations.upward)[1]
    close(volume, direct_sum(stations, DEPTHS, quantity, nodes=[*NODES.values()], window=window))


@pytest.mark.parametrize("quantity", QUANTITIES)
@pytest.mark.parametrize("nodes", [False, True])
def test_nodes_on_and_above_the_stations_are_finite(quantity, nodes):
    grid = random_grid().assign_coords(upward=100.0)
    placed = {"easting": grid.easting, "northing": grid.northing} if nodes else {}
    depths = [10.0, 30.0, 50.0]
    with pytest.warns(xmagfilt.MagfiltWarning, match="20 m above"):
        volume = grid.magfilt.correlation_volume(
            depths, 50, 4, quantity=quantity, datum=130, **placed
        )
    assert np.isfinite(volume).all()
    close(volume, direct_sum(grid, depths, quantity, datum=130))


def test_placed_nodes_are_nan_under_gaps_only():
    grid = random_grid()
    grid[2, 3] = np.nan
    easting, northing = [-100, 45, 55, 65, 75], [80, 70, 50]
    volume = grid.magfilt.correlation_volume(DEPTHS, 50, 4, easting=easting, northing=northing)
    expected = direct_sum(grid, DEPTHS, nodes=(easting, northing))
    expected[:, 1:, 2:4] = np.nan
    close(volume, expected)


def test_the_papers_cube_images_at_its_centre():
    grid = as_grid(np.zeros((11, 11)), (1.0, 1.0))
    x, y = np.meshgrid(grid.easting, grid.northing)
    moment = [np.array([part]) for part in hm.magnetic_angles_to_vec(0.0366, 50, 4)]
    vector = hm.prism_magnetic((x, y, 0 * x), [[4, 6, 4, 6, -3, -1]], moment, "b")
    grid = grid.copy(data=hm.total_field_anomaly(vector, 50, 4))
    fine = np.arange(0, 10.1, 0.5)
    for nodes in {}, {"easting": fine, "northing": fine}:
        best = grid.magfilt.correlation_volume(fine[1:11], 50, 4, **nodes).magfilt.peaks().iloc[0]
        np.testing.assert_allclose(best, [5, 5, 2, 0.998], atol=1e-3)


def test_the_papers_wide_blocks_image_below_their_centres():
    grid = xmagfilt.synthetic.two_blocks().anomaly()
    found = grid.magfilt.correlation_volume(np.arange(10, 160, 10), 50, 4).magfilt.peaks()
    np.testing.assert_allclose(found[:2], [[300, 500, 100, 0.89], [700, 500, 100, 0.45]], atol=0.01)


@pytest.mark.parametrize(("field", "units"), [("g_z", "mGal"), ("g_zz", "Eotvos")])
def test_the_units_pick_the_gravity_kernels(field, units):
    grid = as_grid(np.zeros((30, 40)))
    x, y = np.meshgrid(grid.easting, grid.northing)
    values = hm.point_gravity((x, y, 0 * x), ([300], [450], [-80]), [1e9], field)
    volume = xmagfilt.correlation_volume(grid.copy(data=values).assign_attrs(units=units), [60, 80])
    np.testing.assert_allclose(volume.magfilt.peaks().iloc[0], [300, 450, 80, 1], atol=1e-9)


def test_a_remanent_dipole_scores_one_with_its_own_direction():
    grid = dipoles(as_grid(np.zeros((30, 40))), [(300, 450, 80, 1e6)], (-30, 15), (40, -100))
    volume = grid.magfilt.correlation_volume(
        [60, 80, 100], -30, 15, magnetization_inclination=40, magnetization_declination=-100
    )
    np.testing.assert_allclose(volume.magfilt.peaks().iloc[0], [300, 450, 80, 1], atol=1e-9)


def test_the_grid_path_does_not_import_numba():
    script = """
import sys, numpy as np, xarray as xr
from xmagfilt.imaging import correlation_volume, peaks
grid = xr.DataArray(np.eye(9), {"y": np.arange(9.0), "x": np.arange(9.0)})
level = grid.assign_coords(upward=grid * 0 + 80)
peaks(correlation_volume(level, [1, 2], 50, 4, window=3))
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
