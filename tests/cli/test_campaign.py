"""Many files in one command."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest
from dipole_survey import DEPTH, EAST, NORTH, assert_close, dipole

import xmagfilt
from xmagfilt.cli.options import parse
from xmagfilt.core.crs import with_crs
from xmagfilt.synthetic import hills_scene

ORIGIN = 500_000, 2_170_000  #: of the scene, in UTM zone 14N


def campaign(scene):
    """Four days of raw readings without heights, each with its base, and a terrain grid."""
    table = scene.stations().to_dataframe("mag").iloc[::2]
    table["easting"] += ORIGIN[0]
    table["northing"] += ORIGIN[1]
    for day, rows in table.groupby(table.line // 8):
        start = pd.Timestamp(2024, 3, 14 + day, 8)
        ticks, seconds = np.arange(-600, 4 * 3600, 30), 20 * np.arange(len(rows))
        variation = 25 * np.sin(ticks / 4000 + 2 * day) + 15 * day
        base = {"time": start + pd.to_timedelta(ticks, "s"), "nT": 40_100 + variation}
        pd.DataFrame(base).to_csv(f"base{day}.csv", index=False)
        walk = {"time": start + pd.to_timedelta(seconds, "s"), "line": rows.line % 8}
        walk["mag_nT"] = 40_000 + rows.mag + np.interp(seconds, ticks, variation)
        walk["mag_nT"].iloc[100] = 0  # a dropout
        if day == 3:  # another crew, with another receiver
            degrees = pyproj.Transformer.from_crs(32614, 4326, always_xy=True)
            walk["lon"], walk["lat"] = degrees.transform(rows.easting, rows.northing)
        else:
            walk["easting"], walk["northing"] = rows.easting, rows.northing
        pd.DataFrame(walk).to_csv(f"day{day}.csv", index=False, sep=";" if day == 3 else ",")
    terrain = scene.terrain(20)
    moved = {"easting": terrain.easting + ORIGIN[0], "northing": terrain.northing + ORIGIN[1]}
    with_crs(terrain.assign_coords(moved), 32614).magfilt.save("dem.tif")


def test_four_days_with_four_bases_and_a_terrain_grid_take_one_command(run, no_pictures):
    campaign(scene := hills_scene(11))
    printed = run(
        "report day*.csv --base base0.csv base1.csv base[23].csv --ground dem.tif --clearance 2 "
        "--crs EPSG:32614 --spacing 20 --inclination 50 --declination 4 --members 0"
    )
    for said in "day2.csv, day3.csv", "Spikes: ", "Diurnal: ", "Main field: ", "the ground there":
        assert said in printed.out
    assert "the model misses the stations" in printed.out
    survey = xmagfilt.open_grid("xmagfilt-report/survey.nc")
    x, y = np.meshgrid(survey.easting - ORIGIN[0], survey.northing - ORIGIN[1])
    truth = scene.field(x, y, scene.ground(x, y) + 2)
    assert (survey - truth).std() < 0.1 * truth.std()
    west, east, south, north, _, top = scene.prisms.T
    first = pd.read_csv("xmagfilt-report/targets.csv").iloc[0]
    x, y = first.easting - ORIGIN[0], first.northing - ORIGIN[1]
    over = np.hypot(x - np.clip(x, west, east), y - np.clip(y, south, north)) < 10
    assert first.top == pytest.approx(scene.ground(x, y) - top[over].max(), abs=25)


def test_a_real_walk_with_its_base_takes_one_command(surveys, run, no_pictures):
    rover, base = (surveys / f"cerritos_{name}.csv" for name in ("rover", "base"))
    printed = run(f"report {rover} --base {base} --clearance 2 --skip invert")
    assert "Diurnal: " in printed.out and "IGRF of 2019" in printed.out


@pytest.mark.parametrize(
    ("line", "files", "bases"),
    [
        ("a b --base c d", "ab", "cd"),
        ("--base c a", "a", "c"),
        ("a --base c --base d --spacing 5 b", "ab", "cd"),
        ("[a,b] --base c", "ab", "c"),
    ],
)
def test_files_and_bases_may_come_in_any_order(line, files, bases):
    options = parse(["report", *line.split()])
    assert (options.input, options.base) == (list(files), list(bases))


def test_apply_and_info_join_tables(run):
    table = pd.read_csv("in.csv")
    table[:1600].to_csv("part1.csv", index=False)
    table[1600:].to_csv("part2.csv", index=False)
    assert "3,584 stations" in run("info part1.csv part2.csv").out
    for files in "part?.csv", "[part1.csv,part2.csv]":
        run(f"apply {files} out.nc to_grid:25,region=[454000,455575,7550000,7551375]")
        assert_close("out.nc", dipole())
    before = Path("part2.csv").read_bytes()
    assert "in quotes" in run("apply part1.csv part2.csv out.nc despike", 1).err
    assert "replace the input" in run("apply part*.csv part2.csv despike", 1).err
    assert Path("part2.csv").read_bytes() == before


def test_several_grids_are_merged(run, no_pictures):
    grid = xmagfilt.open_grid("in.tif")
    grid[:, :44].magfilt.save("west.tif")
    (grid[:, 24:] + 30).assign_attrs(grid.attrs).magfilt.save("east.tif")
    assert run("info west.tif east.tif").out.count("GeoTIFF") == 2
    assert "merge_grids" in run("apply [west.tif,east.tif] out.nc tilt", 1).err
    run("apply [west.tif,east.tif] out.nc merge_grids")
    assert xmagfilt.open_grid("out.nc").shape == grid.shape
    run("apply [west.tif,east.tif] again.nc --recipe out.nc")
    assert xmagfilt.open_grid("again.nc").equals(xmagfilt.open_grid("out.nc"))
    printed = run("report west.tif east.tif --date 1990.5 --skip invert")
    assert f"easting {EAST} m, northing {NORTH} m, depth {DEPTH} m" in printed.out
