"""`open_grid` on awkward, misleading and real files."""

import netCDF4
import numpy as np
import pytest
import rasterio
import rioxarray
import xarray as xr
from grid_files import (
    NORTH_UP,
    TRUTH,
    X,
    Y,
    assert_truth,
    esri,
    filled,
    gdal,
    geosoft,
    gxf,
    netcdf,
    plain,
    surfer7,
    surfer_text,
    text,
    written,
    xyz,
)

import xmagfilt
from xmagfilt import MagfiltWarning


def huge_netcdf(path):
    with netCDF4.Dataset(path, "w") as file:
        for name in "yx":
            file.createDimension(name, 2 * 10**9)
            file.createVariable(name, "f8", (name,), chunksizes=(8,))
        file.createVariable("z", "f4", ("y", "x"), chunksizes=(8, 8))
    return path


def huge_geotiff(path):
    options = {"transform": NORTH_UP, "sparse_ok": True, "tiled": True, "bigtiff": "yes"}
    blocks = {"blockxsize": 8192, "blockysize": 8192}
    rasterio.open(path, "w", "GTiff", 10**6, 10**6, 1, dtype="float32", **options, **blocks).close()
    return path


@pytest.mark.parametrize(
    "writer",
    [
        lambda path: geosoft(path, shape=(10**6, 10**6)),
        lambda path: geosoft(path, shape=(10**6, 10**6), packed=True),
        lambda path: geosoft(path, shape=(-7, 9)),
        lambda path: surfer7(path, shape=(2 * 10**9, 9)),
        lambda path: surfer_text(path, "900000 700000"),
        lambda path: esri(path, 10**12),
        lambda path: gxf(path, ROWS=10**9),
        huge_netcdf,
        huge_geotiff,
    ],
)
def test_an_absurd_size_is_refused(tmp_path, writer):
    with pytest.raises(ValueError, match=r"survey.grd.*size of"):
        xmagfilt.open_grid(writer(tmp_path / "survey.grd"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "binary"),
        (b"<html><body>404 Not Found</body></html>", "neither a grid"),
        (bytes(4096), "binary"),
    ],
)
def test_other_files_are_refused(tmp_path, content, cause):
    (tmp_path / "survey.tif").write_bytes(content)
    with pytest.raises(ValueError, match=f"survey.tif.*{cause}"):
        xmagfilt.open_grid(tmp_path / "survey.tif")


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_pictures_folders_and_missing_files_are_refused(tmp_path):
    colours = gdal(tmp_path / "a.tif", values=np.ones((3, 7, 9), "u1"), nodata=None)
    unplaced = gdal(tmp_path / "b.tif", transform=None, crs=None)
    for path, cause in ((colours, "picture"), (unplaced, "without map"), (tmp_path, "folder")):
        with pytest.raises(ValueError, match=cause):
            xmagfilt.open_grid(path)
    with pytest.raises(FileNotFoundError, match="absent"):
        xmagfilt.open_grid(tmp_path / "absent.nc")
    with pytest.raises(ValueError, match="header is wrong"):
        xmagfilt.open_grid(esri(tmp_path / "c.asc", columns=8))


@pytest.mark.parametrize(
    ("sense", "stored"),
    [
        (2, lambda v: v[::-1].T),
        (-2, lambda v: v[::-1]),
        (3, lambda v: v[::-1, ::-1]),
        (4, lambda v: v[:, ::-1].T),
    ],
)
def test_gxf_senses(tmp_path, sense, stored):
    rows = stored(filled(-1e32))
    turned = {"POINTS": 7, "ROWS": 9, "PTSEPARATION": 50, "RWSEPARATION": 25}
    path = gxf(tmp_path / "a.gxf", rows, SENSE=sense, **(turned if len(rows) == 9 else {}))
    with pytest.warns(MagfiltWarning, match="south-west"):
        assert_truth(xmagfilt.open_grid(path))


def test_gxf_runs_agree_with_gdal(tmp_path):
    path = gxf(tmp_path / "a.gxf", '""%*&\'!!""%(%9\n' * 7, GTYPE=2, TRANSFORM="0.5 -3")
    with rasterio.open(path) as file:
        np.testing.assert_array_equal(
            xmagfilt.open_grid(path), file.read(1, masked=True).filled(np.nan)
        )


def test_text_keeps_the_digits_of_a_total_field(tmp_path):
    assert_truth(xmagfilt.open_grid(esri(tmp_path / "a.asc", level=48000.001)), TRUTH + 48000.001)


