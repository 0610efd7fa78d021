"""Models and readings leave with all their coordinates, and come back with them."""

import numpy as np
import pandas as pd
import pytest
import rioxarray  # noqa: F401
import xarray as xr

import xmagfilt
from xmagfilt import MagfiltWarning


@pytest.fixture
def model():
    """Layers of 10, 20 and 40 m under a datum of 300 m. A value spells its cell's indices."""
    k, j, i = np.indices((3, 4, 5))
    values = np.where((k == 0) & (i < 2), np.nan, 100 * k + 10 * j + i + 0.5)
    dims, depths = ("depth", "northing", "easting"), np.array([5.0, 20, 50])
    coords = {
        "depth": depths,
        "northing": 7_500_000 + 50.0 * np.arange(4),
        "easting": 450_000 + 25.0 * np.arange(5),
        "elevation": ("depth", 300 - depths),
        "thickness": ("depth", [10.0, 20, 40]),
        "datum": 300.0,
        "ground": (dims[1:], np.where(i[0] < 2, 290.0, 300)),
        "inclination": (dims, -values),
    }
    attrs = {"magfilt_kind": "susceptibility", "units": "SI"}
    return xr.DataArray(values, coords, dims, "susceptibility", attrs).rio.write_crs(28354)


@pytest.mark.parametrize("ending", [".nc", ".zarr"])
def test_a_model_opens_whole_again(tmp_path, model, ending):
    for source in (model, model.chunk(easting=2), model[:1], model[:, ::-1, ::-1].T):
        path = source.magfilt.save(tmp_path / f"a{ending}")
        for chunks in (None, 2):
            opened = xmagfilt.open_grid(path, chunks=chunks)
            xr.testing.assert_equal(opened, source)
            assert (opened.magfilt_kind, opened.rio.crs.to_epsg()) == ("susceptibility", 28354)


def test_a_geotiff_keeps_the_layers_and_names_what_it_loses(tmp_path, model):
    with pytest.warns(MagfiltWarning, match="'ground', 'inclination'"):
        opened = xmagfilt.open_grid(model.magfilt.save(tmp_path / "a.tif"))
    assert opened.elevation.values.tolist() == [295, 280, 250] and opened.datum == 300


def test_paraview_gets_the_directions_too(tmp_path, model):
    content = model.T.magfilt.save(tmp_path / "a.vtr").read_bytes()
    assert b'Name="inclination" format="appended" offset="488"' in content
    assert b">250.0 280.0 295.0<" in content
    stored = np.frombuffer(content.split(b'"raw">\n_')[1], "<f8", 122).reshape(2, 61)[:, 1:]
    np.testing.assert_array_equal(stored.reshape(2, 3, 4, 5), [model[::-1], -model[::-1]])


@pytest.mark.parametrize("name", ["a.msh", "a.mod"])
def test_a_ubc_model_runs_down_then_east_then_north(tmp_path, model, name):
    source = model[::-1, ::-1].T.chunk(2) if name == "a.mod" else model
    assert source.magfilt.save(tmp_path / name) == tmp_path / name
    mesh = "5 4 3\n449987.5 7499975 300\n25 25 25 25 25\n50 50 50 50\n10 20 40\n"
    assert (tmp_path / "a.msh").read_text() == mesh
    values = np.loadtxt(tmp_path / "a.mod")
    assert values[:7].tolist() == [-100, 100.5, 200.5, -100, 101.5, 201.5, 2.5]
    assert (values[16], values[-1], values.size) == (110.5, 234.5, 60)
    assert len(list(tmp_path.iterdir())) == 2


def test_ubc_densities_are_in_grams_per_cubic_centimetre(tmp_path, model):
    model.assign_attrs(magfilt_kind="density", units="kg/m³").magfilt.save(tmp_path / "a.den")
    assert np.loadtxt(tmp_path / "a.den")[:2].tolist() == [-100, 0.1005]
    with pytest.raises(ValueError, match="two or more nodes"):
        model[:, :1].magfilt.save(tmp_path / "b.msh")
    assert not list(tmp_path.glob("*b*"))


