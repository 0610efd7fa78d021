"""Each instrument's file, written here to its published layout, and the real samples."""

import datetime
import functools
import gzip
import operator

import numpy as np
import openpyxl
import pyproj
import pytest
import rioxarray  # noqa: F401

import xmagfilt
from xmagfilt import MagfiltWarning
from xmagfilt.core import Record

G858 = """\
99 0 0
3         1.000        0.000 00:00:14.00 02/02/23          2           8           1   5
0   52006.000  52106.000 00:00:13.00 02/02/23   0
0   52005.000  52105.000 00:00:10.00 02/02/23   0
3         1.000       20.000 00:00:10.00 02/02/23          2           8           0  36
3         0.000       20.000 00:00:04.00 02/02/23          1           7           2   5
0   52003.000  52103.000 00:00:01.00 02/02/23   0
3         0.000        4.000 00:00:00.00 02/02/23          2           7           1   4
0       0.000  52102.000 23:59:59.50 02/01/23   0
0   52001.000  52101.000 23:59:57.00 02/01/23   0
3         0.000        0.000 23:59:56.00 02/01/23          3           7           0  36
"""
MAGMAP = """\
     X        Y     TOP_RDG  BOTTOM_RDG  VRT_GRAD        TIME      DATE  LINE  MARK
 1.000    0.500   52001.000   52003.000     2.000 10:00:01.00  02/01/23     4     0
 1.000    9.500   52002.000   52005.000     3.000 10:00:02.00  02/01/23     4     0
"""
G856 = "*  0 365 235930    0 521234\n*  0   1 000030    1?521240\n*  0   1 000130    2 52125.1\n"
GEM_TOP = "/Gem Systems GSM-19WV 0000000 v7.0 6 V 2019 M ewv6fl.v7\n"
GEM_BASE = f"""{GEM_TOP}/ID 1 file 01survey.b   30 IX 21
/datum  54000.00
/ 047.9000000   015.8000000
/UTC+01
/12.3V
/time nT sq

235958.0  48484.12 99
000001.0  48487.04 99
"""
GEM_ROVER = f"""{GEM_TOP}/ID 1 file 02survey.wg  02VIII21
/00100 sensor distance cm
/33T
/X Y elevation nT nT/m sq cor-nT sat time picket-x picket-y
line  000017
047.9263435  015.8653717  001089  48382.35  0012.61 99  000000.00 07 085950.0  4.00  39.00
line  000018
047.9263438  015.8653840  001090  48386.04  0017.18 99  000000.00 07 085951.5 * *
"""
GEM_PICKETS = """\
Gem Systems GSM-19T 0000000 v6.0 24 X 2003
ID 1 file 03survey.m   09 VII10

101205.0 00100S 00025.00W 56789.12 000000.00 99
101215.0 00100S 00012.50E 56790.12 000000.00 99
"""
CG5_ROW = (
    "{}  {}  {}   3123.{} 0.012   -1.2    0.5 -2.31 0.023  60   5 {}  45000.4  0.0  2023/ 3/ 2\n"
)
CG5_TOP = """\
/\tCG-5 SURVEY
/\tDate:          \t2023/ 3/ 2
/\tLONG:        \t1.6000000 W
/\tLAT:         \t9.7000000 N
Line\t   3.000N
/------{}-----ALT.------GRAV.---SD.--TILTX--TILTY-TEMP---TIDE---DUR-REJ-----TIME----DEC.TIME+DATE--TERRAIN---DATE
"""
CG5 = CG5_TOP.format("LINE-----STATION") + "".join(
    CG5_ROW.format("3.0000000", f"{site}.0000000", 350 + site, 450 + at, f"10:0{at}:02")
    for at, site in enumerate([10, 20, 10])
)
CG6 = "/\t\tCG-6 Survey\n/\n/" + "".join(
    row.replace(" ", "\t") + "\n"
    for row in (
        "Station Date Time CorrGrav Line RawGrav X Y "
        "LatUser LonUser ElevUser LatGPS LonGPS ElevGPS",
        "A 2023-03-02 10:00:00 2066.1 1 2058.5 0.9 1.5 40.0 -105.0 1577.0 40.001 -105.0 1580.0",
        "B 2023-03-02 10:10:00 2067.1 1 2059.5 -2.4 2.1 40.0 -105.0 1577.0 40.002 -105.0 1590.0",
    )
)
IAGA = """\
 Format                 IAGA-2002                                    |
 Geodetic Latitude      40.137                                       |
DATE       TIME         DOY     ABCH      ABCD      ABCZ      ABCF   |
2023-03-02 00:00:00.000 061     30000.00    500.00  40000.00  50001.00
2023-03-02 00:01:00.000 061     30003.00    500.00  40004.00  50006.00
"""
DFN = """\
DEFN   ST=RECD,RT=COMM;RT:A4;COMMENTS:A76
DEFN 1 ST=RECD,RT=;RT:A4;FLTLINE:I5:NAME=Line number
DEFN002ST=RECORD,RT=DATA;DATE:I7;TIME:f6.2:UNIT=hours
DEFN 3 ST=RECD,RT=;EAST:F9.1:UNIT=m:NULL=-99999.9
DEFN 4 ST=RECD,RT=;NORTH:F10.1:UNIT=metres,NULL=-99999.9
DEFN 5 ST=RECD,RT=;Elev:2F4.0:UNIT=m,Elevation of each layer
DEFN 6 ST=RECD,RT=;HEIGHT:F5.0:UNIT=ft,Height above ground
DEFN 7 ST=RECD,RT=;DTM:F6.1
DEFN 8 ST=RECD,RT=;CH1:F8.1:UNIT=nT,NULL=-99999.9,NAME=raw_mag
DEFN 9 ST=RECD,RT=;Mag_final:F8.1:UNIT=gammas,NULL=-99999.9;END DEFN
"""
DAT = [
    ["1010", "050203", "9.50", "540000.0", "6200000.0", "1.", "2.", "100.", "265.5", raw, final]
    for raw, final in (("58001.0", "1.5"), ("-99999.9", "2.5"), ("58003.0", "3.5"))
]
WIDTHS = (5, 7, 6, 9, 10, 4, 4, 5, 6, 8, 8)
UBC = "65 -10 52000 ! the field\n65 -10 1\n\n2 ! rows\n10 20 30 4.5 0.5\n11 21 31 5.5 0.6\n"