def test_variables_and_bands_are_listed_and_picked(tmp_path):
    xr.Dataset({"tmi": plain(), "dem": plain() + 1}).to_netcdf(tmp_path / "a.nc")
    with pytest.raises(ValueError, match=r"variable=.*'tmi', 'dem'"):
        xmagfilt.open_grid(tmp_path / "a.nc")
    assert_truth(xmagfilt.open_grid(tmp_path / "a.nc", variable="tmi"))
    bands = np.stack([filled(0), filled(-9999 / 4) * 4 - 0])[:, ::-1].astype("i2")
    with rasterio.open(gdal(tmp_path / "a.tif", values=bands), "r+") as file:
        file.descriptions, file.scales, file.units = ("dem", "tmi"), (1, 0.25), ("m", "nT")
    with pytest.raises(ValueError, match=r"1 \('dem'\), 2 \('tmi'\)"):
        xmagfilt.open_grid(tmp_path / "a.tif")
    for variable in (2, "tmi"):
        grid = xmagfilt.open_grid(tmp_path / "a.tif", variable=variable)
        assert_truth(grid)
        assert grid.units == "nT"


@pytest.mark.parametrize("mark", [0, -9999, -999.99])
@pytest.mark.parametrize("chunks", [None, 4])
def test_an_undeclared_fill_warns_and_nodata_removes_it(tmp_path, mark, chunks):
    truth = TRUTH.copy()
    truth[:, :4] = np.nan
    values = np.nan_to_num(truth, nan=mark)[None, ::-1].astype("f4")
    path = gdal(tmp_path / "a.tif", values=values, nodata=None)
    with pytest.warns(MagfiltWarning, match=f"nodata={mark}"):
        xmagfilt.open_grid(path, chunks=chunks)
    assert_truth(xmagfilt.open_grid(path, nodata=mark, chunks=chunks), truth)
    assert xmagfilt.open_grid(path, nodata=np.nan, chunks=chunks).notnull().all()


def test_a_lone_sentinel_and_infinities_warn_but_a_quiet_rounded_field_does_not(tmp_path):
    with pytest.warns(MagfiltWarning, match="nodata=-9999"):
        xmagfilt.open_grid(gdal(tmp_path / "a.tif", nodata=None))
    with pytest.warns(MagfiltWarning, match="1 infinite"):
        assert_truth(xmagfilt.open_grid(netcdf(tmp_path / "a.nc", plain().fillna(np.inf))))
    bump = np.rint(50 * np.exp(-((np.indices((60, 60)) - 30) ** 2).sum(axis=0) / 150))
    grid = xmagfilt.open_grid(gdal(tmp_path / "b.tif", values=bump[None].astype("i2"), nodata=None))
    assert (grid == 0).mean() > 0.3


def test_geosoft_sidecars(tmp_path):
    path, sidecar = geosoft(tmp_path / "a.grd"), tmp_path / "a.grd.xml"
    sidecar.write_text(
        '<m><projection type="TRANSVERSE_MERCATOR" name="*mine grid" datum="WGS 84" '
        'radius="6378137" eccentricity="0.0818191908426215"><parameters scale="0.9996" '
        'false_east="500000" false_north="10000000" lat_origin="0" lon_origin="141"/>'
        "</projection></m>"
    )
    terms = xmagfilt.open_grid(path).spatial_ref.attrs
    assert (terms["longitude_of_central_meridian"], terms["false_northing"]) == (141, 1e7)
    sidecar.write_text('<m><projection type="UNKNOWN"><units name="ft"/></projection></m>')
    assert xmagfilt.open_grid(path).x.units == "ft"
    sidecar.write_text("<m><projec")
    with pytest.warns(MagfiltWarning, match="crs="):
        assert xmagfilt.open_grid(path).rio.crs is None


@pytest.mark.parametrize("seed", range(12))
def test_lattices_survive_rounding_shuffling_and_holes(tmp_path, seed):
    random = np.random.default_rng(seed)
    step, digits = [(12.5, 0), (100 / 3, 1), (1 / 1200, 5), (25.0, 6)][seed % 4]
    x, y = (random.uniform(10, 60) + step * np.arange(random.integers(12, 40)) for _ in range(2))
    truth = random.normal(size=(y.size, x.size))
    truth[3:-3][random.random(truth[3:-3].shape) < 0.3] = truth[:, 5] = truth[6:8] = np.nan
    rows = np.column_stack([part.ravel() for part in (*np.meshgrid(x, y), truth)])
    rows = random.permutation(rows[~np.isnan(rows[:, 2])])
    rows[:, :2] = (rows[:, :2] + 1e-6 * step * random.normal(size=(len(rows), 2))).round(digits)
    grid = xmagfilt.open_grid(written(tmp_path / "a.xyz", "X Y Z\n" + text(rows)))
    np.testing.assert_array_equal(grid, truth)
    np.testing.assert_allclose(np.r_[grid.x, grid.y], np.r_[x, y], rtol=0, atol=0.03 * step)


