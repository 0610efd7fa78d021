"""Field books and deliveries whose numbers can be taken for something else."""

import re

import numpy as np
import pandas as pd
import pyproj
import pytest
import rioxarray  # noqa: F401

import xmagfilt
from xmagfilt import MagfiltWarning
from xmagfilt.cli import main
from xmagfilt.io.tables.headings import unit_of

GEM = "/Gem Systems GSM-19 0000000 v7.0 6 V 2019\n/ID 1 file 01survey.wmv 04 IV 19\n"


@pytest.fixture
def write(tmp_path):
    def written(*rows, name="a.txt"):
        (tmp_path / name).write_text("\n".join([*rows, ""]))
        return tmp_path / name

    return written


@pytest.fixture
def read(write):
    return lambda *rows, **options: xmagfilt.open_stations(write(*rows), **options)


@pytest.fixture
def timed(read):
    def times(header, texts):
        rows = (f"{10 * at},7,{text},48000" for at, text in enumerate(texts))
        return pd.Index(read(f"x,y,{header},mag", *rows).time.values)

    return times


@pytest.fixture
def gdf(write):
    def opened(fields, *rows):
        write(*(f"DEFN 1 ST=RECD,RT=;{field}" for field in fields), name="a.dfn")
        return xmagfilt.open_stations(write(*rows, name="a.dat"))

    return opened


def test_lines_that_differ_in_a_last_zero_stay_apart(read):
    assert read("x,y,line,mag", "0,5,10.1,3", "9,5,10.10,4").line.values.tolist() == [
        "10.1",
        "10.10",
    ]
    assert read("x,y,line,mag", "0,5,10.0,3", "9,5,10.00,4").line.values.tolist() == [10, 10]
    geosoft = read("/ x y mag", "Line 10.1", "0 5 3", "Line 10.10", "9 5 4")
    assert geosoft.line.values.tolist() == ["10.1", "10.10"]


def test_degrees_called_x_and_y_beside_a_projection(read):
    rows = ("x,y,mag", "140.2001,-21.5001,3", "140.2101,-21.5101,4")
    with pytest.warns(MagfiltWarning, match="look like longitude and latitude"):
        stations = read(*rows, crs=32754)
    assert stations.easting[0] == pytest.approx(pyproj.Proj(32754)(140.2001, -21.5001)[0])
    assert read(*rows, crs=32754, units="degrees").equals(stations)
    assert read(*rows, crs="+proj=tmerc +lon_0=140").easting[0] == 140.2001


def test_eastings_of_two_zones_make_no_map(read):
    longitudes = [143.9, 144.1]
    rows = [
        "{},{:.1f},{:.1f},5".format(zone, *pyproj.Proj(32700 + zone)(longitude, -27))
        for zone, longitude in zip((54, 55), longitudes, strict=True)
    ]
    with pytest.raises(ValueError, match="several zones"):
        read("MGA_Zone,easting,northing,mag", *rows)
    both = (f"{row},{longitude},-27" for row, longitude in zip(rows, longitudes, strict=True))
    stations = read("zone,easting,northing,mag,lon,lat", *both)
    assert np.ptp(stations.easting.values) == pytest.approx(19_860, abs=50)
    blocks = read("zone,easting,northing,mag", "1,500000,7e6,5", "2,700000,7e6,6")
    assert blocks.easting.values.tolist() == [5e5, 7e5]


@pytest.mark.parametrize("header", ["Line,Station,Reading", "X,Y,Reading"])
def test_pickets_are_metres(read, header):
    stations = read(header, "50S,25W,3", "50S,0,4", "50S,12.5E,5", "0N,25E,6")
    assert stations.easting.values.tolist() == [-25, 0, 12.5, 25]
    assert stations.northing.values.tolist() == [-50, -50, -50, 0]
    assert stations.rio.crs is None


def test_angles_with_their_sides_are_no_pickets(read):
    stations = read("X,Y,mag", "20.25E,30.5S,3", "20.75E,31.5S,4")
    assert stations.latitude.values.tolist() == [-30.5, -31.5]


