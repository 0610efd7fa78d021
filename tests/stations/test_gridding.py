"""`to_grid` against fields that are known everywhere."""

import numpy as np
import pyproj
import pytest
import rioxarray  # noqa: F401
import xarray as xr
from scipy.spatial import KDTree

import xmagfilt
from xmagfilt import MagfiltWarning


def stations_of(x, y, values, **coords):
    coords = {"easting": x, "northing": y} | coords
    along = {name: ("station", np.ravel(data)) for name, data in coords.items()}
    return xr.DataArray(np.ravel(values), along, "station", name="tmi", attrs={"units": "nT"})


def lines():
    """Wandering north-south lines 200 m apart, read every 10 m."""
    x, y = np.meshgrid(np.arange(0, 3001, 200.0), np.arange(0, 2401, 10.0))
    return x + 8 * np.sin(y / 300 + x), y


def dipole(x, y):
    square = (x - 1430) ** 2 + (y - 1000) ** 2 + 500**2
    return 1e10 * (3 * 500**2 / square - 1) / square**1.5


def test_lines_give_the_field_and_the_heights_between_them():
    x, y = lines()
    stations = stations_of(x, y, 48000 + dipole(x, y), upward=300 + 40 * np.sin(x / 700) + y / 50)
    before = stations.copy(deep=True)
    grid = stations.magfilt.to_grid(50)
    east, north = np.meshgrid(grid.easting, grid.northing)
    assert np.abs(grid - 48000 - dipole(east, north)).max() < 0.04 * dipole(x, y).max()
    assert np.abs(grid.upward - (300 + 40 * np.sin(east / 700) + north / 50)).max() < 2
    assert (grid.name, grid.units, bool(grid.isnull().any())) == ("tmi", "nT", False)
    assert stations.identical(before)
    assert stations.magfilt.replay(grid.magfilt.recipe).identical(grid)


@pytest.mark.parametrize("strike", [90, 60, -45])
def test_a_dike_across_the_lines_does_not_bead(strike):
    sine, cosine = np.sin(np.radians(strike)), np.cos(np.radians(strike))
    x, y = lines()
    stations = stations_of(x, y, 1 / (1 + (((x - 1500) * cosine - (y - 1200) * sine) / 120) ** 2))
    along = xr.DataArray(np.arange(-800, 800, 10.0))
    crest = {"easting": 1500 + along * sine, "northing": 1200 + along * cosine}
    ripple, plain = (
        np.ptp(stations.magfilt.to_grid(50, follow_strike=way).interp(crest, "cubic").values)
        for way in (True, False)
    )
    assert ripple < min(0.08, plain / 2)


def with_ties(offset, angle):
    """`lines`, and two tie lines that run on 600 m beyond them, all turned by `angle`."""
    x, y = lines()
    tie_x, tie_y = np.meshgrid(np.arange(3, 3600, 10.0), [704.0, 1704.0])
    x, y = np.r_[x.T.ravel(), tie_x.ravel()], np.r_[y.T.ravel(), tie_y.ravel()]
    turned = (x + 1j * y) * np.exp(1j * np.radians(angle))
    error = offset * (np.arange(x.size) >= x.size - tie_x.size)
    return stations_of(turned.real, turned.imag, dipole(turned.real, turned.imag) + error)


@pytest.mark.parametrize("angle", [0, 30])
def test_tie_lines_that_disagree_leave_no_stripe(angle):
    stations = with_ties(20, angle)
    with pytest.warns(MagfiltWarning, match=r"6\d\d of 4,576 readings lie on tie lines.* 20"):
        grid = stations.magfilt.to_grid(50)
    kept = stations.magfilt.to_grid(50, tie_lines=True)
    east, north = np.meshgrid(grid.easting, grid.northing)
    centred = (east + 1j * north) * np.exp(-1j * np.radians(angle)) - (1400 + 1200j)
    inside = (abs(centred.real) < 1400) & (abs(centred.imag) < 1200)
    ours, striped = (abs(each - dipole(east, north)).where(inside).max() for each in (grid, kept))
    assert ours < 0.05 * stations.max() < 15 < striped
    np.testing.assert_array_equal(grid.isnull(), kept.isnull())
    assert stations.magfilt.replay(grid.magfilt.recipe).identical(grid)


def test_tie_lines_that_agree_are_used():
    stations = with_ties(0, 30)
    stations += np.random.default_rng(0).normal(size=stations.size)
    assert stations.magfilt.to_grid(50).equals(stations.magfilt.to_grid(50, tie_lines=True))
    with pytest.raises(TypeError, match="True, False or None"):
        stations.magfilt.to_grid(50, tie_lines="no")


