"""Grids lie where their headers put them. The truth is EPSG's registry, or a field's formula."""

# ruff: noqa: E501
import re

import numpy as np
import pyproj
import pytest
import rasterio
import rioxarray  # noqa: F401
import xarray as xr
from grid_files import (
    TRUTH,
    X,
    Y,
    assert_truth,
    gdal,
    geosoft,
    gxf,
    netcdf,
    plain,
    surfer7,
    written,
)

import xmagfilt
from xmagfilt import MagfiltWarning


def lonlat(crs, x, y):
    return pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y)


def miss(grid, crs, x, y, scale=1):
    """Metres between a point in the grid's CRS, and in the true one."""
    ours = lonlat(grid.spatial_ref.crs_wkt, x * scale, y * scale)
    return pyproj.Geod(ellps="WGS84").inv(*ours, *lonlat(crs, x, y))[2]


def ellipsoid(crs):
    shape = crs.ellipsoid
    return shape.semi_major_metre, (
        1 - (shape.semi_minor_metre / shape.semi_major_metre) ** 2
    ) ** 0.5


@pytest.mark.parametrize(
    ("code", "method"),
    [
        (28354, '"Transverse Mercator",0,141,0.9996,500000,10000000'),
        (2222, '"Transverse Mercator",31,-110.166666666667,0.9999,213360,0'),
        (2053, '"Transverse Mercator (South Oriented)",0,29,1,0,0'),
        (3448, '"Lambert Conic Conformal (1SP)",18,-77,1,750000,650000'),
        (3112, '"Lambert Conic Conformal (2SP)",-18,-36,0,134,0,0'),
        (2227, '"Lambert Conic Conformal (2SP)",38.4333333333333,37.0666666666667,\\\n36.5,-120.5,2000000,500000'),
        (3002, '"Mercator (1SP)",0,110,0.997,3900000,900000'),
        (3994, '"Mercator (2SP)",-41,100,0,0'),
        (8441, '"Laborde Oblique Mercator",-18.9,46.4372291666667,18.9,0.9995,400000,800000'),
        (3078, '"Hotine Oblique Mercator",45.3091666666667,-86,337.25556,337.25556,0.9996,2546731.496,-4354009.816'),
        (27200, '"New Zealand Map Grid",-41,173,2510000,6023150'),
        (2953, '"Oblique Stereographic",46.5,-66.5,0.999912,2500000,7500000'),
        (5041, '"Polar Stereographic",90,0,0.994,2000000,2000000'),
        (3031, '"Polar Stereographic",-71,0,1,0,0'),
        (21781, '"Swiss Oblique Cylindrical",46.9524055555556,7.43958333333333,600000,200000'),
        (5070, '"*Albers Conic",29.5,45.5,23,-96,0,0'),
        ("ESRI:102005", '"*Equidistant Conic",33,45,39,-96,0,0'),
        (5880, '"*Polyconic",0,-54,1,5000000,10000000'),
    ],
)  # fmt: skip
def test_every_gxf_projection_agrees_with_the_registry(tmp_path, code, method):
    true = pyproj.CRS(code)
    axis, eccentricity = ellipsoid(true)
    header = f'"*own"\n"{true.geodetic_crs.name}",{axis},{eccentricity},0\n{method}'
    unit = f"unit,{true.axis_info[0].unit_conversion_factor}"
    grid = xmagfilt.open_grid(gxf(tmp_path / "a.gxf", MAP_PROJECTION=header, UNIT_LENGTH=unit))
    west, south, _, north = true.area_of_use.bounds
    point = pyproj.Proj(true)(west + 0.3, south + 0.3 * (north - south))
    assert miss(grid, true, *point) < 0.02
    assert "units" not in grid.x.attrs


DHDN = '"DHDN / 3-degree Gauss-Kruger zone 3"\nDHDN,6377397.155,0.0816968312225275,0\n'
DHDN += '"Transverse Mercator",0,9,1,3500000,0'


