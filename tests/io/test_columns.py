"""Which column is taken for what, and where a reading is put."""

import re

import numpy as np
import pyproj
import pytest
import rioxarray  # noqa: F401
import xarray as xr

import xmagfilt
from xmagfilt import MagfiltWarning
from xmagfilt.cli.summary import summarize
from xmagfilt.core import Record, Stations
from xmagfilt.io.tables.headings import role_of

RNG = np.random.default_rng(0)
X, Y, BUMP = RNG.uniform([5e5, 4e6, 0], [5.003e5, 4.0003e6, 80], (40, 3)).round(2).T
LON, LAT = pyproj.Proj(32640)(X, Y, inverse=True)
HILLS = 1600 + RNG.uniform(0, 50, 40).round(1)
ROW = np.arange(40)


@pytest.fixture
def read(tmp_path):
    def opened(header, *columns, **options):
        columns = [np.broadcast_to(column, np.shape(columns[0])).tolist() for column in columns]
        rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
        (tmp_path / "a.csv").write_text("\n".join([header, *rows, ""]), "utf-8")
        return xmagfilt.open_stations(tmp_path / "a.csv", **options)

    return opened


def advice(caught, *keywords):
    """The first value that a message gives for each keyword."""
    found = (re.search(rf"\b{key}=('[^']*'|[\w.]*\w)", str(caught))[1] for key in keywords)
    return dict(zip(keywords, map(eval, found), strict=True))


def same(actual, expected, tolerance=1e-6):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance)


ROLES = {
    "easting": "EAST_MGA|x_mga54|MGA_E|UTM East|AMG84EAST",
    "latitude": "GDA94LAT|LatGPS|Latitude [Decimal Degrees]|lat_dms",
    "upward": "GPS_HT|ElevGPS|height_sea_level_m|Height above geoid|AHD",
    "ground": "DEM|dtm_m|Ground elevation|FINALDEM|topo|dem_filtered",
    "clearance": "RAD_ALT|radar|Altitude AGL|height above ground|laser|radalt_corrected",
    "line": "Line|flight_line|FLTLINE|LineNo|Profile",
    "time": "Time|GPSTime|Timestamp [ms]|time_utc|DateTime",
    "value": "TMI|RAWMAG|Corrected|cor-nT|nT|TOP_RDG|IGRF_corrected|mag_diurnal_corr|CorrGrav",
    "gradient": "VRT_GRAD|mag_gradient|nT/m|TMI_1VD",
    "other": "IGRF|base_mag|terrain_corr|TideCorr|MagneticVariation|SpeedOverGround|fid",
}


@pytest.mark.parametrize("role", ROLES)
def test_names(role):
    assert {name: role_of(name) for name in ROLES[role].split("|")} == dict.fromkeys(
        ROLES[role].split("|"), role
    )


def test_a_raw_column_never_beats_a_corrected_one_in_silence(read):
    with pytest.raises(ValueError, match="'TMI', 'Corrected'"):
        read("X,Y,TMI,Corrected", X, Y, 48000 + BUMP, BUMP)
    with pytest.warns(MagfiltWarning, match="'korrigiert' seems to hold the same"):
        read("X,Y,TMI,korrigiert", X, Y, 48000 + BUMP + ROW / 9, BUMP)
    same(read("X,Y,TMI,volts", X, Y, BUMP, HILLS), BUMP)
    same(read("X,Y,TMI,Corrected,mag_ok", X, Y, BUMP, 0, ROW % 2), BUMP)


@pytest.mark.parametrize(
    ("name", "level", "units", "record"),
    [
        ("VRT_GRAD", 0, "nT/m", Record(physics="magnetic", order=1)),
        ("Gradient (nT)", 0, "nT", Record(physics="magnetic", order=1)),
        ("HRZ_GRAD", 0, "nT/m", Record("derivative", "magnetic", 1)),
        ("Bz [nT]", 0, "nT", Record("component", "magnetic")),
        ("mag", 48000, "nT", Record(physics="magnetic")),
        ("mag", 0, None, Record()),
        ("value", 48000, None, Record()),
        ("gravity", 979000, "mGal", Record(physics="gravity")),
        ("obs_grav", 9790000, "um/s2", Record(physics="gravity")),
        ("bouguer", 0, None, Record(physics="gravity")),
    ],
)
def test_what_the_values_are(read, name, level, units, record):
    stations = read(f"X,Y,{name}", X, Y, level + BUMP)
    assert (stations.attrs.get("units"), Record.of(stations)) == (units, record)
    assert read(f"X,Y,{name}", X, Y, BUMP, value_units="uGal").units == "uGal"


