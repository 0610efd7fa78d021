"""Members that are built by hand, so that their ranges, odds and holes are known."""

import numpy as np
import xarray as xr

#: The datum is at 500 m, and the sensor 30 m above it.
CELLS = xr.Dataset(
    coords={"depth": np.r_[5:300:10.0], "northing": np.r_[5:600:10.0], "easting": np.r_[6:720:12.0]}
)


def box(west, east, south, north, top, bottom):
    middle = (top + bottom) / 2, (south + north) / 2, (west + east) / 2
    sides = zip(
        CELLS.coords.values(), middle, (bottom - top, north - south, east - west), strict=True
    )
    down, y, x = (abs(at - centre) < side / 2 for at, centre, side in sides)
    return down & y & x


def sheet_axes(east, north, depth, dip, direction):
    """Distances along the strike, down the dip and across a plane through (360, 300, 150)."""
    level = (north - 300 + 1j * (east - 360)) * np.exp(-1j * np.radians(direction))
    section = (level.real + 1j * (depth - 150)) * np.exp(-1j * np.radians(dip))
    return level.imag, section.real, section.imag


def sheet(dip, direction):
    """It is 300 m long, reaches 200 m down its dip, and is 40 m thick."""
    along, down, across = sheet_axes(CELLS.easting, CELLS.northing, CELLS.depth, dip, direction)
    return (abs(along) < 150) & (abs(down) < 100) & (abs(across) < 20)


def members(*models, kind="susceptibility", ground=500.0):
    values = xr.concat([1.0 * each for each in models], "member").rename(kind)
    values = values.transpose("member", "depth", "northing", "easting")
    values = values.assign_coords(datum=500.0, upward=530.0, ground=ground)
    return values.where(500 - values.depth < ground).assign_attrs(magfilt_kind=kind)
