"""A campaign's files, joined. The truth is the one survey that they were cut from."""

import shutil

import numpy as np
import pandas as pd
import pyproj
import pytest
import rioxarray  # noqa: F401

import xmagfilt
from xmagfilt import MagfiltWarning, open_base, open_stations

ALONG = np.tile(np.arange(10), 2)


def day(number, lon=11.9):
    """Two lines, with the same names on every day."""
    line = np.repeat([10, 20], 10)
    return pd.DataFrame(
        {
            "line": line,
            "time": pd.date_range(f"2024-06-{number:02d} 10:00", periods=20, freq="s"),
            "lon": lon + 1e-4 * line + 3e-3 * number,
            "lat": 46 + 1e-4 * ALONG,
            "elevation": 400.0 + ALONG,
            "tmi (nT)": np.random.default_rng(number).normal(0, 50, 20).round(2),
        }
    )


def projected(table, crs):
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(table.lon, table.lat)
    return table.drop(columns=["lon", "lat"]).assign(easting=x, northing=y)


@pytest.fixture
def file(tmp_path):
    def written(table, name, **options):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        table.to_csv(tmp_path / name, index=False, **options)
        return tmp_path / name

    return written


def test_files_differ_in_layout_unit_and_zone(file, tmp_path):
    days = [day(1), day(2), day(10, lon=12.0)]
    other = days[1].assign(mag_uT=days[1]["tmi (nT)"] / 1000, mag_err=0.002)
    file(days[0], "day1.csv")
    file(other.drop(columns="tmi (nT)").iloc[:, ::-1], "day2.csv", sep=";", decimal=",")
    file(days[2], "day10.csv", sep="\t")
    stations, whole = open_stations(tmp_path / "day*.csv"), pd.concat(days)
    assert (stations.units, stations.rio.crs.to_epsg()) == ("nT", 32632)
    np.testing.assert_allclose(stations, whole["tmi (nT)"], atol=1e-9)
    for name in ("easting", "northing"):
        np.testing.assert_allclose(stations[name], projected(whole, 32632)[name], rtol=0, atol=1e-3)
    np.testing.assert_allclose(stations.uncertainty, np.repeat([np.nan, 2, np.nan], 20))
    assert (stations.time == whole.time.to_numpy()).all()
    assert stations.file[::20].values.tolist() == ["day1.csv", "day2.csv", "day10.csv"]
    assert pd.Series(stations.line).value_counts().tolist() == [10] * 6
    assert open_stations(stations.magfilt.save(tmp_path / "all.nc")).equals(stations)


def test_lines_keep_their_names_unless_two_files_share_one(file):
    paths = [file(day(1), "a/day.csv"), file(day(2).eval("line = line + 1"), "b/day.csv")]
    stations = open_stations(paths)
    assert stations.line[::10].values.tolist() == [10, 20, 11, 21]
    assert stations.file[::20].values.tolist() == ["a/day.csv", "b/day.csv"]
    assert "line" not in open_stations(paths, line=False).coords


def test_a_file_with_options_of_its_own(file):
    west, east = day(1), day(2, lon=12.0)
    paths = [file(projected(west, 32632), "w.csv"), file(projected(east, 32633), "e.csv")]
    with pytest.warns(MagfiltWarning, match="two UTM zones"):
        open_stations(paths)
    with pytest.raises(ValueError, match=r"e\.csv have no CRS"):
        open_stations([open_stations(paths[0], crs=32632), paths[1]])
    second = open_stations(paths[1], crs=32633)
    before = second.copy(deep=True)
    stations = open_stations([paths[0], second], crs=32632)
    np.testing.assert_allclose(stations.easting[20:], projected(east, 32632).easting, atol=1e-3)
    assert second.identical(before)
    assert open_stations([paths[0], second], crs=32632, to_crs=32633).rio.crs.to_epsg() == 32633


def test_nothing_is_taken_twice(file, tmp_path):
    first = file(day(1).drop(columns="time"), "first.csv")
    copy = shutil.copy(first, tmp_path / "copy.csv")
    for again, words in ((first, "given twice"), (copy, r"copy\.csv are in first\.csv too")):
        with pytest.warns(MagfiltWarning, match=words):
            assert open_stations([first, again]).size == 20
    dumps = [file(day(1), "monday.csv"), file(pd.concat([day(1), day(2)]), "tuesday.csv")]
    with pytest.warns(MagfiltWarning, match="20 of the 40"):
        np.testing.assert_array_equal(open_stations(dumps), open_stations(dumps[1]))


