"""A ground survey over hills, with the true field anywhere above them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..core import Record
from ..core.record import unit_vector

SIDE = 1200.0  #: of the square survey, in metres
CLEARANCE = 2.0  #: of the sensor above the ground
FIELD = (50.0, 4.0)  #: inclination and declination
#: The density contrast in kg/m³ that goes with 1 A/m.
_DENSITY_RATIO = 300.0


@dataclass(frozen=True, eq=False)
class Hills:
    """Eight prisms under smooth relief. Build one with `hills_scene`."""

    waves: np.ndarray  #: of the relief: rows of east and north wavenumber, phase and amplitude
    base: float  #: the elevation about which they swing
    prisms: np.ndarray  #: rows of west, east, south, north, bottom and top, as in Harmonica
    magnetization: np.ndarray  #: of each prism, in A/m along the field
    gravity: bool
    seed: int

    def ground(self, east: Any, north: Any) -> np.ndarray:
        """The ground's elevation."""
        swings = (a * np.cos(u * east + v * north + phase) for u, v, phase, a in self.waves)
        return np.asarray(self.base + sum(swings))

    def field(self, east: Any, north: Any, upward: Any, *, pole: bool = False) -> np.ndarray:
        """The true anomaly at any points: in nT, as measured or at the pole, or else in mGal."""
        import harmonica

        points = tuple(np.array(each, float) for each in np.broadcast_arrays(east, north, upward))
        if self.gravity:
            density = _DENSITY_RATIO * self.magnetization
            return harmonica.prism_gravity(points, self.prisms, density, "g_z", parallel=False)
        along = unit_vector(*((90, 0) if pole else FIELD)) * [1, 1, -1]
        moments = tuple(np.outer(along, self.magnetization))
        vector = harmonica.prism_magnetic(points, self.prisms, moments, "b", parallel=False)
        return np.tensordot(along, vector, 1)

    def stations(self, noise: float = 0.005) -> xr.DataArray:
        """Northward lines 40 m apart, with a reading every 10 m and their ``line`` numbers."""
        east, north = (each.ravel() for each in np.meshgrid(_axis(40), _axis(10), indexing="ij"))
        places = {"easting": east, "northing": north}
        coords = {name: ("station", values, {"units": "m"}) for name, values in places.items()}
        readings = self._survey(east, north, ("station",), coords, noise)
        return readings.assign_coords(line=("station", (east // 40).astype(int)))

    def grid(self, spacing: float = 10.0, noise: float = 0.005) -> xr.DataArray:
        """A draped grid with a reading in every cell, and so free of the errors of gridding."""
        coords = _map_axes(_axis(spacing))
        east, north = np.meshgrid(_axis(spacing), _axis(spacing))
        return self._survey(east, north, tuple(coords), coords, noise)

    def terrain(self, spacing: float = 10.0, margin: float = 200.0) -> xr.DataArray:
        """The ground as a grid of its own, which reaches `margin` metres beyond the survey."""
        axis = _axis(spacing, margin)
        coords, ground = _map_axes(axis), self.ground(axis, axis[:, None])
        return xr.DataArray(ground, coords, tuple(coords), "ground", {"units": "m"})

    def _survey(
        self, east: np.ndarray, north: np.ndarray, dims: tuple[str, ...], coords: Any, noise: float
    ) -> xr.DataArray:
        """Readings with ``upward``, and noise as a share of their standard deviation."""
        upward = self.ground(east, north) + CLEARANCE
        values = self.field(east, north, upward)
        values += np.random.default_rng([self.seed, 1]).normal(0, noise * values.std(), east.shape)
        record = Record(
            physics="magnetic", inclination=FIELD[0], declination=FIELD[1], intensity=50_000.0
        )
        attrs = {"units": "mGal"} if self.gravity else {"units": "nT"} | record.attributes()
        coords = coords | {"upward": (dims, upward, {"units": "m"})}
        return xr.DataArray(values, coords, dims, "anomaly", attrs)


def hills_scene(seed: int = 0, *, gravity: bool = False, relief: float = 120.0) -> Hills:
    """A random scene, 1.2 km square, whose ground rises from 1,000 m by `relief` metres.

    The hills have wavelengths near 1 km. The prisms are 40–180 m wide and 50–200 m tall, and their
    tops lie 25–80 m under the lowest ground above them.
    """
    random = np.random.default_rng(seed)
    k, turn = 2 * np.pi / random.uniform(800, 1300, 4), random.uniform(0, np.pi, 4)
    phases, amplitudes = random.uniform(0, 2 * np.pi, 4), random.uniform(0.5, 1, 4)
    waves = np.column_stack([k * np.sin(turn), k * np.cos(turn), phases, amplitudes])
    prisms, magnetization = np.empty((8, 6)), random.lognormal(0.5, 0.6, 8)
    shape = Hills(waves, 0, prisms, magnetization, gravity, seed).ground(
        _axis(10), _axis(10)[:, None]
    )
    scale = relief / np.ptp(shape)
    waves[:, 3] *= scale
    scene = Hills(waves, 1000 - scale * shape.min(), prisms, magnetization, gravity, seed)
    for prism in prisms:
        centre, size = random.uniform(0.2 * SIDE, 0.8 * SIDE, 2), random.uniform(40, 180, 2)
        east, north = np.linspace(centre - size / 2, centre + size / 2, 9).T
        top = scene.ground(east, north[:, None]).min() - random.uniform(25, 80)
        prism[:] = *east[[0, -1]], *north[[0, -1]], top - random.uniform(50, 200), top
    return scene


def _axis(spacing: float, margin: float = 0.0) -> np.ndarray:
    return np.arange(-margin, SIDE + margin + spacing / 2, spacing, dtype=float)


def _map_axes(axis: np.ndarray) -> dict[str, Any]:
    return {name: (name, axis, {"units": "m"}) for name in ("northing", "easting")}
