"""One small grid, written in every format that `open_grid` reads."""

import struct
import zlib

import numpy as np
import rasterio
import rasterio.shutil
import xarray as xr

# Unequal sizes and spacings, and no symmetry: a flip or a swap cannot pass.
X, Y = 450_000 + 25.0 * np.arange(9), 7_500_000 + 50.0 * np.arange(7)
TRUTH = np.random.default_rng(0).integers(-4000, 4000, (7, 9)) / 4
TRUTH[1, 2] = np.nan
NORTH_UP = rasterio.Affine(25, 0, X[0] - 12.5, 0, -50, Y[-1] + 25)


def filled(mark):
    return np.nan_to_num(TRUTH, nan=mark)


def text(rows):
    return "".join(" ".join(map(repr, row)) + "\n" for row in rows.tolist())


def gdal(path, driver="GTiff", values=None, **options):
    values = filled(-9999)[None, ::-1].astype("f4") if values is None else values
    profile = {"transform": NORTH_UP, "nodata": -9999, "crs": "EPSG:28354"} | options
    count, height, width = values.shape
    with rasterio.open(path, "w", driver, width, height, count, dtype=values.dtype, **profile) as f:
        f.write(values)
    return path


def geosoft(path, *, packed=False, order=1, angle=0.0, short=False, shape=None, values=None):
    if values is None:
        values = filled(-32767 / 4) * 4 if short else filled(-1e32)
    stored = (values if order == 1 else values.T).astype("<i2" if short else "<f4")
    vectors, length = shape or stored.shape
    size, steps = stored.itemsize + 1024 * packed, (25, 50)[::order]
    fields = (
        size,
        2 - short,
        length,
        vectors,
        order,
        *steps,
        X[0],
        Y[0],
        angle,
        0,
        4 if short else 1,
    )
    body = stored.tobytes()
    if packed:
        block = bytes(16) + zlib.compress(body)
        body = struct.pack("<4iqi", 0, 2, 1, vectors, 540, len(block)) + block
    path.write_bytes(struct.pack("<5i7d", *fields).ljust(512, b"\0") + body)
    return path


def surfer7(path, angle=0.0, shape=(7, 9)):
    blank = 1.70141e38
    head = struct.pack("<4s2i4si", b"DSRB", 4, 1, b"GRID", 72)
    head += struct.pack("<2i8d4si", *shape, X[0], Y[0], 25, 50, 0, 1, angle, blank, b"DATA", 504)
    path.write_bytes(head + filled(blank).tobytes())
    return path


def surfer6(path):
    head = struct.pack("<4s2h6d", b"DSBB", 9, 7, X[0], X[-1], Y[0], Y[-1], 0, 1)
    path.write_bytes(head + filled(1.70141e38).astype("<f4").tobytes())
    return path


def written(path, content):
    path.write_text(content)
    return path


def surfer_text(path, size="9 7"):
    head = f"DSAA\n{size}\n{X[0]} {X[-1]}\n{Y[0]} {Y[-1]}\n0 1\n"
    return written(path, head + text(filled(1.70141e38)))


def esri(path, columns=9, level=0):
    head = f"NCOLS {columns}\nNROWS 7\nXLLCENTER {X[0]}\nYLLCENTER {Y[0]}\ndx 25\ndy 50\n"
    return written(
        path, f"{head}NODATA_value -9999\n{text(np.nan_to_num(TRUTH + level, nan=-9999)[::-1])}"
    )


def gxf(path, rows=None, **labels):
    rows = filled(-1e32) if rows is None else rows
    labels = {"POINTS": 9, "ROWS": 7, "PTSEPARATION": 25, "RWSEPARATION": 50} | labels
    labels |= {"XORIGIN": X[0], "YORIGIN": Y[0], "DUMMY": "-1.0E32"}
    head = "".join(f"#{label}\n{value}\n" for label, value in labels.items())
    return written(path, f"A comment\n{head}#GRID\n{rows if isinstance(rows, str) else text(rows)}")


