"""The field of a point source at a node, for each quantity that can be imaged."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

#: Each quantity's physics and the order of its vertical derivative.
QUANTITIES = {
    "total_field": ("magnetic", 0),
    "vertical_gradient": ("magnetic", 1),
    "gravity": ("gravity", 0),
    "gravity_gradient": ("gravity", 1),
}
#: A station within a micrometre of a node, in square metres, is left out of the node's kernel.
TOUCHING = 1e-12


@dataclass(frozen=True, eq=False)
class Kernel:
    """B = Q(x, y, h) / r**power, at a station x east of, y north of and h above the node."""

    #: The coefficient of x**i y**j h**k in Q, which has degree three at most.
    terms: np.ndarray
    power: int

    @classmethod
    def point_mass(cls) -> Kernel:
        return cls(_times(_one(), [0, 0, 1]), 3)

    @classmethod
    def dipole(cls, field: np.ndarray, magnetization: np.ndarray) -> Kernel:
        """The total-field anomaly, for two (east, north, down) unit vectors."""
        f, m = field * [1, 1, -1], magnetization * [1, 1, -1]
        return cls(3 * _times(_times(_one(), f), m) - (f @ m) * _times_r2(_one()), 5)

    def derivative(self) -> Kernel:
        """The derivative as the station moves down."""
        slope = np.roll(self.terms * np.arange(4), -1, axis=2)
        return Kernel(self.power * _times(self.terms, [0, 0, 1]) - _times_r2(slope), self.power + 2)

    def mirrored(
        self, y: np.ndarray, x: np.ndarray, height: float, radial: np.ndarray | float
    ) -> np.ndarray:
        """Q times `radial` on the mesh of two axes, stacked for the offsets y and -y."""
        q = (self.terms * height ** np.arange(4.0)).sum(axis=2)
        y = y[:, None]
        even = y * y * (q[0, 2] + q[1, 2] * x if q[1, 2] else q[0, 2])
        even = even + (q[0, 0] + x * (q[1, 0] + x * (q[2, 0] + x * q[3, 0])))
        odd = q[0, 1] + x * (q[1, 1] + x * q[2, 1])
        odd = y * (odd + q[0, 3] * y * y if q[0, 3] else odd)
        even *= radial
        odd *= radial
        both = np.empty((2, *even.shape))
        np.add(even, odd, out=both[0])
        np.subtract(even, odd, out=both[1])
        return both


def inverse_power(r2: np.ndarray, power: int) -> np.ndarray:
    """1 / r**power for an odd power, and 0 where a station touches the node. Overwrites `r2`."""
    if r2.min() < TOUCHING:
        r2[r2 < TOUCHING] = np.inf
    values = np.sqrt(r2)
    for _ in range(power // 2):
        values *= r2
    return np.reciprocal(values, out=values)


def taper(offset: np.ndarray, window: float) -> np.ndarray:
    """The window's weight along one axis. A station's weight is the product of two."""
    return np.maximum(1 - (offset / window) ** 2, 0) ** 2


def normalize(product: np.ndarray, norm: np.ndarray, energy: np.ndarray | float) -> np.ndarray:
    """C from Σ d B, Σ B² and Σ d²; 0 where there is nothing to compare."""
    scale = norm * energy
    if not scale.min() > 0:
        scale[~(scale > 0)] = np.inf
    np.divide(product, np.sqrt(scale, out=scale), out=scale)
    return np.clip(scale, -1, 1, out=scale)


def _one() -> np.ndarray:
    terms = np.zeros((4, 4, 4))
    terms[0, 0, 0] = 1
    return terms


def _times(terms: np.ndarray, linear: np.ndarray | list[int]) -> np.ndarray:
    """A polynomial times a x + b y + c h."""
    return np.sum([factor * np.roll(terms, 1, axis) for axis, factor in enumerate(linear)], axis=0)


def _times_r2(terms: np.ndarray) -> np.ndarray:
    return np.sum([np.roll(terms, 2, axis) for axis in range(3)], axis=0)
