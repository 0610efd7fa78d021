"""Geosoft databases. Only Geosoft's programs write them, so most tests stand in for python-gdb."""

import contextlib
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import rioxarray  # noqa: F401

from xmagfilt import MagfiltWarning, open_stations

UTM = {"_PJ_NAME": '"GDA94 / MGA zone 54"', "_PJ_UNITS": "m,1", "UNITS": "m"}


def line(start):
    return {
        "East": 5e5 + np.full(4, start),
        "North": 7e6 + np.arange(4.0),
        "x_old": np.arange(4.0),
        "When": np.array([2024 + 60 / 366]),  # the first of March, in a leap year
        "Clock": 10.5 + np.arange(4) / 3600,
        "mag_raw": start + np.array([50001.0, 50002, 50003, 50004]),
        "mag_lev": start + np.array([1.5, 2.5, 3.5, 4.5]),
        "spectrum": np.ones((4, 256)),
    }


@pytest.fixture
def database(tmp_path, monkeypatch):
    def stored(**lines):
        formats = {"When": "DATE", "Clock": "TIME"}
        channels = {
            name: SimpleNamespace(
                name=name, format_name=formats.get(name, "NORMAL"), dtype_code=5, is_string=False
            )
            for each in lines.values()
            for name in each
        }
        opened = SimpleNamespace(
            lines=[SimpleNamespace(name=name, category_name="NORMAL") for name in lines],
            channels=channels.values(),
            iter_line=lambda at: [(channels[name], v) for name, v in lines[at.name].items()],
            channel_settings={"East": UTM, "mag_lev": {"UNITS": "nT"}},
            coordinate_channels={"X": "East", "Y": "North"},
        )
        module = SimpleNamespace(
            GDB=lambda path: contextlib.nullcontext(opened),
            GDBParseWarning=ResourceWarning,
            GDBUnseenFeatureWarning=ImportWarning,
            gdb_reader=SimpleNamespace(GS_TYPE_DUMMY_VALUE={5: -1e32}),
        )
        monkeypatch.setitem(sys.modules, "pygdb", module)
        monkeypatch.setitem(sys.modules, "pygdb.gdb_reader", module.gdb_reader)
        (tmp_path / "a.gdb").write_bytes(b"!CBD" + bytes(600))
        return tmp_path / "a.gdb"

    return stored


def test_channels_become_columns(database):
    stations = open_stations(database(L10=line(0.0), T10=line(100.0)))
    np.testing.assert_array_equal(stations[3:5], [4.5, 101.5])
    assert stations.line[3:5].values.tolist() == ["L10", "T10"]
    assert (stations.units, stations.rio.crs.to_epsg()) == ("nT", 28354)
    assert (stations.easting[4], stations.time[5]) == (500100, np.datetime64("2024-03-01T10:30:01"))
    assert stations.upward.isnull().all()


def test_dummies_and_channels_at_another_rate_are_told(database):
    gappy = line(0.0) | {"mag_lev": np.array([1.5, -1e32, 3.5, 4.5])}
    with pytest.warns(MagfiltWarning, match="Dropped 1 of 4.*line L10"):
        np.testing.assert_array_equal(open_stations(database(L10=gappy)), [1.5, 3.5, 4.5])
    with pytest.warns(MagfiltWarning, match="'elevation'.*another rate"):
        stations = open_stations(database(L10=line(0.0) | {"elevation": np.array([300.0, 310])}))
    assert stations.upward.isnull().all()


def test_without_the_package_the_message_says_what_to_install(database, monkeypatch):
    path = database()
    monkeypatch.setitem(sys.modules, "pygdb", None)
    with pytest.raises(ValueError, match=r"pip install 'xmagfilt\[geosoft\]'"):
        open_stations(path)


def test_a_real_database(surveys, tmp_path):
    pytest.importorskip("pygdb")
    with pytest.warns(MagfiltWarning, match="of 4,160 rows"):  # a few hold dummies
        stations = open_stations(surveys / "geosoft.gdb", value="dx", keep="shortchan")
    assert (stations.size > 4150, np.unique(stations.line).size) == (True, 5)
    assert (stations.easting[0], stations.northing[0]) == (578625, 7773625)
    assert "Corrego Alegre" in stations.rio.crs.to_wkt()
    # The file gives this channel's formula.
    np.testing.assert_allclose(stations.shortchan, 10000 * stations, atol=0.5)
    (tmp_path / "cut.gdb").write_bytes((surveys / "geosoft.gdb").read_bytes()[:-60_000])
    with pytest.raises(ValueError, match="truncated"):
        open_stations(tmp_path / "cut.gdb", value="dx")
