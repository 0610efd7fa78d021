"""Saved lines and tables, read back by other means."""

import json

import numpy as np
import pyproj
import pytest
import rioxarray  # noqa: F401
import xarray as xr

TILT = {"magfilt_kind": "tilt", "units": "degree"}


def blank(dy=20.0, dx=25.0, shape=(90, 100), west=0.0, south=0.0):
    coords = {"y": south + dy * np.arange(shape[0]), "x": west + dx * np.arange(shape[1])}
    return xr.DataArray(np.zeros(shape), coords, ("y", "x"), "tilt")


def ring(zero, radius):
    """A tilt whose zero contour is a circle about the grid's middle."""
    distance = np.hypot(zero.y - zero.y.mean(), zero.x - zero.x.mean())
    return (80 * np.tanh(1 - distance / radius)).assign_attrs(TILT)


def saved(lines, path, **options):
    lines.save(path / "lines.geojson", **options)
    return json.loads((path / "lines.geojson").read_text())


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