@pytest.mark.parametrize("angle", [0.5, 30, 36.8699, 45, None])
def test_rotated_or_scattered_points_are_no_lattice(tmp_path, angle):
    points = np.indices((30, 30)).reshape(2, -1).T @ [25, 25j]
    if angle is None:
        points = np.random.default_rng(0).uniform(0, 300, (900, 2)) @ [1, 1j]
    points = (points * np.exp(1j * np.radians(angle or 0))).round()
    path = written(tmp_path / "a.xyz", text(np.c_[points.real, points.imag, np.arange(900)]))
    with pytest.raises(ValueError, match=r"rotated.*to_grid"):
        xmagfilt.open_grid(path)


def test_a_lattice_with_thousands_separators(tmp_path):
    rows = np.loadtxt(xyz(tmp_path / "a.xyz"))
    commas = "".join(f"{x:,.0f}\t{y:,.0f}\t{value + 48000:,.3f}\n" for x, y, value in rows)
    path = written(tmp_path / "a.xyz", commas)
    with pytest.raises(ValueError, match="decimal="):
        xmagfilt.open_grid(path)
    assert_truth(xmagfilt.open_grid(path, decimal="."), TRUTH + 48000)
    spaces = commas.translate(str.maketrans(",.", " ,"))
    assert_truth(xmagfilt.open_grid(written(path, spaces)), TRUTH + 48000)


def test_faulty_lattice_rows(tmp_path):
    path = xyz(tmp_path / "a.xyz")
    rows = path.read_text()
    with pytest.warns(MagfiltWarning, match="Dropped 1 of 63"):
        assert_truth(xmagfilt.open_grid(written(path, f"{rows}{X[2]} {Y[1]} 1O.5\n")))
    assert_truth(xmagfilt.open_grid(written(path, f"{rows}{X[2]} {Y[1]} *\n")))
    with pytest.raises(ValueError, match="several values"):
        xmagfilt.open_grid(written(path, f"{rows}{X[0]} {Y[0]} 0.1\n"))
    with pytest.raises(ValueError, match="truncated"):
        xmagfilt.open_grid(written(path, f"{rows}{X[0]} 75"))


@pytest.mark.parametrize("writer", [geosoft, surfer7, gxf])
def test_xarray_finds_the_backend(tmp_path, writer):
    path = writer(tmp_path / "survey.grd")
    assert_truth(xr.open_dataarray(path))
    assert_truth(xr.open_dataset(path, engine="xmagfilt", chunks=4, crs=28354)["survey"])


@pytest.mark.parametrize(
    ("name", "shape", "gaps", "crs"),
    [
        ("wittichica.grd", (223, 224), 1, "UTM zone 10N"),
        ("mississippi_tmi.tif", (770, 363), 50, "Conus Albers"),
        ("ne_brazil_lonlat.grd", (251, 286), 0, "WGS 84"),
        ("nsw_tmi_lonlat.nc", (178, 79), 22, "AUSTRALIA"),
        ("blanca_rtp.gxf", (707, 629), 43, "UTM zone 13N"),
    ],
)
def test_real_surveys(surveys, name, shape, gaps, crs):
    grid = xmagfilt.open_grid(surveys / name)
    assert (grid.shape, round(100 * float(grid.isnull().mean()))) == (shape, gaps)
    assert crs in grid.rio.crs.to_wkt()


def test_real_files_agree_across_readers(surveys):
    ers, surfer = (
        xmagfilt.open_grid(surveys / f"elevation{end}") for end in (".ers", "_surfer.grd")
    )
    xr.testing.assert_allclose(ers.drop_vars("spatial_ref"), surfer)
    ours = xmagfilt.open_grid(surveys / "blanca_rtp.gxf").drop_vars("spatial_ref")
    with rioxarray.open_rasterio(surveys / "blanca_rtp.gxf", masked=True) as theirs:
        xr.testing.assert_allclose(ours, theirs[0].sortby("y").reset_coords(drop=True))
