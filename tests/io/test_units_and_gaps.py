"""Units and gaps that a file states in unusual ways or not at all, and advice that must run."""

import re
import subprocess
import sys
import warnings

import netCDF4
import numpy as np
import pytest
import rioxarray  # noqa: F401
import xarray as xr
from grid_files import TRUTH, assert_truth, gdal, netcdf, plain, surfer_text, written

import xmagfilt
from xmagfilt import MagfiltWarning
from xmagfilt.core import Grid, Stations
from xmagfilt.core.unit_hints import warn_of_long_length

STORED = np.random.default_rng(0).integers(0, 100, (12, 12))
STORED[0, :2] = 0, 99
FLAGGED = np.zeros((12, 12), bool)
FLAGGED[5, 3:7] = True


def flagged_file(path, dtype, flags, **attrs):
    """Four cells hold `flags`. With None, they are never written."""
    with netCDF4.Dataset(path, "w") as file:
        for name in "yx":
            file.createDimension(name, 12)
            file.createVariable(name, "f8", name)[:] = 50 * np.arange(12)
        variable = file.createVariable("z", dtype, ("y", "x"))
        variable[:5], variable[6:] = STORED[:5], STORED[6:]
        variable[5, :3], variable[5, 7:] = STORED[5, :3], STORED[5, 7:]
        if flags is not None:
            variable[5, 3:7] = flags
        variable.setncatts(attrs)
    return path


PACKED = {"scale_factor": np.float32(0.1), "add_offset": np.float32(48000)}


@pytest.mark.parametrize(
    ("dtype", "flags", "attrs"),
    [
        ("i2", [100, 101, -1, 9999], {"valid_range": np.int16([0, 99])}),
        ("f4", -1, {"valid_min": np.float32(0)}),
        ("f8", 99.01, {"valid_max": 99.0}),
        ("i2", [100, -1] * 2, {"valid_range": np.int16([0, 99])} | PACKED),
        ("i2", 100, {"valid_range": np.float32([48000, 48009.9])} | PACKED),
        ("i2", 100, {"valid_max": np.int16(99), "scale_factor": -2.0}),
        ("i1", -1, {"valid_range": np.int8([0, -2]), "_Unsigned": "true"}),
        ("i2", None, PACKED),
        ("i2", None, {"missing_value": np.int16(-1)}),
        *((dtype, None, {}) for dtype in ("i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8")),
    ],
)
def test_cf_marks_gaps_by_range_and_by_the_default_fill(tmp_path, dtype, flags, attrs):
    path = flagged_file(tmp_path / "a.nc", dtype, flags, **attrs)
    true = STORED * float(attrs.get("scale_factor", 1)) + float(attrs.get("add_offset", 0))
    true[FLAGGED] = np.nan
    for chunks in (None, 5):
        opened = xmagfilt.open_grid(path, chunks=chunks)
        np.testing.assert_allclose(opened, true, rtol=2e-7)
        assert not opened.attrs.keys() & attrs.keys()
    for options in ({}, {"chunks": 5}, {"mask_and_scale": "_Unsigned" in attrs}):
        with xr.open_dataarray(path, **options) as theirs:
            np.testing.assert_allclose(Grid.of(theirs).values, true, rtol=2e-7)
            saved = theirs.magfilt.save(tmp_path / "b.nc")
        np.testing.assert_allclose(xmagfilt.open_grid(saved), true, rtol=2e-7)


def test_a_range_that_arithmetic_has_outdated_makes_no_gaps():
    grid = plain().copy(data=STORED[:7, :9] + 0.0).assign_attrs(valid_range=[0, 99])
    np.testing.assert_array_equal(Grid.of(grid.copy(data=grid.values - 500)).values, grid - 500)
    with pytest.warns(MagfiltWarning, match="so they are kept"):
        assert not np.isnan(Grid.of(grid.copy(data=grid.values + 20)).values).any()
    assert np.isnan(Grid.of(grid.where(grid.y > grid.y[4], 9999)).values).sum() == 45


def grid_at(x, y, step, size=40):
    axis = step * np.arange(size)
    return xr.DataArray(np.zeros((size, size)), {"y": y + axis, "x": x + axis}, ("y", "x"))


