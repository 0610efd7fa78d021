"""Unknown stays unknown: no reader fills in a height, a date, a unit or a position."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest

from xmagfilt import MagfiltWarning, open_base, open_stations
from xmagfilt.io import instruments

CG5 = "/\tCG-5 SURVEY\n" + "".join(
    f"46.{n}123456 13.2345678 0.0 420{n}.1 0.005 0.1 -0.9 1.2 0.0 60 0 0{n}:15:00 45382.{n} 0.0\n"
    for n in (1, 2)
)
CG6 = "/Station CorrGrav RawGrav InstrHeight LatUser LonUser ElevUser\nA 1.5 2 0.2 50.1 20 0\n"
MAGDRONE = "Timestamp [ms]; B1x; B1y; B1z; Latitude; Longitude; Altitude [m]\n"
#: The least that each reader opens: the file's name, its text, and what it leaves unsaid.
BAREST = {
    "gem.read": [
        (
            "a.txt",
            "/lat lon nT sq cor-nT time\n47.7282913 -58.9706476 51975.96 99 0.00 133243.0\n",
            "height date",
        ),
        ("base.txt", "/time nT sq\n133243.0 51975.96 99\n133246.0 51975.90 99\n", "date"),
    ],
    "geometrics.read_g858": [
        (
            "a.stn",
            "3 1.0 9.0 10:00:09.00 02/01/23 1 7 1 5\n0 52001.000 10:00:01.00 02/01/23 0\n"
            "3 1.0 0.0 10:00:00.00 02/01/23 1 7 0 36\n",
            "height crs",
        )
    ],
    "geometrics.read_g856": [
        ("base.txt", "* 0 35 100000 0 521234\n* 0 35 100030 1 521240\n", "date")
    ],
    "scintrex.read_cg5": [("a.txt", CG5, "height date tide")],
    "sensys.read": [
        ("a.csv", MAGDRONE + "0;1.5;2;3;56.1;24.1;0\n5;1.5;2;4;56.2;24.1;0\n", "height date unit")
    ],
    # The format has no part that may be left out.
    "iaga.read": [],
    "ubc.read": [("a.obs", "2\n100 200 -50 4.5\n110 210 -51 5.5\n", "height date unit crs")],
    "instruments._plain_table": [
        ("a.xyz", "100 200 4.5\n110 210 5.5\n", "height date unit crs"),
        ("a.csv", "x,y,elev,gravity\n100,200,,4.5\n110,210,,5.5\n", "height date unit crs"),
        ("a.csv", "x,y,alt,time,tmi\n100,200,0,10:00,4.5\n110,210,0,10:01,5\n", "height date unit"),
        ("a.csv", "x,y,date,tmi\n100,200,03/04/2024,4.5\n110,210,04/04/2024,5.5\n", "date"),
        ("a.csv", "x,y,height,dem,tmi\n100,200,40,300,4.5\n110,210,40,310,5.5\n", "height"),
        ("a.csv", "x,y,topo,gravity\n100,200,-900,4.5\n110,210,-950,5.5\n", "height"),
        ("a.dat", CG6 + "B 2.5 3 0.2 50.2 20 0\n", "height date tide"),
    ],
}
IS_UNKNOWN = {
    "height": lambda read: read.upward.isnull().all(),
    "date": lambda read: "time" not in read.coords or read.time.dtype.kind == "m",
    "unit": lambda read: "units" not in read.attrs,
    "crs": lambda read: "spatial_ref" not in read.coords and "longitude" not in read.coords,
    "tide": lambda read: "tide_applied" not in read.coords,
}


@pytest.fixture
def file(tmp_path):
    def written(text, name="a.csv") -> Path:
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return written


@pytest.mark.parametrize("reader", instruments.READERS)
def test_no_reader_invents_what_its_file_leaves_unsaid(file, reader):
    for name, text, unsaid in BAREST[f"{reader.__module__.split('.')[-1]}.{reader.__name__}"]:
        read = (open_base if name.startswith("base") else open_stations)(file(text, name))
        assert [what for what in unsaid.split() if not IS_UNKNOWN[what](read)] == [], text


def test_nor_do_the_readers_of_workbooks_and_of_aseg_gdf2(file, tmp_path):
    book = openpyxl.Workbook()
    for row in (["x", "y", "mag"], [100, 200, 4.5], [110, 210, 5.5]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    file("DEFN 1 ST=RECD,RT=;X:F5.1;Y:F5.1;MAG:F5.1;END DEFN\n", "b.dfn")
    for path in (tmp_path / "a.xlsx", file("100.0200.0  4.5\n110.0210.0  5.5\n", "b.dat")):
        assert all(is_unknown(open_stations(path)) for is_unknown in IS_UNKNOWN.values())


@pytest.mark.parametrize(
    "text",
    [
        "3 0.0 0.0 10:00:09.00 02/01/23 1 7 1 5\n0 52001.000 10:00:01.00 02/01/23 0\n"
        "3 0.0 0.0 10:00:00.00 02/01/23 1 7 0 36\n",
        "/X Y nT sq cor-nT time\n0 0 52220.06 99 0.00 120546.0\n0 0 52220.38 99 0.00 120618.0\n",
        "lon,lat,mag\n0,0,4.5\n0,0,5.5\n",
    ],
)
def test_zeros_are_no_positions(file, text):
    with pytest.raises(ValueError, match=r"\(0, 0\)"):
        open_stations(file(text))


def test_a_gravimeter_without_positions_keeps_its_sites(file):
    with pytest.warns(MagfiltWarning, match="no position"):
        read = open_stations(file(CG6.replace("50.1 20", "0 0") + "B 2.5 3 0.2 0 0 0\n"))
    assert np.isnan([read.easting, read.northing, read.longitude, read.latitude]).all()
    assert read.site.values.tolist() == ["A", "B"]


def test_a_height_above_the_ground_is_no_elevation_for_gravity(file):
    read = open_stations(file("x,y,gravity\n100,200,4.5\n110,210,5.5\n"), clearance=0.2)
    assert read.upward.isnull().all()


def test_the_caller_may_say_that_zero_is_sea_level(file):
    path = file("x,y,alt,topo,gravity\n100,200,0,-900,4.5\n110,210,0,-950,5.5\n")
    for upward in ("alt", 0.0):
        read = open_stations(path, upward=upward)
        assert (read.upward.values.tolist(), read.ground[0]) == ([0, 0], -900)
        assert "height_doubt" not in read.attrs


def test_tomofast_counts_downward(file):
    path = file("2\n100 200 -50 4.5\n110 210 -51 5.5\n", "a.obs")
    assert "upward='minus_z'" in open_stations(path).height_doubt
    assert open_stations(path, upward="minus_z").upward.values.tolist() == [50, 51]
    above = "2\n100 200 50 4.5\n110 210 51 5.5\n"
    assert open_stations(file(above, "survey.obs")).units == "mGal"
    assert "units" not in open_stations(file(above, "mag.obs")).attrs
    assert "units" not in open_stations(file(above.replace(".5", "e-5"), "grav.obs")).attrs


def test_a_table_that_needs_neither_its_date_nor_its_heights_is_gridded(file):
    rows = (
        f"{10 * (k % 20)},{20 * (k // 20)},03/04/2024,10:{k // 20:02d}:{k % 20:02d},40,300,{k % 20}"
        for k in range(200)
    )
    path = file("easting,northing,date,time,height,dem,tmi\n" + "\n".join(rows))
    read = open_stations(path)
    assert read.time[21] == np.timedelta64(36061, "s")
    assert "dayfirst=" in read.time_doubt
    assert read.magfilt.to_grid(10).magfilt.tilt().notnull().any()
    assert open_stations(path, date="2024-03-04").time[0] == np.datetime64("2024-03-04T10:00")


def dated(file, *days, name="Date", **options):
    rows = "".join(f"{day},10:00:0{at},5000{at}.5\n" for at, day in enumerate(days))
    return str(open_base(file(f"{name},Time,Mag\n{rows}"), **options).time.values[0])[:10]


def test_the_year_may_come_first(file):
    assert dated(file, "24/06/12", "24/06/13") == "2024-06-12"
    assert dated(file, "23/12/31", "24/01/01") == "2023-12-31"
    assert dated(file, "95/06/12", "95/06/12") == "1995-06-12"
    assert dated(file, "24/06/12", "25/06/12") == "2012-06-24"
    assert dated(file, "06/24/12", "06/24/12") == "2012-06-24"
    assert dated(file, "24.06.12", "24.06.12") == "2012-06-24"
    assert dated(file, "11/06/12", "11/06/12", name="Date (yy/mm/dd)") == "2011-06-12"
    one_day = file, "24/06/12", "24/06/12"
    with pytest.warns(MagfiltWarning, match="date='2012-06-24' or date='2024-06-12'"):
        dated(*one_day)
    assert dated(*one_day, dayfirst=True) == "2012-06-24"
    for date in ("2024-06-12", "2012-06-24"):
        assert dated(*one_day, date=date) == date


@pytest.mark.parametrize("name", ["antenna_height", "Tripod Ht", "SensorHeight"])
def test_the_height_of_a_mount_is_no_elevation_for_gravity(tmp_path, name):
    path = tmp_path / "loop.csv"
    rows = f"lon,lat,{name},g (mGal)\n135,-27,{{0}},979000.1\n135.1,-27,{{0}},979001.2\n"
    path.write_text(rows.format(1.8))
    with pytest.raises(ValueError, match="height above the ground"):
        open_stations(path).magfilt.bouguer(2670)
    assert (open_stations(path, upward=name).upward == 1.8).all()
    path.write_text(rows.format(301.8))
    assert (open_stations(path).upward == 301.8).all()
