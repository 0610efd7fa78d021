"""Random prism scenes with forward-modelled truth, for the benchmarks and the tests."""

from dataclasses import dataclass

import harmonica as hm
import numpy as np
import xarray as xr


@dataclass
class Scene:
    """Prisms under a grid. Every field comes from Harmonica's forward models."""

    easting: np.ndarray
    northing: np.ndarray
    prisms: np.ndarray
    strength: np.ndarray
    seed: int

    def grid(self, values, units="nT"):
        coords = {"northing": self.northing, "easting": self.easting}
        return xr.DataArray(values, coords, ("northing", "easting"), "anomaly", {"units": units})

    def points(self, height=0.0, east=0.0, north=0.0):
        x, y = np.meshgrid(self.easting + east, self.northing + north)
        return x, y, np.full_like(x, height)

    def vector(self, magnetization, **shift):
        """The (east, north, down) components for an (inclination, declination)."""
        moments = hm.magnetic_angles_to_vec(self.strength, *magnetization)
        moments = [np.broadcast_to(part, self.strength.shape).copy() for part in moments]
        east, north, up = hm.prism_magnetic(self.points(**shift), self.prisms, moments, "b")
        return np.array([east, north, -up])

    def field(self, inclination, declination, magnetization=None, noise=0.0, **shift):
        """The total-field anomaly. `noise` is a share of its standard deviation."""
        east, north, down = self.vector(magnetization or (inclination, declination), **shift)
        along = hm.magnetic_angles_to_vec(1, inclination, declination)
        values = east * along[0] + north * along[1] - down * along[2]
        scatter = np.random.default_rng([self.seed, 1]).normal(size=values.shape)
        return self.grid(values + noise * values.std() * scatter)

    def derivative(self, inclination, declination, along="down", **options):
        """The derivative along "east", "north" or "down", by differences over one metre."""
        name, step = ("height", -0.5) if along == "down" else (along, 0.5)
        ahead = self.field(inclination, declination, **{name: step}, **options)
        behind = self.field(inclination, declination, **{name: -step}, **options)
        return self.grid(ahead.values - behind.values, "nT/m")

    def gravity(self, **shift):
        values = hm.prism_gravity(self.points(**shift), self.prisms, 300 * self.strength, "g_z")
        return self.grid(values, "mGal")


def scene(kind, seed=0, shape=(160, 200), spacing=(25.0, 25.0)):
    """ "crossing": 40 prisms up to 30 % beyond the border. "contained": 12 in the middle 60 %."""
    count, low, high = {"crossing": (40, -0.3, 1.3), "contained": (12, 0.2, 0.8)}[kind]
    random = np.random.default_rng(seed)
    northing, easting = (np.arange(size) * step for size, step in zip(shape, spacing, strict=True))
    x, y = (random.uniform(low, high, count) * axis[-1] for axis in (easting, northing))
    wide, long = random.uniform(80, 800, (2, count)) / 2
    top = -random.uniform(75, 300, count)
    bottom = top - random.uniform(100, 600, count)
    prisms = np.column_stack([x - wide, x + wide, y - long, y + long, bottom, top])
    return Scene(easting, northing, prisms, random.lognormal(0, 0.6, count), seed)


def error(result, truth, level=False):
    """The rms difference in % of the truth's standard deviation, over the cells with data.

    `level` removes the mean difference first.
    """
    difference = np.asarray(result, float) - np.asarray(truth)
    valid = np.isfinite(difference)
    difference = difference[valid] - (difference[valid].mean() if level else 0)
    return 100 * float(np.sqrt(np.mean(difference**2)) / np.asarray(truth)[valid].std())


def turned(grid, scale=1):
    """The same ground, turned clockwise by 90°, enlarged `scale` times and moved."""
    other = grid.rename(easting="northing", northing="easting")
    return (
        other.assign_coords(
            easting=scale * other.easting + 5e4, northing=7e4 - scale * other.northing
        )
        .transpose(..., "northing", "easting")
        .sortby("northing")
    )
