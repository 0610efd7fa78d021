"""Four ore bodies of known shape, for judging where a method would drill."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from ..core import Record
from ..core.checks import one_of
from ..core.record import unit_vector
from .bodies import Body, Points

KINDS = ("plain", "remanent", "regional", "gravity", "hills")
_AXIS = 12.5 + 25.0 * np.arange(80)
_FIELD, _INTENSITY = (50.0, 4.0), 50_000.0
#: The magnetization in A/m of 1 SI in that field.
_INDUCED = _INTENSITY * 1e-9 / (4e-7 * math.pi)
_CLEARANCE, _RELIEF = 30.0, 120.0


@dataclass(frozen=True, eq=False)
class OreScene:
    """A survey and the bodies under it. Depths count down from the elevation 0."""

    grid: xr.DataArray = field(repr=False)  #: with the coordinates ``upward`` and ``ground``
    bodies: tuple[Body, ...]  #: a block, a slab, a plug and a dipping sheet
    noise: float  #: the standard deviation of what was added to the grid

    def inside(self, index: int, depths: np.ndarray) -> np.ndarray:
        """Which nodes of (depths, northing, easting) lie in one of the bodies."""
        body = self.bodies[index]
        up, north, east = np.meshgrid(-np.asarray(depths), _AXIS, _AXIS, indexing="ij", sparse=True)
        x, y, z = body._local((east, north, up))
        found = np.zeros((up.size, north.size, east.size), bool)
        for left, right, back, front, bottom, top in np.asarray(body._prisms):
            found |= (
                (left <= x) & (x < right) & (back <= y) & (y < front) & (bottom <= z) & (z < top)
            )
        return found


def ore_scene(seed: int = 0, kind: str = "plain", *, noise: float = 0.01) -> OreScene:
    """A survey of 80 × 80 cells of 25 m, flown 30 m up, with a body in each quarter.

    The bodies have tops 40 to 160 m deep and 0.04 to 0.25 SI, in a field of 50,000 nT with
    inclination 50° and declination 4°.

    Parameters
    ----------
    seed
        The same seed gives the same bodies in every kind.
    kind
        ``"plain"``; ``"remanent"``, where each body is magnetized in a random direction;
        ``"regional"``, which adds 300 nT, a slope of 0.1 nT/m and two large bodies beyond the
        border; ``"gravity"``, with 400 to 1,450 kg/m³; or ``"hills"``, under 120 m of relief.
    noise
        As a share of the standard deviation of the four bodies' anomaly.

    Returns
    -------
    OreScene
        Its ``grid`` is the survey, and its ``bodies`` are the truth.

    Examples
    --------
    >>> scene = xmagfilt.synthetic.ore_scene(1)
    >>> scene.grid.shape, len(scene.bodies)
    ((80, 80), 4)
    """
    one_of("kind", kind, KINDS)
    shapes, extras, scatter = np.random.default_rng(seed).spawn(3)
    east, north = np.meshgrid(_AXIS, _AXIS)
    ground = _hills(extras, east, north) if kind == "hills" else np.zeros_like(east)
    points = east, north, ground + _CLEARANCE
    bodies = _bodies(shapes, ground, extras if kind == "remanent" else None)
    if kind == "gravity":
        values = np.sum([body._gravity(points) for body in bodies], axis=0)
        record = Record(physics="gravity")
    else:
        values = _total_field(bodies, points)
        record = Record("field", "magnetic", 0.0, *_FIELD, intensity=_INTENSITY)
    deviation = float(noise * values.std())
    values = values + scatter.normal(0, deviation, values.shape)
    if kind == "regional":
        values += _regional(extras, points)
    dims, metres = ("northing", "easting"), {"units": "m"}
    coords: dict[str, tuple] = {dim: (dim, _AXIS.copy(), metres) for dim in dims}
    for name, height in (("ground", ground), ("upward", points[2])):
        coords[name] = (dims, height, metres) if kind == "hills" else ((), height[0, 0], metres)
    attrs = {"units": "mGal" if kind == "gravity" else "nT", **record.attributes()}
    return OreScene(xr.DataArray(values, coords, dims, "anomaly", attrs), bodies, deviation)


def _bodies(
    random: np.random.Generator, ground: np.ndarray, remanence: np.random.Generator | None
) -> tuple[Body, ...]:
    draw = random.uniform
    # Width, length, height, azimuth and dip.
    shapes: list[tuple[Any, ...]] = [
        (*draw(100, 200, 3), 0, 90),
        (*draw(300, 450, 2), draw(60, 110), 0, 90),
        (*draw(80, 150, 2), 450, 0, 90),
        (70, 440, 300, 90 * random.integers(4), draw(40, 65)),
    ]
    bodies = []
    for quarter, (width, length, height, azimuth, dip) in zip(
        random.permutation(4), shapes, strict=True
    ):
        middle = 500 + 1000 * np.array(divmod(quarter, 2)) + draw(-100, 100, 2)
        up_dip = -unit_vector(0, azimuth + 90)[:2] * height / 2 / math.tan(math.radians(dip))
        east, north = middle + up_dip
        reach = max(width, length) / 2
        lowest = ground[abs(_AXIS - north) < reach][:, abs(_AXIS - east) < reach].min()
        top, susceptibility = draw(40, 160) - lowest, draw(0.04, 0.25)
        direction = None
        if remanence is not None:
            direction = math.degrees(math.asin(remanence.uniform(-1, 1))), remanence.uniform(0, 360)
        bodies.append(
            Body.prism(
                (east, north),
                (width, length),
                (top, top + height),
                azimuth=azimuth,
                dip=dip,
                magnetization=susceptibility * _INDUCED,
                direction=direction,
                density=200 + 5000 * susceptibility,
            )
        )
    return tuple(bodies)


def _total_field(bodies: tuple[Body, ...], points: Points) -> np.ndarray:
    fields = [body._magnetic(points, unit_vector(*(body.direction or _FIELD))) for body in bodies]
    return np.einsum("bi...,i->...", fields, unit_vector(*_FIELD))


def _regional(random: np.random.Generator, points: Points) -> np.ndarray:
    """A level, a slope, and the field of two large bodies 150 m beyond two sides."""
    outside = []
    for azimuth in 90 * random.permutation(4)[:2]:
        out, along = unit_vector(0, azimuth)[:2], unit_vector(0, azimuth + 90)[:2]
        east, north = 1000 + 1400 * out + random.uniform(-600, 600) * along
        top = random.uniform(60, 160)
        place = (east, north), (900, 500), (top, top + 600)
        outside.append(Body.prism(*place, azimuth=azimuth, magnetization=0.15 * _INDUCED))
    uphill = unit_vector(0, random.uniform(0, 360))
    slope = 0.1 * (uphill[0] * (points[0] - 1000) + uphill[1] * (points[1] - 1000))
    return 300 + slope + _total_field(tuple(outside), points)


def _hills(random: np.random.Generator, east: np.ndarray, north: np.ndarray) -> np.ndarray:
    """Smooth ground with wavelengths near 1 km, whose highest point has the elevation 0."""
    ground = np.zeros_like(east)
    for azimuth, wavelength, phase in random.uniform((0, 900, 0), (180, 1800, 1), (4, 3)):
        across = unit_vector(0, azimuth)
        ground += np.cos(2 * np.pi * ((across[0] * east + across[1] * north) / wavelength + phase))
    return _RELIEF * (ground - ground.max()) / np.ptp(ground)
