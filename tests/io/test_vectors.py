"""Saved lines and tables, read back by other means."""

import csv
import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pyproj
import pytest
import rioxarray  # noqa: F401
import xarray as xr

from xmagfilt import MagfiltWarning
from xmagfilt.io.writing.vectors import save_vectors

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


@pytest.fixture
def table():
    """The first row lies on zone 54's central meridian, 141° east, at 22° south."""
    rows = {
        "easting": [500_000.0, 500_300.0],
        "northing": [7_567_173.0, 7_567_573.0],
        "volume": [1.234567890123e14, np.nan],
        "dip_direction": [270.5, 3e-7],
        "dip_direction_error": [1, 2],
        "doubtful": ["", "Süd, 'border'"],
    }
    table = pd.DataFrame(rows)
    table.attrs = {"crs": pyproj.CRS(32754).to_wkt(), "geographic": False, "depth_from": "ground"}
    return table


def gdal(*arguments):
    if not shutil.which(arguments[0]):
        pytest.skip("GDAL's programs are not installed")
    done = subprocess.run([*map(str, arguments)], capture_output=True, text=True, check=True)
    assert not done.stderr
    return done.stdout


def through_gdal(path, *layer):
    """The features, as GDAL places them in WGS 84."""
    text = gdal("ogr2ogr", "-f", "GeoJSON", "-t_srs", "OGC:CRS84", "/vsistdout/", path, *layer)
    return json.loads(text)["features"]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "A.SHP", "a.b.geojson"])
def test_gdal_reads_a_table_in_its_place(table, tmp_path, name):
    before = table.copy()
    first, second = through_gdal(save_vectors(table, tmp_path / name))
    pd.testing.assert_frame_equal(table, before)
    np.testing.assert_allclose(first["geometry"]["coordinates"], [141, -22], atol=1e-5)
    long, longer = "dip_direction", "dip_direction_error"
    if name.lower().endswith(".shp"):
        long, longer = "dip_direct", "dip_dire_1"
    assert first["properties"]["volume"] == 1.234567890123e14
    assert second["properties"] == {
        "easting": 500_300,
        "northing": 7_567_573,
        "volume": None,
        long: pytest.approx(3e-7),
        longer: 2,
        "doubtful": "Süd, 'border'",
        "depth_from": "ground",
    }


@pytest.mark.parametrize("ending", ["gpkg", "shp"])
def test_gdal_reads_lines_in_the_feet_of_their_crs(tmp_path, ending):
    lines = ring(blank(west=6e6, south=2e6), 500).rio.write_crs(2227).magfilt.edge_lines()
    lines.save(path := tmp_path / f"edges.{ending}")
    summary = gdal("ogrinfo", "-so", path, "edges")
    assert 'ID["EPSG",2227]' in summary
    assert "Geometry: Line String" in summary
    (feature,) = through_gdal(path)
    east, north = pyproj.Proj(2227)(*np.transpose(feature["geometry"]["coordinates"]))
    np.testing.assert_allclose(np.hypot(east - 6_001_237.5, north - 2_000_890), 500, atol=6)
    assert feature["properties"]["length"] == pytest.approx(1000 * np.pi * 0.3048, rel=0.01)


def test_a_named_layer_joins_the_others_and_no_name_replaces_the_file(table, tmp_path):
    path, lines = tmp_path / "all.gpkg", ring(blank(), 500).magfilt.edge_lines()
    save_vectors(table, path, layer='drill "targets"')
    lines.save(path, layer="edges")
    save_vectors(table[:1].assign(fid="a", GEOM=2), path, layer='drill "targets"')
    assert dict(pyogrio.list_layers(path)) == {'drill "targets"': "Point", "edges": "LineString"}
    (row,) = through_gdal(path, 'drill "targets"')
    assert (row["properties"]["fid"], row["properties"]["GEOM"]) == ("a", 2)
    lines[:0].save(path)
    assert dict(pyogrio.list_layers(path)) == {"all": "LineString"}
    assert list(contents(tmp_path)) == ["all.gpkg"]


