"""The gravity of a basin's fill, whose density contrast may fade with depth.

Fill of contrast ρ(z), from the ground down to h(x), has at the height c above it the spectrum

    G(k) = 2π γ · F[ ∫₀ʰ ρ(z) exp(−k (z + c)) dz ]

(Parker 1973). Parker expands the exponential as a power series, which converges slowly for a
basin that reaches the sensor. Here it is interpolated between a few depths zⱼ instead, with
Lagrange's polynomials Lⱼ. The fill then acts as thin sheets of mass ∫₀ʰ ρ(z) Lⱼ(z) dz at those
depths, and each sheet takes one FFT.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.polynomial import chebyshev

#: The gravity of an endless slab, in mGal for each kg/m²: 2π γ.
SLAB = 2 * np.pi * 6.6743e-11 * 1e5
#: The sheets lie at Chebyshev nodes in √z. This many give exp(−k z) within 0.3 % of its greatest
#: value, down to 50 cells.
_SHEETS = 12
#: The sheets' masses are tabulated for this many depths of the floor.
_TABLE = 1024


@dataclass(frozen=True)
class Fill:
    """The contrast is `contrast` · exp(−z / `decay`), in kg/m³ (Cordell 1973)."""

    contrast: float
    decay: float | None

    def slab(self, depth: np.ndarray | float) -> np.ndarray:
        """The gravity of an endless layer down to `depth`, in mGal."""
        thickness = depth if self.decay is None else -self.decay * np.expm1(-depth / self.decay)
        return np.asarray(SLAB * self.contrast * thickness)

    def depth(self, slab: np.ndarray) -> np.ndarray:
        """The inverse of `slab`."""
        thickness = slab / (SLAB * self.contrast)
        return thickness if self.decay is None else -self.decay * np.log1p(-thickness / self.decay)


def basin_gravity(
    depth: np.ndarray, fill: Fill, spacing: tuple[float, float], clearance: float
) -> np.ndarray:
    """The fill's gravity in mGal. Beyond the border, the floor runs on as it is there."""
    shape = [scipy.fft.next_fast_len(2 * size, real=True) for size in depth.shape]
    pads = [((n - m) // 2, (n - m + 1) // 2) for n, m in zip(shape, depth.shape, strict=True)]
    north, east = np.fft.fftfreq(shape[0], spacing[0]), np.fft.rfftfreq(shape[1], spacing[1])
    k = 2 * np.pi * np.hypot(north[:, None], east)

    deepest, roots = max(depth.max(), 1.0), np.linspace(0, 1, _TABLE)
    nodes = chebyshev.chebpts1(_SHEETS)
    middles = chebyshev.chebvander(roots[1:] + roots[:-1] - 1, _SHEETS - 1)
    lagrange = middles @ np.linalg.inv(chebyshev.chebvander(nodes, _SHEETS - 1))
    slices = np.diff(fill.slab(deepest * roots**2))[:, None] * lagrange
    tables = np.vstack([np.zeros(_SHEETS), slices.cumsum(axis=0)]).T

    spectrum = np.zeros(k.shape, complex)
    for level, table in zip(deepest * (1 + nodes) ** 2 / 4, tables, strict=True):
        sheet = np.pad(np.interp(depth, deepest * roots**2, table), pads, "edge")
        spectrum += scipy.fft.rfft2(sheet) * np.exp(-k * (level + clearance))
    window = (slice(pad[0], pad[0] + size) for pad, size in zip(pads, depth.shape, strict=True))
    return scipy.fft.irfft2(spectrum, shape)[tuple(window)]
