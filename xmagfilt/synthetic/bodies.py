"""Source bodies: their outlines, and the Harmonica prisms or point mass that stand for them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from ..core.checks import number, positive
from ..core.record import direction

Points = tuple[np.ndarray, np.ndarray, np.ndarray]

_SLICES = 24


@dataclass(frozen=True, eq=False)
class Body:
    """One uniform source. Build it with `Body.prism`, `Body.cylinder` or `Body.sphere`."""

    easting: float  #: of the centre of the outline, in metres
    northing: float
    top: float  #: depth in metres
    bottom: float
    outline: np.ndarray = field(repr=False)  #: closed (easting, northing) ring around the top
    magnetization: float = 0.0  #: A/m
    direction: tuple[float, float] | None = None  #: of the magnetization; None if induced
    density: float = 0.0  #: contrast in kg/m³
    _prisms: np.ndarray | None = field(default=None, repr=False)  # in the body's own frame
    _azimuth: float = field(default=0.0, repr=False)

    @property
    def depth(self) -> float:
        """The depth of the centre, in metres."""
        return (self.top + self.bottom) / 2

    @classmethod
    def prism(
        cls,
        centre: tuple[float, float],
        size: tuple[float, float],
        depths: tuple[float, float],
        *,
        azimuth: float = 0.0,
        dip: float = 90.0,
        magnetization: float = 0.0,
        direction: tuple[float, float] | None = None,
        density: float = 0.0,
    ) -> Body:
        """A prism with a level, rectangular top.

        Parameters
        ----------
        centre
            Easting and northing of the middle of the top, in metres.
        size
            Width and length. The length lies along `azimuth`.
        depths
            Of the top and the bottom.
        azimuth
            Degrees clockwise from north.
        dip
            Degrees. Below 90 the body dips to the right of `azimuth`, above 90 to the left.
        magnetization, direction, density
            In A/m; its inclination and declination, or None if induced; in kg/m³.
        """
        wide, long = (positive("size", side) / 2 for side in size)
        top, bottom = _depths(depths)
        if not 0 < number("dip", dip) < 180:
            raise ValueError(f"dip must lie between 0° and 180°, but is {dip:g}°.")
        # The slices of a dipping body are thinnest at the top, where steps would show.
        levels = top + (bottom - top) * np.linspace(0, 1, 2 if dip == 90 else _SLICES + 1) ** 1.5
        shifts = ((levels[:-1] + levels[1:]) / 2 - top) * math.tan(math.radians(90 - dip))
        sides = np.broadcast_arrays(
            shifts - wide, shifts + wide, -long, long, -levels[1:], -levels[:-1]
        )
        across, along = np.array([[-1, 1, 1, -1, -1], [-1, -1, 1, 1, -1]]) * [[wide], [long]]
        outline = np.column_stack(_turned(across, along, -number("azimuth", azimuth))) + centre
        place = *centre, top, bottom, outline
        prisms = np.column_stack(sides)
        return cls(*place, magnetization, _checked(direction), density, prisms, azimuth)

    @classmethod
    def cylinder(
        cls,
        centre: tuple[float, float],
        radius: float,
        depths: tuple[float, float],
        *,
        magnetization: float = 0.0,
        direction: tuple[float, float] | None = None,
        density: float = 0.0,
    ) -> Body:
        """A vertical cylinder, cut into strips of the same volume. Arguments are as for `prism`."""
        top, bottom = _depths(depths)
        angles = np.linspace(-np.pi / 2, np.pi / 2, _SLICES + 1)
        x = positive("radius", radius) * np.sin(angles)
        long = radius**2 * np.diff(angles + np.sin(2 * angles) / 2) / np.diff(x) / 2
        strips = np.column_stack(np.broadcast_arrays(x[:-1], x[1:], -long, long, -bottom, -top))
        place = *centre, top, bottom, _circle(centre, radius)
        return cls(*place, magnetization, _checked(direction), density, strips)

    @classmethod
    def sphere(
        cls,
        centre: tuple[float, float],
        radius: float,
        depth: float,
        *,
        magnetization: float = 0.0,
        direction: tuple[float, float] | None = None,
        density: float = 0.0,
    ) -> Body:
        """A sphere with its centre at `depth`. Other arguments are as for `prism`."""
        top, bottom = _depths((depth - positive("radius", radius), depth + radius))
        place = *centre, top, bottom, _circle(centre, radius)
        return cls(*place, magnetization, _checked(direction), density)

    def _magnetic(self, points: Points, along: np.ndarray) -> np.ndarray:
        """The (east, north, down) field in nT, when magnetized along an (east, north, down)."""
        import harmonica

        east, north, down = self.magnetization * along
        moment = np.array([*_turned(east, north, self._azimuth), -down])[:, None]
        local = self._local(points)
        if self._prisms is None:
            moments = tuple(self._sphere_volume() * moment)
            b = harmonica.dipole_magnetic(local, self._point(), moments, "b", parallel=False)
        else:
            moments = tuple(np.repeat(moment, len(self._prisms), axis=1))
            b = harmonica.prism_magnetic(local, self._prisms, moments, "b", parallel=False)
        return np.array([*_turned(b[0], b[1], -self._azimuth), -b[2]])

    def _gravity(self, points: Points) -> np.ndarray:
        """The downward pull in mGal."""
        import harmonica

        local = self._local(points)
        if self._prisms is None:
            mass = [self.density * self._sphere_volume()]
            return harmonica.point_gravity(local, self._point(), mass, "g_z", parallel=False)
        density = np.full(len(self._prisms), float(self.density))
        return harmonica.prism_gravity(local, self._prisms, density, "g_z", parallel=False)

    def _local(self, points: Points) -> Points:
        east, north, up = points
        return *_turned(east - self.easting, north - self.northing, self._azimuth), up

    def _point(self) -> Points:
        return np.zeros(1), np.zeros(1), np.array([-self.depth])

    def _sphere_volume(self) -> float:
        return math.pi / 6 * (self.bottom - self.top) ** 3


def _turned(east: np.ndarray, north: np.ndarray, azimuth: float) -> tuple[np.ndarray, np.ndarray]:
    """Components across and along `azimuth`."""
    sine, cosine = math.sin(math.radians(azimuth)), math.cos(math.radians(azimuth))
    return east * cosine - north * sine, east * sine + north * cosine


def _circle(centre: tuple[float, float], radius: float) -> np.ndarray:
    angles = np.radians(np.arange(0, 361, 5) % 360)
    return radius * np.column_stack([np.cos(angles), np.sin(angles)]) + centre


def _depths(depths: tuple[float, float]) -> tuple[float, float]:
    top, bottom = (number("depth", depth) for depth in depths)
    if not 0 < top < bottom:
        raise ValueError(
            f"The body reaches from {top:g} m to {bottom:g} m deep. Depths are positive down: "
            "put its top below the survey, and its bottom below its top."
        )
    return top, bottom


def _checked(angles: tuple[float, float] | None) -> tuple[float, float] | None:
    return None if angles is None else direction(*angles)