def test_a_shapefile_leaves_no_stale_sidecar(table, tmp_path):
    path = save_vectors(table, tmp_path / "a.shp")
    (tmp_path / "a.qix").write_text("the old file's index")
    table.attrs["crs"] = None
    save_vectors(table[:0], path)
    assert sorted(contents(tmp_path)) == ["a.cpg", "a.dbf", "a.shp", "a.shx"]


@pytest.mark.parametrize("failing", ["new.dbf", "new.shp"])
def test_a_failed_save_leaves_every_file_as_it_was(table, tmp_path, monkeypatch, failing):
    path = save_vectors(table, tmp_path / "a.shp")
    before, replace = contents(tmp_path), Path.replace

    def fail(self, target):
        if self.name == failing:
            raise OSError("No space left on device")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", fail)
    with pytest.raises(OSError, match="left as it was"):
        save_vectors(table[:1], path)
    assert contents(tmp_path) == before


def test_text_stays_text_in_a_csv(table, tmp_path):
    table = table.assign(**{"=name": ["=1+1", " @a"], "note": ["-x", "a\r=b"], "low": [-1.5, -2]})
    with save_vectors(table, tmp_path / "a.csv").open(newline="", encoding="utf-8") as file:
        header, first, second = (row[-4:] for row in csv.reader(file))
    assert header == ["'=name", "note", "low", "depth_from"]
    assert first == ["'=1+1", "'-x", "-1.5", "ground"]
    assert second == ["' @a", "a\r=b", "-2.0", "ground"]


def test_a_table_of_ones_own_takes_a_crs(tmp_path):
    own = pd.DataFrame({"easting": [190.0], "northing": [-17.0]}, pd.Index(["DH1"], name="hole"))
    own["drilled"] = pd.to_datetime(["2020-03-01"])
    (feature,) = json.loads(save_vectors(own, tmp_path / "a", crs=4326).read_text())["features"]
    assert feature["geometry"]["coordinates"] == [-170, -17]
    assert feature["properties"]["hole"] == "DH1"
    assert feature["properties"]["drilled"].startswith("2020-03-01")
    with pytest.warns(MagfiltWarning, match="taken as metres"):
        save_vectors(own, tmp_path / "a.gpkg", crs=2227)
    with pytest.raises(ValueError, match="in metres"):
        save_vectors(own.assign(northing=7e6), tmp_path / "a.gpkg", crs=4326)


def test_what_cannot_be_saved_leaves_no_file(table, tmp_path):
    lines = ring(blank(), 500).magfilt.edge_lines()
    (tmp_path / "text.gpkg").write_text("not a database, though long enough to have a header")
    (tmp_path / "open.gpkg-wal").touch()
    before = contents(tmp_path)
    for source, name, options, message in [
        (lines, "a.dxf", {}, "as .dxf"),
        (lines, "a.csv", {}, "as .csv"),
        (table, "a.TIF", {}, "as .tif"),
        (table, "a.shp", {"layer": "a"}, "Only a GeoPackage"),
        (table, "a.gpkg", {"layer": ""}, "must be a name"),
        (table, "a.gpkg", {"layer": "gpkg_contents"}, "left as it was"),
        (table, "text.gpkg", {"layer": "a"}, "no GeoPackage"),
        (table, "open.gpkg", {}, "has it open"),
        (table, "nowhere/a.gpkg", {}, "create the folder"),
        (table[["volume"]], "a.gpkg", {}, "needs the columns"),
        (table.assign(easting=[1, np.nan]), "a.shp", {}, "1 of the table's rows"),
    ]:
        with pytest.raises((ValueError, OSError), match=message):
            save_vectors(source, tmp_path / name, **options)
    assert contents(tmp_path) == before


def test_the_released_tables_carry_their_crs():
    tilt = ring(blank(), 500).rio.write_crs(32754)
    volume = (tilt / 90).expand_dims(depth=[10.0, 20.0])
    tables = tilt.magfilt.tilt_depth(), volume.magfilt.peaks(), volume.magfilt.bodies()
    assert [pyproj.CRS(table.attrs["crs"]).to_epsg() for table in tables] == [32754] * 3
    assert [table.attrs["depth_from"] for table in tables] == ["sensor", "datum", "datum"]
