"""`open_stations` on one survey, saved in the many ways that people save tables."""

import bz2
import gzip
import lzma
import re
import zipfile

import numpy as np
import pyproj
import pytest
import rioxarray  # noqa: F401

import xmagfilt
from xmagfilt import MagfiltWarning

ROWS = np.random.default_rng(0).uniform([45e4, 75e5, 300, -3e3], [46e4, 751e4, 400, 3e3], (12, 4))
ROWS = ROWS.round(2)
HEADER = "Easting,Northing,Elevation,Mag\n"


def body(form="{},{},{},{}", rows=ROWS):
    return "".join(form.format(*row) + "\n" for row in rows.tolist())


CSV = HEADER + body()
COMMAS = str.maketrans(",.", ";,")
GEOSOFT = (
    "/ XYZ EXPORT [01/02/2020]\n/ DATABASE [.\\mag.gdb]\n/\n/  X  Y  RADAR  GPSALT  MAG\n"
    "/=== === === === ===\n//Flight 3\n//Date 2020/01/02\nLine  1010\n"
    + body("  {} {}   * {}  {}", ROWS[:5])
    + "Tie 9010.1\n"
    + body("  {} {} 80.1 {}  {}", ROWS[5:])
)
TEXTS = {
    "plain": CSV,
    "upper": CSV.upper(),
    "windows": CSV.replace("\n", "\r\n") + "\x1a",
    "old_mac": CSV.replace("\n", "\r"),
    "semicolons": CSV.translate(COMMAS),
    "excel_hint": "sep=;\n" + CSV.replace(",", ";"),
    "tabs": CSV.replace(",", "\t"),
    "tabs_commas": CSV.translate(COMMAS).replace(";", "\t"),
    "aligning_tabs": "X\tY\tH\tTMI\n"
    + body("{}\t{}\t\t{}\t{}", ROWS[:6])
    + body("{}\t{}\t{}\t{}", ROWS[6:]),
    "blanks": "  Easting (m)  Northing (m) Height [m] TMI (nT)\n" + body(" {:14} {} {:9} {}"),
    "blanks_commas": CSV.translate(COMMAS).replace(";", "  "),
    "spaced_names": "UTM East   UTM North   GPS height   Total field\n" + body("{} {} {} {}"),
    "titles": "Survey 12 of 2019, lines 200 m apart, 80 m up\n\nx and y in metres\n" + CSV,
    "blank_rows": CSV.replace("\n", "\n\n,,,\n"),
    "trailing_commas": CSV.replace("\n", ",\n"),
    "quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CSV),
    "thousands": HEADER + body('"{:,}","{:,}",{},"{:,}"'),
    "european": HEADER.replace(",", ";")
    + body("{:,};{:,};{};{:,}").translate(str.maketrans(",.", ".,")),
    "typography": CSV.replace("-", "\u2212").replace(",", ",\u00a0"),
    "fortran": HEADER + body("{:.9E},{:.9E},{:.9E},{:.9E}").replace("E", "D"),
    "units_row": HEADER + "m,m,m,nT\n" + body(),
    "commented_header": "# x y z tmi\n" + body("{} {} {} {}"),
    "joined_files": HEADER + body(rows=ROWS[:6]) + HEADER + body(rows=ROWS[6:]),
    "totals": CSV + "Total,1,2,3\n",
    "reordered": ",line,mag_nT,note,y_mga54,x_mga54,alt_m\n" + body('7,10,{3},"a, b",{1},{0},{2}'),
    "kilometres_feet": "x_km,y_km,height (ft),g\n" + body(rows=ROWS / [1e3, 1e3, 0.3048, 1]),
    "geosoft": GEOSOFT,
}


@pytest.fixture
def read(tmp_path):
    def opened(content, **options):
        path = tmp_path / "survey.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return xmagfilt.open_stations(path, **options)

    return opened


def assert_rows(stations, rows=ROWS):
    found = np.c_[stations.easting, stations.northing, stations.upward, stations]
    np.testing.assert_allclose(found, rows, rtol=0, atol=1e-4)


@pytest.mark.parametrize("form", TEXTS)
def test_layouts(read, form):
    assert_rows(read(TEXTS[form]))


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"]
)
def test_encodings(read, encoding):
    assert_rows(read(("Levé aérien\n" + CSV.replace("Elevation", "Elev")).encode(encoding)))


def test_a_stray_byte_spoils_no_names(read):
    content = ("Levé à côté\n" + CSV.replace("Mag", "Süd")).encode()
    assert read(b"\x81" + content).name == "Süd"


def test_names_in_another_code_page_stay_text(read):
    content = CSV.replace("Mag", "شدت").encode("cp1256")
    assert_rows(read(content))
    assert read(content, encoding="cp1256", value="شدت").name == "شدت"


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_compression(read, packer):
    packed = packer.compress(CSV.encode("utf-16"))
    assert_rows(read(packed))
    with pytest.raises(OSError, match=r"survey.txt.*truncated"):
        read(packed[:-30])