@pytest.mark.parametrize(
    ("place", "unit"),
    [
        ((600, 3500, 0.5), "km"),
        ((412, 7300, 5), "km"),
        ((3512, 5600, 0.2), "km"),
        ((55, 32, 0.05), "degrees"),
        ((55, 32, 0.25), "degrees"),
        ((115, -35, 0.5), "degrees"),
        ((1.6e6, 1.3e7, 100), "ft"),
        ((2e6, 6e5, 50 / 0.3048), "ft"),
    ],
)
def test_coordinates_that_do_not_look_like_metres(tmp_path, place, unit):
    path = netcdf(tmp_path / "a.nc", grid_at(*place))
    with pytest.warns(MagfiltWarning, match=f"units='{unit}'"):
        Grid.of(xmagfilt.open_grid(path))
    size = {"km": 1000, "ft": 0.3048}.get(unit, 110_900)
    spacing = Grid.of(xmagfilt.open_grid(path, units=unit), quiet=True).spacing[0]
    assert spacing == pytest.approx(place[2] * size, rel=2e-3)
    metres = xmagfilt.open_grid(path, units="m")
    assert Grid.of(xmagfilt.open_grid(metres.magfilt.save(tmp_path / "b.tif"))).x.scale == 1


@pytest.mark.parametrize(
    "place",
    [
        (0, 0, 0.1),
        (0, 0, 1),
        (-10, -10, 0.5),
        (20, 40, 0.5),
        (1000, 5000, 0.25),
        (412, 7300, 10),
        (5e5, 7e6, 0.25),
    ],
)
def test_sites_in_metres_give_no_warning(place):
    assert Grid.of(grid_at(*place)).spacing == pytest.approx((place[2],) * 2)


def test_a_length_far_beyond_a_grid_without_a_unit():
    grid = Grid.of(grid_at(0, 0, 1))
    warn_of_long_length("height", 80, grid.y, grid.x)
    with pytest.warns(MagfiltWarning, match="height is 81 m.*units='km'"):
        warn_of_long_length("height", 81, grid.y, grid.x)


def test_declared_units(tmp_path):
    path = surfer_text(tmp_path / "a.grd")
    gravity = xmagfilt.open_grid(path, value_units="mGal", units="ft", crs=2227)
    assert Grid.of(gravity, quiet=True).record.physics == "gravity"
    assert Grid.of(gravity, quiet=True).x.scale == pytest.approx(1200 / 3937, rel=1e-12)
    assert xr.open_dataarray(path, value_units="nT").units == "nT"
    for options, cause in (
        ({"units": "mGal"}, "value_units='mGal'"),
        ({"value_units": "mGl"}, "assign_attrs"),
        ({"units": "degrees", "crs": 28354}, "does not fit"),
    ):
        with pytest.raises(ValueError, match=cause):
            xmagfilt.open_grid(path, **options)
    odd = plain()
    odd.x.attrs["units"] = "chains"
    with pytest.raises(ValueError, match="units= to open_grid"):
        xmagfilt.open_grid(netcdf(path, odd))
    assert_truth(xmagfilt.open_grid(path, units="m"))


@pytest.mark.parametrize("index", ["n", "e", "x", "y", "N"])
@pytest.mark.parametrize("pair", [("easting", "northing"), ("utm_e", "utm_n")])
def test_an_index_is_no_position(index, pair):
    along = {pair[0]: (index, [5e5, 6e5, 7e5]), pair[1]: (index, [7e6, 8e6, 9e6]), index: [2, 7, 9]}
    stations = Stations.of(xr.DataArray(np.ones(3), along, index), "test")
    assert (stations.east[0], stations.north[0]) == (5e5, 7e6)


def test_row_numbers_lose_to_positions():
    grid = plain().rename(x="easting", y="northing").swap_dims(easting="x", northing="y")
    assert Grid.of(grid.assign_coords(x=range(9), y=range(7))).spacing == (50, 25)
    meshed = grid_at(0, 0, 1).assign_coords(easting=lambda g: g + g.x, northing=lambda g: g + g.y)
    with pytest.warns(MagfiltWarning, match="number the cells"):
        Grid.of(meshed)