def test_a_gxf_datum_transform_has_seven_terms_in_geosofts_sense(tmp_path):
    shift = '"*own",582,105,414,1.04,0.35,-3.08,8.3'
    grid = xmagfilt.open_grid(
        gxf(tmp_path / "a.gxf", MAP_PROJECTION=DHDN, MAP_DATUM_TRANSFORM=shift)
    )
    longitude, latitude = pyproj.Proj(31467)(3.5e6, 5.5e6, inverse=True)
    true = pyproj.Transformer.from_pipeline("EPSG:1673").transform(latitude, longitude)[::-1]
    np.testing.assert_allclose(
        lonlat(grid.spatial_ref.crs_wkt, 3.5e6, 5.5e6), true, atol=1e-7, rtol=0
    )
    assert grid.rio.crs.to_epsg() == 31467


def test_a_gxf_whose_name_contradicts_its_numbers_follows_the_numbers(tmp_path):
    header = '"NAD83 / UTM zone 12N"\n"NAD83",6378137,0.081819191,0\n"Transverse Mercator",0,-111,0.9996,500000,0'  # fmt: skip
    grid = xmagfilt.open_grid(
        gxf(tmp_path / "a.gxf", MAP_PROJECTION=header, UNIT_LENGTH="ft,0.3048")
    )
    assert miss(grid, 26912, 510_000, 4e6, 1 / 0.3048) < 0.01
    grid = xmagfilt.open_grid(gxf(tmp_path / "a.gxf", MAP_PROJECTION=header.replace("111", "117")))
    assert miss(grid, 26911, 510_000, 4e6) < 0.01


@pytest.mark.parametrize(
    "header",
    [
        '"*own"\n"WGS 84",6378137,0.0818191908,0\n"*Bonne",10,20,0,0',
        '"*own"\n"WGS 84",6378137,0.0818191908,0\n"Transverse Mercator",0,141',
        '"*own"\n"WGS 84",6378137,0.0818191908,0',
        DHDN.replace('3"', '3 <3500000,5500000,0,0,0,15>"'),
    ],
)
def test_a_gxf_projection_that_cannot_be_read_is_no_longitude_and_latitude(tmp_path, header):
    path = gxf(tmp_path / "a.gxf", MAP_PROJECTION=header, UNIT_LENGTH="ft,0.3048")
    with pytest.warns(MagfiltWarning, match="crs="):
        grid = xmagfilt.open_grid(path)
    assert grid.rio.crs is None and grid.x.units == "ft"
    assert xmagfilt.open_grid(path, crs=32754).x.units == "ft"


def test_a_gxf_in_degrees_and_one_on_a_nameless_datum(tmp_path):
    header = '"AGD66"\nAGD66,6378160,0.08182018,0\nGeographic'
    path = gxf(
        tmp_path / "a.gxf",
        MAP_PROJECTION=header,
        UNIT_LENGTH="dega,1",
        PTSEPARATION=0.01,
        RWSEPARATION=0.01,
    )
    written(path, path.read_text().replace(str(X[0]), "140").replace(str(Y[0]), "-30"))
    assert xmagfilt.open_grid(path).rio.crs.to_epsg() == 4202
    with pytest.warns(MagfiltWarning, match="hundred metres"):
        xmagfilt.open_grid(written(path, path.read_text().replace("AGD66", "*camp")))


AMG = (
    '<m><projection type="TRANSVERSE_MERCATOR" name="{}" datum="{}" datumtrf="{}" radius="6378160" '
    'eccentricity="0.0818201799960599"><shift x="{}" y="{}" z="{}"/><parameters scale="0.9996" '
    'false_east="500000" false_north="10000000" lat_origin="0" lon_origin="141"/>'
    '<units name="m" unit_scale="1"/></projection></m>'
)