@pytest.fixture
def file(tmp_path):
    def written(text, name="survey.txt"):
        (tmp_path / name).write_text(text, newline="\r\n")
        return tmp_path / name

    return written


def holds(array, values, **coords):
    """Compare the values, and coordinates as text or numbers."""
    np.testing.assert_allclose(array, values, rtol=1e-12)
    for name, expected in coords.items():
        if array[name].dtype.kind in "fi":
            np.testing.assert_allclose(array[name], expected, rtol=1e-12, err_msg=name)
        else:
            assert (array[name].values == np.array(expected, array[name].dtype)).all(), name


def test_g858(file):
    stations = xmagfilt.open_stations(file(G858))
    holds(stations, [52001, 0, 52003, 52005, 52006], line=[7, 7, 7, 8, 8])
    holds(stations, stations, easting=[0, 0, 0, 1, 1], northing=[1, 3.5, 8, 20, 5])
    assert (stations.units, stations.time[1]) == ("nT", np.datetime64("2023-02-01T23:59:59.5"))
    for value in ("sensor2", 2):
        assert xmagfilt.open_stations(file(G858), value=value)[1] == 52102
    with pytest.raises(ValueError, match="open_stations"):
        xmagfilt.open_grid(file(G858))


def test_g858_faults(file):
    between = G858.replace("00:00:01.00", "00:00:07.00")
    with pytest.warns(MagfiltWarning, match="Dropped 1 of 5"):
        holds(xmagfilt.open_stations(file(between)), [52001, 0, 52005, 52006])
    with pytest.warns(MagfiltWarning, match="1 of its records"):
        xmagfilt.open_stations(file(G858 + "0   52000.000  521"))
    base = file("".join(row for row in G858.splitlines(True) if row[0] != "3"))
    with pytest.raises(ValueError, match="open_base"):
        xmagfilt.open_stations(base)
    holds(xmagfilt.open_base(base), [52001, 0, 52003, 52005, 52006])


