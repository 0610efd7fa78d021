"""Tilt-depth against exact contacts and forward models, and lines against known shapes."""

import json

import numpy as np
import pandas as pd
import pyproj
import pytest
import rioxarray  # noqa: F401
import xarray as xr
from scipy import ndimage

from xmagfilt import MagfiltWarning
from xmagfilt.synthetic import Body, Model

TILT = {"magfilt_kind": "tilt", "units": "degree"}


def blank(dy=20.0, dx=25.0, shape=(90, 100), west=0.0, south=0.0):
    coords = {"y": south + dy * np.arange(shape[0]), "x": west + dx * np.arange(shape[1])}
    return xr.DataArray(np.zeros(shape), coords, ("y", "x"), "tilt")


def across(x, y, strike):
    return (x - 1210) * np.cos(np.radians(strike)) - (y - 905) * np.sin(np.radians(strike))


def contact(depth=100, strike=30):
    """The exact tilt over a vertical contact through (1210, 905)."""
    zero = blank()
    distance = zero + across(zero.x, zero.y, strike)
    return np.degrees(np.arctan(distance / depth)).rename("tilt").assign_attrs(TILT)


def block(bottom=10_000, direction=(90, 0)):
    body = Body.prism((0, 0), (2400, 2400), (100, bottom), azimuth=20, magnetization=1, density=300)
    return Model(np.arange(-2800, 2800, 30), np.arange(-2500, 2500, 25), [body], *direction)


def ring(zero, radius):
    """A tilt whose zero contour is a circle about the grid's middle."""
    distance = np.hypot(zero.y - zero.y.mean(), zero.x - zero.x.mean())
    return (80 * np.tanh(1 - distance / radius)).assign_attrs(TILT)


def saved(lines, path, **options):
    lines.save(path / "lines.geojson", **options)
    return json.loads((path / "lines.geojson").read_text())


@pytest.mark.parametrize("seed", range(6))
def test_an_exact_contact_gives_its_place_depth_and_strike(seed):
    depth, strike = np.random.default_rng(seed).uniform((30, 0), (250, 180))
    picks = contact(depth, strike).magfilt.tilt_depth()
    assert len(picks) > 40
    np.testing.assert_allclose(picks.depth, depth, rtol=0.01)
    np.testing.assert_allclose(picks.strike, strike, atol=0.5)
    np.testing.assert_allclose(across(picks.easting, picks.northing, strike), 0, atol=1)


def test_layout_units_and_origin_of_the_tilt_change_nothing():
    tilt = contact()
    in_km = tilt.assign_coords({dim: (dim, tilt[dim].data / 1e3, {"units": "km"}) for dim in "xy"})
    radians = np.radians(tilt).drop_attrs()
    for same in tilt[::-1, ::-1].T, in_km, tilt.chunk(30), radians, tilt.drop_attrs():
        pd.testing.assert_frame_equal(same.magfilt.tilt_depth(), tilt.magfilt.tilt_depth())
    upward = (-radians).rename(None).assign_attrs(units="rad")
    np.testing.assert_allclose(upward.magfilt.tilt_depth().depth, 100, rtol=0.01)
    with pytest.raises(ValueError, match="like a tilt"):
        radians.rename(None).magfilt.tilt_depth()


def test_degrees_give_depths_in_metres():
    zero = blank(0.0002, 0.0004, west=10, south=60).rename(x="lon", y="lat")
    metres = pyproj.Geod(ellps="WGS84").inv(10, 60.009, 10.001, 60.009)[2] * 1000
    tilt = np.degrees(np.arctan((zero + zero.lon - 10.0201) * metres / 100)).assign_attrs(TILT)
    picks = tilt.magfilt.tilt_depth()
    np.testing.assert_allclose(picks[["easting", "depth"]].mean(), [10.0201, 100], rtol=1e-4)


def test_each_band_is_picked():
    picks = xr.concat([contact(60), contact(120)], pd.Index(["a", "b"], name="band"))
    depths = picks.magfilt.tilt_depth().groupby("band").depth.median()
    assert depths.round().to_dict() == {"a": 60, "b": 120}


def test_no_pick_leans_on_a_gap():
    tilt = contact(100, 0)
    picks = tilt.where((tilt.y < 900) | (tilt.x < 1280)).magfilt.tilt_depth()
    assert 600 < picks.northing.max() < 900


