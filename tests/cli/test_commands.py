"""`apply` and `info`, and the mistakes of all commands."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dipole_survey import DEPTH, EAST, NORTH, X, Y, assert_close, dipole

import xmagfilt


@pytest.mark.parametrize(
    "line",
    [
        "in.nc out.nc rtp:-53.2,6.7 upward:50",
        "in.tif out.tif rtp -53.2 6.7 upward 50 --compress",
        "in.nc out.zarr --chunks 32 rtp(declination=6.7,inclination=-53.2) upward:height=5e1",
        "in.tif out.nc with-field:date=1990-07-01 rtp upward=50",
        "in.csv out.nc to_grid:25,region=[454000,455575,7550000,7551375] rtp:-53.2,6.7 upward:50",
    ],
)
def test_apply_runs_a_chain(run, line):
    assert run(f"apply {line}") == ("", "")
    assert_close(line.split()[1], dipole(90, 0, 50))


def test_apply_takes_ranges_and_writes_volumes_and_several_maps(run):
    run("apply in.nc image.nc correlation_volume:50:250:50,-53.2,6.7")
    volume = xr.load_dataarray("image.nc")
    assert volume.depth.values.tolist() == [50, 100, 150, 200, 250]
    assert volume.sel(x=EAST, y=NORTH, depth=DEPTH) == volume.max()
    run("apply in.nc maps.nc edge_maps:[tilt,theta]")
    assert set(xr.load_dataset("maps.nc")) == {"tilt", "theta"}
    run("apply maps.nc theta.tif --variable theta")
    assert xmagfilt.open_grid("theta.tif").name == "theta"


def test_apply_replays_a_recipe(run):
    run("apply in.nc first.tif rtp:-53.2,6.7 upward:50")
    Path("recipe.json").write_text(xmagfilt.open_grid("first.tif").magfilt.recipe)
    for recipe in ("first.tif", "recipe.json", "recipe.json --choose-again"):
        run(f"apply in.nc second.tif --recipe {recipe}")
        assert Path("second.tif").read_bytes() == Path("first.tif").read_bytes()
    run("apply in.csv first.nc to_grid:50 tilt")
    run("apply in.csv second.nc --recipe first.nc")
    assert xr.load_dataset("second.nc").identical(xr.load_dataset("first.nc"))


def test_the_program_writes_a_file_without_the_slow_libraries(run):
    slow = ["distributed", "harmonica", "matplotlib", "numba", "pyproj", "rasterio"]
    code = (
        "import sys; from xmagfilt.cli import main; status = main();"
        f"print([name for name in {slow} if sys.modules.get(name)]); sys.exit(status)"
    )
    line = [sys.executable, "-c", code, "apply", "in.nc", "out.nc", "upward:50"]
    assert subprocess.check_output(line, text=True, timeout=120).strip() == "[]"
    assert_close("out.nc", dipole(height=50))


def test_info(run):
    printed = run("info in.tif").out
    low, high = float(dipole().min()), float(dipole().max())
    for text in ("GeoTIFF", "56 × 64", "25 m east, 25 m north", "EPSG:32754", "32 (0.9 %)"):
        assert text in printed
    assert f"{low:.7g} to {high:.7g}" in printed and "recipe   none" in printed
    assert run("info in.tif --chunks 16").out == printed
    assert "3,584 stations" in run("info in.csv").out
    run("apply in.nc out.nc upward:50 canny")
    printed = run("info out.nc").out
    assert "upward -> canny" in printed
    assert json.loads(printed.splitlines()[-1])["steps"][0]["parameters"]["height"] == 50


def test_a_warning_takes_one_line_and_names_the_option(run):
    dipole().where(dipole().x > X[9], -9999).to_netcdf("filled.nc")
    (line,) = run("info filled.nc").err.splitlines()
    assert line.startswith("xmagfilt: warning:") and "--nodata=-9999" in line
    printed = run("info filled.nc --nodata -9999")
    assert "560 (15.6 %)" in printed.out and not printed.err


def test_degrees_without_a_crs_are_noticed(run):
    dipole().assign_coords(x=140 + np.arange(64) / 1200, y=np.arange(56) / 1200).to_netcdf("a.nc")
    assert "--units='degrees'" in run("apply a.nc out.nc upward:50").err
    assert not run("apply a.nc out.nc upward:50 --units=degrees").err
    assert not run("apply a.nc out.nc upward:50 --crs EPSG:4326").err


def test_units_can_be_declared_for_a_grid(run):
    dipole().drop_attrs().assign_coords(x=X / 1000, y=Y / 1000).to_netcdf("km.nc")
    run("apply km.nc out.nc upward:50 --units km --value-units mGal")
    assert_close("out.nc", dipole(height=50))
    assert xmagfilt.open_grid("out.nc").units == "mGal"


def test_corrections_take_files_say_what_they_changed_and_replay(run):
    table = pd.read_csv("in.csv")
    seconds = np.arange(len(table))
    clock = pd.Timestamp("2024-02-01 09:00") + pd.to_timedelta(seconds, "s")
    diurnal, form = 30 * np.sin(seconds / 900), "%d/%m/%Y %H:%M:%S"
    walk = table.assign(tmi_nt=table.tmi_nt + diurnal - diurnal.mean(), time=clock)
    walk.to_csv("walk.csv", index=False, date_format=form)
    base = pd.DataFrame({"time": clock, "nT": 48000 + diurnal})
    base.to_csv("base.csv", index=False, date_format=form)
    chain = "apply walk.csv out.nc remove_diurnal:base.csv"
    assert "--dayfirst=yes" in run(chain, 1).err
    assert re.match(r"remove_diurnal: .* nT", run(f"{chain} --dayfirst=yes").out)
    assert np.ptp(xmagfilt.open_stations("out.nc").values - table.tmi_nt.values) < 0.1
    again = "apply walk.csv again.nc --recipe out.nc --dayfirst"
    assert "--input base=FILE" in run(again, 1).err
    run(f"{again} --input base=base.csv")
    assert xr.load_dataset("again.nc").equals(xr.load_dataset("out.nc"))
    assert "replace the input" in run("apply walk.csv base.csv remove_diurnal:base.csv", 1).err


def test_a_chain_may_end_in_a_table(run):
    run("apply in.nc peaks.csv correlation_volume:50:250:50,-53.2,6.7 peaks")
    assert pd.read_csv("peaks.csv").iloc[0, :3].tolist() == [EAST, NORTH, DEPTH]


def test_a_terrain_file_that_needs_an_option_is_converted_first(run):
    terrain = 300 + 0 * xr.load_dataarray("in.nc").drop_attrs()
    xr.Dataset({"ground": terrain, "canopy": terrain + 9}).to_netcdf("dem.nc")
    advice = run("apply in.nc out.nc --ground dem.nc", 1).err
    assert "--variable" in advice and "`xmagfilt apply dem.nc converted.nc`" in advice
    run("apply dem.nc converted.nc --variable ground")
    run("apply in.nc out.nc --ground converted.nc --clearance 20")
    np.testing.assert_allclose(xmagfilt.open_grid("out.nc").ground, 300)


def test_the_ground_is_a_number_or_a_file(run):
    (dipole() * 0 + 300).assign_attrs(units="m").to_netcdf("dem.nc")
    for ground in "300", "dem.nc":
        run(f"apply in.nc out.nc --ground {ground} --clearance 20")
        result = xmagfilt.open_grid("out.nc")
        np.testing.assert_allclose([result.ground.mean(), result.upward.mean()], [300, 320])


MISTAKES = {
    "": "required",
    "filter in.nc": "invalid choice",
    "apply in.nc": "OUT",
    "apply in.nc out.nc --fast": "unrecognized",
    "apply absent.nc out.nc tilt": "no file absent.nc",
    "apply in.nc out.png tilt": "format of out.png",
    "apply in.nc absent/out.nc tilt": "create the folder",
    "apply in.nc in.nc tilt": "replace the input",
    "apply in.nc out.nc tlit": "'tlit' is not a filter",
    "apply in.nc out.nc save:other.nc": "'save' is not a filter",
    "apply in.nc out.nc upward": "missing.*height",
    "apply in.nc out.nc upward:-5": "height",
    "apply in.nc out.nc upward:2*25": "height",
    "apply in.nc out.nc upward:5,pad=mirror": "pad",
    "apply in.nc out.nc rtp": "direction is not known.*rtp:",
    "apply in.nc out.nc rtp:95,0": "between",
    "apply in.nc out.nc tilt rtp:50,4": "result of tilt",
    "apply in.nc out.nc canny upward:5": "edge map",
    "apply in.nc out.nc edge_maps smooth": "edge_maps.*last",
    "apply in.nc out.nc correlation_volume:50:10:5": "range",
    "apply in.nc out.tif edge_maps": "one variable",
    "apply in.nc out.vtr tilt": "volume",
    "apply in.csv out.nc tilt": "to_grid",
    "apply in.nc out.nc to_grid:50": "needs stations",
    "apply in.nc out.nc tilt --recipe in.nc": "not both",
    "apply in.nc out.nc tilt --choose-again": "--recipe",
    "apply in.nc out.nc --recipe in.nc": "no recipe",
    "apply in.nc out.nc --recipe in.csv": "JSON",
    "apply in.nc out.nc --recipe newer.json": "format 2",
    "apply in.nc out.nc tilt --chunks 0": "chunks",
    "apply in.nc out.nc tilt --line 3": "--line.*stations",
    "apply in.nc out.nc tilt --ground absent.tif": "--ground is a number, an existing file",
    "apply in.nc out.csv tilt_depth smooth": "table.*last",
    "report in.tif --date 2000 --region 0,9,0,9": "whole survey is --region 454000,455575,",
    "report in.tif --date 2000 --region 9,0,0,9": "invalid.*west,east,south,north",
    "report in.tif --date 2000 --base in.csv": "--base is for stations",
    "apply cut.nc out.nc tilt": "cut.nc.*truncated",
    "info empty.grd": "empty.grd.*empty",
    "info .": "folder",
    "info in.nc --variable dem": "--variable as one of.*tmi",
    "info in.nc --crs nowhere": "not a coordinate reference system",
    "info in.nc --nodata none": "invalid float",
    "report --members 1": "2 to 1,000, or 0",
    "report --strength 0.1 --skip invert": "are for the inversion",
    "report in.tif --date 2000 --strength=-1": "strength",
    "report in.nc": "--inclination",
    "report in.nc --inclination 50": "both",
    "report in.nc --inclination 50 --declination 4 --date 2000": "alone",
    "report in.nc --date 2000": "CRS",
    "report in.tif --date yesterday": "date",
    "report in.tif --date 1066": "1900",
    "report in.tif --date 2000 --spacing 50": "for stations",
    "report in.tif --date 2000 --output out.nc": "is a file",
    "report --date 2000": "no grid",
    "report flat.nc --inclination 50 --declination 4": "flat|no anomaly|constant",
}


@pytest.mark.parametrize("line", MISTAKES)
def test_a_mistake_gives_one_line_and_changes_no_file(run, line):
    Path("out.nc").write_text("an earlier result")
    Path("cut.nc").write_bytes(Path("in.nc").read_bytes()[:9000])
    Path("empty.grd").touch()
    Path("newer.json").write_text('{"format": 2}')
    (dipole() * 0).to_netcdf("flat.nc")

    def files():
        return {path: path.is_file() and path.read_bytes() for path in Path().iterdir()}

    before = files()
    usage = re.match("required|invalid|OUT|unrecognized", MISTAKES[line])
    printed = run(line, 2 if usage else 1)
    assert re.fullmatch(f"xmagfilt: error: .*({MISTAKES[line]}).*\n", printed.err)
    assert not printed.out and files() == before


def test_help_and_version(run):
    assert "correlation_volume" in run("apply --help").out
    assert run("--version").out == f"xmagfilt {xmagfilt.__version__}\n"