def test_discretize_finds_each_value_in_its_place(tmp_path, model):
    discretize = pytest.importorskip("discretize")
    mesh = discretize.TensorMesh.read_UBC(model.magfilt.save(tmp_path / "a.msh"))
    x, y, z = map(xr.DataArray, mesh.cell_centers.T)
    true = model.sel(easting=x, northing=y, depth=300 - z).fillna(-100)
    np.testing.assert_array_equal(mesh.read_model_UBC(tmp_path / "a.mod"), true)


def test_vtk_finds_each_value_in_its_place(tmp_path, model):
    vtk = pytest.importorskip("vtk")
    for ending, kind in (("vtr", "XMLRectilinearGrid"), ("vtk", "RectilinearGrid")):
        reader = getattr(vtk, f"vtk{kind}Reader")()
        reader.SetFileName(str(model.magfilt.save(tmp_path / f"a.{ending}")))
        getattr(reader, "ReadAllScalarsOn", bool)()
        reader.Update()
        at = reader.GetOutput().FindPoint((450_075, 7_500_100, 280))
        fields = map(reader.GetOutput().GetPointData().GetArray, ("susceptibility", "inclination"))
        assert [field.GetValue(at) for field in fields] == [123.5, -123.5]


@pytest.fixture(params=["datetime64[ns]", "timedelta64[ns]"])
def stations(request):
    time = (86_397_123_000_000 + 10**9 * np.arange(6)).astype(request.param)
    along = {
        "easting": 450_000.25 + 10 * np.arange(6),
        "northing": 7_500_000 + 7.0 * np.arange(6),
        "upward": 300.0 + np.arange(6),
        "line": np.array(["L1", "L1", "L1", "T2", "T2", "T2"], object),
        "site": ["=A1", "é, b", "c", "d", "e", "=A1"],
        "time": time,
    }
    coords = {name: ("station", values) for name, values in along.items()}
    array = xr.DataArray(48_000.125 + np.arange(6), coords, "station", "tmi", {"units": "nT"})
    return array.rio.write_crs(32754)


@pytest.mark.parametrize("ending", [".nc", ".zarr"])
def test_stations_open_whole_again(tmp_path, stations, ending):
    time = stations.time.values.copy()
    time[2] = "NaT"
    stations = stations.assign_coords(
        {"time": ("station", time), "Fid no/s": ("station", np.ones(6))}
    )
    for source in (stations, stations.chunk(4)):
        opened = xmagfilt.open_stations(source.magfilt.save(tmp_path / f"a{ending}"))
        xr.testing.assert_equal(opened, stations)
    with pytest.raises(ValueError, match="open_stations"):
        xmagfilt.open_grid(tmp_path / f"a{ending}")


def test_stations_as_a_table(tmp_path, stations):
    path = stations.magfilt.save(tmp_path / "a.csv")
    assert pd.read_csv(path).site.tolist()[:2] == ["'=A1", "é, b"]
    opened = xmagfilt.open_stations(path, crs=32754)
    for name in ("easting", "northing", "upward", "line", "time"):
        np.testing.assert_array_equal(opened[name], stations[name])
    assert (opened.values.tolist(), opened.units) == (stations.values.tolist(), "nT")


def test_stations_and_tables_go_to_a_gis(tmp_path, stations, model):
    import pyogrio

    path = stations.magfilt.save(tmp_path / "a.gpkg", layer="readings")
    table = pd.DataFrame({"easting": [1.0], "northing": [2.0]})
    table.attrs["crs"] = "EPSG:32754"
    xmagfilt.save(table, path, layer="targets")
    assert pyogrio.list_layers(path)[:, 0].tolist() == ["readings", "targets"]
    info = pyogrio.read_info(path, "readings")
    assert (info["crs"], info["total_bounds"][0]) == ("EPSG:32754", 450_000.25)
    with pytest.raises(ValueError, match="Only stations"):
        model.magfilt.save(tmp_path / "b.gpkg")
    with pytest.raises(ValueError, match="layers"):
        model.magfilt.save(tmp_path / "b.nc", layer="a")