def test_archives(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("data/a.csv", CSV)
    assert_rows(xmagfilt.open_stations(tmp_path / "a.zip"))
    with zipfile.ZipFile(tmp_path / "a.zip", "a") as archive:
        archive.writestr("[Content_Types].xml", "")
    with pytest.raises(ValueError, match="as CSV"):
        xmagfilt.open_stations(tmp_path / "a.zip")


def test_without_a_header(read):
    assert_rows(read("A title\n" + body("{0} {1} {3}")), ROWS * [1, 1, np.nan, 1])
    assert_rows(read("x,y,z\n" + body("{0},{1},{3}")), ROWS * [1, 1, np.nan, 1])
    with pytest.warns(MagfiltWarning, match="x, y, height and value"):
        assert_rows(read(body()))
    with pytest.warns(MagfiltWarning, match="x, y and value"):
        assert_rows(read("a,b,c\n" + body("{0},{1},{3}")), ROWS * [1, 1, np.nan, 1])
    for form in ("10,{0},{1},{3}", "10,{0},{1},{2},{3}"):
        with pytest.raises(ValueError, match=r"easting=.*0 \(such as 10\)"):
            read(body(form))
    assert_rows(read(body("10,{},{},{},{}"), easting=1, northing=2, upward=3, value=-1))


def test_doubtful_columns_are_listed(read):
    content = "x,y,elev,alt,mag_raw,mag_lev\n" + body("{0},{1},1,{2},2,{3}")
    with pytest.raises(ValueError, match="value= as one of 'mag_raw', 'mag_lev'"):
        read(content)
    with pytest.raises(ValueError, match="upward= as one of 'elev', 'alt'"):
        read(content, value="MAG_LEV")
    assert_rows(read(content, value="mag_lev", upward="alt"))
    assert_rows(read(content, value="mag_lev", upward=False), ROWS * [1, 1, 0, 1])
    with pytest.raises(ValueError, match=r"no column 'tmi'.*'mag_raw'"):
        read(content, value="tmi")
    with pytest.raises(ValueError, match="'a', 'b', 'c', 'd'"):
        read("a,b,c,d\n" + body())


@pytest.mark.parametrize(
    "row", ["1 2 3 *", "1 2 4", "1 2 3 4 5", "1 2 3 1e32", '1 "2 3 4', "1 2 3 1_0"]
)
def test_faulty_rows_are_dropped_and_counted(read, row):
    with pytest.warns(MagfiltWarning, match="Dropped 2 of 14 rows"):
        assert_rows(read(f"x y h mag\n{row}\n{body('{} {} {} {}')}{row}\n"))


def test_sentinels_and_cut_off_files(read):
    with pytest.warns(MagfiltWarning, match="nodata=-99999"):
        read(CSV + "450000,7500000,300,-99999\n")
    with pytest.warns(MagfiltWarning, match="Dropped 1 of 13"):
        assert_rows(read(CSV + "450000,7500000,300,-99999\n", nodata=-99999))
    with pytest.warns(MagfiltWarning, match="truncated"):
        assert_rows(read(CSV + "450000,75"))
    text = HEADER + 3 * body("{},{},{},{:.2f}")
    assert read(text[:-1]).size == 36
    with pytest.warns(MagfiltWarning, match=r"Dropped 1 of 36.*truncated"):
        read(text[:-5])


def test_what_could_be_misread_is_refused(read):
    content = "x\ty\tmag\n" + "450000\t7500000\t48,123\n" * 3
    with pytest.raises(ValueError, match=r"'48,123'.*decimal="):
        read(content)
    assert (read(content, decimal=".")[0], read(content, decimal=",")[0]) == (48123, 48.123)
    with pytest.raises(ValueError, match="does not fit"):
        read(CSV.replace(".", ","))
    with pytest.raises(ValueError, match="'Elevation'"):
        read(HEADER + body("{},{},{} ft,{}"))
    for content in ("", HEADER, b"\0\1\2" * 99):
        with pytest.raises(ValueError, match=r"survey\.txt"):
            read(content)


@pytest.mark.parametrize("code", [32754, 32633])
def test_degrees_go_to_the_local_zone(read, code):
    longitude, latitude = pyproj.Proj(code)(*ROWS.T[:2], inverse=True)
    rows = np.c_[longitude, latitude, ROWS[:, 2:]]
    stations = read("LAT;Long;Höhe;Bouguer (mGal)\n" + body("{1};{0};{2};{3}", rows))
    assert_rows(stations)
    assert (stations.rio.crs.to_epsg(), stations.units) == (code, "mGal")
    with pytest.warns(MagfiltWarning, match="look like longitude"):
        assert_rows(read("x,y,z,mag\n" + body(rows=rows)))
    assert_rows(read("x,y,z,mag\n" + body(rows=rows), crs=4326))
    assert_rows(read("x,y,z,mag\n" + body(rows=rows), units="m"), rows)
    both = read("lon,lat,x,y,z,mag\n" + body("{},{},{},{},{},{}", np.c_[rows[:, :2], ROWS]))
    assert both.rio.crs.to_epsg() == code


def test_the_date_line_small_sites_and_swapped_angles(read):
    stations = read("lon,lat,mag\n179.99,-17,1\n-179.99,-17,2\n")
    assert abs(stations.easting.diff("station")) == pytest.approx(2130, abs=5)
    site = np.random.default_rng(1).uniform(0, 40, (12, 4))
    assert_rows(read("x,y,z,mag\n" + body(rows=site)), site)
    with pytest.raises(ValueError, match="swapped"):
        read("lon,lat,mag\n-21,140,1\n-21.1,140,2\n")


def test_real_gravity_stations(surveys):
    stations = xmagfilt.open_stations(surveys / "safrica_gravity.csv")
    assert (stations.size, stations.units, stations.rio.crs.to_epsg()) == (14359, "mGal", 32734)
    assert (stations[0], stations.upward[0]) == (979656.12, 32.2)