@pytest.mark.parametrize(
    ("terms", "operation"),
    [
        (("AGD66 / AMG zone 54", "AGD66", "", 0, 0, 0), None),
        (("AGD66 / *mine", "AGD66", "", 0, 0, 0), None),
        (("AGD66 / *mine", "AGD66", "AGD66 to WGS 84 (12)", -129.193, -41.212, 130.73), 1665),
        (("*camp / *mine", "*camp", "*camp", -133, -48, 148), 1108),
    ],
)
def test_a_sidecar_without_a_code_keeps_its_datum(tmp_path, terms, operation):
    written(tmp_path / "a.grd.xml", AMG.format(*terms))
    grid = xmagfilt.open_grid(geosoft(tmp_path / "a.grd"))
    true = lonlat(20254, X[0], Y[0])
    if operation:
        local = pyproj.Proj(20254)(X[0], Y[0], inverse=True)
        true = pyproj.Transformer.from_pipeline(f"EPSG:{operation}").transform(*local[::-1])[::-1]
    for ending in ("", ".nc"):
        again = xmagfilt.open_grid(grid.magfilt.save(tmp_path / f"b{ending}")) if ending else grid
        np.testing.assert_allclose(
            lonlat(again.spatial_ref.crs_wkt, X[0], Y[0]), true, atol=1e-7, rtol=0
        )


def test_the_real_gxf_is_on_its_datum(surveys):
    assert miss(xmagfilt.open_grid(surveys / "blanca_rtp.gxf"), 26713, 440_800, 4_118_600) < 2


def ermapper(folder, *changes):
    path = gdal(folder / "a.ers", "ERS")
    (folder / "a.ers.aux.xml").unlink(missing_ok=True)
    head = path.read_text()
    for pattern, replacement in zip(changes[::2], changes[1::2], strict=True):
        head, count = re.subn(pattern, replacement, head, flags=re.DOTALL)
        assert count
    return written(path, head)


SPACE = "CoordinateSpace Begin.*CoordinateSpace End"
POINT = "RegistrationCoord Begin.*RegistrationCoord End"


def space(datum, projection, units="METERS"):
    entries = f'Datum = "{datum}"\nProjection = "{projection}"\nUnits = "{units}"'
    return SPACE, f"CoordinateSpace Begin\n{entries}\nCoordinateSpace End"


def point(entries, more=""):
    return POINT, f"RegistrationCoord Begin\n{entries}\nRegistrationCoord End\n{more}"


def test_er_mapper_registrations(tmp_path):
    inner = point(
        f"MetersX = {X[2]}\nMetersY = {Y[-2]}", "RegistrationCellX = 2.5\nRegistrationCellY = 1.5"
    )
    assert_truth(xmagfilt.open_grid(ermapper(tmp_path, *inner, *space("RAW", "RAW"))))
    angles = pyproj.Proj(32754)(X[0] - 12.5, Y[-1] + 25, inverse=True)
    corner = point("Longitude = {:.13f}:0:0\nLatitude = {:.13f}:0:0".format(*angles))
    assert_truth(xmagfilt.open_grid(ermapper(tmp_path, *corner, *space("WGS84", "SUTM54"))))
    corner = point("Longitude = -0:30:36\nLatitude = 5:15:0")
    cells = r"dimension\s*= (\d\d)", r"dimension = 0.0\1"
    grid = xmagfilt.open_grid(ermapper(tmp_path, *corner, *cells, *space("WGS84", "GEODETIC")))
    assert (grid.x[0], grid.y[0]) == pytest.approx((-0.51 + 0.0125, 5.25 - 0.025))
    with pytest.warns(MagfiltWarning, match="lacks a registration"):
        grid = xmagfilt.open_grid(ermapper(tmp_path, POINT, ""))
    assert (grid.x[1], grid.y[1]) == (37.5, -75)