@pytest.mark.parametrize("header", ["nT,field strength", "TMI,Mag-X [nT]", "F,volts", "mag,fid"])
def test_the_values_tell_the_field_from_its_neighbour(read, header):
    same(read(f"X,Y,{header}", X, Y, 48000 + BUMP, HILLS), 48000 + BUMP)


def test_the_field_comes_before_its_gradient(read):
    same(read("X,Y,grad,mag", X, Y, HILLS, BUMP), BUMP)


def test_a_towfish_is_asked_about(read):
    table = ("X,Y,Depth,Altitude,Mag", X, Y, 30, 5, BUMP)
    unsure = read(*table)
    assert unsure.upward.isnull().all()
    stations = read(*table, **advice(unsure.height_doubt, "upward", "clearance"))
    same([stations.upward[0], stations.ground[0]], [-30, -35])
    same(read(*table, upward="Altitude").upward, 5)


def test_a_height_under_the_ground_is_asked_about(read):
    table = ("X,Y,Height,DEM,Mag", X, Y, 40, HILLS, BUMP)
    unsure = read(*table)
    assert unsure.upward.isnull().all()
    same(read(*table, **advice(unsure.height_doubt, "clearance")).upward, HILLS + 40)
    assert "ground" not in read(*table, **advice(unsure.height_doubt, "upward", "ground")).coords


@pytest.mark.parametrize(
    ("header", "options", "upward", "ground"),
    [
        ("gps_alt,dem,radalt", {}, HILLS + 90, HILLS),
        ("gps_alt,a,radalt", {}, HILLS + 90, HILLS + 10),
        ("gps_alt,a,radar (ft)", {}, HILLS + 90, HILLS + 90 - 80 * 0.3048),
        ("gps_alt,dem,altitude", {}, HILLS + 90, HILLS),
        ("a,dem,radalt", {}, HILLS + 80, HILLS),
        ("a,b,radalt", {}, np.nan, None),
        ("a,b,radalt", {"clearance": 4}, 80, 0),
        ("gps_alt,dem,radalt", {"clearance": "radalt"}, HILLS + 90, HILLS + 10),
        ("gps_alt,dem,radalt", {"clearance": "radalt", "ground": "dem"}, HILLS + 80, HILLS),
        ("gps_alt,dem,radalt", {"ground": False}, HILLS + 90, None),
        ("gps_alt,dem,radalt", {"upward": False}, 0, None),
        ("gps_alt,dem,b", {"upward": 2000.0}, 2000, HILLS),
        ("gps_alt,a,b", {"clearance": 2.0}, HILLS + 90, HILLS + 88),
        ("gps_alt,a,b", {"clearance": 1}, HILLS + 90, HILLS + 89),
        ("gps_alt,a,b", {"ground": 1500}, HILLS + 90, 1500),
        ("a,b,c", {"ground": "b", "clearance": 1.5}, HILLS + 1.5, HILLS),
    ],
)
def test_two_heights_give_the_third(read, header, options, upward, ground):
    stations = read(f"x,y,{header},mag", X, Y, HILLS + 90, HILLS, 80, BUMP, **options)
    same(stations.upward, upward)
    assert ("ground" in stations.coords) == (ground is not None)
    same(stations.coords.get("ground", 0), 0 if ground is None else ground)


def test_an_altimeters_dummies_are_no_heights(read):
    assert "ground" not in read("x,y,elev,radar,mag", X, Y, HILLS, -9999, BUMP).coords
    stations = read("x,y,elev,radar,mag", X, Y, HILLS, np.where(ROW == 3, -99, 80), BUMP)
    same(stations.ground, np.where(ROW == 3, np.nan, HILLS - 80))


def test_a_missing_clearance_is_asked_for(read):
    with pytest.warns(MagfiltWarning, match="put on the ground") as caught:
        read("x,y,dem,mag", X, Y, HILLS, BUMP)
    stations = read("x,y,dem,mag", X, Y, HILLS, BUMP, **advice(caught[0].message, "clearance"))
    same(stations.upward, HILLS + 2)
    same(read("x,y,dem,gravity", X, Y, HILLS, BUMP).upward, HILLS)
    with pytest.raises(ValueError, match=r"clearance='a' for the column, or clearance=2\.0"):
        read("x,y,a,mag", X, Y, HILLS, BUMP, clearance=2)