def test_advice_to_reproject_runs_in_a_fresh_python(tmp_path):
    values = np.hypot(*np.indices((30, 30)))
    degrees = grid_at(20, 58, 0.2, 30).copy(data=values).rename(x="lon", y="lat").T
    mercator = grid_at(1100, 8400, 1, 30).copy(data=values).rio.write_crs(3857)
    mercator.x.attrs["units"] = mercator.y.attrs["units"] = "km"
    south = grid_at(20_000, 2_900_000, 100, 30).copy(data=values).rio.write_crs(2053)
    code = "import warnings, xmagfilt\nwarnings.simplefilter('error', xmagfilt.MagfiltWarning)\n"
    for index, grid in enumerate((degrees, mercator.rename(x="easting", y="northing"), south)):
        path = grid.magfilt.save(tmp_path / f"{index}.nc")
        with pytest.raises((MagfiltWarning, ValueError)) as said, warnings.catch_warnings():
            warnings.simplefilter("error", MagfiltWarning)
            Grid.of(xmagfilt.open_grid(path))
        advice = re.search("import .*", str(said.value))[0]
        code += f"grid = xmagfilt.open_grid({str(path)!r})\n{advice}\n"
        code += "print(grid.rio.crs.to_epsg(), xmagfilt.core.Grid.of(grid).x.spacing)\n"
    found = np.loadtxt(subprocess.check_output([sys.executable, "-c", code]).splitlines())
    np.testing.assert_array_equal(found[:, 0], [32634, 32632, 32735])
    np.testing.assert_allclose(found[:, 1], [18_000, 500, 100], rtol=0.1)


def test_advice_to_resample_curved_rows_runs(tmp_path):
    j, i = np.indices((12, 12))
    coords = {"easting": (("j", "i"), 25.0 * i + j**2), "northing": (("j", "i"), 25.0 * j)}
    path = netcdf(tmp_path / "a.nc", xr.DataArray(25.0 * j, coords, ("j", "i"), "tmi"))
    with pytest.raises(ValueError, match="curved") as said:
        xmagfilt.open_grid(path)
    read, resample = re.search(r"with (grid = .*), and resample it: (.*)", str(said.value)).groups()
    scope = {"xarray": xr, "path": path, "spacing": 25}
    exec(f"{read}\nresult = {resample}", scope)
    assert abs(scope["result"] - scope["result"].northing).max() < 10


def test_envi_by_either_file_and_not_by_a_namesake(tmp_path):
    path = gdal(tmp_path / "a.img", "ENVI")
    assert_truth(xmagfilt.open_grid(tmp_path / "a.hdr"))
    table = written(tmp_path / "a.csv", "x,y,tmi\n500000,7000000,3\n500010,7000000,4\n")
    assert xmagfilt.open_stations(table).size == 2
    path.unlink()
    with pytest.raises(ValueError, match="two files together"):
        xmagfilt.open_grid(tmp_path / "a.hdr")


def test_zmap_fields_may_touch_and_imply_their_point(tmp_path):
    head = "@a, GRID, 2\n5, , *****, 2, 1\n2, 2, 10, 35, 100, 150\n0, 0, 0\n@\n"
    grid = xmagfilt.open_grid(written(tmp_path / "a.dat", f"{head}-1.25-1250\n*****  3.0\n"))
    np.testing.assert_array_equal(grid, [[-1.25, np.nan], [-12.5, 3]])
    assert (grid.x.values.tolist(), grid.y.values.tolist()) == ([10, 35], [150, 100])


@pytest.mark.parametrize("opener", [xmagfilt.open_grid, xmagfilt.open_stations])
def test_a_geosoft_database_says_how_to_export_it(tmp_path, opener):
    (tmp_path / "a.gdb").write_bytes(b"!CBD" + TRUTH.tobytes())
    with pytest.raises(ValueError, match=r"Geosoft database.*export it as Geosoft XYZ"):
        opener(tmp_path / "a.gdb")


def test_advice_on_a_files_axes_says_how_to_get_at_them(tmp_path):
    path = netcdf(tmp_path / "a.nc", plain()[[1, 0, 2, 3, 4, 5, 6]])
    with pytest.raises(ValueError, match="out of order") as said:
        xmagfilt.open_grid(path)
    mend, read = re.search(r"Use grid(.*)\. To change .* with (.*)\.", str(said.value)).groups()
    assert_truth(eval(read + mend, {"xarray": xr, "path": path}))
