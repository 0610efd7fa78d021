"""Green's functions: the field of a point source, in space and as a spectrum.

Gravity, the total-field anomaly and their gradients are all directional derivatives of 1 / r
(Blakely 1995, chapters 3 and 4). So one class serves them all, given the list of directions.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core import Record

#: Each quantity's physics and the order of its vertical derivative.
QUANTITIES = {
    "total_field": ("magnetic", 0),
    "vertical_gradient": ("magnetic", 1),
    "gravity": ("gravity", 0),
    "gravity_gradient": ("gravity", 1),
}
#: Directions are (east, north, down) unit vectors.
EAST, NORTH, DOWN = np.eye(3)
#: The gravitational constant in mGal m² / kg, and μ₀ / 4π in nT m / A.
GRAVITATIONAL_CONSTANT, MAGNETIC_CONSTANT = 6.6743e-6, 100.0
#: A station within a micrometre of a point source, in square metres, is left out of its field.
TOUCHING = 1e-12


def implied_quantity(record: Record) -> str | None:
    """The quantity that values with this record are, if they are one."""
    held = (record.physics or "magnetic", record.order) if record.kind == "field" else None
    return next((name for name, meaning in QUANTITIES.items() if meaning == held), None)


@dataclass(frozen=True, eq=False)
class Kernel:
    """`scale` times the derivative of 1 / r as the station moves along each of `directions`.

    That is B = Q(x, y, h) / r**power, at a station x east of, y north of and h above the source.
    """

    directions: tuple[np.ndarray, ...] = ()
    scale: float = 1.0

    @classmethod
    def point_mass(cls) -> Kernel:
        """Gravity in mGal of 1 kg, or of a prism of 1 kg/m³."""
        return cls((DOWN,), GRAVITATIONAL_CONSTANT)

    @classmethod
    def dipole(cls, field: np.ndarray, magnetization: np.ndarray) -> Kernel:
        """The anomaly along `field` in nT of 1 A m², or of a prism of 1 A/m."""
        return cls((field, magnetization), MAGNETIC_CONSTANT)

    def derivative(self, direction: np.ndarray = DOWN) -> Kernel:
        """The derivative, per metre, as the station moves along `direction`."""
        return replace(self, directions=(*self.directions, direction))

    def times(self, factor: float) -> Kernel:
        return replace(self, scale=self.scale * factor)

    @property
    def power(self) -> int:
        return 2 * len(self.directions) + 1

    @functools.cached_property
    def terms(self) -> np.ndarray:
        """The coefficient of x**i y**j h**k in Q."""
        size = max(4, len(self.directions) + 1)
        q: Any = np.zeros((size,) * 3)
        q[0, 0, 0] = self.scale
        exponents = np.indices(q.shape)
        for order, direction in enumerate(self.directions):
            # The derivative of Q / r**n along v is (r² v·∇Q − n Q v·r) / r**(n + 2).
            along = list(enumerate(direction * [1, 1, -1]))
            slope = sum(v * np.roll(q * exponents[axis], -1, axis) for axis, v in along)
            outward = sum(v * np.roll(q, 1, axis) for axis, v in along)
            q = sum(np.roll(slope, 2, axis) for axis in range(3)) - (2 * order + 1) * outward
        return q

    def of_point(self, y: np.ndarray, x: np.ndarray, height: float) -> np.ndarray:
        """B on the mesh of north and east offsets from a point source."""
        radial = inverse_power((y * y + height * height)[:, None] + x * x, self.power)
        return self.mirrored(y, x, height, radial)[0]

    def mirrored(
        self, y: np.ndarray, x: np.ndarray, height: float, radial: np.ndarray | float
    ) -> np.ndarray:
        """Q times `radial` on the mesh of north and east offsets, stacked for y and for −y."""
        # No matrix product, whose own threads would fight the caller's.
        q, y = (self.terms * height ** np.arange(float(len(self.terms)))).sum(axis=2), y[:, None]
        along_x = [np.polyval(part[::-1], x) if part[1:].any() else part[0] for part in q.T]
        degree = max(len(self.directions), 1)
        terms = [along_x[0], *(y**j * along_x[j] for j in range(1, degree + 1))]
        even, odd = (functools.reduce(np.add, terms[j::2]) * radial for j in (0, 1))
        both = np.empty((2, y.size, x.size))
        np.add(even, odd, out=both[0])
        np.subtract(even, odd, out=both[1])
        return both

    def spectrum(self, north: np.ndarray, east: np.ndarray, side: int = 1) -> np.ndarray:
        """B's Fourier transform on the mesh of two axes of wavenumbers, but for exp(−k |h|).

        `side` is 1 on a plane above the source, and −1 on one below it.
        """
        k = np.maximum(np.hypot(north[:, None], east), 1e-12)
        slopes = (
            side * k * v[2] + 1j * (v[0] * east + v[1] * north[:, None]) for v in self.directions
        )
        return math.prod(slopes, start=2 * np.pi * self.scale / k)


def inverse_power(r2: np.ndarray, power: int) -> np.ndarray:
    """1 / r**power for an odd power, and 0 where a station touches the node. Overwrites `r2`."""
    if r2.min() < TOUCHING:
        r2[r2 < TOUCHING] = np.inf
    values = np.sqrt(r2)
    for _ in range(power // 2):
        values *= r2
    return np.reciprocal(values, out=values)