def test_x_and_y_must_agree_with_the_angles_beside_them(read):
    tilts = np.random.default_rng(1).normal(0, 3, (2, 40))
    same(read("X,Y,lon,lat,mag", *tilts, LON, LAT, BUMP).easting, X)
    same(read("X,Y,lon,lat,mag", Y, X, LON, LAT, BUMP).easting, X)
    assert read("X,Y,Z,lon,lat,mag", *tilts, 4e4, LON, LAT, BUMP).upward.isnull().all()
    turned = (X - 5e5 + 1j * (Y - 4e6)) * np.exp(0.5j)
    same(read("X,Y,lon,lat,mag", turned.real, turned.imag, LON, LAT, BUMP).easting, turned.real)
    with pytest.raises(ValueError, match="positions") as caught:
        read("X,Y,lon,lat,mag", *tilts, 57, 36, BUMP)
    options = advice(caught.value, "longitude", "latitude")
    same(read("X,Y,lon,lat,mag", *tilts, 57, 36, BUMP, **options).easting, 5e5)
    same(read("n,easting,northing,mag", ROW, X, Y, BUMP).northing, Y)


def test_the_unit_of_the_positions_shows_in_their_values(read):
    for size in (1, 1000, 0.3048):
        stations = read("X,Y,lon,lat,mag", X / size, Y / size, LON, LAT, BUMP)
        same(stations.easting, X)
        assert stations.rio.crs.to_epsg() == 32640
    with pytest.warns(MagfiltWarning, match="look like kilometres") as caught:
        read("X,Y,mag", 500 + ROW / 100, 4000, BUMP)
    stations = read("X,Y,mag", 500 + ROW / 100, 4000, BUMP, **advice(caught[0].message, "units"))
    same(stations.easting, 5e5 + 10 * ROW)
    same(read("X,Y,mag", 500 + ROW / 10, 4000, BUMP).northing, 4000)


@pytest.mark.parametrize(
    ("header", "position"),
    [
        ("lat,lon", ["21°30'36\"S", "140°15'18.0\"E"]),
        ("lat,lon", ["-21 30 36", "140 15 18"]),
        ("lat,lon", ["S 21° 30.6′", "E 140° 15.3′"]),
        ("lat,lon", ["21:30:36 S", "140:15:18 E"]),
        ("lat,lon", ["-21d30m36s", "140d15m18s"]),
        ("lat,lon", ["21.51S", "140.255 E"]),
        ("lat,lon", ["2130.600S", "14015.300E"]),
        ("y,x", ['"21°30\'36""S"', '"140°15\'18""E"']),
        ("lat,ns,lon,ew", ["2130.6", "S", "14015.3", "E"]),
        ("Latitude (°S),Lon_E", [21.51, 140.255]),
        ("lat,hemisphere,lon", ["21.51", "S", "140.255"]),
        ("lat_deg,lat_min,lat_sec,lon_deg,lon_min,lon_sec", [-21, 30, 36, 140, 15, 18]),
    ],
)
def test_degrees_minutes_and_seconds(read, header, position):
    stations = read(f"mag,{header}", [5.5, 6.5], *position)
    same([stations.latitude[0], stations.longitude[0]], [-21.51, 140.255], 1e-12)


def test_angles_just_south_and_west_of_zero(read):
    stations = read("mag,lat,lon", [5.5, 6.5], "-0 30 00", "0°15'W")
    same([stations.latitude[0], stations.longitude[0]], [-0.5, -0.25])
    same(read("mag,lat (N/S),lon", [5.5, 6.5], 21.5, 140, latitude=1).latitude, 21.5)


@pytest.mark.parametrize(
    ("name", "options", "source"),
    [
        ("lon", {"crs": 20254}, 4326),
        ("lon_agd66", {"crs": 20254}, 4202),
        ("lon", {"crs": 4202, "to_crs": 20254}, 4202),
    ],
)
def test_angles_are_shifted_to_the_datum_of_the_map(read, name, options, source):
    stations = read(f"{name},lat,mag", LON + 83, -LAT, BUMP, **options)
    expected = pyproj.Transformer.from_crs(source, 20254, always_xy=True).transform(LON + 83, -LAT)
    same([stations.easting, stations.northing], expected)
    same(stations.longitude, LON + 83)


def test_a_distorting_projection_warns_and_can_be_left(read, tmp_path):
    x, y = pyproj.Proj(3857)(LON, LAT)
    with pytest.warns(MagfiltWarning, match=r"by up to 2[34]\.\d %") as caught:
        stations = read("x,y,mag", x, y, BUMP, crs=3857)
    with pytest.warns(MagfiltWarning, match="Pseudo-Mercator distorts"):
        Stations.of(stations, "to_grid")
    same(read("x,y,mag", x, y, BUMP, crs=3857, **advice(caught[0].message, "to_crs")).easting, X)
    same(xmagfilt.open_stations(stations.magfilt.save(tmp_path / "a.nc"), to_crs=32640).easting, X)
    # The scale is 1 / cos(latitude), so 2 % are reached at 11.4°.
    read("x,y,mag", *pyproj.Proj(3857)(LON, LAT - 27), BUMP, crs=3857)
    with pytest.warns(MagfiltWarning, match="distorts"):
        read("x,y,mag", *pyproj.Proj(3857)(LON, LAT - 24), BUMP, crs=3857)
    with pytest.raises(ValueError, match="Pass crs= too"):
        read("x,y,mag", x, y, BUMP, to_crs=32640)