@pytest.mark.parametrize("form", ["%H%M", "%H.%M"])
def test_hours_and_minutes_of_a_field_book(timed, form):
    times = pd.date_range("2024-02-01 09:41", periods=8, freq="7min")
    assert timed("time", times.strftime(form)).tolist() == list(times - times.normalize())


def test_decimal_hours_stay_decimal(timed):
    for hours in ([9, 9.25, 9.5, 10, 10.25, 10.5], np.arange(90, 102) / 10):
        assert timed("time", hours).tolist() == list(pd.to_timedelta(hours, "h").round("s"))


def test_minutes_and_seconds_without_the_hour_are_no_times(read):
    with pytest.warns(MagfiltWarning, match="not understood as dates or times"):
        assert "time" not in read("x,y,time,mag", "0,5,14:10.5,3", "9,5,14:11.5,4").coords


@pytest.mark.parametrize(
    ("texts", "last"),
    [
        (["2024-02-01,395170", "2024-02-01,395171"], "2024-02-01 13:46:11"),
        (["2024-02-05,135970", "2024-02-05,135971"], "2024-02-05 13:46:11"),
        (["2024-02-01,86399", "2024-02-02,86470"], "2024-02-02 00:01:10"),
        (["2024-02-01,86399", "2024-02-01,86470"], "2024-02-02 00:01:10"),
        (["2024-02-01,86469", "2024-02-01,86470"], "2024-02-02 00:01:10"),
    ],
)
def test_a_day_is_counted_once(timed, texts, last):
    assert timed("date,gps_time", texts)[-1] == pd.Timestamp(last)


def test_a_clock_of_twelve_hours_is_noticed(timed):
    clock = ["11:00", "11:20", "11:40", "12:00", "12:20", "12:40", "1:00", "1:20"]
    with pytest.warns(MagfiltWarning, match="start again after noon"):
        timed("date,time", [f"2024-02-01,{text}" for text in clock])


def test_columns_of_one_name_are_offered_by_position(read):
    rows = ("x,y,mag,mag", "0,5,3,13", "9,5,4,14")
    with pytest.raises(ValueError, match=re.escape("one of 2 (such as 3), 3 (such as 13)")):
        read(*rows)
    assert read(*rows, value=3).values.tolist() == [13, 14]


def test_units_joined_to_a_name():
    assert [*map(unit_of, ["OBSG84MGAL", "CBA267GU", "Kakegu"])] == ["mGal", "gu", None]


@pytest.mark.parametrize(
    ("field", "null"),
    [
        ("D12.4:NULL=-9.999D+03", "-9.999D+03"),
        ("F12.1:NULL=-99999.99", "-99999.9"),
        ("F12.1:NULL=-99999.99", "-100000.0"),
        ("G12.4:NULL=-99", "-99"),
    ],
)
def test_gdf_nulls_as_their_format_writes_them(gdf, field, null):
    with pytest.warns(MagfiltWarning, match="Dropped 1 of 3"):
        stations = gdf(["X:F6.1", "Y:F6.1", f"MAG:{field}"], "0 5 3", f"4 5 {null}", "9 5 4")
    assert stations.values.tolist() == [3, 4]


def test_gdf_descriptions_and_dates_with_the_day_first(gdf):
    fields = ["EAST:F9.1:Easting (GDA 94 MGA Zone 52)", "NORTH:F10.1", "DATE:F9.0", "DTM:F5.1"]
    fields += ["HEIGHT:F5.1:Laser altimeter", "MAG:F5.1"]
    stations = gdf(fields, "500000 7000000 23052013. 20 45 3", "500009 7000000 23052013. 21 45 4")
    assert stations.rio.crs.to_epsg() == 28352
    assert stations.upward.values.tolist() == [65, 66]
    assert stations.time[0] == np.datetime64("2013-05-23")


