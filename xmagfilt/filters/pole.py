"""Changing the direction of the field and the magnetization: to the pole or the equator."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import xarray as xr

from ..core import Grid, Record, step
from ..core.checks import number, one_of, positive, warn
from ..core.record import apart, magnetization_direction, unit_vector
from ..core.units import UNKNOWN_UNITS, read_units, same_order
from ..fourier import DampedReduction, Pad, Response, Waves, transform
from . import equivalent_layer
from .responses import heading, inverse

#: Below this inclination, the exact filter turns noise into stripes along the declination.
LOW_INCLINATION = 20.0
#: sin² of that, rounded down.
DEFAULT_DAMPING = 0.1169
#: G / (μ0 / 4π) in Poisson's relation, times 1e-9 for nT and 1e5 for mGal.
_MGAL_PER_NT = 6.6743e-11 / 1e-7 * 1e-4


@step
def rtp(
    grid: xr.DataArray,
    inclination: float | None = None,
    declination: float | None = None,
    *,
    magnetization_inclination: float | None = None,
    magnetization_declination: float | None = None,
    method: Literal["auto", "fourier", "damped", "pseudo_inclination", "layer"] = "auto",
    damping: float | None = None,
    pseudo_inclination: float | None = None,
    layer_depth: float | None = None,
    nonnegative: bool | None = None,
    pad: Pad = "auto",
) -> xr.DataArray:
    """Reduce to the pole, which moves each anomaly over its source.

    The response is 1 / (Θf Θm), for the directions of the field and the magnetization. A constant
    level passes through.

    Parameters
    ----------
    method
        ``"auto"`` is ``"fourier"``, the exact filter, at inclinations of 20° and more. Nearer the
        equator it is ``"damped"``, with a warning. ``"pseudo_inclination"`` is Oasis montaj's
        remedy. ``"layer"`` fits a layer of dipoles and computes its field at the pole: by far the
        most accurate near the equator, and some hundred times slower. On dask, it gathers the grid
        in one task.
    damping
        For ``"damped"``: waves with abs(Θf Θm) above this are reduced exactly, and the gain on the
        others falls back toward zero. By default 0.1169, which is sin² 20°.
    pseudo_inclination
        For ``"pseudo_inclination"``: the inclination that sets the filter's amplitude, where it is
        steeper than the true one, which sets the phase. By default 20°.
    layer_depth
        For ``"layer"``: in metres. By default about the depth of the sources' tops, judged from
        the data. Finer detail than the layer can hold is reduced by ``"damped"``. After
        `with_drape` the layer follows the sensor, at least 2.5 cells under it.
    nonnegative
        For ``"layer"``: whether every dipole must point along the magnetization, as by default.
        This is what recovers the waves that the field does not show.

    Returns
    -------
    xarray.DataArray
        The anomaly under a vertical field and magnetization, in the grid's units.

    References
    ----------
    Baranov and Naudy (1964). Numerical calculation of the formula of reduction to the magnetic
    pole. Geophysics 29(1).

    Blakely 1995

    Examples
    --------
    >>> pole = grid.magfilt.rtp(50, 4)
    >>> float(grid.max("easting").idxmax()), float(pole.max("easting").idxmax())
    (450.0, 500.0)
    """
    source = Grid.of(grid)
    angles = inclination, declination, magnetization_inclination, magnetization_declination
    field, magnetization, chosen = _directions("rtp", source, *angles)
    one_of("method", method, ("auto", "fourier", "damped", "pseudo_inclination", "layer"))
    for name, value, owner in (
        ("damping", damping, "damped"),
        ("pseudo_inclination", pseudo_inclination, "pseudo_inclination"),
        ("layer_depth", layer_depth, "layer"),
        ("nonnegative", nonnegative, "layer"),
    ):
        if value is not None and owner != method:
            raise ValueError(f"{name} has no effect on {method!r}. Pass method={owner!r} too.")
    weakest, directions = _weakest_wave(field, magnetization), [field, magnetization]
    if method == "auto":
        method = chosen["method"] = "fourier" if weakest >= DEFAULT_DAMPING else "damped"
        _warn_if_damped("rtp", weakest, "rtp(method='layer') is more accurate here")
    gain: Callable[..., np.ndarray] = _reduction
    setting = DEFAULT_DAMPING if damping is None else damping
    if method == "fourier":
        _check_exact(weakest)
        setting = 0.0
    elif method == "damped":
        setting = chosen["damping"] = _within("damping", setting, 1)
    elif method == "pseudo_inclination":
        steep = LOW_INCLINATION if pseudo_inclination is None else pseudo_inclination
        setting = chosen[method] = _within(method, abs(number(method, steep)), 90)
        gain = _pseudo_inclination
    response = Response(functools.partial(gain, field, magnetization, setting), 1)
    if method == "pseudo_inclination" or setting > weakest:
        response = DampedReduction(response.gain, 1, directions=directions)
    if method == "layer":
        chosen |= _layer_options(source, layer_depth, nonnegative)
        layer = equivalent_layer.Dipoles(
            field, magnetization, chosen.get("layer_depth"), chosen["nonnegative"]
        )
        values = equivalent_layer.reduce(source, layer, response, pad)
    else:
        (values,) = transform(source, [response], pad, directions=directions)
    record = at_pole(source.record)
    return source.result(values, "rtp", "reduced to the pole", record=record, chosen=chosen)


@step
def rte(
    grid: xr.DataArray,
    inclination: float | None = None,
    declination: float | None = None,
    *,
    pad: Pad = "auto",
) -> xr.DataArray:
    """Reduce to the equator: the anomaly under a horizontal field of the same declination.

    No wave is amplified, so it is stable at any inclination. An induced source lies under a *low*,
    stretched across the declination.

    Returns
    -------
    xarray.DataArray
        The anomaly at the equator, in the grid's units.

    References
    ----------
    Blakely 1995

    Examples
    --------
    >>> float(grid.magfilt.rte(50, 4).min("easting").idxmin())
    500.0
    """
    source = Grid.of(grid)
    field, _, chosen = _directions("rte", source, inclination, declination, None, None)
    level = heading(chosen["declination"])

    def gain(waves: Waves) -> np.ndarray:
        if abs(field[2]) < 1e-12:
            return np.ones_like(waves.east)
        return (waves.theta(level) * inverse(waves.theta(field), 0)) ** 2

    (values,) = transform(source, [Response(gain, 1)], pad, directions=[field, field])
    record = source.record.but(
        physics="magnetic", inclination=0.0, declination=chosen["declination"], reduced="equator"
    )
    return source.result(values, "rte", "reduced to the equator", record=record, chosen=chosen)


@step
def pseudogravity(
    grid: xr.DataArray,
    inclination: float | None = None,
    declination: float | None = None,
    *,
    magnetization_inclination: float | None = None,
    magnetization_declination: float | None = None,
    density_ratio: float = 100.0,
    pad: Pad = "auto",
) -> xr.DataArray:
    """The gravity, in mGal, that the sources would cause if density followed magnetization.

    By Poisson's relation it is the vertical integral of the field at the pole. Its level is
    arbitrary. Below an inclination of 20° it is damped like `rtp`, with a warning.

    Parameters
    ----------
    density_ratio
        The density contrast in kg/m³ that goes with 1 A/m.

    Returns
    -------
    xarray.DataArray
        In mGal, whatever the grid's magnetic unit. A derivative gives the same derivative of
        gravity.

    References
    ----------
    Baranov (1957). A new method for interpretation of aeromagnetic maps: pseudo-gravimetric
    anomalies. Geophysics 22(2).

    Blakely 1995

    Examples
    --------
    >>> grid.magfilt.pseudogravity(50, 4).units
    'mGal'
    """
    source = Grid.of(grid)
    angles = inclination, declination, magnetization_inclination, magnetization_declination
    field, magnetization, chosen = _directions("pseudogravity", source, *angles)
    weakest, directions = _weakest_wave(field, magnetization), [field, magnetization]
    _warn_if_damped("pseudogravity", weakest, "rtp(method='layer') before it is more accurate")
    physics, _, size = read_units(source.units())
    if physics is None and UNKNOWN_UNITS not in source.units():
        warn(
            f"The unit {source.units()!r} is unknown, so pseudogravity takes the values as nT. "
            "State theirs with grid.assign_attrs(units='nT'), or 'uT', 'mT' or 'T'."
        )
    scale = _MGAL_PER_NT * size * positive("density_ratio", density_ratio)

    def gain(waves: Waves) -> np.ndarray:
        return _reduction(field, magnetization, DEFAULT_DAMPING, waves) * (scale / waves.k)

    damped = DampedReduction(gain, directions=directions, order=-1)
    response = damped if weakest < DEFAULT_DAMPING else Response(gain)
    (values,) = transform(source, [response], pad, directions=directions)
    record = source.record.but(physics="gravity", inclination=None, declination=None, reduced=None)
    units = same_order("mGal", source.units())
    return source.result(
        values, "pseudogravity", "pseudogravity", units=units, record=record, chosen=chosen
    )


def at_pole(record: Record) -> Record:
    return record.but(physics="magnetic", inclination=90.0, declination=0.0, reduced="pole")


def _directions(
    method: str, source: Grid, *angles: float | None
) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
    """The unit vectors of the field and the magnetization, and the field's angles."""
    source.record.require_total_field(method)
    field = source.record.field_direction(*angles[:2])
    magnetization = magnetization_direction(angles[2], angles[3], field)
    if source.record.reduced and apart(magnetization, field) > 1e-3:
        raise ValueError(
            f"The grid is already reduced to the {source.record.reduced}, which turned the "
            "magnetization too. Leave its angles out, or start from the grid before the reduction."
        )
    chosen = {"inclination": field[0], "declination": field[1]}
    return unit_vector(*field), unit_vector(*magnetization), chosen


