"""`report`, from a grid or a raw table to the page."""

import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest
from dipole_survey import DEPTH, EAST, NORTH, X, Y, assert_close, dipole

import xmagfilt
from xmagfilt.synthetic import Body, Model, hills_scene

RELEASED = {
    f"{name}.nc" for name in ("rtp", "upward", "tilt", "theta", "canny", "correlation_volume")
}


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
def test_report_finds_the_source(run, line, no_pictures):
    printed = run(f"report {line} --output maps/new")
    assert strongest(printed) == (EAST, NORTH, DEPTH) and not printed.err
    files = set(Path("maps/new").iterdir())
    assert {path.name for path in files} > RELEASED | {"overview.png", "model.nc", "tilt.tif"}
    assert all(str(path) in printed.out for path in files)
    first = pd.read_csv("maps/new/targets.csv").iloc[0]
    np.testing.assert_allclose(
        first[["easting", "northing", "elevation"]].astype(float), (EAST, NORTH, -DEPTH), 0, 25
    )
    layers = pyogrio.list_layers(package := "maps/new/targets.gpkg")[:, 0]
    assert list(layers) == ["targets", "edges", "outlines"]
    west, south, east, north = pyogrio.read_bounds(package, "outlines")[1][:, 0]
    assert west < EAST < east and south < NORTH < north
    if "csv" not in line:
        assert_close("maps/new/rtp.nc", dipole(90, 0))
        assert_close("maps/new/rtp.tif", dipole(90, 0))


def test_report_without_a_grid_finds_the_cube_of_the_demo(run, no_pictures, monkeypatch):
    monkeypatch.setattr("xmagfilt.cli.report.products.MOST_LEVEL_CELLS", 80**2)
    printed = run("report")
    np.testing.assert_allclose(strongest(printed), (454_000, 7_553_200, 300), 0, 30)
    assert "inverted on coarser cells of 75 m" in printed.out and not printed.err
    first = pd.read_csv("xmagfilt-report/targets.csv").loc[0, ["easting", "northing", "top"]]
    np.testing.assert_allclose(first.astype(float), (454_000, 7_553_200, 175), 0, 40)


@pytest.mark.parametrize(
    ("level", "minutes", "warns"), [(50_000, 90, True), (50_000, 50, False), (0, 90, False)]
)
def test_hours_of_raw_readings_without_a_base_get_a_warning(
    run, no_pictures, level, minutes, warns
):
    table = (dipole() + level).to_dataframe("mag").reset_index()[["x", "y", "mag"]]
    times = pd.to_datetime(np.linspace(0, 60 * minutes, len(table)), unit="s")
    table["time"] = times.strftime("%H:%M:%S")
    table.loc[100, "time"] = ""
    table.to_csv("walk.csv", index=False)
    printed = run("report walk.csv --inclination -53 --declination 7 --spacing 100 --skip invert")
    assert ("took 1.5 hours, and no base station" in printed.err) == warns
    assert warns or "base" not in printed.err


def test_the_top_of_a_dipping_sheet_is_not_promised_under_its_centre(run, no_pictures):
    sheet = [
        Body.prism((700 + z, 1000), (75, 500), (z, z + 25), magnetization=4)
        for z in range(50, 400, 25)
    ]
    axis = 25.0 * np.arange(80)
    Model(axis, axis, sheet, 50, 4).anomaly().magfilt.save("sheet.nc")
    printed = run("report sheet.nc")
    first = pd.read_csv("xmagfilt-report/targets.csv").iloc[0]
    assert first.top < 75 and first.intercept == pytest.approx(first.easting - 737.5, abs=35)
    said = f"a vertical hole at this place enters the body at about {first.intercept:.0f} m"
    assert said in printed.out and said in Path("xmagfilt-report/index.html").read_text("utf-8")


def test_a_date_removes_the_main_field_and_a_region_may_be_in_degrees(run, no_pictures):
    grid = xmagfilt.open_grid("in.tif")
    (grid + grid.magfilt.igrf(1990.5).intensity.values).magfilt.save("raw.tif")
    printed = run("report raw.tif --date 1990.5 --region 140.556 140.6 -22.2 -22.1 --skip invert")
    survey = xmagfilt.open_grid("xmagfilt-report/survey.tif")
    assert 40 < survey.x.size < 64
    np.testing.assert_allclose(survey, grid.sel(x=survey.x), atol=0.01)
    assert "Skipped the inversion" in printed.out
    assert pd.read_csv("xmagfilt-report/targets.csv").easting[0] == EAST


def test_gravity_without_a_unit_is_right_once_the_advice_is_followed(run, no_pictures):
    square = (X - EAST) ** 2 + (Y[:, None] - NORTH) ** 2 + DEPTH**2
    dipole().copy(data=979_000 + 1e4 * DEPTH / square**1.5).drop_attrs().to_netcdf("gravity.nc")
    advice = re.search(r"For gravity, give (.*?)\.", run("report gravity.nc", 1).err)[1]
    assert (
        "suggests gravity"
        in run("report gravity.nc --inclination 90 --declination 0 --skip invert").err
    )
    printed = run(f"report gravity.nc {advice}")
    assert strongest(printed) == (EAST, NORTH, DEPTH)
    assert "observed gravity" in printed.err and not Path("xmagfilt-report/rtp.nc").exists()


def test_the_page_stands_alone_and_keeps_users_text_as_text(run):
    name = "<script>$x$&.nc"
    attrs = {"history": "</pre><script>alert(1)</script>", "long_name": "<b>"}
    dipole()[::2, ::2].rename("a<img src=x>").assign_attrs(attrs).to_netcdf(name)
    printed = run(f"report {name} --inclination -53.2 --declination 6.7 --intensity 9000")
    page = Path("xmagfilt-report/index.html").read_text("utf-8")
    assert not re.search("<script|<b>|<img src=x|href=", page)
    assert html.escape(name) in page
    assert set(re.findall(r'src="(\w+)', page)) == {"data"}
    targets = pd.read_csv("xmagfilt-report/targets.csv")
    assert page.count("<img ") == 1 + len(targets) + 6 + 3
    assert f"<td>{targets.easting[0]:.0f}</td>" in page
    for warning in printed.err.splitlines():
        assert html.escape(warning.removeprefix("xmagfilt: warning: ")) in page
    assert "not the Earth" in page and "&quot;name&quot;: &quot;invert&quot;" in page
    assert Path("xmagfilt-report/overview.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.filterwarnings("ignore:The sources fitted")  # on these coarse cells
def test_a_chain_from_survey_nc_honours_the_heights_as_the_report_did(run, no_pictures):
    hills_scene().grid(40).magfilt.save("hills.nc")
    run("report hills.nc --skip invert --output out")
    survey, pole = (xmagfilt.open_grid(f"out/{name}.nc") for name in ("survey", "rtp"))
    assert survey.magfilt_heights == pole.magfilt_heights == "draped"
    assert (survey.magfilt.rtp() - pole).std() < 0.02 * pole.std()