def test_gem_with_vlf_readings_after_some_rows(read):
    stations = read(
        GEM + "/X Y nT sq cor-nT time slope n*[kHz ip op h1 h2 pT]",
        "0 0 58382.35 99 000000.00 115940.0",
        "0 5 58383.35 99 000000.00 115941.0 0000N 24.8 +001.2 -003.4 045 012 001.23",
    )
    assert stations.values.tolist() == [58382.35, 58383.35]


def test_gem_pickets_with_their_sides_apart_and_no_names(read):
    stations = read(
        GEM + "115014.0 00100E  00012.50 N 55755.67 000000.00 99",
        "115024.0 00100E  00015.00 N 55756.67 000000.00 99",
    )
    assert stations.northing.values.tolist() == [12.5, 15]


@pytest.mark.parametrize(
    ("top", "angles", "latitude"),
    [
        ("", "047.9263435 015.8653717", 47.9263435),
        (GEM + "/33T\n/", "047.9263435 015.8653717", 47.9263435),
        (GEM + "/33T\n/", "015.8653717 047.9263435", 47.9263435),
        (GEM + "/", "140.8653717 -021.9263435", -21.9263435),
    ],
)
def test_gem_order_of_the_angles(read, top, angles, latitude):
    rows = (f"{angles} 48382.35 99 000000.00 11594{at}.0" for at in range(2))
    assert read(top + "X Y nT sq cor-nT time", *rows).latitude[0] == latitude


def test_ubc_with_fortran_exponents_or_without_readings(read, write):
    stations = read("65 25 5.0D+04", "65 25 1", "2", "1.0D+01 0 9 3 1", "2.0D+01 0 9 4 1")
    assert stations.easting.values.tolist() == [10, 20]
    with pytest.raises(ValueError, match="holds no readings"):
        xmagfilt.open_stations(write("2", "10 0 9", "20 0 9", name="a.loc"))


def test_a_base_on_the_command_line(write, tmp_path, capsys):
    base = write("time,top,bottom", "10:00:00,48000,48000", "10:01:00,48006,48012", name="b.csv")
    walk = write("x,y,time,mag", "0,5,10:00:10,48101", "9,5,10:00:20,48102")
    command = ["apply", str(walk), str(tmp_path / "a.nc"), f"remove_diurnal:{base}"]
    assert main(command) == 1
    assert "Pass --base-value as one of 'top', 'bottom'" in capsys.readouterr().err
    assert main([*command, "--base-value", "top"]) == 0
    assert np.ptp(xmagfilt.open_stations(tmp_path / "a.nc").values) < 1e-6
    dump = write(GEM + "/time nT sq", "115014.0 48484.12 99", "115015.0 48487.04 99")
    assert main(["info", str(dump)]) == 0
    assert "48484.12 to 48487.04 nT" in capsys.readouterr().out


def test_info_still_asks_for_the_positions_of_a_wide_table(write, capsys):
    rows = ("a,b,c,time,mag", "5,6,7,10:00:10,48101", "8,9,7,10:00:20,48102")
    assert main(["info", str(write(*rows))]) == 1
    assert "give --easting and --northing" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["mag_dec", "mag_qual", "mag_sus", "bouguer_corr"])
def test_a_name_that_may_mean_something_else_does_not_decide(read, name):
    with pytest.raises(ValueError, match=f"one of '{name}', 'T'"):
        read(f"x,y,{name},T", "0,5,3,13", "9,5,4,14")
    assert read(f"x,y,{name}", "0,5,3", "9,5,4").values.tolist() == [3, 4]


@pytest.mark.parametrize("options", [{"crs": 2227}, {"units": "ft"}])
def test_heights_beside_positions_in_feet(read, options):
    rows = ("6e6,2e6,1000,3", "6.0001e6,2e6,1000,4")
    with pytest.warns(MagfiltWarning, match="'elev_ft' or 'elev_m'"):
        assert read("x,y,elev,mag", *rows, **options).upward[0] == 1000
    assert read("x,y,elev_ft,mag", *rows, **options).upward[0] == pytest.approx(304.8)
    assert read("x,y,elev_m,mag", *rows, **options).upward[0] == 1000
