"""The conventions, checked on every public method."""

import functools
import hashlib
import inspect
import json
import os
import pickle
import subprocess
import sys
import warnings

import cloudpickle
import numpy as np
import pytest
import rioxarray
import xarray as xr
from methods import CALLS, OTHERS, misfit, rms, run, survey, with_gaps

import xmagfilt
from xmagfilt.accessor import MagfiltAccessor

every = pytest.mark.parametrize("name", CALLS)
#: A constant in the data passes through these, and changes no other.
KEEP_LEVEL = {
    *("with_field", "remove_igrf", "rtp", "differential_rtp", "rte", "upward", "downward"),
    *(
        "trend",
        "lowpass",
        "fill_gaps",
        "smooth",
        "with_ground",
        "with_drape",
        "continue_to",
        "decorrugate",
    ),
}
MAGNETIC = {
    *("with_field", "remove_igrf", "rtp", "differential_rtp", "rte", "pseudogravity", "components"),
    *("gradient_tensor", "magnitude", "e_transform", "r_transform", "source_strength"),
}


@functools.cache
def clean(name, gaps=True):
    return run(name, with_gaps(survey()) if gaps else survey())


def test_the_list_of_calls_is_complete():
    public = {name for name in vars(MagfiltAccessor) if not name.startswith("_")}
    assert public == {name.split("-")[0] for name in CALLS} | OTHERS


@pytest.mark.parametrize("name", [name for name in CALLS if "-" not in name])
def test_method_and_function_share_signature_and_docstring(name):
    function, method = getattr(xmagfilt, name), getattr(survey().magfilt, name)
    assert "Examples" in method.__doc__
    assert method.__doc__ == function.__doc__
    listed = [list(inspect.signature(each).parameters) for each in (function, method)]
    assert listed[0][1:] == listed[1]


def agree(result, expected):
    if expected.name == "hyperbolic_tilt":  # atanh magnifies rounding 10,000 times near its poles
        result, expected = np.tanh(result), np.tanh(expected)
    return misfit(result, expected) < 1e-4


def in_km(grid):
    coords = {dim: (dim, grid[dim].values / 1000, {"units": "km"}) for dim in grid.dims}
    return grid.assign_coords(coords)


def raw_fill(grid):
    return grid.fillna(-99999).assign_attrs(_FillValue=-99999.0)


def draped(grid):
    return grid.assign_coords(upward=(grid.dims, np.full(grid.shape, 80.0)))


def float32_utm(grid):
    return grid.assign_coords({dim: grid[dim].astype("f4") for dim in grid.dims})


#: Each makes a grid awkward in several ways at once, and turns a result back. The two axes are
#: flipped in different forms, since two wrong signs could cancel.
FORMS = {
    "north-up-band-float32": (
        lambda g: float32_utm(g[::-1]).expand_dims(band=[1]),
        lambda r: r.squeeze("band").sortby("northing"),
    ),
    "east-to-west-km-upper-case": (
        lambda g: in_km(g[:, ::-1]).rename(easting="X", northing="Y"),
        lambda r: r.sortby("X"),
    ),
    "transposed-fill-value-upward": (
        lambda g: draped(raw_fill(g.T)),
        lambda r: r.transpose(..., "northing", "easting"),
    ),
}


@every
@pytest.mark.parametrize("form", FORMS)
def test_awkward_forms_give_the_clean_result(name, form):
    if name == "remove_igrf":  # The main field falls with height, so that is given.
        awkward = FORMS[form][0](with_gaps(survey()) + 48000)
        results = [awkward.magfilt.remove_igrf(2015.5, 0)]
    else:
        awkward = FORMS[form][0](with_gaps(survey()))
        results = run(name, awkward)
    for result, expected in zip(results, clean(name), strict=True):
        assert [dim for dim in result.dims if dim != "depth"] == list(awkward.dims)
        for dim in awkward.dims:
            assert result[dim].variable.identical(awkward[dim].variable)
            assert result[dim].dtype == awkward[dim].dtype
        assert agree(FORMS[form][1](result), expected)