def _layer_options(source: Grid, depth: float | None, nonnegative: bool | None) -> dict[str, Any]:
    if not isinstance(nonnegative, bool | np.bool_ | None):
        raise TypeError(f"nonnegative must be True or False, but is {nonnegative!r}.")
    chosen: dict[str, Any] = {"nonnegative": nonnegative is None or bool(nonnegative)}
    if depth is not None:
        chosen["layer_depth"] = positive("layer_depth", depth)
    elif source.values.ndim == 2 and not source.lazy:
        chosen["layer_depth"] = equivalent_layer.natural_depth(source.values, source.spacing)
    return chosen


def _reduction(
    field: np.ndarray, magnetization: np.ndarray, damping: float, waves: Waves
) -> np.ndarray:
    factor = waves.theta(field)
    factor *= factor if (field == magnetization).all() else waves.theta(magnetization)
    return inverse(factor, damping)


def _pseudo_inclination(
    field: np.ndarray, magnetization: np.ndarray, steep: float, waves: Waves
) -> np.ndarray:
    gain = np.ones(1, waves.k.dtype)
    for vector in field, magnetization:
        theta = waves.theta(vector)
        dip = max(steep, abs(math.degrees(math.asin(vector[2]))))
        pretended = waves.theta(unit_vector(dip, math.degrees(math.atan2(*vector[:2]))))
        gain = gain * theta.conj() / np.maximum(abs(theta) * abs(pretended), 1e-30)
    return gain