def test_magmap_export(file):
    with pytest.raises(ValueError, match="'TOP_RDG', 'BOTTOM_RDG'"):
        xmagfilt.open_stations(file(MAGMAP))
    stations = xmagfilt.open_stations(file(MAGMAP), value="VRT_GRAD")
    holds(stations, [2, 3], line=4, time=["2023-02-01T10:00:01", "2023-02-01T10:00:02"])
    assert stations.units == "nT/m"


def test_g856(file):
    holds(xmagfilt.open_base(file(G856.replace("*", " "))), [52123.4, 52124, 52125.1])
    times = ["2022-12-31T23:59:30", "2023-01-01T00:00:30", "2023-01-01T00:01:30"]
    base = xmagfilt.open_base(file(G856), date="2022-12-31")
    holds(base, [52123.4, 52124, 52125.1], time=times)


def test_gem(file):
    for text in (GEM_ROVER, GEM_BASE + GEM_ROVER):
        stations = xmagfilt.open_stations(file(text))
        holds(stations, [48382.35, 48386.04], latitude=[47.9263435, 47.9263438], line=[17, 18])
        holds(stations[1], 48386.04, upward=1090, time="2021-08-02T08:59:51.5")
    assert xmagfilt.open_stations(file(GEM_ROVER), value="nT/m").units == "nT/m"
    for text in (GEM_BASE, GEM_BASE + GEM_ROVER):
        times = ["2021-09-30T23:59:58", "2021-10-01T00:00:01"]
        holds(xmagfilt.open_base(file(text)), [48484.12, 48487.04], time=times)
    with pytest.raises(ValueError, match="open_base"):
        xmagfilt.open_stations(file(GEM_BASE))
    with pytest.raises(ValueError, match="'nT', 'cor-nT'"):
        xmagfilt.open_stations(file(GEM_ROVER.replace("000000.00", "048300.00")))


def test_gem_in_utm_and_on_pickets(file):
    text = GEM_ROVER.replace("047.92634", "0564600.").replace("015.8653", "5308400.")
    stations = xmagfilt.open_stations(file(text))
    assert (stations.easting[0], stations.rio.crs.to_epsg()) == (564600.35, 32633)
    assert xmagfilt.open_stations(file(text.replace("33T", "33M"))).rio.crs.to_epsg() == 32733
    named = GEM_PICKETS.replace("\n\n", "\n/time line station nT cor-nT sq\n").replace("0W", "0 W")
    stations = xmagfilt.open_stations(file(GEM_PICKETS))
    assert xmagfilt.open_stations(file(named)).equals(stations)
    holds(stations, [56789.12, 56790.12], easting=[-25, 12.5], northing=-100, line="00100S")
    assert stations.time[0] == np.datetime64("2010-07-09T10:12:05")


def test_cg5(file):
    with pytest.warns(MagfiltWarning, match="easting='STATION' and northing='LINE'"):
        stations = xmagfilt.open_stations(file(CG5))
    values = [3123.45, 3123.451, 3123.452]
    holds(stations, values, site=[10, 20, 10], upward=[360, 370, 360], longitude=-1.6, latitude=9.7)
    assert (stations.units, Record.of(stations).gravity) == ("mGal", "relative")
    assert stations.time[1] == np.datetime64("2023-03-02T10:01:02")
    on_grid = xmagfilt.open_stations(file(CG5), easting="STATION", northing="LINE")
    holds(on_grid, values, easting=[10, 20, 10], northing=3, site=[10, 20, 10])
    rows = [CG5_ROW.format(f"9.7{at}", "-1.61", 350, 5, f"10:0{at}:02") for at in (1, 2)]
    placed = xmagfilt.open_stations(file(CG5_TOP.format("LAT-----LONG") + "".join(rows)))
    holds(placed, 3123.5, latitude=[9.71, 9.72], longitude=-1.61)


def test_cg6_takes_the_receivers_position_if_the_operators_never_changes(file):
    stations = xmagfilt.open_stations(file(CG6))
    holds(
        stations, [2066.1, 2067.1], latitude=[40.001, 40.002], upward=[1580, 1590], site=["A", "B"]
    )
    for text in (CG6.replace("40.002", "40.0011"), CG6.replace("2.1\t40.0", "2.1\t40.01")):
        holds(xmagfilt.open_stations(file(text))[0], 2066.1, latitude=40, upward=1577)


