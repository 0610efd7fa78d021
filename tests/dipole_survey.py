"""The field of one dipole, which is known at every height."""

import numpy as np
import xarray as xr

import xmagfilt

X, Y = 454_000 + 25.0 * np.arange(64), 7_550_000 + 25.0 * np.arange(56)
EAST, NORTH, DEPTH = 454_850, 7_550_650, 150
#: The IGRF there in 1990, to half a degree.
ANGLES = -53.2, 6.7


def dipole(inclination=ANGLES[0], declination=ANGLES[1], height=0):
    dip, azimuth = np.radians([inclination, declination])
    east, north, down = EAST - X, NORTH - Y[:, None], DEPTH + height
    along = np.cos(dip) * (np.sin(azimuth) * east + np.cos(azimuth) * north) + np.sin(dip) * down
    square = east**2 + north**2 + down**2
    values = 1e9 * (3 * along**2 / square - 1) / square**1.5
    return xr.DataArray(values, {"y": Y, "x": X}, ("y", "x"), name="tmi", attrs={"units": "nT"})


def assert_close(path, expected):
    result = xmagfilt.open_grid(path)
    result = result.sortby(result.dims[0])
    assert np.nanmax(abs(result.values - expected.values)) < 0.02 * abs(expected).max()