def _weakest_wave(field: np.ndarray, magnetization: np.ndarray) -> float:
    """The least abs(Θf Θm) in any direction: one over the exact filter's largest gain."""
    across = [math.atan2(vector[0], vector[1]) + np.pi / 2 for vector in (field, magnetization)]
    azimuths = np.append(np.linspace(0, np.pi, 360), across)
    sizes = [
        np.hypot(down, east * np.sin(azimuths) + north * np.cos(azimuths))
        for east, north, down in (field, magnetization)
    ]
    return float((sizes[0] * sizes[1]).min())


def _warn_if_damped(method: str, weakest: float, advice: str) -> None:
    if weakest < DEFAULT_DAMPING:
        warn(
            f"The field or the magnetization is nearly horizontal, so {method} was stabilized by "
            f"damping: sources that strike along the declination come out too weak. {advice}, and "
            "rte() or magnitude() avoid the reduction."
        )


def _check_exact(weakest: float) -> None:
    advice = "Use method='layer', 'damped' or 'pseudo_inclination'."
    if weakest < 1e-6:
        raise ValueError(f"The exact filter divides by zero at an inclination of 0°. {advice}")
    if weakest < DEFAULT_DAMPING:
        warn(
            f"The exact filter is unstable at this low inclination: it amplifies noise by up to "
            f"{1 / weakest:,.0f} times, into stripes along the declination. {advice}"
        )


def _within(name: str, value: float, highest: float) -> float:
    if positive(name, value) > highest:
        raise ValueError(f"{name} must not be above {highest:g}, but is {value:g}.")
    return float(value)
