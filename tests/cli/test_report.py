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
from xmagfilt.cli.report.words import DOUBTS
from xmagfilt.synthetic import Body, Model, hills_scene
from xmagfilt.targets.table import with_intercepts

RELEASED = {
    f"{name}.nc" for name in ("rtp", "upward", "tilt", "theta", "canny", "correlation_volume")
}


def page_text():
    return html.unescape(Path("xmagfilt-report/index.html").read_text("utf-8"))


def strongest(printed):
    found = re.search(r"easting (\S+) m, northing (\S+) m, depth (\S+) m", printed.out)
    return tuple(map(float, found.groups()))


@pytest.mark.parametrize(
    "line",
    [
        "in.nc --inclination -53.2 --declination 6.7",
        "in.tif --date 1990-07-01 --members 0",
        "in.csv --crs EPSG:32754 --date 1990.5 --spacing 25 --members 0",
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
    assert list(layers) == ["targets", "edges", "outlines"] + ["holes", "traces"] * ("nc" in line)
    west, south, east, north = pyogrio.read_bounds(package, "outlines")[1][:, 0]
    assert west < EAST < east and south < NORTH < north
    if "csv" not in line:
        assert_close("maps/new/rtp.nc", dipole(90, 0))
        assert_close("maps/new/rtp.tif", dipole(90, 0))


def test_report_without_a_grid_finds_the_cube_of_the_demo(run, no_pictures, monkeypatch):
    monkeypatch.setattr("xmagfilt.cli.report.findings.MOST_LEVEL_CELLS", 80**2)
    printed = run("report --members 0")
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
    printed = run("report sheet.nc --members 0")
    first = pd.read_csv("xmagfilt-report/targets.csv").iloc[0]
    assert first.top < 75 and first.intercept == pytest.approx(first.easting - 737.5, abs=1.5 * 25)
    said = f"a vertical hole at this place enters the body at about {first.intercept:.0f} m"
    assert said in printed.out and said in page_text()


def test_the_first_hole_cuts_the_body_and_its_log_is_used(run):
    axis = 25.0 * np.arange(40)
    block = Body.prism((500, 450), (200, 200), (75, 225), magnetization=2)
    Model(axis, axis, [block], 50, 4).anomaly(noise=0.005).magfilt.save("block.nc")
    printed = run("report block.nc --ground=-5 --clearance 5 --intensity 50000")
    hole = pd.read_csv("xmagfilt-report/planned_holes.csv").iloc[0]
    along, (dip, azimuth) = np.arange(hole.length), np.radians([hole.dip, hole.azimuth])
    east, north = np.outer([np.sin(azimuth), np.cos(azimuth)], np.cos(dip) * along)
    offsets = [hole.easting + east - 500, hole.northing + north - 450, np.sin(dip) * along - 145]
    inside = along[(np.abs(offsets).T < [100, 100, 75]).all(axis=1)]
    assert inside.size > 50
    first = pd.read_csv("xmagfilt-report/targets.csv").iloc[0]
    for text in printed.out, page_text().partition("<h2>Targets")[0]:
        assert "Drill hole P1 first" in text and f"is {100 * hole.chance:.0f} %" in text
        assert f"between {first.top_low:.0f} and {first.top_high:.0f} m" in text
        assert "ground is not known" not in text
    model, members = (xmagfilt.open_grid(f"xmagfilt-report/{n}.nc") for n in ("model", "members"))
    assert members.shape == (3, *model.shape)

    log = {"from": [0, inside[0]], "to": inside[[0, -1]], "susceptibility (SI)": [0, 0.0503]}
    collar = hole[["hole", "easting", "northing", "elevation", "azimuth", "dip"]]
    pd.DataFrame(collar.to_dict() | log).to_csv("log.csv", index=False)
    printed = run("report block.nc --ground=-5 --clearance 5 --intensity 50000 --boreholes log.csv")
    first = pd.read_csv("xmagfilt-report/targets.csv").iloc[0]
    assert first.strength == pytest.approx(0.0503, rel=0.3) and "Drill hole P2" in printed.out

    for step, name in ("probability", "chance.nc"), ("plan_holes", "next.csv"):
        run(f"apply xmagfilt-report/members.nc {name} {step}")
    assert xmagfilt.open_grid("chance.nc").interp(easting=500, northing=450, depth=140) > 0.8
    assert pd.read_csv("next.csv").chance[0] > 0.5


def test_unsure_rows_are_folded_away_and_doubts_are_explained(run, no_pictures, monkeypatch):
    def three_rows(*arguments):
        rows = with_intercepts(*arguments).iloc[[0, 0, 0]].reset_index(drop=True)
        return rows.assign(confidence=[1, 0.4, 1], doubtful=["poor fit, remanence", "", ""])

    monkeypatch.setattr("xmagfilt.cli.report.findings.with_intercepts", three_rows)
    dipole()[::2, ::2].to_netcdf("small.nc")
    printed = run("report small.nc --inclination -53.2 --declination 6.7")
    assert "  3. easting" in printed.out and "  2. easting" not in printed.out
    shown, folded = page_text().split("<details><summary>Rows of low confidence: 1")
    assert "Target 3" in shown and "Target 2" not in shown and "Target 2" in folded
    for said in "--remanent", "does not explain", "without a doubt is number 3", "is not known":
        assert said in shown.partition("<h2>Targets")[0]


def test_every_doubt_that_targets_can_give_is_explained():
    listed = " ".join(xmagfilt.targets.__doc__.split()).partition("``doubtful``")[2]
    listed = listed.partition("The members")[0]
    assert set(re.findall(r'"([a-z ]+)"', listed)) == set(DOUBTS)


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
    # The anomaly is G M z / r³, with G M = 1e4 mGal m².
    first = pd.read_csv("xmagfilt-report/targets.csv").iloc[0]
    assert first.mass == pytest.approx(0.1 / 6.674e-11, rel=0.35)
    assert re.search(r"Excess mass</dt><dd>[\d.]+ million t \(", page_text())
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
