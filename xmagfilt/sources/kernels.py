"""The fields of point sources and of prisms. Each is a derivative of 1 / r."""

from __future__ import annotations

import functools
import itertools
import math
from collections import defaultdict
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

    def spectrum(self, north: np.ndarray, east: np.ndarray) -> np.ndarray:
        """B's Fourier transform on the mesh of two axes of wavenumbers, but for exp(−k h)."""
        k = np.maximum(np.hypot(north[:, None], east), 1e-12)
        slopes = (k * v[2] + 1j * (v[0] * east + v[1] * north[:, None]) for v in self.directions)
        return math.prod(slopes, start=2 * np.pi * self.scale / k)

    def of_corner(self, y: np.ndarray, x: np.ndarray, height: np.ndarray) -> np.ndarray:
        """B's integral along all three axes, on the mesh of offsets from a prism's corner.

        A prism's field is its difference along each axis. Neither `y` nor `x` may hold a zero.
        `height` has the shape (levels, 1, 1).
        """
        factors: dict[tuple[int, ...], float] = defaultdict(float)
        for axes in itertools.product(range(3), repeat=len(self.directions)):
            parts = (
                v[axis] * (1, 1, -1)[axis] for v, axis in zip(self.directions, axes, strict=True)
            )
            factors[tuple(sorted(axes))] += self.scale * math.prod(parts)
        # Each term is even or odd along each axis, so one quadrant is enough.
        (north, rows), (east, columns) = (np.unique(abs(v), return_inverse=True) for v in (y, x))
        position = east, north[:, None], np.where(height == 0, 1e-30, height)
        r = np.sqrt(east**2 + (north[:, None] ** 2 + height**2))
        by_parity: dict[tuple[int, int], np.ndarray] = {}
        for axes, factor in factors.items():
            if factor:
                parity = 1 - axes.count(1) % 2, 1 - axes.count(0) % 2
                by_parity[parity] = factor * _integral(axes, position, r) + by_parity.get(parity, 0)
        whole = np.zeros((height.size, y.size, x.size))
        for (odd_y, odd_x), quadrant in by_parity.items():
            half = quadrant[..., columns] * np.sign(x) ** odd_x
            whole += half[:, rows] * np.sign(y)[:, None] ** odd_y
        return whole


def inverse_power(r2: np.ndarray, power: int) -> np.ndarray:
    """1 / r**power for an odd power, and 0 where a station touches the node. Overwrites `r2`."""
    if r2.min() < TOUCHING:
        r2[r2 < TOUCHING] = np.inf
    values = np.sqrt(r2)
    for _ in range(power // 2):
        values *= r2
    return np.reciprocal(values, out=values)


def _integral(axes: tuple[int, ...], position: tuple, r: np.ndarray) -> np.ndarray:
    """The triple integral of 1 / r, differentiated along one to three `axes` (Nagy et al. 2000).

    Terms that do not depend on all three coordinates cancel between a prism's corners.
    """
    most, *others = sorted(range(3), key=axes.count, reverse=True)
    a, b, c = (position[axis] for axis in (most, *others))
    match [axes.count(axis) for axis in (most, *others)]:
        case [1, 0, 0]:
            logarithms = b * np.arcsinh(c / np.hypot(a, b)) + c * np.arcsinh(b / np.hypot(a, c))
            return logarithms - a * np.arctan(b * c / (a * r))
        case [2, 0, 0]:
            return -np.arctan(b * c / (a * r))
        case [1, 1, 0]:
            return np.arcsinh(c / np.hypot(a, b))
        case [3, 0, 0]:
            return b * c / r * (1 / (a * a + b * b) + 1 / (a * a + c * c))
        case [2, 1, 0]:
            return -a * c / (r * (a * a + b * b))
        case [1, 1, 1]:
            return 1 / r
    raise NotImplementedError("Prisms have kernels for first to third derivatives of 1 / r.")