@pytest.mark.parametrize("seed", range(3))
def test_scattered_stations_keep_a_plane_and_leave_far_cells_empty(seed):
    x, y = np.random.default_rng(seed).uniform(0, 3000, (2, 900))
    x, y = (along[np.hypot(x - 1500, y - 1500) > 600] for along in (x, y))
    stations = stations_of(x, y, 5 + x / 10 - y / 20, upward=0 * x + 80)
    grid = stations.magfilt.to_grid(40)
    east, north = np.meshgrid(grid.easting, grid.northing)
    distance = KDTree(np.c_[x, y]).query(np.stack([east, north], -1))[0]
    assert np.nanmax(np.abs(grid - (5 + east / 10 - north / 20))) < 1e-6
    assert grid.isnull().values[distance > 350].all()
    assert grid.notnull().values[distance < 150].all()
    assert grid.upward.shape == () and grid.upward == 80
    near = stations.magfilt.to_grid(40, max_distance=70)
    np.testing.assert_array_equal(near.isnull(), distance > 70)


def test_repeats_are_averaged_and_readings_on_nodes_are_kept():
    x, y = np.meshgrid(np.arange(8) * 10.0, np.arange(6) * 10.0)
    truth = np.random.default_rng(0).normal(size=x.shape).astype("f4")
    grid = stations_of([x] * 3, [y] * 3, [truth + 3, truth - 3, truth * np.nan]).magfilt.to_grid(10)
    np.testing.assert_allclose(grid, truth, atol=1e-6)
    assert grid.dtype == np.float32


def test_degrees_kilometres_and_regions():
    x, y = (along[::4] for along in lines())
    values, region = dipole(x, y), (450_525, 452_025, 7_500_500, 7_501_500)
    x, y = x + 450_000, y + 7_500_000
    expected = stations_of(x, y, values).magfilt.to_grid(50, region=region)
    assert expected.easting.values[[0, -1]].tolist() == [450_525, 452_025]
    in_km = stations_of(x / 1000, y / 1000, values).rename(easting="x_km", northing="y_km")
    np.testing.assert_allclose(in_km.magfilt.to_grid(50, region=region), expected, atol=0.1)
    degrees = stations_of(*pyproj.Proj(32754)(x, y, inverse=True), values)
    grid = degrees.rename(easting="lon", northing="lat").magfilt.to_grid(50, region=region)
    np.testing.assert_allclose(grid, expected, atol=0.1)
    assert grid.rio.crs.to_epsg() == 32754


def test_a_draped_grid_with_gaps_can_be_imaged():
    x, y = (along[::5] for along in lines())
    keep = x + y < 4000
    stations = stations_of(x[keep], y[keep], dipole(x, y)[keep], upward=x[keep] / 500)
    volume = stations.magfilt.to_grid(100).magfilt.correlation_volume([300, 500, 700], 90, 0)
    assert volume.magfilt.peaks().iloc[0][:3].tolist() == [1400, 1000, 500]


def test_bad_input():
    x, y = lines()
    stations = stations_of(x, y, x + y)
    for spacing, cause in ((0, "positive"), (0.0005, "memory.*metres"), (1e5, "one cell")):
        with pytest.raises(ValueError, match=cause):
            stations.magfilt.to_grid(spacing)
    with pytest.raises(ValueError, match="one line"):
        stations_of(y[:, 0], 2 * y[:, 0], y[:, 0]).magfilt.to_grid(50)
    with pytest.raises(ValueError, match="No station lies"):
        stations.magfilt.to_grid(50, region=(9000, 9500, 0, 500))
    with pytest.raises(ValueError, match="needs stations"):
        xr.DataArray(x).magfilt.to_grid(50)
    x[0, 0] = np.nan
    with pytest.warns(MagfiltWarning, match="1 of .* no position"):
        stations_of(x, y, y).magfilt.to_grid(200)


def test_real_lines(surveys):
    stations = xmagfilt.open_stations(surveys / "osborne_lines.csv.xz")
    part = stations[(stations.easting < 455_000) & (stations.northing > 7_585_000)]
    with pytest.warns(MagfiltWarning, match="tie lines"):
        grid = part.magfilt.to_grid(50)
    misfit = grid.interp(easting=part.easting, northing=part.northing) - part
    assert stations.size > 990_000 and grid.isnull().mean() < 0.01
    assert abs(misfit).quantile(0.85) < 0.02 * part.std()
