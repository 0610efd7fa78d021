"""Transforms of the anomaly's vector, which need the field's direction but not the magnetization's.

Each starts from the components: the total field's spectrum times (ikx, iky, k) / (k Θf).
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from ..core import Grid, step
from ..core.checks import warn
from ..core.record import unit_vector
from ..core.result import as_dataset
from ..fourier import Pad, Response, Waves, transform
from .edge_formulas import in_float64, length, ratio
from .responses import derivative, inverse

#: Within this inclination of the equator, dividing by Θ is stabilized. That limits the gain on
#: noise to 1 / sin 4°, or 14.
_DAMPED_INCLINATION = 4.0
_AXES = {"e": "east", "n": "north", "d": "down"}
_VECTOR = ("e", "n", "d")
_TENSOR = ("ee", "en", "ed", "nn", "nd", "dd")


@step
def components(
    grid: xr.DataArray,
    inclination: float | None = None,
    declination: float | None = None,
    *,
    pad: Pad = "auto",
) -> xr.Dataset:
    """The anomaly's ``east``, ``north`` and ``down`` components, from the total field.

    A constant level has no direction, and is dropped. Within 4° of the magnetic equator the total
    field is nearly blind to sources that strike north: this and the transforms built on it are
    then stabilized, with a warning.

    Returns
    -------
    xarray.Dataset
        The three components, in the grid's units.

    References
    ----------
    Blakely 1995

    Rezaie 2021

    Examples
    --------
    >>> list(grid.magfilt.components(50, 4))
    ['east', 'north', 'down']
    """
    return as_dataset(_transform("components", grid, inclination, declination, pad, _VECTOR))


@step
def gradient_tensor(
    grid: xr.DataArray,
    inclination: float | None = None,
    declination: float | None = None,
    *,
    pad: Pad = "auto",
) -> xr.Dataset:
    """The six distinct derivatives of the `components`, in the grid's units per metre.

    Returns
    -------
    xarray.Dataset
        Each variable is named by its component and the direction of the derivative.

    References
    ----------
    Pedersen and Rasmussen (1990). The gradient tensor of potential field anomalies: some
    implications on data collection and data processing of maps. Geophysics 55(12).

    Examples
    --------
    >>> tensor = grid.magfilt.gradient_tensor(50, 4)
    >>> list(tensor)
    ['east_east', 'east_north', 'east_down', 'north_north', 'north_down', 'down_down']
    >>> bool(np.allclose(tensor.east_east + tensor.north_north, -tensor.down_down))
    True
    """
    return as_dataset(_transform("gradient_tensor", grid, inclination, declination, pad, _TENSOR))


@step
def magnitude(
    grid: xr.DataArray,
    inclination: float | None = None,
    declination: float | None = None,
    *,
    pad: Pad = "auto",
) -> xr.DataArray:
    """Ta, the length of the anomaly's vector (Stavrev and Gerovska 2000).

    It lies nearly over its sources, whatever their remanence. Follow it with `canny` to outline
    them (Rezaie 2021).

    Returns
    -------
    xarray.DataArray
        In the grid's units, and never negative.

    References
    ----------
    Stavrev and Gerovska (2000). Magnetic field transforms with low sensitivity to the direction of
    source magnetization and high centricity. Geophysical Prospecting 48(2).

    Rezaie 2021

    Examples
    --------
    >>> float(grid.magfilt.magnitude(50, 4).max("northing").idxmax())
    600.0
    """
    made = ("magnitude of the anomaly", 0, length)
    return _transform("magnitude", grid, inclination, declination, pad, _VECTOR, made)[0]


@step
def e_transform(
    grid: xr.DataArray,
    inclination: float | None = None,
    declination: float | None = None,
    *,
    pad: Pad = "auto",
) -> xr.DataArray:
    """E: the root of half the sum of the gradient tensor's squares (Stavrev and Gerovska 2000).

    It is sharper than `magnitude`, and favours shallow sources.

    Returns
    -------
    xarray.DataArray
        In the grid's units per metre.

    References
    ----------
    Stavrev and Gerovska (2000). Magnetic field transforms with low sensitivity to the direction of
    source magnetization and high centricity. Geophysical Prospecting 48(2).

    Rezaie 2021

    Examples
    --------
    >>> grid.magfilt.e_transform(50, 4).units
    'nT/m'
    """
    made = ("E transform", 1, _e_transform)
    return _transform("e_transform", grid, inclination, declination, pad, _TENSOR, made)[0]


@step
def r_transform(
    grid: xr.DataArray,
    inclination: float | None = None,
    declination: float | None = None,
    *,
    pad: Pad = "auto",
) -> xr.DataArray:
    """R: the length of the 3-D gradient of the `magnitude` (Stavrev and Gerovska 2000).

    Returns
    -------
    xarray.DataArray
        In the grid's units per metre.

    References
    ----------
    Stavrev and Gerovska (2000). Magnetic field transforms with low sensitivity to the direction of
    source magnetization and high centricity. Geophysical Prospecting 48(2).

    Rezaie 2021

    Examples
    --------
    >>> grid.magfilt.r_transform(50, 4).units
    'nT/m'
    """
    made, needs = ("R transform", 1, _r_transform), _VECTOR + _TENSOR
    return _transform("r_transform", grid, inclination, declination, pad, needs, made)[0]


@step
def source_strength(
    grid: xr.DataArray,
    inclination: float | None = None,
    declination: float | None = None,
    *,
    pad: Pad = "auto",
) -> xr.DataArray:
    """The normalized source strength √(−λ₂² − λ₁ λ₃), from the tensor's eigenvalues (Clark 2012).

    Over a compact source it does not depend on the direction of magnetization at all.

    Returns
    -------
    xarray.DataArray
        In the grid's units per metre.

    References
    ----------
    Clark (2012). New methods for interpretation of magnetic vector and gradient tensor data I:
    eigenvector analysis and the normalised source strength. Exploration Geophysics 43(4).

    Rezaie 2021

    Examples
    --------
    >>> float(grid.magfilt.source_strength(50, 4).max("northing").idxmax())
    600.0
    """
    made = ("normalized source strength", 1, _source_strength)
    return _transform("source_strength", grid, inclination, declination, pad, _TENSOR, made)[0]


def _transform(
    method: str,
    grid: xr.DataArray,
    inclination: float | None,
    declination: float | None,
    pad: Pad,
    needs: Sequence[str],
    made: tuple[str, int, Callable[..., np.ndarray]] | None = None,
) -> list[xr.DataArray]:
    """The components in `needs`, or one map `made` of them: its long name, order and formula."""
    source = Grid.of(grid)
    source.record.require_total_field(method)
    dip, azimuth = source.record.field_direction(inclination, declination)
    if abs(dip) < _DAMPED_INCLINATION:
        warn(
            f"At an inclination of {dip:g}° the total field hardly sees edges that strike along "
            f"the declination. {method} was stabilized, and shows them too weakly. "
            "rtp(method='layer') before it recovers them better."
        )
    field = unit_vector(dip, azimuth)
    responses = [Response(functools.partial(_gain, axes, field)) for axes in needs]
    combine = None if made is None else functools.partial(in_float64, made[2])
    maps = transform(source, responses, pad, combine=combine, directions=[field, field])
    chosen = {"inclination": dip, "declination": azimuth}
    record = source.record.but(kind=method if made else "component", physics="magnetic", **chosen)
    if made:
        labels = [(method, made[0], made[1])]
    else:
        words = [[_AXES[axis] for axis in axes] for axes in needs]
        labels = [("_".join(w), "-".join(w) + " component", len(w) - 1) for w in words]
    return [
        source.result(
            values, name, long_name, units=source.units(order, record), record=record, chosen=chosen
        )
        for values, (name, long_name, order) in zip(maps, labels, strict=True)
    ]


def _gain(axes: str, field: np.ndarray, waves: Waves) -> np.ndarray:
    if "potential" not in waves.shared:
        floor = math.sin(math.radians(_DAMPED_INCLINATION))
        waves.shared["potential"] = inverse(waves.theta(field), floor) / waves.k
    return derivative(*map(axes.count, "ned")).gain(waves) * waves.shared["potential"]


def _e_transform(*tensor: np.ndarray) -> np.ndarray:
    ee, en, ed, nn, nd, dd = tensor
    return np.sqrt((ee * ee + nn * nn + dd * dd) / 2 + en * en + ed * ed + nd * nd)


def _r_transform(*parts: np.ndarray) -> np.ndarray:
    e, n, d, ee, en, ed, nn, nd, dd = parts
    change = length(e * ee + n * en + d * ed, e * en + n * nn + d * nd, e * ed + n * nd + d * dd)
    return ratio(change, length(e, n, d))


def _source_strength(*tensor: np.ndarray) -> np.ndarray:
    # The eigenvalues sum to zero, so −λ₂² − λ₁ λ₃ = E² − 2 λ₂², and the cubic has a sine root.
    scale = _e_transform(*tensor)
    ee, en, ed, nn, nd, dd = (ratio(part, scale) for part in tensor)
    determinant = ee * (nn * dd - nd * nd) - en * (en * dd - nd * ed) + ed * (en * nd - nn * ed)
    sine = np.sin(np.arcsin(np.clip(determinant * math.sqrt(27) / 2, -1, 1)) / 3)
    return scale * np.sqrt(1 - 8 / 3 * sine * sine)