@pytest.mark.parametrize(
    "lost", [(0, 0), (np.nan, None), (None, 0), (-9999, -9999), (None, 999.99)]
)
@pytest.mark.parametrize("degrees", [True, False])
def test_a_lost_fix_costs_one_station(read, lost, degrees):
    x, y = np.array([LON, LAT] if degrees else [X, Y])
    x[7], y[7] = (old if new is None else new for old, new in zip((x[7], y[7]), lost, strict=True))
    names = ("lon", "lat") if degrees else ("x", "y")
    with pytest.warns(MagfiltWarning, match="Dropped 1 of 40"):
        same(read(",".join([*names, "mag"]), x, y, BUMP).easting, np.delete(X, 7))
    array = xr.DataArray(BUMP, {names[0]: ("s", x), names[1]: ("s", y)}, "s")
    if np.isnan(x[7]):
        east = Stations.of(array, "to_grid").east
    else:
        with pytest.warns(MagfiltWarning, match=r"1 of the stations .* lost fix"):
            east = Stations.of(array, "to_grid").east
    same(east, np.where(ROW == 7, np.nan, X))


def test_zeros_that_are_positions_stay(read):
    for spacing in (1, 500, 50_000):
        x, y = spacing * np.mgrid[:3, :3].reshape(2, -1)
        assert read("x,y,mag", x, y, BUMP[:9]).size == 9
    base = ROW == 0
    assert read("x,y,mag", (X - 498e3) * ~base, (Y - 4e6) * ~base, BUMP).size == 40
    with pytest.warns(MagfiltWarning, match="Dropped 1 of 40"):
        read("x,y,mag", (X - 495e3) * ~base, (Y - 4e6) * ~base, BUMP)


@pytest.mark.parametrize("blank", ["", "0"])
def test_readings_between_fixes_are_placed_by_their_time(read, blank):
    seconds = np.cumsum(0.1 + 0.05 * (ROW % 3)).round(2)
    truth = np.array([57 + 1e-4 * seconds, 36 - 2e-4 * seconds, 900 + seconds])
    logged = np.where(ROW % 5 == 2, truth.astype(str), blank)
    stations = read("lon,lat,alt,time_s,mag", *logged, seconds, BUMP)
    same([stations.longitude, stations.latitude, stations.upward], truth, 1e-9)
    even = np.array([X[0] + ROW, Y[0] - ROW])
    same(read("x,y,mag", *np.where(ROW % 5 == 2, even.astype(str), blank), BUMP).easting, even[0])


def test_nothing_is_placed_across_a_long_loss_or_between_stations(read):
    fixes = (ROW % 2 == 0) & ~((ROW > 10) & (ROW < 22))
    with pytest.warns(MagfiltWarning, match="Dropped 11 of 40"):
        read("x,y,time_s,mag", np.where(fixes, X, np.nan), Y, ROW, BUMP)
    assert read("x,y,time_s,mag", np.where(fixes | (ROW == 20), X, np.nan), Y, ROW, BUMP).size == 40
    heights = np.where(ROW % 2, HILLS, np.nan)
    assert read("x,y,elev,time_s,mag", X, Y, heights, 5 * ROW, BUMP).size == 40
    with pytest.warns(MagfiltWarning, match="Dropped 20 of 40"):
        read("x,y,elev,time_s,mag", X, Y, heights, 6 * ROW, BUMP)


def test_a_log_across_the_date_line(read):
    truth = (179.998 + 1e-4 * ROW + 180) % 360 - 180 + 5e-5
    stations = read("lon,lat,time_s,mag", np.where(ROW % 3, np.nan, truth), -17, ROW, BUMP)
    same(stations.longitude, truth, 1e-9)


def test_readings_that_the_instrument_flags_are_dropped(read):
    with pytest.warns(MagfiltWarning, match="Dropped 1 of 40"):
        same(read("x,y,Mag,MagValid", X, Y, BUMP, 1 * (ROW != 3)), np.delete(BUMP, 3))


