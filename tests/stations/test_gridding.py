"""`to_grid` against fields that are known everywhere."""

import numpy as np
import pyproj
import pytest
import rioxarray  # noqa: F401
import xarray as xr
from readings import walk
from scipy.spatial import KDTree

import xmagfilt
from xmagfilt import MagfiltWarning
from xmagfilt.core.crs import with_crs
from xmagfilt.stations.gridding import usual_spacing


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


def test_a_long_line_that_wavers_is_still_one_line():
    y = np.arange(0, 5000.0, 10)
    with pytest.raises(ValueError, match="lie along one line"):
        stations_of(0.01 * np.sin(y), y, y).magfilt.to_grid(50)


def test_bad_input():
    x, y = lines()
    stations = stations_of(x, y, x + y)
    for spacing, cause in ((0, "positive"), (0.0005, "memory.*metres"), (1e5, "one cell")):
        with pytest.raises(ValueError, match=cause):
            stations.magfilt.to_grid(spacing)
    with pytest.raises(ValueError, match="one line"):
        stations_of(y[:, 0], 2 * y[:, 0], y[:, 0]).magfilt.to_grid(50)
    with pytest.raises(ValueError, match="These 3,856 readings lie at one place"):
        usual_spacing(stations_of(0 * x + 5e5, 0 * y + 7e6, y))
    with pytest.raises(ValueError, match="within max_distance"):
        stations_of(x + 0.3, y + 0.3, y).magfilt.to_grid(200, max_distance=1e-6)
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


def flown(**more):
    """`lines` in the order of measurement, over 48,000 nT."""
    x, y = (along.T[:, ::2] for along in lines())
    return stations_of(x, y, 48000 + dipole(x, y), **{k: f(x, y) for k, f in more.items()})


@pytest.mark.parametrize(("units", "size"), [("ft", 0.3048), ("km", 1000)])
def test_both_heights_are_gridded_in_metres(units, size):
    stations = flown(upward=lambda x, y: (400 + x / 50) / size, ground=lambda x, y: y / 40 / size)
    for word in ("upward", "ground"):
        stations[word].attrs["units"] = units
    grid = stations.magfilt.to_grid(100)[:, 1:-1]
    assert abs(grid.upward - 400 - grid.easting / 50).max() < 1e-6
    assert abs(grid.ground - grid.northing / 40).max() < 1e-6
    assert grid.upward.units == grid.ground.units == "m"


def test_a_map_in_feet_keeps_its_unit_and_the_spacing_is_in_metres():
    stations, foot = flown(), 1200 / 3937
    in_feet = stations.assign_coords(
        easting=stations.easting / foot, northing=stations.northing / foot
    )
    grid, expected = with_crs(in_feet, 2229).magfilt.to_grid(100), stations.magfilt.to_grid(100)
    np.testing.assert_allclose(grid.easting * foot, expected.easting, atol=1e-6)
    np.testing.assert_allclose(grid.values, expected.values, atol=0.05, rtol=0)


@pytest.mark.parametrize(("bad", "count"), [(0, 1), (0, 130), (51000, 1), (47900, 4)])
def test_spikes_and_dropouts_are_named_and_left_out(bad, count):
    stations = flown()
    expected = stations.copy(data=stations.values.copy())
    stations[300 : 300 + count], expected[300 : 300 + count] = bad, np.nan
    named = rf"{count} of 1,936 readings are spikes.*reads {bad} nT.*at easting \d+\.\d, northing"
    with pytest.warns(MagfiltWarning, match=named):
        grid = stations.magfilt.to_grid(100)
    assert grid.equals(expected.magfilt.to_grid(100))
    assert grid.equals(stations.magfilt.despike().magfilt.to_grid(100))
    assert abs(stations.magfilt.to_grid(100, keep_spikes=True) - grid).max() > 10


def test_small_spikes_and_sharp_anomalies_get_no_warning():
    stations = flown()
    stations[300] += 10
    stations.magfilt.to_grid(100)
    walk(0, depth=1.5).magfilt.to_grid(5)


@pytest.mark.parametrize("word", ["upward", "ground"])
@pytest.mark.parametrize(("bad", "count"), [(0, 1), (0, 140), (np.nan, 3), (1500, 2), (-9999, 1)])
def test_a_lost_height_does_not_spread(word, bad, count):
    stations = flown(**{word: lambda x, y: 1600 + x / 30})
    stations[word].values[300 : 300 + count] = bad
    which = "first is at" if np.isnan(bad) else f"worst is {bad} m"
    with pytest.warns(MagfiltWarning, match=f"{count} of 1,936 heights in '{word}'.*{which}"):
        grid = stations.magfilt.to_grid(100)[:, 1:-1]
    assert abs(grid[word] - 1600 - grid.easting / 30).max() < 1e-6


@pytest.mark.parametrize("leap", [700, -4e6])
def test_a_lost_position_does_not_spread(leap):
    stations = flown()
    expected = stations.drop_isel(station=900).magfilt.to_grid(100)
    stations.easting.values[900] += leap
    with pytest.warns(MagfiltWarning, match=r"1 of 1,936 readings lie far off.*\(reading 900\)"):
        assert stations.magfilt.to_grid(100).equals(expected)
    assert usual_spacing(stations) == 50


@pytest.mark.parametrize("interleaved", [False, True])
def test_no_holes_between_the_passes_of_a_bar_of_five_sensors(interleaved):
    passes, sensor, y = np.meshgrid(
        np.arange(6), np.arange(5), np.arange(0, 30, 0.1), indexing="ij"
    )
    x, y = 3.0 * passes + 0.25 * sensor, np.where(passes % 2, 29.9 - y, y)
    x, y = (each.swapaxes(1, 2) if interleaved else each for each in (x, y))
    grid = stations_of(x, y, x + y).magfilt.to_grid(0.25)
    assert abs(grid - grid.easting - grid.northing).max(skipna=False) < 1e-6


@pytest.mark.parametrize("azimuth", [0, 30, 90, 160])
def test_the_lines_spacing_and_azimuth_are_recorded(azimuth):
    grid = with_ties(0, -azimuth).magfilt.to_grid(100, tie_lines=True)
    assert grid.magfilt_line_spacing == pytest.approx(200, abs=6)
    assert abs((grid.magfilt_line_azimuth - azimuth + 90) % 180 - 90) < 0.2