def test_er_mapper_units_and_unknown_projections(tmp_path):
    feet = xmagfilt.open_grid(ermapper(tmp_path, *space("RAW", "RAW", "FEET")))
    assert xmagfilt.core.Grid.of(feet).spacing == pytest.approx((15.24, 7.62))
    feet = xmagfilt.open_grid(ermapper(tmp_path, *space("WGS84", "SUTM54", "FEET")))
    assert xmagfilt.core.Grid.of(feet).spacing == pytest.approx((15.24, 7.62), rel=1e-5)
    assert miss(feet, 32754, X[0], Y[0]) < 0.01
    for units in ("FEET", "METERS"):
        state = xmagfilt.open_grid(ermapper(tmp_path, *space("NAD83", "L2CAL3F83", units)))
        assert miss(state, 2227, 6e6, 2e6) < 0.1
        assert state.x.attrs.get("units") == {"METERS": "METERS"}.get(units)
    path = ermapper(tmp_path, *space("WGS84", "MINEGRID"))
    with pytest.warns(MagfiltWarning, match="MINEGRID.*crs="):
        assert_truth(xmagfilt.open_grid(path))
    assert_truth(xmagfilt.open_grid(path, crs=32754))


@pytest.mark.parametrize(
    "label", ["degrees_east", "Longitude [degrees_east]", "longitude", "x [km]"]
)
def test_old_gmt_grids_keep_their_units(tmp_path, label):
    across = label.replace("east", "north").replace("ongitude", "atitude")
    variables = {
        "x_range": ("side", [140, 140.08], {"units": label}),
        "y_range": ("side", [0, 0.06], {"units": across}),
        "dimension": ("side", [9, 7]),
        "z": ("xysize", TRUTH[::-1].ravel(), {"units": "Bouguer anomaly [mGal]"}),
    }
    grid = xmagfilt.open_grid(netcdf(tmp_path / "a.grd", xr.Dataset(variables)))
    true = (10, 10) if "km" in label else (1105.74, 1113.19)
    assert xmagfilt.core.Grid.of(grid).spacing == pytest.approx(true, abs=0.01)
    assert grid.units == "mGal"


@pytest.mark.parametrize("origin", [(500, 10_000), (500_000, 10_000_000)])
def test_a_cf_false_origin_in_km(tmp_path, origin):
    terms = pyproj.CRS(32754).to_cf() | {"false_easting": origin[0], "false_northing": origin[1]}
    del terms["crs_wkt"]
    axes = {name: (name, at / 1000, {"units": "km"}) for name, at in (("x", X), ("y", Y))}
    grid = plain().assign_coords(axes).assign_coords(crs=((), 0, terms))
    assert miss(xmagfilt.open_grid(netcdf(tmp_path / "a.nc", grid)), 32754, X[0], Y[0]) < 0.01
    broken = netcdf(tmp_path / "b.nc", grid.assign_coords(crs=((), 0, {"crs_wkt": "PROJCS["})))
    with pytest.warns(MagfiltWarning, match="crs="):
        xmagfilt.open_grid(broken)


def field(east, north):
    return 100 * np.sin((east - X[0]) / 300) * np.cos((north - Y[0]) / 500) + (east - X[0]) / 20


def turned(angle):
    """Positions and values of 30 rows of 40 nodes, turned anticlockwise about the first."""
    columns, rows = np.meshgrid(25.0 * np.arange(40), 50.0 * np.arange(30))
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    east, north = X[0] + columns * cos - rows * sin, Y[0] + columns * sin + rows * cos
    return east, north, field(east, north)


def turned_raster(driver):
    def write(path, angle):
        turn = rasterio.Affine.translation(X[0], Y[0]) * rasterio.Affine.rotation(angle)
        transform = turn * rasterio.Affine(25, 0, -12.5, 0, -50, 29.5 * 50)
        return gdal(path, driver, turned(angle)[2][None, ::-1], transform=transform)

    return write


def turned_netcdf(path, angle):
    east, north, values = (xr.Variable(("row", "column"), at) for at in turned(angle))
    return netcdf(path, xr.DataArray(values, {"easting": east, "northing": north}, name="tmi"))