def test_the_bad_file_is_named(file, tmp_path):
    good, second = file(day(1), "good.csv"), day(2)
    (tmp_path / "notes.csv").write_text("It rained.\n")
    gravity = file(second.rename(columns={"tmi (nT)": "bouguer (mGal)"}), "gravity.csv")
    for bad in (tmp_path / "notes.csv", tmp_path / "lost.csv", tmp_path / "*.xyz", gravity):
        with pytest.raises((ValueError, FileNotFoundError)) as caught:
            open_stations([good, bad])
        assert bad.name in str(caught.value)
    with pytest.raises(ValueError, match="empty"):
        open_stations([])
    for table, words in (
        (second.drop(columns="elevation"), r"'upward' is not known in odd\.csv"),
        (second.drop(columns="time"), r"'time' is not known in odd\.csv"),
        (second.rename(columns={"tmi (nT)": "tmi"}), r"odd\.csv state no unit"),
        (second.assign(**{"tmi (nT)": 48000 + ALONG}), r"odd\.csv are the Earth's whole field"),
    ):
        with pytest.warns(MagfiltWarning, match=words):
            assert open_stations([good, file(table, "odd.csv")]).size == 40


def test_a_name_with_brackets_is_no_wildcard(file):
    assert "file" not in open_stations(file(day(1), "day[1].csv")).coords


def test_days_without_dates_are_not_laid_on_each_other(file):
    paths = [file(day(n).assign(time=day(n).time.dt.time), f"{n}.csv") for n in (1, 2)]
    stations = open_stations(paths)
    assert "time" not in stations.coords
    assert "date=" in stations.time_doubt
    with pytest.warns(MagfiltWarning, match="at the same time"):
        open_stations(paths, date="2024-06-01")
    dated = open_stations([open_stations(p, date=f"2024-06-0{p.stem}") for p in paths])
    assert (dated.time == pd.concat([day(1), day(2)]).time.to_numpy()).all()
    with pytest.raises(ValueError, match=r"1\.csv has no dates"):
        open_base(paths)


def test_a_base_is_one_site_but_renumbered_stations_are_not(file):
    paths = []
    for number in (1, 2):
        table = {"station": ["B", "1", "2", "B"], "x": [0, 500, 900, 0], "y": [7, 0, 0, 7]}
        table = pd.DataFrame(table | {"gravity": number + np.array([0.1, 0.5, 0.7, 0.2])})
        table.loc[1:2, "y"] = 400 * number
        paths.append(file(table, f"{number}.csv"))
    sites = pd.Series(open_stations(paths).site).value_counts()
    assert (sites["B"], sites.size) == (4, 5)


def record(start, unit="nT", scale=1):
    time = pd.date_range(start, periods=30, freq="min")
    return pd.DataFrame({"time": time, f"field ({unit})": scale * (48000.5 + time.day)})


def test_base_records_are_set_in_order(file):
    around = pd.concat([record("2024-06-01 10:00"), record("2024-06-03 10:00")])
    paths = [file(record("2024-06-02 10:00", "uT", 1e-3), "b.csv"), file(around, "a.csv")]
    base = open_base(paths)
    np.testing.assert_allclose(base, np.repeat([48001.5, 48002.5, 48003.5], 30))
    assert (base.units, base.file[::30].values.tolist()) == ("nT", ["a.csv", "b.csv", "a.csv"])
    with pytest.warns(MagfiltWarning, match=r"9 of the readings in c\.csv"):
        assert open_base([*paths, file(record("2024-06-03 10:20:30"), "c.csv")]).size == 111
    stations = xmagfilt.open_stations([file(day(n), f"day{n}.csv") for n in (1, 2, 3)])
    removed = stations - stations.magfilt.remove_diurnal(base)
    np.testing.assert_allclose(removed - removed[0], np.repeat([0, 1, 2], 20), atol=1e-6)


def test_another_export_of_the_same_readings_counts_once(file):
    paths = [
        file(day(1), "angles.csv"),
        file(projected(day(1), 32632).round({"easting": 2}), "utm.csv"),
    ]
    with pytest.warns(MagfiltWarning, match="20 of the 20 readings in utm.csv"):
        assert open_stations(paths, crs=32632).size == 20
    beside = file(day(1).assign(lon=day(1).lon + 1e-5), "second_sensor.csv")
    assert open_stations([paths[0], beside]).size == 40


def test_a_file_that_lost_the_sign_of_its_latitudes_is_told(file):
    paths = [file(day(1).assign(lat=-day(1).lat), "south.csv"), file(day(2), "unsigned.csv")]
    with pytest.warns(MagfiltWarning, match="unsigned.csv lie 10,1.. km apart"):
        open_stations(paths)
