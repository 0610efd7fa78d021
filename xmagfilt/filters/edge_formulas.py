"""Edge maps as formulas on a field's derivatives, so that many can share one transform."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..core import Grid
from ..fourier import Pad, transform
from .responses import derivative, warn_unless_harmonic

#: Derivatives are named by their axes: north, east and down.
_FIRST = ("n", "e", "d")
_SECOND = (*_FIRST, "nn", "ne", "ee", "nd", "ed")


@dataclass(frozen=True)
class EdgeMap:
    long_name: str
    units: str | None  #: None for those of a gradient
    needs: tuple[str, ...]
    formula: Callable[..., np.ndarray]


def length(*parts: np.ndarray) -> np.ndarray:
    total = parts[0] * parts[0]
    for part in parts[1:]:
        total += part * part
    return np.sqrt(total, out=total)


def ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """`above` over a `below` that is not negative. 0/0 is 0."""
    with np.errstate(over="ignore"):
        return above / np.maximum(below, np.finfo(below.dtype).tiny)


def in_float64(formula: Callable[..., np.ndarray], *parts: np.ndarray) -> list[np.ndarray]:
    """`formula` as a transform's `combine`. Squares of derivatives are too small for float32."""
    return [formula(*(np.asarray(part, float) for part in parts))]


def _angle(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    angle = ratio(above, below)
    np.arctan(angle, out=angle)
    angle *= 180 / np.pi
    return angle


def _hyperbolic_tilt(n: np.ndarray, e: np.ndarray, d: np.ndarray) -> np.ndarray:
    # Re atanh(tan t) = ¼ ln((1 + sin 2t) / (1 − sin 2t)), here held below 5.
    n, e, d = (np.asarray(part, float) for part in (n, e, d))
    sine = ratio(2 * length(n, e) * d, n * n + e * e + d * d)
    return np.arctanh(np.clip(sine, -1 + 4.2e-9, 1 - 4.2e-9)) / 2


def _gradient_of_horizontal(*derivatives: np.ndarray) -> list[np.ndarray]:
    """The (north, east, down) derivatives of the horizontal gradient's length."""
    n, e, _, nn, ne, ee, nd, ed = derivatives
    flat = length(n, e)
    north, east = ratio(n, flat), ratio(e, flat)
    return [north * nn + east * ne, north * ne + east * ee, north * nd + east * ed]


def _tilt_gradient(*derivatives: np.ndarray) -> np.ndarray:
    n, e, d, *_, nd, ed = parts = [np.asarray(part, float) for part in derivatives]
    north, east, _ = _gradient_of_horizontal(*parts)
    flat = length(n, e)
    change = length(flat * nd - d * north, flat * ed - d * east)
    return np.degrees(ratio(change, flat * flat + d * d))


def _tahg(*derivatives: np.ndarray) -> np.ndarray:
    north, east, down = _gradient_of_horizontal(*(np.asarray(part, float) for part in derivatives))
    return _angle(down, length(north, east))


MAPS = {
    "vertical_derivative": EdgeMap("vertical derivative", None, ("d",), lambda d: d),
    "horizontal_gradient": EdgeMap("horizontal gradient", None, ("n", "e"), length),
    "analytic_signal": EdgeMap("analytic signal", None, _FIRST, length),
    "tilt": EdgeMap("tilt", "degree", _FIRST, lambda n, e, d: _angle(d, length(n, e))),
    "theta": EdgeMap("cos θ", "1", _FIRST, lambda n, e, d: ratio(length(n, e), length(n, e, d))),
    "tdx": EdgeMap("TDX", "degree", _FIRST, lambda n, e, d: _angle(length(n, e), abs(d))),
    "hyperbolic_tilt": EdgeMap("hyperbolic tilt", "1", _FIRST, _hyperbolic_tilt),
    "tilt_gradient": EdgeMap(
        "horizontal gradient of the tilt", "degree/m", _SECOND, _tilt_gradient
    ),
    "tahg": EdgeMap("tilt of the horizontal gradient", "degree", _SECOND, _tahg),
}


def from_derivatives(grid: xr.DataArray, names: Sequence[str], pad: Pad) -> list[xr.DataArray]:
    """The maps of these names, from one forward transform."""
    source = Grid.of(grid)
    needs = [axes for axes in _SECOND if any(axes in MAPS[name].needs for name in names)]
    if "d" in needs:
        warn_unless_harmonic(source.record, names[0] if len(names) == 1 else "edge_maps")
    responses = [derivative(*map(axes.count, _FIRST)) for axes in needs]
    combine = functools.partial(_evaluate, tuple(names), needs)
    maps = transform(source, responses, pad, combine=combine, results=len(names))
    results = []
    for name, values in zip(names, maps, strict=True):
        record = source.record.but(kind=name)
        if name == "vertical_derivative":
            record = source.record.but(order=record.order + 1)
        long_name, units = MAPS[name].long_name, MAPS[name].units or source.units(1)
        results.append(source.result(values, name, long_name, units=units, record=record))
    return results


def _evaluate(names: Sequence[str], needs: Sequence[str], *parts: np.ndarray) -> list[np.ndarray]:
    known = dict(zip(needs, parts, strict=True))
    return [MAPS[name].formula(*(known[axes] for axes in MAPS[name].needs)) for name in names]