@every
def test_gaps_stay_gaps_and_spread_no_further(name):
    gaps = with_gaps(survey()).isnull()
    for result in clean(name):
        if name in ("fill_gaps", "igrf"):
            assert np.isfinite(result).all()
        elif name == "canny":
            assert not (result & gaps).any()
        else:
            assert (np.isfinite(result) != gaps).all()


@every
def test_results_carry_their_metadata_and_the_input_is_untouched(name, tmp_path):
    grid = with_gaps(survey()).assign_attrs(valid_range=[-9, 9], STATISTICS_MEAN=3, grid_min=-9)
    before = grid.copy(deep=True)
    grid.values.flags.writeable = False
    result = run(name, grid)[-1]
    xr.testing.assert_identical(grid, before)
    assert not np.shares_memory(result.values, grid.values)
    assert result.attrs["survey"] == "test"
    assert not result.attrs.keys() & {"valid_range", "STATISTICS_MEAN", "grid_min"}
    assert all([result.name, result.attrs["long_name"], result.attrs["units"]])
    assert name.split("-")[0] in result.attrs["history"].splitlines()[-1]
    assert json.loads(result.attrs["magfilt_recipe"])["steps"][-1]["name"] == name.split("-")[0]
    result.to_netcdf(tmp_path / "result.nc")
    with xr.open_dataset(tmp_path / "result.nc") as saved:
        np.testing.assert_array_equal(saved[result.name], result)
        assert saved[result.name].rio.crs == result.rio.crs == "EPSG:32754"


def test_no_result_depends_on_earlier_calls():
    """Another process takes the methods in reverse, each after a call on other values."""
    program = """
import hashlib, methods
grid = methods.with_gaps(methods.survey())
for name in reversed(methods.CALLS):
    methods.run(name, grid.copy(data=grid.values * grid.values[::-1, ::-1].clip(1, 2)))
    print(name, hashlib.sha256(methods.run(name, grid)[-1].values.tobytes()).hexdigest())
"""
    folders = os.pathsep.join(filter(None, sys.path))
    printed = subprocess.check_output(
        [sys.executable, "-c", program], env=os.environ | {"PYTHONPATH": folders}, text=True
    )
    here = {name: hashlib.sha256(clean(name)[-1].values.tobytes()).hexdigest() for name in CALLS}
    assert dict(map(str.split, printed.splitlines())) == here


@every
@pytest.mark.parametrize("gaps", [False, True])
def test_chunks_stay_lazy_and_change_nothing(name, gaps, no_compute):
    grid = (with_gaps(survey()) if gaps else survey())[::-1].chunk(northing=35, easting=31)
    with no_compute():
        results = run(name, grid)
    result, expected = results[-1], clean(name, gaps)[-1]
    assert all(each.chunks for each in results)
    assert result.dtype == expected.dtype
    if gaps:  # as it would reach a cluster
        result = pickle.loads(cloudpickle.dumps(result))
    result = result.compute(scheduler="threads" if gaps else "sync").sortby("northing")
    assert rms(result, expected) < 0.01 if gaps else misfit(result, expected) < 1e-6


@every
def test_float32_stays_float32(name):
    for result, expected in zip(run(name, survey().astype("f4")), clean(name, False), strict=True):
        assert result.dtype == (bool if name == "canny" else np.float32)
        assert rms(result, expected) < 2e-3


@pytest.mark.parametrize("name", [name for name in CALLS if name != "remove_igrf"])
def test_int16_gives_what_the_same_floats_give(name):
    whole = survey()[10:40, 10:40].round()
    for result, expected in zip(run(name, whole.astype("i2")), run(name, whole), strict=True):
        np.testing.assert_array_equal(result, expected)


@pytest.mark.parametrize("name", [name for name in CALLS if name != "correlation_volume"])
def test_the_main_field_left_in_changes_nothing_else(name):
    level = 48000 * (name.split("-")[0] in KEEP_LEVEL)
    for result, expected in zip(run(name, with_gaps(survey()) + 48000), clean(name), strict=True):
        assert agree(result - level, expected)


