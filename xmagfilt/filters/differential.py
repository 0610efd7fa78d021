"""Reduction to the pole where the field's direction changes across the survey."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
import xarray as xr

from ..core import Array, Grid, step
from ..core.checks import integer, warn
from ..core.record import PREFIX, direction, unit_vector
from ..core.values import is_lazy
from ..fourier import Pad, Response, Waves, transform
from ..parallel.tiles import on_whole
from . import igrf_model
from .pole import LOW_INCLINATION, at_pole
from .responses import heading

#: The series is not trusted where its error passes this share of the anomaly, which is
#: about what the borders of a survey add to any reduction.
MAX_REMAINDER = 0.15
#: The angles are smooth, so this many rows and columns stand for them.
_SAMPLES = 33


@step
def differential_rtp(
    grid: xr.DataArray,
    inclination: Any = None,
    declination: Any = None,
    *,
    order: int = 2,
    pad: Pad = "auto",
) -> xr.DataArray:
    """Reduce to the pole with each cell's own field direction (Alamdar and Madanchi 2015).

    The reduced grid is expanded in a Taylor series about the mean inclination and declination,
    mixed terms included. Magnetization is taken to be induced. The attribute
    ``magfilt_remainder`` estimates what the series leaves out in the worst cell, as a share of
    the anomaly there, and a warning comes where that passes 0.15. With angles on dask, there is no
    attribute, and the warning comes when the result is computed.

    Parameters
    ----------
    inclination, declination
        Grids of angles in degrees, on the same cells, or single numbers. By default, the IGRF at
        the date recorded by ``with_field(date=...)``.
    order
        Of the series, from 0 (one direction) to 6.

    Returns
    -------
    xarray.DataArray
        The anomaly at the pole, in the grid's units.

    References
    ----------
    Cooper and Cowan (2005). Differential reduction to the pole. Computers & Geosciences 31(8).

    Alamdar 2015

    Examples
    --------
    >>> dip = 50 + (grid.northing - 500) / 200
    >>> pole = grid.magfilt.differential_rtp(dip, 4)
    >>> pole.attrs["magfilt_remainder"] < 0.001
    True
    """
    source = Grid.of(grid)
    source.record.require_total_field("differential_rtp")
    order = integer("order", order, 0, 6)
    if source.record.reduced:
        raise ValueError(
            f"The grid is already reduced to the {source.record.reduced}. "
            "Start from the grid before that reduction."
        )
    dips, azimuths, samples = _angles(source, inclination, declination)
    centre = on_whole(_centre, samples, (3,), order)
    terms = _terms(order)
    responses = [Response(functools.partial(_gain, term), float(not any(term))) for term in terms]
    (values,) = transform(
        source,
        responses,
        pad,
        combine=functools.partial(_series, terms),
        others=_offsets(dips, azimuths, centre),
        given=np.broadcast_to(centre, (*source.values.shape[:-2], 3)),
    )
    result = source.result(values, "rtp", "reduced to the pole", record=at_pole(source.record))
    if not is_lazy(centre):
        result.attrs[PREFIX + "remainder"] = float(centre[2])
    return result


def _angles(source: Grid, inclination: Any, declination: Any) -> tuple[Array, Array, Array]:
    """Both angles on the grid's cells, and samples of the two."""
    rows, columns = np.linspace(0, np.subtract(source.shape, 1), _SAMPLES).T.round().astype(int)
    if inclination is None and declination is None:
        if source.record.date is None:
            raise ValueError(
                "The field's direction is not known. Pass grids of inclination and declination, "
                "or record the survey's date first, with grid.magfilt.with_field(date=...)."
            )
        model = igrf_model.MainField(source.source, source.record.date, source.record.elevation)
        y, x = source.y.coordinates[rows], source.x.coordinates[columns]
        dips, azimuths, _ = model.on_cells(source)
        return dips, azimuths, model.on_mesh(y, x)[:2]
    if inclination is None or declination is None:
        direction(inclination, declination)
    dips = _on_cells(source, "inclination", inclination)
    azimuths = _on_cells(source, "declination", declination)
    return dips, azimuths, np.stack([each[rows][:, columns] for each in (dips, azimuths)])


def _on_cells(source: Grid, name: str, angles: Any) -> Array:
    """Angles as a 2-D array in standard form."""
    dims = [dim for dim in source.source.dims if dim not in source.other_dims]
    like = source.source.isel(dict.fromkeys(source.other_dims, 0), drop=True)
    if not isinstance(angles, xr.DataArray):
        if np.ndim(angles) and np.shape(angles) != like.shape:
            raise ValueError(
                f"{name} has the shape {np.shape(angles)}, but the grid has {like.shape}. "
                "Pass a DataArray on the grid's coordinates."
            )
        angles = xr.DataArray(angles, dims=dims if np.ndim(angles) else ())
    angles = angles.squeeze()
    if set(angles.dims) <= set(dims):
        for dim in dims:
            if dim not in angles.dims:
                angles = angles.expand_dims({dim: like.sizes[dim]})
        missing = [axis.name for axis in (source.y, source.x) if axis.name not in angles.coords]
        if all(angles.sizes[dim] == like.sizes[dim] for dim in dims):
            angles = angles.assign_coords({key: like.coords.variables[key] for key in missing})
    own = Grid.of(angles.drop_attrs(deep=False), quiet=True)
    for theirs, ours in (own.y, source.y), (own.x, source.x):
        ends, cell = np.array([0, ours.size - 1]), np.ptp(ours.position(np.arange(2)))
        offset = abs(theirs.position(ends) - ours.position(ends)).max()
        if theirs.size != ours.size or own.other_dims or offset > cell / 2:
            raise ValueError(
                f"{name} does not lie on the grid's cells. "
                f"Put it there first, with {name}.interp_like(grid)."
            )
    return own.values


