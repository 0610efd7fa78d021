"""The command line, on the field of one dipole, which is known at every height."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import rasterio
import xarray as xr

import xmagfilt
from xmagfilt.cli import main

X, Y = 454_000 + 25.0 * np.arange(64), 7_550_000 + 25.0 * np.arange(56)
EAST, NORTH, DEPTH = 454_850, 7_550_650, 150
#: The IGRF there in 1990, to half a degree.
ANGLES = -53.2, 6.7
PRODUCTS = {"rtp", "upward", "tilt", "theta", "canny", "correlation_volume"}


def dipole(inclination=ANGLES[0], declination=ANGLES[1], height=0):
    dip, azimuth = np.radians([inclination, declination])
    east, north, down = EAST - X, NORTH - Y[:, None], DEPTH + height
    along = np.cos(dip) * (np.sin(azimuth) * east + np.cos(azimuth) * north) + np.sin(dip) * down
    square = east**2 + north**2 + down**2
    values = 1e9 * (3 * along**2 / square - 1) / square**1.5
    return xr.DataArray(values, {"y": Y, "x": X}, ("y", "x"), name="tmi", attrs={"units": "nT"})


def assert_close(path, expected):
    result = xmagfilt.open_grid(path)
    result = result.sortby(result.dims[0])
    assert np.nanmax(abs(result.values - expected.values)) < 0.02 * abs(expected).max()


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder with one survey in three formats, and returns what it printed."""
    monkeypatch.chdir(tmp_path)
    grid = dipole()
    grid.to_netcdf("in.nc")
    values = grid.values[::-1].copy()
    values[:4, :8] = -9999
    transform = rasterio.Affine(25, 0, X[0] - 12.5, 0, -25, Y[-1] + 12.5)
    with rasterio.open(
        "in.tif", "w", "GTiff", 64, 56, 1, "EPSG:32754", transform, "float64", -9999
    ) as file:
        file.write(values, 1)
    x, y = np.meshgrid(X, Y)
    x = x + np.random.default_rng(0).uniform(-2, 2, x.shape)
    rows = np.column_stack([x.ravel(), y.ravel(), grid.values.ravel()])
    np.savetxt("in.csv", rows, "%.3f", ",", header="easting,northing,tmi_nt", comments="")

    def command(line, status=0):
        code = main(line.split())
        printed = capsys.readouterr()
        assert code == status, printed.err
        return printed

    return command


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
    assert "--crs EPSG:4326" in run("apply a.nc out.nc upward:50").err
    assert not run("apply a.nc out.nc upward:50 --crs EPSG:4326").err


def strongest(printed):
    found = re.search(r"easting (\S+) m, northing (\S+) m, depth (\S+) m", printed.out)
    return tuple(map(float, found.groups()))


@pytest.mark.parametrize(
    "line",
    [
        "in.nc --inclination -53.2 --declination 6.7",
        "in.tif --date 1990-07-01",
        "in.csv --crs EPSG:32754 --date 1990.5 --spacing 25",
    ],
)
def test_report_finds_the_source(run, line):
    printed = run(f"report {line} --output maps/new")
    assert strongest(printed) == (EAST, NORTH, DEPTH) and not printed.err
    files = set(Path("maps/new").iterdir())
    assert {path.name for path in files} == {f"{name}.nc" for name in PRODUCTS} | {"overview.png"}
    assert all(str(path) in printed.out for path in files)
    assert Path("maps/new/overview.png").read_bytes().startswith(b"\x89PNG")
    if "csv" not in line:
        assert_close("maps/new/rtp.nc", dipole(90, 0))


def test_report_without_a_grid_finds_the_cube_of_the_demo(run):
    np.testing.assert_allclose(strongest(run("report")), (454_000, 7_553_200, 300), 0, 30)
    assert len(list(Path("xmagfilt-report").iterdir())) == 7


def test_report_on_gravity_needs_no_angles_and_notices_a_missing_reduction(run):
    square = (X - EAST) ** 2 + (Y[:, None] - NORTH) ** 2 + DEPTH**2
    gravity = dipole().copy(data=979_000 + 1e4 * DEPTH / square**1.5).assign_attrs(units="mGal")
    gravity.to_netcdf("gravity.nc")
    printed = run("report gravity.nc")
    assert strongest(printed) == (EAST, NORTH, DEPTH)
    assert "observed gravity" in printed.err and "rtp.nc" not in printed.out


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
    "apply in.nc out.nc tilt --units km": "--units.*stations",
    "apply cut.nc out.nc tilt": "cut.nc.*truncated",
    "info empty.grd": "empty.grd.*empty",
    "info .": "folder",
    "info in.nc --variable dem": "--variable as one of.*tmi",
    "info in.nc --crs nowhere": "not a coordinate reference system",
    "info in.nc --nodata none": "invalid float",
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


def test_an_interrupted_report_leaves_the_earlier_one_whole(run, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    Path("xmagfilt-report").mkdir()
    Path("xmagfilt-report/tilt.nc").write_text("earlier")
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", interrupt)
    assert "Interrupted" in run("report in.nc --inclination 50 --declination 4", 130).err
    assert [path.read_text() for path in Path("xmagfilt-report").iterdir()] == ["earlier"]


def test_help_and_version(run):
    assert "correlation_volume" in run("apply --help").out
    assert run("--version").out == f"xmagfilt {xmagfilt.__version__}\n"
