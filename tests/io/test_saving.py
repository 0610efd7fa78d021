"""`save`, read back by other libraries as well as our own."""

import errno
import multiprocessing
import os
import re
import signal
import threading
from concurrent.futures import ProcessPoolExecutor

import dask
import dask.array
import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray
import xarray as xr

import xmagfilt
from xmagfilt import MagfiltWarning

ENDINGS = [".nc", ".zarr", ".tif"]
ATTRS = {"units": "nT", "survey": "007", "note": " {a=b} <é>\n", "flight": 12, "band": [1.5, 2]}


@pytest.fixture(scope="module")
def survey():
    values = np.random.default_rng(0).normal(size=(14, 18)).astype("f4")
    values[2, 3] = np.nan
    coords = {"y": 7_500_000 - 50.0 * np.arange(14), "x": 450_000 + 25.0 * np.arange(18)}
    return xr.DataArray(values, coords, name="tmi", attrs=ATTRS).rio.write_crs(28354)


@pytest.fixture(scope="module")
def volume(survey):
    return survey.magfilt.correlation_volume([50, 100, 150], 50, 4, datum=-10)


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("lazy", [False, True])
def test_results_come_back_as_they_were(tmp_path, survey, volume, ending, lazy):
    edges = survey.magfilt.canny(thresholds=(0.1, 0.2))
    for result in (survey.magfilt.smooth(), edges, volume, volume[:1], volume[1]):
        source = result.chunk(y=(3, 6, 5), x=7) if lazy else result
        before = source.copy(deep=True)
        path = source.magfilt.save(tmp_path / f"a{ending}", compress=lazy)
        for chunks in (None, 5) if lazy else (None,):
            opened = xmagfilt.open_grid(path, chunks=chunks)
            xr.testing.assert_equal(opened, result)
            assert (opened.name, opened.dtype, opened.attrs) == (
                result.name,
                result.dtype,
                result.attrs,
            )
            assert opened.rio.crs.to_epsg() == 28354
        assert source.identical(before) and source.encoding == before.encoding
    assert [path.name for path in tmp_path.iterdir()] == [f"a{ending}"]


def test_geotiff_is_north_up_with_a_band_for_each_depth(tmp_path, volume):
    turned = volume.sortby("y").sortby("x", ascending=False).transpose("x", "depth", "y")
    turned = turned.assign_coords(
        {name: (name, turned[name].values / 1000, {"units": "km"}) for name in "xy"}
    )
    with rasterio.open(turned.magfilt.save(tmp_path / "a.tif")) as file:
        np.testing.assert_array_equal(file.read(), volume)
        assert file.xy(1, 2) == pytest.approx((450_050, 7_499_950), abs=1e-6)
        assert np.isnan(file.nodata) and file.descriptions[1] == "depth 100 m"
    with rioxarray.open_rasterio(tmp_path / "a.tif") as opened:
        assert opened.magfilt.recipe == volume.magfilt.recipe


def test_gdal_and_xarray_place_the_netcdf(tmp_path, survey):
    path = survey.sortby("y")[2:].rename(x="easting", y="northing").magfilt.save(tmp_path / "a.nc")
    with rasterio.open(f'netcdf:"{path}":tmi') as file:
        np.testing.assert_array_equal(file.read(1), survey[:-2])
        assert (file.crs.to_epsg(), file.xy(0, 0)) == (28354, (450_000, 7_500_000))
    with xr.open_dataarray(path) as opened:
        assert opened.rio.crs.to_epsg() == 28354


@pytest.mark.parametrize("ending", ENDINGS)
def test_raw_gaps_old_packing_and_odd_names(tmp_path, survey, ending):
    raw = survey.fillna(-9999).assign_attrs(nodata=-9999, meta={"a/b": None}).rename("nT/m")
    raw.encoding |= {"dtype": "int16", "scale_factor": 1.0, "chunksizes": (99, 99)}
    np.testing.assert_array_equal(
        xmagfilt.open_grid(raw.magfilt.save(tmp_path / f"a{ending}")), survey
    )


@pytest.mark.parametrize("ending", ENDINGS[:2])
def test_heights_stations_and_datasets(tmp_path, survey, ending):
    draped = survey.assign_coords(upward=survey.fillna(0).variable + 80)
    xr.testing.assert_equal(
        xmagfilt.open_grid(draped.magfilt.save(tmp_path / f"a{ending}")), draped
    )
    stations = draped.stack(station=("y", "x")).reset_index("station")
    path = stations.magfilt.save(tmp_path / f"b{ending}")
    xr.testing.assert_equal(xmagfilt.open_stations(path), stations)
    path = xmagfilt.save(xr.Dataset({"a": survey, "b": -survey}), tmp_path / f"c{ending}")
    xr.testing.assert_equal(xmagfilt.open_grid(path, variable="b"), -survey)
    with pytest.warns(MagfiltWarning, match="heights"):
        draped.magfilt.save(tmp_path / "a.tif")
    with pytest.raises(ValueError, match=r"\.nc"):
        stations.magfilt.save(tmp_path / "b.tif")