def _centre(samples: np.ndarray, order: int) -> np.ndarray:
    """The mean inclination and declination, and the series' relative error in the worst cell."""
    dips, azimuths = samples[:, ~np.isnan(samples).any(axis=0)].astype(float)
    if not dips.size:
        raise ValueError("The angles are gaps nearly everywhere. Fill them with fill_gaps().")
    direction(dips[abs(dips).argmax()], 0)
    mean = np.array([dips.mean(), np.angle(np.exp(1j * np.radians(azimuths)).mean(), deg=True)])
    if abs(mean[0]) < 1:
        raise ValueError(
            f"The series diverges about the mean inclination of {mean[0]:.1f}°. "
            "Use rtp(method='layer') this close to the equator."
        )
    turns = np.linspace(0, np.pi, 24, endpoint=False) + np.radians(mean[1])
    waves = Waves(np.cos(turns)[:, None], np.sin(turns)[:, None], mean)
    terms = _terms(order)
    (series,) = _series(
        terms, *(_gain(term, waves) for term in terms), *_offsets(dips, azimuths, mean)
    )
    east, north, down = unit_vector(dips, azimuths)
    exact = (down + 1j * (east * waves.east + north * waves.north)) ** 2
    remainder = float(np.sqrt(np.mean(abs(series * exact - 1) ** 2, axis=0)).max())
    if remainder > MAX_REMAINDER:
        warn(
            f"The Taylor series cannot be trusted: with inclinations from {dips.min():.0f}° to "
            f"{dips.max():.0f}°, its remainder at order {order} reaches {100 * remainder:.0f} % of "
            "the anomaly. Raise the order, or reduce smaller windows of the grid."
        )
    elif abs(dips).min() < LOW_INCLINATION:
        warn(
            f"The inclination falls to {abs(dips).min():.0f}°, where the series amplifies noise "
            "into stripes along the declination. rtp(method='layer') is stable there."
        )
    return np.append(mean, remainder)


def _terms(order: int) -> list[tuple[int, int]]:
    """The powers of ΔI and ΔD in a series of that order."""
    return [(i, total - i) for total in range(order + 1) for i in range(total + 1)]


def _offsets(dips: Array, azimuths: Array, centre: Array) -> list[Array]:
    """Each angle's offset from the centre in radians, the short way round."""
    return [np.radians(dips - centre[0]), np.radians((azimuths - centre[1] + 180) % 360 - 180)]


def _series(terms: list[tuple[int, int]], *parts: np.ndarray) -> list[Array]:
    *maps, dip, azimuth = parts
    return [sum(each * (dip**i * azimuth**j) for (i, j), each in zip(terms, maps, strict=True))]


def _gain(term: tuple[int, int], waves: Waves) -> np.ndarray:
    """The coefficient of ΔIⁱ ΔDʲ in the series of Θ⁻². Drivers may change it, so it is a copy."""
    return _coefficient(term, waves).copy()


def _coefficient(term: tuple[int, int], waves: Waves) -> np.ndarray:
    # For R = Θ⁻², scaling both offsets by t gives Θ dR/dt = −2 R dΘ/dt. Equating its coefficients
    # yields each one from those of lower order.
    if term not in waves.shared:
        total: Any = 0
        for i, j in list(np.ndindex(term[0] + 1, term[1] + 1))[1:]:
            lower = _coefficient((term[0] - i, term[1] - j), waves)
            total = total - (sum(term) + i + j) / sum(term) * _theta(i, j, waves) * lower
        theta = _theta(0, 0, waves)
        waves.shared[term] = total / theta if any(term) else 1 / theta**2
    return waves.shared[term]


def _theta(i: int, j: int, waves: Waves) -> np.ndarray:
    """The coefficient of ΔIⁱ ΔDʲ in the series of Θ. Each derivative is a quarter turn."""
    if ("theta", i, j) not in waves.shared:
        dip = math.radians(waves.given[0] + 90 * i)
        vector = math.cos(dip) * heading(waves.given[1] + 90 * j)
        vector[2] = 0 if j else math.sin(dip)
        waves.shared["theta", i, j] = waves.theta(vector / math.factorial(i) / math.factorial(j))
    return waves.shared["theta", i, j]