def test_iaga(file):
    times = ["2023-03-02T00:00", "2023-03-02T00:01"]
    holds(xmagfilt.open_base(file(IAGA)), [50001, 50006], time=times)
    no_total = IAGA.replace("50001.00", "88888.00").replace("50006.00", "99999.00")
    holds(xmagfilt.open_base(file(no_total)), [50000, 50005])
    with pytest.raises(ValueError, match="neither the total field"):
        xmagfilt.open_base(file(no_total.replace("3000", "").replace("4000", "")))


@pytest.mark.parametrize("form", ["fixed", "typed", "indented", "\t", ",", "  "])
def test_aseg_gdf2(file, form):
    definition = file(DFN, "a.dfn")
    file("PROJGDA94 / Map Grid of Australia zone 55     GDA94      6378137", "a.met")
    start = {"fixed": "", "typed": "DATA", "indented": "    "}.get(form)
    rows = [
        form.join(row) if start is None else start + "".join(map(str.rjust, row, WIDTHS))
        for row in DAT
    ]
    data = file("\n".join(["COMM a comment, 1 2 3", *rows]), "a.dat")
    for path in (data, definition):
        stations = xmagfilt.open_stations(path)
        holds(stations, [1.5, 2.5, 3.5], easting=54e4, northing=62e5, line=1010, ground=265.5)
        holds(stations, stations, upward=295.98, time="2005-02-03T09:30")
    assert (stations.name, stations.units, stations.rio.crs.to_epsg()) == ("Mag_final", "nT", 28355)
    with pytest.warns(MagfiltWarning, match="Dropped 1 of 3"):
        holds(xmagfilt.open_stations(data, value="ch1"), [58001, 58003])


def test_aseg_gdf2_faults(file, tmp_path):
    with pytest.raises(ValueError, match=r"Put a\.dat beside"):
        xmagfilt.open_stations(file(DFN, "a.dfn"))
    with pytest.raises(ValueError, match="do not fit the 11 fields"):
        xmagfilt.open_stations(file("1 2 3\n4 5 6\n", "a.dat"))
    text = "\n".join("".join(map(str.rjust, row, WIDTHS)) for row in DAT)
    (tmp_path / "a.dat.gz").write_bytes(gzip.compress(text[:-9].encode()))
    with pytest.warns(MagfiltWarning, match="truncated"):
        holds(xmagfilt.open_stations(tmp_path / "a.dat.gz"), [1.5, 2.5])


def test_ubc(file):
    stations = xmagfilt.open_stations(file(UBC))
    holds(stations, [4.5, 5.5], easting=[10, 11], upward=[30, 31], uncertainty=[0.5, 0.6])
    expected = Record(physics="magnetic", inclination=65, declination=-10, intensity=52000)
    assert Record.of(stations) == expected
    own_angles = UBC.replace("-10 1", "-10 0").replace(" 4.5", " 65 -10 4.5")
    holds(xmagfilt.open_stations(file(own_angles.replace(" 5.5", " 65 -10 5.5"))), [4.5, 5.5])
    gravity = xmagfilt.open_stations(file(UBC.partition("\n\n")[2]))
    assert (gravity.units, gravity.values.tolist()) == ("mGal", [4.5, 5.5])
    with pytest.warns(MagfiltWarning, match="announces 3"):
        xmagfilt.open_stations(file(UBC.replace("2 !", "3 !")))
    with pytest.warns(MagfiltWarning, match="component"):
        vertical = xmagfilt.open_stations(file(UBC.replace("65 -10 1", "67 -10 1")))
    assert Record.of(vertical).kind == "component"
    with pytest.raises(ValueError, match="holds no readings"):
        xmagfilt.open_stations(file(UBC.replace(" 4.5 0.5", "").replace(" 5.5 0.6", "")))


