"""The responses that several filters share."""

from __future__ import annotations

import math

import numpy as np
import xarray as xr

from ..core import Record
from ..core.checks import warn
from ..core.record import HARMONIC
from ..fourier import Response, Waves


def derivative(north: int = 0, east: int = 0, down: float = 0) -> Response:
    """A partial derivative, of these orders along each axis."""
    turn = 1j ** (north + east) if (north + east) % 2 else (-1.0) ** ((north + east) // 2)

    def gain(waves: Waves) -> np.ndarray:
        # A gain along one axis alone stays a row or a column, which is far cheaper to apply.
        result = turn * (waves.north**north if north else waves.east**east)
        if north and east:
            result = result * waves.east**east
        if down:
            power = waves.k if down == 1 else waves.k**down
            result = result * power if north or east else power
        return result

    first = north + east == 1 and not down
    return Response(gain, float(not (north or east or down)), (north * first, east * first))


def continuation(height: float) -> Response:
    """Upward continuation: exp(−k h)."""
    return Response(lambda waves: waves.radial(lambda k: np.exp(-height * k)), 1)


def gradient(north: int = 0, east: int = 0, down: float = 0) -> list[Response]:
    """The (north, east, down) gradient of a partial derivative."""
    return [
        derivative(north + 1, east, down),
        derivative(north, east + 1, down),
        derivative(north, east, down + 1),
    ]


def inverse(factor: np.ndarray, floor: float) -> np.ndarray:
    """1 / `factor`, in place. Where |factor| is below `floor`, the gain falls back toward zero."""
    size = factor.real**2
    size += factor.imag**2
    np.maximum(size, max(floor**2, float(np.finfo(size.dtype).tiny)), out=size)
    np.reciprocal(size, out=size)
    np.conjugate(factor, out=factor)
    factor *= size
    return factor


def heading(azimuth: float) -> np.ndarray:
    """The horizontal (east, north, down) unit vector toward an azimuth."""
    return np.array([math.sin(math.radians(azimuth)), math.cos(math.radians(azimuth)), 0.0])


def warn_unless_harmonic(record: Record, method: str) -> None:
    """For steps that are done to derived maps in practice, though theory does not cover it."""
    if record.kind not in HARMONIC:
        warn(
            f"{method} treats these values as a potential field, but they are the result of "
            f"{record.kind}, which is none. The map is an enhancement only: read no depths from "
            f"it. For the physical quantity, apply {method} earlier in the chain."
        )


def extended_name(grid: xr.DataArray, what: str) -> str:
    return f"{grid.attrs.get('long_name') or 'anomaly'}, {what}"