def test_lines(read):
    x, y = 50 * (ROW // 20), 10 * np.where(ROW < 20, ROW, 39 - ROW)
    found = 1 + ROW // 20
    assert read("x,y,mag", x, y, BUMP).line.values.tolist() == found.tolist()
    assert read("x,y,line,mag", x, y, ROW, BUMP).line.values.tolist() == found.tolist()
    assert "line" not in read("x,y,mag", x, y, BUMP, line=False).coords
    assert "line" not in read("x,y,mag", X, Y, BUMP).coords
    once = np.where(ROW % 20, "", np.where(ROW, "T2", "L1"))
    assert read("x,y,pass,mag", x, y, once, BUMP, line="pass").line[[19, 39]].values.tolist() == [
        *("L1", "T2")
    ]
    assert read("x,y,Line,mag", x, y, 10.5 * found, BUMP).line[[0, -1]].values.tolist() == [
        10.5,
        21,
    ]


def test_a_site_is_one_place(read):
    assert read("x,y,station,mag", X[ROW % 8], Y[ROW % 8], ROW % 8, BUMP).site[9] == 1
    pickets = (50 * (ROW // 20), 10 * (ROW % 20), ROW % 20, BUMP)
    assert read("x,y,station,mag,line", *pickets, 7 + ROW // 20).site[21] == "8/1"
    assert "site" not in read("x,y,station,mag", *pickets).coords
    assert read("x,y,station,mag", *pickets, site="station").site[21] == 1


def test_kept_columns_survive_saving(read, tmp_path):
    table = ("x,y,mag,igrf_nT,note,line,time", X, Y, BUMP, HILLS, "a b", "L1", ROW)
    stations = read(*table, keep=["igrf_nT", 4])
    same(stations.igrf_nT, HILLS)
    assert (stations.igrf_nT.units, stations.note[0]) == ("nT", "a b")
    xr.testing.assert_equal(
        xmagfilt.open_stations(stations.magfilt.save(tmp_path / "a.nc")), stations
    )
    with pytest.raises(ValueError, match=r"no column 'fid'\. Pass keep="):
        read(*table, keep="fid")


def test_info_says_what_was_taken_for_what(read, tmp_path):
    x, y = np.mgrid[:5, :8].reshape(2, -1)
    stations = read("x_km,y_km,Height (ft),TMI (nT)", x, y, HILLS, BUMP)
    for data in (stations, xmagfilt.open_grid(tmp_path / "a.csv")):
        said = summarize(data)["columns"]
        for line in ("'x_km', in km", "upward: column 'Height (ft)', in ft", "'TMI (nT)', in nT"):
            assert line in said
    grid = xr.DataArray(np.ones((4, 4)), {"y": np.arange(4.0), "x_km": np.arange(4.0)}, name="a")
    assert summarize(grid)["columns"].splitlines() == [
        "value: variable 'a', in no known unit",
        "east: axis 'x_km', in km",
        "north: axis 'y', in m by default",
    ]


COUNTS = np.rint(1500 + 10 * BUMP)


@pytest.mark.parametrize(
    ("name", "other"),
    [
        ("Total_Count", COUNTS),
        ("total_cps", COUNTS + 0.5),
        ("Image", COUNTS),
        ("mag_frame", np.arange(X.size)),
        ("EventDataLength", COUNTS),
        ("Magnitude", HILLS),
    ],
)
@pytest.mark.parametrize("field", ["dT", "Mag"])
def test_a_count_is_not_the_field(read, field, name, other):
    same(read(f"X,Y,{name},{field}", X, Y, other, BUMP), BUMP)


@pytest.mark.parametrize(("name", "other"), [("Total_K", HILLS), ("mag_b", COUNTS)])
def test_a_name_that_fits_in_part_is_asked_about(read, name, other):
    with pytest.raises(ValueError, match=f"value= as one of '{name}', 'dT'"):
        read(f"X,Y,dT,{name}", X, Y, BUMP, other)


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("tmi_nT,a,uncertainty", 2.5),
        ("tmi_nT,a,tmi_err", 2.5),
        ("a,tmi_nT,std", 2.5),
        ("a,tmi_nT,sigma (pT)", 0.0025),
        ("tmi_nT,a,error", None),
        ("a,tmi_nT,gps_error", None),
        ("a,tmi_nT,error (m)", None),
        ("a,tmi_nT,error (%)", None),
    ],
)
def test_the_readings_uncertainty_comes_along(read, header, expected):
    stations = read(f"X,Y,{header}", X, Y, BUMP, BUMP, 2.5)
    if expected is None:
        assert "uncertainty" not in stations.coords
    else:
        same(stations.uncertainty, expected)
        assert stations.uncertainty.units == "nT"
