"""Saved grids, as GDAL and GMT see them."""

import json
import shutil
import subprocess

import numpy as np
import pyproj
import pytest
import rasterio
import rioxarray  # noqa: F401
import xarray as xr
from grid_files import TRUTH, X, Y, plain

import xmagfilt

FOOT = 1200 / 3937


def scaled(grid, metres, **attrs):
    return grid.assign_coords({name: (name, grid[name].values / metres, attrs) for name in "xy"})


def on_map(crs=28354):
    return plain().assign_attrs(units="µT", long_name="Champ réduit").rio.write_crs(crs)


#: Each gives the grid, and the metres in one unit of its CRS.
LAYOUTS = {
    "plain": lambda: (on_map(), 1),
    "turned": lambda: (on_map()[::-1, ::-1].T, 1),
    "lazy": lambda: (on_map().T.chunk(4), 1),
    "km": lambda: (scaled(on_map(), 1000, units="km"), 1),
    "feet": lambda: (scaled(on_map(), 0.3048, units="ft"), 1),
    "crs_in_feet": lambda: (scaled(on_map(2227), FOOT), FOOT),
    "metres_on_feet": lambda: (scaled(on_map(2227), 1, units="m"), FOOT),
    "beside": lambda: (
        on_map().rename(x="easting", y="northing").swap_dims(easting="i", northing="j"),
        1,
    ),
    "draped": lambda: (on_map().assign_coords(upward=(("y", "x"), np.ones((7, 9)))), 1),
}


def run(folder, *words):
    if not shutil.which(words[0]):
        pytest.skip(f"{words[0]} is not installed")
    return subprocess.run(words, cwd=folder, capture_output=True, text=True, check=True).stdout


@pytest.mark.parametrize("ending", [".nc", ".tif"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_gdal_and_gmt_see_the_same_map(tmp_path, layout, ending):
    grid, unit = LAYOUTS[layout]()
    if (layout, ending) == ("draped", ".tif"):
        grid = grid.drop_vars("upward")
    path = grid.magfilt.save(tmp_path / f"a{ending}")
    if ending == ".nc":
        xr.testing.assert_equal(xmagfilt.open_grid(path), grid)
        assert xmagfilt.open_grid(path, chunks=4).units == "µT"
    corner = np.array([X[0] - 12.5, 25, 0, Y[-1] + 25, 0, -50]) / unit
    with rasterio.open(path) as file:
        np.testing.assert_array_equal(file.read(1)[::-1], TRUTH)
        np.testing.assert_allclose(file.transform.to_gdal(), corner, rtol=1e-9)
        assert file.crs.to_epsg() == grid.rio.crs.to_epsg()
    info = json.loads(run(tmp_path, "gdalinfo", "-json", path.name))
    np.testing.assert_allclose(info["geoTransform"], corner, rtol=1e-9)
    assert pyproj.CRS(info["coordinateSystem"]["wkt"]).to_epsg() == grid.rio.crs.to_epsg()
    east, north, values = np.loadtxt(run(tmp_path, "gmt", "grd2xyz", path.name).splitlines()).T
    np.testing.assert_array_equal(values.reshape(7, 9)[::-1], TRUTH)
    np.testing.assert_allclose(np.r_[east[:9], north[::-9]] * unit, np.r_[X, Y], atol=1e-3, rtol=0)
    ends = run(tmp_path, "gmt", "grdinfo", "-Cn", path.name).split()[4:6]
    assert np.array(ends, float).tolist() == [np.nanmin(TRUTH), np.nanmax(TRUTH)]


@pytest.mark.parametrize("crs", [4326, 4283, 26910, 32754, 3031, None])
def test_gmt_opens_every_crs(tmp_path, crs):
    geographic = crs in (4326, 4283, None)
    grid = plain().assign_coords(x=140.005 + 0.01 * np.arange(9), y=-30.005 + 0.01 * np.arange(7))
    grid = (grid if geographic else plain()).assign_attrs(note="20° east")
    grid = grid.rio.write_crs(crs) if crs else grid.rename(x="lon", y="lat")
    path = grid.magfilt.save(tmp_path / "a.nc")
    found = np.array(run(tmp_path, "gmt", "grdinfo", "-Cn", path.name).split(), float)
    assert found[0] == pytest.approx(140.005 if geographic else X[0], abs=1e-9)
    assert found[-2:].tolist() == [0, geographic]
    assert xmagfilt.open_grid(path).note == "20° east"


def test_gdal_places_coordinates_that_float32_has_rounded(tmp_path):
    north = (7_500_000.1 + 12.3 * np.arange(7)).astype("f4")
    grid = on_map().assign_coords(y=north)
    with rasterio.open(path := grid.magfilt.save(tmp_path / "a.nc")) as file:
        assert file.xy(6, 0) == pytest.approx((X[0], 7_500_000.1), abs=0.25)
    xr.testing.assert_equal(xmagfilt.open_grid(path), grid)


def test_axes_that_another_program_moved_stay_moved(tmp_path):
    with xr.open_dataset(LAYOUTS["km"]()[0].magfilt.save(tmp_path / "a.nc")) as dataset:
        dataset.assign_coords(x=dataset.x + 100).to_netcdf(tmp_path / "b.nc")
    grid = xmagfilt.core.Grid.of(xmagfilt.open_grid(tmp_path / "b.nc"))
    assert (grid.x.position(0), grid.y.position(0)) == pytest.approx((X[0] + 100, Y[0]), abs=1e-6)


def test_gmt_sees_a_lone_peak_in_a_large_geotiff(tmp_path):
    axis = 50.0 * np.arange(700)
    grid = xr.DataArray(np.ones((700, 700), "f4"), {"y": axis, "x": axis})
    grid[301, 402], grid[3, 690] = 900, -7
    path = grid.magfilt.save(tmp_path / "a.tif")
    assert run(tmp_path, "gmt", "grdinfo", "-Cn", path.name).split()[4:6] == ["-7", "900"]