@every
def test_layers_are_filtered_one_by_one(name):
    stack = xr.concat([survey(), with_gaps(survey())], "time").transpose("northing", "time", ...)
    for index, gaps in enumerate([False, True]):
        assert misfit(run(name, stack)[0].isel(time=index), clean(name, gaps)[0]) < 1e-9


@every
@pytest.mark.parametrize("level", [0.0, 48000.1])
def test_a_flat_grid_gives_finite_values_or_says_why(name, level):
    flat = with_gaps(survey()[:24, :28] * 0 + level)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xmagfilt.MagfiltWarning)
        try:
            results = run(name, flat)
        except ValueError as error:
            assert (name, level) == ("correlation_volume", 0), error
            return
    for result in results:
        valid = result.where(flat.notnull(), 0)
        assert np.isfinite(valid).all()
        if name in ("tilt", "theta", "vertical_derivative", "canny", "edge_maps"):
            assert not valid.any()


@every
@pytest.mark.parametrize("shape", [(4, 4), (5, 24), (20, 4)])
def test_the_smallest_grids_work(name, shape):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xmagfilt.MagfiltWarning)
        for result in run(name, survey()[: shape[0], : shape[1]]):
            assert np.isfinite(result).all()


@pytest.mark.parametrize("name", [n for n in CALLS if n not in ("igrf", "correlation_volume")])
def test_gravity_keeps_its_units_or_is_refused(name):
    gravity = survey().assign_attrs(units="mGal")
    if name.split("-")[0] in MAGNETIC:
        with pytest.raises(ValueError, match="gravity"):
            run(name, gravity)
    else:
        for result, magnetic in zip(run(name, gravity), clean(name, False), strict=True):
            assert result.units == magnetic.units.replace("nT", "mGal")


def test_longitude_and_latitude_give_the_result_of_metres():
    import pyproj

    grid = survey().drop_vars("spatial_ref")
    geod, steps = pyproj.Geod(ellps="WGS84"), [np.arange(n) - (n - 1) / 2 for n in grid.shape]
    north, east = geod.fwd(140, -40, 0, 30)[1] + 40, geod.fwd(140, -40, 90, 25)[0] - 140
    degrees = xr.DataArray(
        grid.values, {"lat": -40 + north * steps[0], "lon": 140 + east * steps[1]}
    )
    for name in "rtp", "upward", "vertical_derivative", "sobel", "correlation_volume":
        assert misfit(run(name, degrees)[0], clean(name, False)[0]) < 1e-4


def test_a_wide_span_of_latitudes_warns_with_the_distortion():
    wide = xr.DataArray(survey().values, {"lat": np.linspace(50, 60, 60), "lon": np.arange(72) / 6})
    with pytest.warns(xmagfilt.MagfiltWarning, match=r"1\d\.\d %"):
        wide.magfilt.tilt()


@pytest.mark.parametrize("decoded", [True, False])
def test_the_derivative_of_a_packed_source_is_saved_unpacked(tmp_path, decoded):
    packing = {"dtype": "int16", "scale_factor": 0.05, "add_offset": 100, "_FillValue": -32768}
    with_gaps(survey()).to_netcdf(tmp_path / "packed.nc", encoding={"anomaly": packing})
    source = xr.load_dataset(tmp_path / "packed.nc", mask_and_scale=decoded).anomaly
    result = source.magfilt.vertical_derivative()
    assert rms(result, clean("vertical_derivative")[0]) < 0.005
    result.to_netcdf(tmp_path / "result.nc")
    np.testing.assert_array_equal(xr.load_dataarray(tmp_path / "result.nc"), result)
    result.rio.set_spatial_dims("easting", "northing").rio.to_raster(tmp_path / "result.tif")
    with rioxarray.open_rasterio(tmp_path / "result.tif", mask_and_scale=True) as raster:
        np.testing.assert_array_equal(raster[0].sortby("y"), result)