def test_a_forward_modelled_contact_is_within_ten_percent():
    pole = block(direction=(55, 10)).anomaly().magfilt.rtp()
    picks = pole.magfilt.tilt_depth()
    pd.testing.assert_frame_equal(picks, pole.magfilt.tilt().magfilt.tilt_depth())
    assert len(picks) > 200
    np.testing.assert_allclose(picks.depth, 100, rtol=0.1)
    np.testing.assert_allclose(picks.strike % 90, 20, atol=15)


def test_the_height_gained_by_continuation_is_taken_off():
    picks = block().anomaly(noise=0.005).magfilt.upward(80).magfilt.tilt_depth()
    assert len(picks) > 100
    assert picks.depth.median() == pytest.approx(100, rel=0.1)


def test_gravity_needs_its_vertical_derivative():
    gravity = block(direction=()).anomaly()
    with pytest.warns(MagfiltWarning, match="vertical_derivative"):
        gravity.magfilt.tilt_depth()
    picks = gravity.magfilt.vertical_derivative().magfilt.tilt_depth()
    assert picks.depth.median() == pytest.approx(100, rel=0.1)


def test_what_is_no_contact_gives_no_picks():
    axis = np.arange(-1500, 1500, 25)
    sphere = Model(axis, axis, [Body.sphere((0, 0), 50, 200, magnetization=1)], 90, 0).anomaly()
    noise = sphere.copy(data=np.random.default_rng(0).normal(size=sphere.shape))
    for grid in sphere, noise, noise.magfilt.upward(50), 0 * sphere + 5:
        picks = grid.magfilt.tilt_depth()
        assert picks.empty
        assert list(picks.columns[:4]) == ["easting", "northing", "depth", "strike"]


@pytest.mark.parametrize(
    ("attrs", "message"),
    [
        ({"magfilt_inclination": 50, "magfilt_declination": 0}, "inclination is 50°"),
        ({"magfilt_physics": "magnetic"}, "direction is not recorded"),
        ({"magfilt_order": 1}, "order 1"),
        ({"magfilt_kind": "derivative"}, "a derivative of it"),
    ],
)
def test_the_wrong_field_is_warned_of(attrs, message):
    with pytest.warns(MagfiltWarning, match=message):
        contact().assign_attrs(attrs).magfilt.tilt_depth()


def test_bad_input():
    tilt = contact()
    for message, call in [
        ("result of theta", tilt.assign_attrs(magfilt_kind="theta").magfilt.tilt_depth),
        ("between -90° and 90°", (2 * tilt).assign_attrs(TILT).magfilt.tilt_depth),
        ("no valid cell", tilt.where(tilt > 100).chunk().magfilt.tilt_depth),
        ("tolerance must be positive", lambda: tilt.magfilt.tilt_depth(tolerance=0)),
        ("canny", blank().rename("tmi").magfilt.edge_lines),
        ("min_length", lambda: tilt.magfilt.edge_lines(min_length=-1)),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize(("canny", "error"), [(False, 0.5), (True, 20)])
def test_a_circle_is_one_closed_line(canny, error):
    tilt = ring(blank(), 500)[::-1].T
    lines = (tilt.magfilt.canny() if canny else tilt).magfilt.edge_lines()
    (line,) = lines
    np.testing.assert_array_equal(line[0], line[-1])
    np.testing.assert_allclose(np.hypot(*(line - (1237.5, 890)).T), 500, atol=error)
    (feature,) = json.loads(json.dumps(lines.__geo_interface__))["features"]
    assert feature["geometry"] == {"type": "LineString", "coordinates": line.tolist()}
    assert feature["properties"]["length"] == pytest.approx(1000 * np.pi, rel=0.07)


def test_lines_stop_at_gaps_and_split_at_forks():
    tilt = ring(blank(), 500)
    assert len(tilt.where(abs(tilt.x - 1200) > 60).magfilt.edge_lines()) == 2
    fork = blank().astype(bool)
    fork[10, 10:51] = fork[10:41, 20] = fork[70, 70] = True
    lines = fork.magfilt.edge_lines()
    ends = [{tuple(line[0]), tuple(line[-1])} for line in lines]
    assert len(lines) == 3
    assert set.union(*ends) - set.intersection(*ends) == {(1250, 200), (500, 800), (250, 200)}
    assert len(fork.magfilt.edge_lines(min_length=300)) == 2


@pytest.mark.parametrize("seed", range(3))
def test_lines_step_from_edge_cell_to_edge_cell_and_miss_none(seed):
    rough = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(90, 100)), 2)
    edges = blank(1, 1).copy(data=rough).magfilt.canny(thresholds=(0.1, 0.2))
    lines, visited = edges.magfilt.edge_lines(), np.zeros(edges.shape, bool)
    for line in lines:
        assert (np.abs(np.diff(line, axis=0)).max(axis=1).round() == 1).all()
        visited[tuple(line.round().astype(int).T[::-1])] = True
    assert not (visited & ~edges).any()
    labels, _ = ndimage.label(edges, np.ones((3, 3)))
    long = edges.values & (np.bincount(labels.ravel())[labels] > 4)
    assert ndimage.binary_dilation(visited, np.ones((3, 3)))[long].all()