def gxf_base90(path):
    codes = np.nan_to_num(TRUTH * 4 + 4000, nan=-1).astype(int)
    spell = np.vectorize(lambda n: "!!" if n < 0 else chr(37 + n // 90) + chr(37 + n % 90))
    rows = "".join("".join(row) + "\n" for row in spell(codes))
    return gxf(path, rows, GTYPE=2, TRANSFORM="0.25 -1000")


def plain():
    return xr.DataArray(TRUTH, {"y": Y, "x": X}, ("y", "x"), name="tmi")


def netcdf(path, array=None, **options):
    (plain() if array is None else array).to_netcdf(path, **options)
    return path


def zarr_store(path):
    plain().to_dataset().to_zarr(path, consolidated=False)
    return path


def gmt3(path):
    ranges = {"x_range": X[[0, -1]], "y_range": Y[[0, -1]], "dimension": [9, 7]}
    variables = {name: ("side", values) for name, values in ranges.items()}
    xr.Dataset(variables | {"z": ("xysize", TRUTH[::-1].ravel())}).to_netcdf(path)
    return path


def meshed(path, angle=0.0):
    x, y = np.meshgrid(X, Y)
    dims, tilt = ("y", "x"), np.tan(np.radians(angle))
    coords = {"easting": (dims, x - tilt * (y - Y[0])), "northing": (dims, y + tilt * (x - X[0]))}
    coords |= {"x": np.arange(9.0), "y": np.arange(7.0)}
    return netcdf(path, xr.DataArray(TRUTH, coords, dims, name="tmi"))


def xyz(path):
    rows = np.column_stack([part.ravel() for part in (*np.meshgrid(X, Y), TRUTH)])
    return written(path, text(np.random.default_rng(1).permutation(rows[~np.isnan(rows[:, 2])])))


def zmap(path, null="1E+30"):
    head = f"! A comment\n@tmi HEADER, GRID, 4\n12, {null}, , 2, 1\n"
    head += f"7, 9, {X[0]}, {X[-1]}, {Y[0]}, {Y[-1]}\n0.0, 0.0, 0.0\n@\n"
    for column in TRUTH[::-1].T:
        fields = [(null if np.isnan(value) else f"{value:.7f}")[:12].rjust(12) for value in column]
        head += "".join(fields[:4]) + "\n" + "".join(fields[4:]) + "\n"
    return written(path, head)


def zmap_by_gdal(path):
    rasterio.shutil.copy(gdal(path.with_suffix(".tif")), path, driver="ZMap")
    return path


PACKING = {"tmi": {"dtype": "i2", "scale_factor": 0.25, "_FillValue": -32768}}
WRITERS = {
    "geotiff": gdal,
    "south_up": lambda path: gdal(
        path,
        values=filled(-9999)[None],
        transform=rasterio.Affine(25, 0, X[0] - 12.5, 0, 50, Y[0] - 25),
    ),
    "all_but_north_up": lambda path: gdal(
        path, transform=rasterio.Affine(25, 1e-9, X[0] - 12.5, 1e-9, -50, Y[-1] + 25)
    ),
    "ermapper": lambda path: gdal(path.with_suffix(".ers"), "ERS"),
    "envi": lambda path: gdal(path, "ENVI"),
    "imagine": lambda path: gdal(path, "HFA"),
    "zmap": zmap,
    "zmap_null": lambda path: zmap(path, "-99999"),
    "zmap_gdal": zmap_by_gdal,
    "geosoft": geosoft,
    "geosoft_packed": lambda path: geosoft(path, packed=True),
    "geosoft_columns": lambda path: geosoft(path, order=-1),
    "geosoft_short": lambda path: geosoft(path, short=True),
    "surfer7": surfer7,
    "surfer6": surfer6,
    "surfer_text": surfer_text,
    "esri": esri,
    "gxf": gxf,
    "gxf_scaled": lambda path: gxf(
        path, np.nan_to_num(TRUTH * 4 - 8, nan=-1e32), TRANSFORM="0.25,2"
    ),
    "gxf_base90": gxf_base90,
    "netcdf4": netcdf,
    "netcdf3": lambda path: netcdf(path, format="NETCDF3_CLASSIC"),
    "netcdf_packed": lambda path: netcdf(path, encoding=PACKING),
    "netcdf_band": lambda path: netcdf(path, plain().T.expand_dims(band=[1])),
    "netcdf_meshed": meshed,
    "gmt3": gmt3,
    "zarr": zarr_store,
    "xyz": xyz,
}


def assert_truth(grid, truth=TRUTH):
    grid = grid.rename({"easting": "x", "northing": "y"} if "easting" in grid.dims else {})
    grid = grid.sortby(["x", "y"]).transpose("y", "x")
    np.testing.assert_array_equal(grid, truth)
    np.testing.assert_allclose(np.r_[grid.x, grid.y], np.r_[X, Y], rtol=0, atol=1e-6)