def test_geosoft_lines_and_dates(file):
    text = "/ X Y time MAG\n//Date 2020/01/02\nLine 10\n1 2 36000 3\n"
    text += "//Date 2020/01/03\nTie {}\n4 5 7 6"
    stations = xmagfilt.open_stations(file(text.format(20)))
    holds(stations, [3, 6], line=[10, 20], time=["2020-01-02T10:00", "2020-01-03T00:00:07"])
    holds(xmagfilt.open_stations(file(text.format(10))), [3, 6], line=["L10", "T10"])


def test_excel(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
    book.active.append(["Surveyed in 2023", None, "by the crew"])
    sheet = book.create_sheet("Day 1")
    sheet.append(["Ground magnetics"])
    sheet.append([])
    sheet.append([None, "Date", "Time", "Easting", "Northing", "TMI\n(nT)", "Remark"])
    for at in range(3):
        when = datetime.datetime(2023, 2, 1), datetime.time(10, at)
        sheet.append([None, *when, 5e5 + at, 4e6, 48000.125 + at, 'by a "fence"' if at else None])
    book.save(path)
    stations = xmagfilt.open_stations(path)
    holds(stations[2], 48002.125, easting=500002, time="2023-02-01T10:02")
    assert (stations.size, stations.units, xmagfilt.open_base(path).size) == (3, "nT", 3)
    book.copy_worksheet(sheet).title = "Day 2"
    book["Day 2"]["F4"] = 7
    book.save(path)
    with pytest.raises(ValueError, match="sheet= as one of 'Day 1', 'Day 2'"):
        xmagfilt.open_stations(path)
    assert [xmagfilt.open_stations(path, sheet=s)[0] for s in ("Day 2", 1)] == [7, 48000.125]
    with pytest.raises(ValueError, match="no sheet 'Day 3'"):
        xmagfilt.open_stations(path, sheet="Day 3")


@pytest.mark.parametrize(
    ("start", "fix"), [(b"!CBD", "Geosoft XYZ"), (b"\xd0\xcf\x11\xe0", "xlsx")]
)
def test_closed_formats_say_how_to_export_them(tmp_path, start, fix):
    (tmp_path / "a").write_bytes(start + bytes(600))
    for opener in (xmagfilt.open_stations, xmagfilt.open_grid):
        with pytest.raises(ValueError, match=fix):
            opener(tmp_path / "a")


def test_real_g858(surveys):
    stations = xmagfilt.open_stations(surveys / "g858_walk.stn")
    assert (stations.size, np.unique(stations.line).size) == (18265, 166)
    # A tenth of a second before the end of a line of 15 m that took 11 s.
    holds(stations[-1], 52277.372, easting=82.5, time="2023-05-14T12:23:57.7")
    assert stations.northing[-1] == pytest.approx(15 + 15 * 0.1 / 11)


def test_real_cg6(surveys):
    stations = xmagfilt.open_stations(surveys / "cg6.dat")
    holds(stations[0], 2066.1898, longitude=-105.067955, latitude=39.978928, upward=1577)
    assert (np.unique(stations.site).size, Record.of(stations).gravity) == (4, "relative")


def test_real_exchange_formats(surveys):
    ubc = xmagfilt.open_stations(surveys / "do27_tmi.obs")
    assert (ubc.size, ubc[0], ubc.magfilt_intensity) == (123, -3.9, 60308)
    with pytest.warns(MagfiltWarning, match="Dropped 1 of 1,051.*truncated"):
        aseg = xmagfilt.open_stations(surveys / "muppettown.dat")
    holds(aseg[0], 334.758, easting=540024.19, upward=299.82, ground=265.71, line=10010)
    holds(aseg[0], 334.758, latitude=-34.331295, time="2009-12-02")


def test_real_drone_logs(surveys):
    arrow = xmagfilt.open_stations(surveys / "magarrow.csv")
    holds(arrow[13], 51383.46095, upward=8.37, time="2020-09-28T13:37:53.013")
    for value, field in (
        (None, [10194.36, 14677.53, 48024.41]),
        ("B2", [7770.82, 14712.22, 48514.76]),
    ):
        drone = xmagfilt.open_stations(surveys / "magdrone.csv", value=value)
        longitude = 24.113208 + 7e-7 * 65 / 204
        holds(drone[13], np.linalg.norm(field), longitude=longitude, upward=7.6)


def test_real_observatory_and_tomofast(surveys):
    base = xmagfilt.open_base(surveys / "boulder.min")
    assert (base.size, base.min() > 50_000, base.max() < 55_000) == (1440, True, True)
    tomofast = xmagfilt.open_stations(surveys / "tomofast_mag.obs", upward="minus_z")
    assert ("units" in tomofast.attrs, tomofast.upward[0]) == (False, 50.00069)


def test_real_advice_offers_the_observed_gravity(surveys):
    with pytest.raises(ValueError, match=r"value= as one of .*'CBA'.*'OG'"):
        xmagfilt.open_stations(surveys / "clear_lake.csv")
    assert xmagfilt.open_stations(surveys / "clear_lake.csv", value="OG").units == "mGal"


GEM_TITLES = "/lat lon elevation nT sq cor-nT sat position-type time picket-x picket-y"
GEM_VLF = " slope n*[kHz ip op h1 h2 pT]"


def gem_row(at, clock, fix="19 S", reading="{:.2f} 99", rest="* *"):
    place = f"{46.1 + at * 1e-5:011.7f} -058.2000000" if fix != "00  " else "000.0000000 " * 2
    return f" {place}  000328  {reading.format(50000 + at)}  000000.00 {fix} {clock}.0 {rest} \n"


def test_gem_as_it_comes_from_the_field(file):
    vlf = " 0  0  0048NE 24.0  038.9 -011.6  041  003 005.30"
    text = "002 north .wm 000086 06 IX 18 142208.0 00000A14\n003 07 .b 000086 07 IX 18 1.0 0\n"
    for day, start in ((6, 0), (7, 10)):
        text += (
            f"{GEM_TOP}/ID 1 file 02north .wm  0{day} IX 18\n{GEM_TITLES}{GEM_VLF}\n/line  000040\n"
        )
        text += gem_row(start, 140000, rest=vlf) + gem_row(start + 1, 140001)
        text += gem_row(2, "000000", "00  ", rest=vlf) + gem_row(3, "000000", "00  ")
        text += gem_row(4, 142000, reading="00000.00 02") + gem_row(5, 142001, reading="71234.5 90")
        text += "/line  000050\n" + gem_row(start + 6, 142002, "07 P", "{:.2f} 59")
    with pytest.warns(MagfiltWarning, match="Dropped 8 of 14"):
        stations = xmagfilt.open_stations(file(text))
    clock = ["14:00:00", "14:00:01", "14:20:02"]
    times = [f"2018-09-0{day}T{at}" for day in (6, 7) for at in clock]
    holds(
        stations, 50000 + np.array([0, 1, 6, 10, 11, 16]), time=times, longitude=-58.2, upward=328
    )
    assert stations.line.values.tolist() == ["1:40", "1:40", "1:50", "2:40", "2:40", "2:50"]


def test_gem_files_in_two_zones(file):
    def stored(zone, east):
        rows = "".join(f"{east:.2f} 510000{n}.00 5000{n}.10 99 0.00 10150{n}.0\n" for n in (1, 2))
        return f"/ID 1 file 04a .wm 14 III 22\n/{zone}\n/X Y nT sq cor-nT time\n{rows}"

    stations = xmagfilt.open_stations(file(stored("32T", 732000) + stored("33T", 268000)))
    across = pyproj.Transformer.from_crs(32633, 32632).transform(268000, 5100002)
    assert (stations.easting[-1], stations.northing[-1]) == pytest.approx(across, abs=1e-3)
    with pytest.raises(ValueError, match="in UTM and in degrees"):
        xmagfilt.open_stations(file(stored("32T", 732000) + GEM_ROVER))


def g858_with_gps(console):
    """A walk to the north at a ten-thousandth of a minute a second, from 23:59:56 UTC."""
    rows = []
    for tick in range(17):
        moment = console + datetime.timedelta(seconds=tick / 2)
        when = f"{moment:%H:%M:%S}.{moment.microsecond // 10000:02d} {moment:%m/%d/%y}"
        rows.append(f"0   {52000 + tick:.3f}      0.000 {when}   0")
        if tick % 2 == 0:
            utc = datetime.datetime(2024, 1, 1, 23, 59, 56) + (moment - console)
            sentence = (
                f"GPGGA,{utc:%H%M%S}.00,3730.{tick // 2:04d},S,12215.0000,W,2,4,2.5,25.1,M,,M,,"
            )
            checksum = functools.reduce(operator.xor, sentence.encode())
            sentence = sentence.replace("3730", "3130") if tick == 6 else sentence  # garbled
            rows.append(f"21 ${sentence}*{checksum:02X} {when} 0.25 0")
            rows.append(f"21 $GPVTG,0.0,T,,M,0.4,N,0.7,K*4E {when} 0.25 0")
    return "\n".join([f"3 0.00 0.00 {when} 17 0 0 5", f"33 Fell down {when}", *rows[::-1]])


def test_g858_with_gps(file):
    ticks = np.arange(17)
    halves = ticks * np.timedelta64(500, "ms")
    track = {"latitude": -37.5 - ticks / 2 * 1e-4 / 60, "longitude": -122.25, "upward": 25.1}
    local = xmagfilt.open_stations(file(g858_with_gps(datetime.datetime(2024, 1, 1, 15, 59, 50))))
    holds(local, 52000 + ticks, **track, time=np.datetime64("2024-01-01T15:59:50") + halves)
    unset = file(g858_with_gps(datetime.datetime(1995, 5, 31, 3, 17, 2)))
    stations = xmagfilt.open_stations(unset)
    holds(stations, 52000 + ticks, **track, time=np.timedelta64(86396, "s") + halves)
    assert "date=" in stations.time_doubt
    dated = xmagfilt.open_stations(unset, date="2024-01-01")
    holds(dated, 52000 + ticks, time=np.datetime64("2024-01-01T23:59:56") + halves)
    assert "time_doubt" not in dated.attrs


@pytest.mark.parametrize(("first", "days"), [("2022-12-21", 355), ("2024-12-21", 356)])
def test_g856_runs_into_the_next_year(file, first, days):
    text = f"*  1 {days} 100000    0 480000\n*  1   4 100000    1 481000\n"
    times = [f"{first}T10:00", f"{int(first[:4]) + 1}-01-04T10:00"]
    holds(xmagfilt.open_base(file(text), date=first), [48000, 48100], time=times)


def test_iaga_nulls_may_have_decimals(file):
    text = IAGA.replace("50001.00", "99999.90").replace("50006.00", "88888.80")
    holds(xmagfilt.open_base(file(text)), [50000, 50005])


def test_cg5_without_titles_or_a_column_of_dates(file):
    top = CG5_TOP.partition("Line")[0] + "/\tGMT DIFF.:  \t-8.0\n/\tTide Correction:    NO\n"
    row = "9.7123456 -1.61 350.0 3123.5 0.012 -1.2 0.5 -2.31 0.023 60 5 {} {} 0.0\n"
    text = top + row.format("23:59:50", 45000.99829) + row.format("09:00:00", 45002.37440)
    stations = xmagfilt.open_stations(file(text))
    holds(stations, 3123.5, latitude=9.7123456, time=["2023-03-02T23:59:50", "2023-03-04T09:00"])
    holds(stations, 3123.5, utc_offset=8, meter_tide=0.023, tide_applied=False)
    corrected = xmagfilt.open_stations(file(text.replace(" NO", " YES")), date="2020-01-01")
    holds(corrected[1], 3123.5, tide_applied=True, time="2020-01-03T09:00")


def test_cg6_tripod_and_tide(file):
    names = "Station CorrGrav RawGrav TideCorr InstrHeight LatUser LonUser ElevUser"
    text = f"/{names} Corrections[drift-temp-na-tide-tilt]\n"
    text += "A 4000.1 3990.1 0.04 0.0 50.0 20.0 200.0 01011\n"
    text += "B 4000.2 3990.2 0.05 0.8 50.0 20.1 210.0 11001\n"
    stations = xmagfilt.open_stations(file(text))
    holds(stations, [4000.1, 4000.2], upward=[200, 210.8], ground=[200, 210], utc_offset=0)
    holds(stations, stations, meter_tide=[0.04, 0.05], tide_applied=[True, False])
    assert not xmagfilt.open_stations(file(text), value="RawGrav").tide_applied.any()