def turned_envi(path, angle):
    """Tied at the centre of the south-west cell."""
    head = "ENVI\nsamples = 40\nlines = 30\nbands = 1\ndata type = 5\nbyte order = 0\n"
    head += f"map info = {{UTM, 1.5, 30.5, {X[0]}, {Y[0]}, 25, 50, 54, South, WGS-84, rotation={angle}}}\n"
    turned(angle)[2][::-1].astype("<f8").tofile(path)
    return written(path.with_suffix(".hdr"), head)


TURNED = {
    "envi": turned_envi,
    "geosoft": lambda path, angle: geosoft(path, angle=angle, values=turned(angle)[2]),
    "columns": lambda path, angle: geosoft(path, angle=angle, values=turned(angle)[2], order=-1),
    "gxf": lambda path, angle: gxf(path, turned(angle)[2], POINTS=40, ROWS=30, ROTATION=angle),
    "geotiff": turned_raster("GTiff"),
    "imagine": turned_raster("HFA"),
    "netcdf": turned_netcdf,
}


@pytest.mark.parametrize("kind", TURNED)
@pytest.mark.parametrize(("angle", "chunks"), [(-30, None), (112.5, 16)])
def test_a_rotated_grid_is_resampled_to_north(tmp_path, kind, angle, chunks):
    with pytest.warns(MagfiltWarning, match=f"rotated by {angle}°"):
        grid = xmagfilt.open_grid(TURNED[kind](tmp_path / "a.grd", angle), chunks=chunks, crs=28354)
    assert abs(grid - field(grid.x, grid.y)).max() < 0.12
    assert float(grid.count()) * 25**2 == pytest.approx(39 * 25 * 29 * 50, rel=0.01)
    assert bool(grid.chunks) == bool(chunks) and grid.rio.crs.to_epsg() == 28354


def test_a_quarter_turn_is_exact_and_gaps_do_not_leak(tmp_path):
    with pytest.warns(MagfiltWarning, match="rotated"):
        grid = xmagfilt.open_grid(geosoft(tmp_path / "a.grd", angle=90))
    np.testing.assert_allclose(grid, TRUTH.T[:, ::-1], atol=1e-3)
    assert (grid.x[0], grid.y[-1]) == (X[0] - 300, Y[0] + 200)
    values = turned(20)[2]
    values[10:14, 10:14] = -9999
    with pytest.warns(MagfiltWarning, match="rotated"):
        grid = xmagfilt.open_grid(
            geosoft(tmp_path / "a.grd", angle=20, values=values), nodata=-9999
        )
    assert abs(grid - field(grid.x, grid.y)).max() < 0.7
    assert float(grid.count()) == pytest.approx(2 * (39 * 29 - 16), abs=12)


def test_the_real_rotated_grid_agrees_with_harmonica(surveys):
    import harmonica

    theirs = harmonica.load_oasis_montaj_grid(surveys / "rotated.grd")
    with pytest.warns(MagfiltWarning, match="-30°"):
        ours = xmagfilt.open_grid(surveys / "rotated.grd")
    at = {"x": theirs.easting.variable, "y": theirs.northing.variable}
    at = {name: xr.Variable(("i", "j"), nodes.values) for name, nodes in at.items()}
    # The sample is a drawing with sharp edges and scattered gaps.
    assert (
        xr.corr(ours.interp(at, method="nearest"), xr.DataArray(theirs.values, dims=["i", "j"]))
        > 0.9
    )
    assert float(ours.count()) == pytest.approx(float(theirs.count()), rel=0.06)


def test_a_rotation_of_unknown_sense_is_refused(tmp_path):
    skewed = plain().assign_coords(crs=((), 0, {"GeoTransform": "0 2 1 0 1 -2"}))
    for path in (
        surfer7(tmp_path / "a.grd", angle=30),
        ermapper(tmp_path, "0:0:0.0", "20:0:0.0"),
        netcdf(tmp_path / "a.nc", skewed),
    ):
        with pytest.raises(ValueError, match=r"is rotated.*Export it"):
            xmagfilt.open_grid(path)
