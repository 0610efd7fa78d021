"""A draped survey of any size, with its true field, for tiles and clusters.

The ground has hills of every width. Random sources lie on levels under it, so the field at any
height is a sum of waves: a Chebyshev series in that height gives it at the stations.
"""

import numpy as np
import scipy
import xarray as xr

CELL, INCLINATION, DECLINATION = 25.0, 50.0, 4.0


class Mountains:
    """A window of `shape` cells on a larger, periodic world, with about `relief` metres of it."""

    def __init__(self, shape, seed=0, relief=300.0):
        self.shape, random = shape, np.random.default_rng(seed)
        self.period = [scipy.fft.next_fast_len(n + n // 4, real=True) for n in shape]
        self.north = 2 * np.pi * np.fft.fftfreq(self.period[0], CELL)[:, None]
        self.east = 2 * np.pi * np.fft.rfftfreq(self.period[1], CELL)
        self.k = k = np.hypot(self.north, self.east)
        k[0, 0] = k[1, 0]
        hills, shallow, deep = scipy.fft.rfft2(random.normal(size=(3, *self.period)))
        ground = self._map(hills * np.exp(-100 * k) / np.hypot(k, 4e-4) ** 2)
        self.upward = relief * (ground - ground.min()) / np.ptp(ground)
        self.pole = 2e3 * shallow * np.exp(-80 * k) + 3e4 * deep * np.exp(-1500 * k)
        self.pole[0, 0] = 0

    def _map(self, spectrum):
        return scipy.fft.irfft2(spectrum, self.period)[: self.shape[0], : self.shape[1]]

    def field(self, upward=None, pole=False, order=0):
        """The anomaly or its vertical derivative, at the stations or at other heights."""
        dip, azimuth = np.radians([INCLINATION, DECLINATION])
        along = (self.east * np.sin(azimuth) + self.north * np.cos(azimuth)) / self.k
        theta = 1 if pole else np.sin(dip) + 1j * np.cos(dip) * along
        spectrum = self.pole * theta**2 * self.k**order
        upward = self.upward if upward is None else upward
        if not np.ndim(upward):
            return self._map(spectrum * np.exp(-upward * self.k))
        nodes = np.cos(np.pi * (np.arange(18) + 0.5) / 18)
        levels, total = upward.min() + np.ptp(upward) * (1 + nodes) / 2, 0
        for level in levels:
            weight = 1
            for other in levels[levels != level]:
                weight = weight * (upward - other) / (level - other)
            total = total + weight * self._map(spectrum * np.exp(-level * self.k))
        return total

    def grid(self, noise=0.003):
        values = self.field()
        values += np.random.default_rng(1).normal(0, noise * values.std(), self.shape)
        north, east = (CELL * np.arange(size) for size in self.shape)
        grid = xr.DataArray(values, {"northing": north, "easting": east}, name="anomaly")
        grid = grid.assign_attrs(units="nT").assign_coords(upward=(grid.dims, self.upward))
        return grid.magfilt.with_field(INCLINATION, DECLINATION)