def test_saved_lines_are_in_longitude_and_latitude(tmp_path):
    # The middle is on zone 54's central meridian, 141° east, and 22° south.
    zero = blank(west=500_000 - 1237.5, south=7_567_173 - 890)
    lines = ring(zero, 500).rio.write_crs("EPSG:32754").magfilt.edge_lines()
    content = saved(lines, tmp_path)
    assert content.keys() == {"type", "features"}
    lon, lat = np.transpose(content["features"][0]["geometry"]["coordinates"])
    distances = pyproj.Geod(ellps="WGS84").inv(lon, lat, 0 * lon + 141, 0 * lat - 22)[2]
    np.testing.assert_allclose(distances, 500, atol=2)
    unplaced = ring(zero, 500).magfilt.edge_lines()
    assert saved(unplaced, tmp_path, crs=32754) == content
    with pytest.raises(ValueError, match="lonlat=False"):
        saved(unplaced, tmp_path)
    with pytest.raises(ValueError, match="does not reproject"):
        saved(lines, tmp_path, crs=4326)
    with pytest.raises(ValueError, match="in metres"):
        saved(unplaced, tmp_path, crs=4326)
    assert saved(unplaced, tmp_path, lonlat=False) == unplaced.__geo_interface__
    named = saved(lines, tmp_path, lonlat=False)["crs"]["properties"]["name"]
    assert pyproj.CRS(named) == lines.crs == pyproj.CRS(32754)


def test_a_crs_in_feet_gets_feet(tmp_path):
    tilt = ring(blank(west=6e6, south=2e6), 500).rio.write_crs("EPSG:2227")
    lines = tilt.magfilt.edge_lines()
    feet = np.array(lines.__geo_interface__["features"][0]["geometry"]["coordinates"])
    np.testing.assert_allclose(np.hypot(*(feet - (6_001_237.5, 2_000_890)).T), 500, atol=0.5)
    np.testing.assert_allclose(lines[0], feet * 1200 / 3937)
    degrees = saved(lines, tmp_path)["features"][0]["geometry"]["coordinates"]
    np.testing.assert_allclose(np.transpose(pyproj.Proj(2227)(*np.transpose(degrees))), feet, 1e-5)


def test_lines_are_cut_at_the_antimeridian(tmp_path):
    tilt = ring(blank(0.01, 0.01, west=179.503, south=-17), 0.3).rename(x="lon", y="lat")
    geometry = saved(tilt.magfilt.edge_lines(), tmp_path)["features"][0]["geometry"]
    assert geometry["type"] == "MultiLineString"
    longitudes = [np.array(piece)[:, 0] for piece in geometry["coordinates"]]
    assert all(np.ptp(piece) < 0.31 and np.abs(piece).max() == 180 for piece in longitudes)
    assert {np.sign(piece[0]) for piece in longitudes} == {-1, 1}


def test_no_edges_save_as_an_empty_collection(tmp_path):
    lines = blank().astype(bool).rio.write_crs(32754).magfilt.edge_lines()
    assert saved(lines, tmp_path) == {"type": "FeatureCollection", "features": []}
    with pytest.raises(OSError, match="is a folder"):
        lines.save(tmp_path)