@pytest.mark.parametrize("ending", [".vti", ".vtr", ".vtk"])
def test_paraview_gets_x_fastest_and_z_up(tmp_path, volume, ending):
    content = volume.chunk(x=5).magfilt.save(tmp_path / f"a{ending}").read_bytes()
    if ending == ".vtk":
        values = np.frombuffer(content.split(b"default\n")[1], ">f4", volume.size)
        heights = np.frombuffer(content.split(b"Z_COORDINATES 3 double\n")[1], ">f8", 3)
        assert heights.tolist() == [-160, -110, -60]
    else:
        values = np.frombuffer(content.split(b'"raw">\n_')[1], "<f4", volume.size, 8)
        placed = b'Origin="450000.0 7499350.0 -160.0" Spacing="25.0 50.0 50.0"'
        assert (placed if ending == ".vti" else b">-160.0 -110.0 -60.0<") in content
    np.testing.assert_array_equal(values.reshape(3, 14, 18), volume[::-1, ::-1])


@pytest.mark.parametrize("ending", [*ENDINGS, ".vtr"])
@pytest.mark.parametrize("failure", [OSError, KeyboardInterrupt])
def test_a_failed_save_leaves_the_former_file(tmp_path, volume, ending, failure):
    def contents():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    def fail(block, block_id=None):
        if block_id[0] == 1:
            raise failure
        return -block

    path, lazy = volume.magfilt.save(tmp_path / f"a{ending}"), volume.chunk(depth=1)
    before = contents()
    with pytest.raises(failure), dask.config.set(scheduler="synchronous"):
        lazy.copy(data=lazy.data.map_blocks(fail, meta=volume.values[:0])).magfilt.save(path)
    assert contents() == before


@pytest.mark.parametrize("ending", [*ENDINGS, ".vtr"])
def test_lazy_saves_compute_each_chunk_once_and_show_progress(tmp_path, volume, ending, capsys):
    seen, lock = [], threading.Lock()

    def count(block):
        with lock:
            seen.append(block.size)
        return block

    lazy = volume.chunk(x=6)
    lazy = lazy.copy(data=lazy.data.map_blocks(count, meta=volume.values[:0], name="count"))
    lazy.chunk(depth=1).magfilt.save(tmp_path / f"a{ending}", progress=True)
    assert sum(seen) == volume.size and "Saving" in capsys.readouterr().err


def test_saving_from_a_cluster(tmp_path, volume):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "processes": False, "protocol": "tcp"}
    with distributed.Client(host="127.0.0.1", dashboard_address="127.0.0.1:0", **options):
        paths = [volume.chunk(x=7).magfilt.save(tmp_path / f"a{ending}") for ending in ENDINGS]
    for path in paths:
        xr.testing.assert_equal(xmagfilt.open_grid(path), volume)


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_lazy_result_can_replace_its_own_source(tmp_path, survey, ending):
    path = survey.magfilt.save(tmp_path / f"a{ending}")
    (-xmagfilt.open_grid(path, chunks=5)).magfilt.save(path)
    np.testing.assert_array_equal(xmagfilt.open_grid(path, chunks=5), -survey)


def test_bad_targets(tmp_path, survey, volume):
    (tmp_path / "notes.zarr").mkdir()
    (tmp_path / "notes.zarr" / "thesis.txt").write_text("precious")
    for name, cause in (
        ("a.png", ".nc, .zarr"),
        ("no/a.nc", "create the"),
        ("notes.zarr", "other"),
    ):
        with pytest.raises((ValueError, OSError), match=re.escape(cause)):
            survey.magfilt.save(tmp_path / name)
    with pytest.raises(ValueError, match="needs a volume"):
        survey.magfilt.save(tmp_path / "a.vtr")
    with pytest.raises(ValueError, match=r"\.vtr"):
        volume.assign_coords(depth=[50, 100, 400]).magfilt.save(tmp_path / "a.vti")
    assert [path.name for path in tmp_path.rglob("*")] == ["notes.zarr", "thesis.txt"]


def test_every_format_saves_from_processes(tmp_path, volume):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for ending in [*ENDINGS, ".vtr", ".mod"]:
            with dask.config.set(scheduler="processes", pool=pool):
                lazy = volume.chunk(x=7).magfilt.save(tmp_path / f"a{ending}")
            if ending in ENDINGS:
                xr.testing.assert_equal(xmagfilt.open_grid(lazy), volume)
            else:
                assert (
                    lazy.read_bytes() == volume.magfilt.save(tmp_path / f"b{ending}").read_bytes()
                )


@pytest.mark.parametrize("scheduler", [None, "threads", "synchronous"])
def test_ctrl_c_while_netcdf_holds_its_lock(tmp_path, survey, monkeypatch, request, scheduler):
    """The signal comes just after the lock was taken, where no `with` can release it yet."""
    # A shell's background jobs ignore the signal.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, handler))
    lock, countdown = xr.backends.locks.CombinedLock, [0]
    enter = lock.__enter__

    def interrupted(self):
        enter(self)
        countdown[0] -= 1
        if not countdown[0]:
            signal.raise_signal(signal.SIGINT)

    path = survey.magfilt.save(tmp_path / "a.nc")
    source = -xmagfilt.open_grid(path, chunks=7 if scheduler else None)
    monkeypatch.setattr(lock, "__enter__", interrupted)
    for countdown[0] in (1, 2, 3, 4):
        with pytest.raises(KeyboardInterrupt), dask.config.set(scheduler=scheduler):
            source.magfilt.save(path)
        assert not xr.backends.locks.HDF5_LOCK.locked()
    countdown[0] = 0
    assert list(tmp_path.iterdir()) == [path]
    np.testing.assert_array_equal(xmagfilt.open_grid(path), survey)


def test_a_replaced_file_opens_anew_while_the_old_one_is_in_use(tmp_path, survey):
    path = survey.magfilt.save(tmp_path / "a.nc")
    with xr.open_dataarray(path):
        old = xmagfilt.open_grid(path, chunks=5)
        old.sum().compute()
        np.testing.assert_array_equal(xmagfilt.open_grid((-survey).magfilt.save(path)), -survey)


@pytest.mark.parametrize("ending", [".nc", ".tif"])
def test_a_result_too_large_for_the_disk_is_refused_before_any_work(tmp_path, ending, no_compute):
    axis = np.arange(4e6)
    values = dask.array.zeros((axis.size,) * 2, chunks=10**6)
    with pytest.raises(OSError, match="GB on disk"), no_compute():
        xr.DataArray(values, {"y": axis, "x": axis}).magfilt.save(tmp_path / f"a{ending}")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("ending", [".nc", ".tif"])
def test_lazy_scalars_are_computed_with_the_values(tmp_path, ending):
    import dask.array as da

    calls = []

    def work(block):
        calls.append(block.size)
        return block + 1

    values = da.zeros((4, 5)).map_blocks(work, meta=np.empty((0, 0)))
    coords = {"y": 10.0 * np.arange(4), "x": 10.0 * np.arange(5), "misfit": ((), values.sum())}
    grid = xr.DataArray(values, coords, ("y", "x"), "model")
    assert xmagfilt.open_grid(grid.magfilt.save(tmp_path / f"a{ending}")).misfit == 20
    assert calls == [20]
    assert grid.misfit.chunks is not None


def test_the_drafts_of_a_killed_process_are_cleared(tmp_path, monkeypatch):
    """A draft is left as a kill leaves it: in the middle of replacing a folder."""
    (tmp_path / ".notes.partial").mkdir()
    with xmagfilt.io.staged(tmp_path / "running.csv") as running:
        running.write_text("still being written")
        with monkeypatch.context() as patch:
            patch.setattr(os, "getpid", lambda: 999_999_999)
            killed = xmagfilt.io.staged(tmp_path / "old.zarr")
            former = killed.__enter__().parent / "former" / "old.zarr"
        former.mkdir(parents=True)
        xmagfilt.save(pd.DataFrame({"a": [1]}), tmp_path / "next.csv")
        assert not former.parent.parent.exists()
    left = {path.name for path in tmp_path.iterdir()}
    assert left == {".notes.partial", "running.csv", "old.zarr", "next.csv"}


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (lambda draft: OSError(errno.ENOSPC, "No space", str(draft)), "the disk is full"),
        (lambda draft: OSError(errno.EFBIG, "File too large", str(draft)), "File too large"),
        (lambda draft: OSError(f"{draft}: bad strip in {draft.name}"), "a.tif: bad strip in a.tif"),
    ],
)
def test_a_disk_error_names_the_file_and_not_its_draft(tmp_path, error, words):
    target = tmp_path / "a.tif"
    with pytest.raises(OSError, match=words) as caught, xmagfilt.io.staged(target) as draft:
        raise error(draft)
    assert str(target) in str(caught.value)
    assert ".partial" not in str(caught.value)


@pytest.mark.parametrize(
    ("units", "stored"),
    [("SI", "1"), ("Eotvos", "nm/s2/m"), ("gu/m", "um/s2/m"), ("data units/m", None), ("nT", "nT")],
)
def test_netcdf_follows_cf_and_comes_back_as_it_was(tmp_path, units, stored):
    axes = {"y": [0.0, 10], "x": [0.0, 10]}
    grid = xr.DataArray(np.eye(2, dtype="f4"), axes, name="a", attrs={"units": units})
    path = grid.assign_coords(upward=80.0).magfilt.save(tmp_path / "a.nc")
    with xr.open_dataset(path) as file:
        assert (file.Conventions, file.a.attrs.get("units")) == ("CF-1.9", stored)
        assert file.a.actual_range.dtype == file.a.dtype
        assert all(
            at.attrs.keys() & {"long_name", "standard_name"} for at in file.variables.values()
        )
    assert xmagfilt.open_grid(path).attrs == grid.attrs
