"""The main field: its direction, and the IGRF. These work on grids and on stations."""

from __future__ import annotations

import datetime
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..core import Array, Grid, Record, is_stations, step
from ..core.checks import number, positive, warn
from ..core.crs import crs_of
from ..core.grid import from_standard
from ..core.heights import heights
from ..core.record import units_of
from ..core.result import as_dataset, build_result
from ..core.units import MAIN_FIELD, unit_size
from ..core.values import float_values, is_lazy
from .igrf_model import MainField, parse_date

Date: TypeAlias = str | float | datetime.date | np.datetime64


@step
def with_field(
    grid: xr.DataArray,
    inclination: float | None = None,
    declination: float | None = None,
    *,
    date: Date | None = None,
    height: float | None = None,
    intensity: float | None = None,
) -> xr.DataArray:
    """Record the main field's direction, so that later steps need not be told.

    Parameters
    ----------
    grid
        A grid or stations.
    inclination, declination
        In degrees: positive down, and clockwise from *grid* north.
    date
        Of the survey: an ISO string, a datetime or a decimal year. Without angles, they are taken
        from the IGRF at the survey's centre. `differential_rtp` uses the date too.
    height
        Of the survey above the ellipsoid, in metres, for the IGRF. By default that in ``upward``,
        or else 0.
    intensity
        Of the main field in nT, for `invert`. By default the IGRF's, if `date` is given.

    Returns
    -------
    xarray.DataArray
        The same values, with the field in their record.

    Examples
    --------
    >>> known = grid.magfilt.with_field(50, 4)
    >>> bool((known.magfilt.rtp() == grid.magfilt.rtp(50, 4)).all())
    True
    """
    values, record = float_values(grid).copy(), Record.of(grid)
    if record.physics == "gravity":
        record.require_total_field("with_field")
    unstated = inclination is None and declination is None
    if date is None and unstated and (intensity is None or record.inclination is None):
        raise ValueError("Give the field's inclination and declination, or the survey's date.")
    if date is not None:
        level = _heights(grid, height)[0]
        record = record.but(date=parse_date(date).isoformat(), elevation=level)
    if date is not None and (unstated or crs_of(grid) is not None):
        model = MainField(grid, date, level)
        *expected, strength = model.at_centre()
        record = record.but(intensity=strength)
        # A new date replaces the old direction, so only a reduced grid has one to compare with.
        if not record.reduced:
            record = record.but(inclination=expected[0], declination=expected[1])
        elif unstated:
            inclination, declination = expected
    angles = record.field_direction(inclination, declination)
    if intensity is not None:
        record = record.but(intensity=_intensity(intensity))
    record = record.but(physics="magnetic", inclination=angles[0], declination=angles[1])
    name = "anomaly" if grid.name is None else grid.name
    long_name = str(grid.attrs.get("long_name") or "anomaly")
    chosen = {"inclination": angles[0], "declination": angles[1]}
    return build_result(grid, values, name, long_name, record=record, chosen=chosen)


@step
def igrf(
    grid: xr.DataArray, date: Date | None = None, height: ArrayLike | None = None
) -> xr.Dataset:
    """The IGRF's ``inclination``, ``declination`` and ``intensity`` in each cell.

    The declination is from grid north. The place comes from the CRS, or from longitude and
    latitude. The model is smooth, so it is evaluated on a coarse mesh and interpolated.

    Parameters
    ----------
    grid
        A grid or stations.
    date
        An ISO string, a datetime or a decimal year. By default the middle of the coordinate
        ``time``, or else the recorded date.
    height
        Above the ellipsoid, in metres: a number, or one for each value. By default those in the
        coordinate ``upward``, or else 0.

    Returns
    -------
    xarray.Dataset
        The two angles in degrees, and the intensity in nT.

    References
    ----------
    Alken 2021

    Examples
    --------
    >>> place = xr.DataArray(
    ...     np.zeros((4, 4)), {"lat": np.linspace(-22, -21.7, 4), "lon": np.linspace(140, 140.3, 4)}
    ... )
    >>> round(float(place.magfilt.igrf("1990-07-01").inclination.mean()))
    -53
    """
    model, field = _evaluate(grid, date, height)
    dtype = float_values(grid).dtype
    units = {"inclination": "degree", "declination": "degree", "intensity": "nT"}
    results = [
        build_result(
            grid,
            values.astype(dtype),
            name,
            f"IGRF {name}",
            units=unit,
            record=Record(kind="igrf"),
            chosen=_chosen(model, date),
        )
        for (name, unit), values in zip(units.items(), field, strict=True)
    ]
    return as_dataset(results)


@step
def remove_igrf(
    grid: xr.DataArray, date: Date | None = None, height: ArrayLike | None = None
) -> xr.DataArray:
    """Subtract the IGRF's intensity from total-field readings, and record its direction.

    Parameters
    ----------
    grid
        A grid or stations.
    date
        An ISO string, a datetime or a decimal year. By default the middle of the coordinate
        ``time``, or else the recorded date.
    height
        Above the ellipsoid, in metres: a number, or one for each value. By default those in the
        coordinate ``upward``, or else 0.

    Returns
    -------
    xarray.DataArray
        The total-field anomaly, with the field's direction and intensity in its record.

    References
    ----------
    Alken 2021

    Examples
    --------
    >>> place = xr.DataArray(
    ...     np.zeros((4, 4)), {"lat": np.linspace(-22, -21.7, 4), "lon": np.linspace(140, 140.3, 4)}
    ... )
    >>> readings = place + place.magfilt.igrf(1990.5).intensity.values + 25
    >>> round(float(readings.magfilt.remove_igrf(1990.5).mean()))
    25
    """
    values, record = float_values(grid), Record.of(grid)
    record.require_total_field("remove_igrf")
    if record.kind != "field" or record.order or record.reduced:
        raise ValueError(
            "remove_igrf needs the readings themselves, but these values are already filtered. "
            "Apply it first in the chain."
        )
    model, field = _evaluate(grid, date, height)
    main = field[2] / unit_size(units_of(grid, record))
    if not is_lazy(values) and np.nanmean(values) < np.nanmean(main) / 2:
        warn(
            f"The values average {np.nanmean(values):,.0f} and the IGRF {np.nanmean(main):,.0f}, "
            "so the main field seems to have been removed already. To record its direction only, "
            "use with_field(date=...)."
        )
    dip, azimuth, strength = model.at_centre()
    record = record.but(physics="magnetic", inclination=dip, declination=azimuth)
    record = record.but(date=model.date.isoformat(), elevation=model.height, intensity=strength)
    anomaly = (values - main).astype(values.dtype)
    return build_result(
        grid, anomaly, "anomaly", "total-field anomaly", record=record, chosen=_chosen(model, date)
    )


def _evaluate(array: xr.DataArray, date: Any, height: Any) -> tuple[MainField, list[Array]]:
    """The model, and its inclination, declination and intensity, each laid out like `array`."""
    level, rise = _heights(array, height)
    model = MainField(array, survey_date(array) if date is None else date, level)
    if is_stations(array):
        north, east = model.positions
        placed = np.isfinite(north + east)
        stations = np.full((4, north.size), np.nan)
        stations[:, placed] = model.on_mesh(north[placed], east[placed], mesh=False)
        sizes: Any = dict(array.sizes)
        parts = [xr.Variable(array[model.names[0]].dims, s).set_dims(sizes).data for s in stations]
    else:
        grid = Grid.of(array, quiet=True)
        parts = [np.broadcast_to(part, grid.values.shape) for part in model.with_decay(grid)]
        parts = [from_standard(part, array.dims, grid.y, grid.x) for part in parts]
    parts = [parts[0], parts[1], parts[2] * np.exp(-parts[3] * rise)]
    if is_lazy(array.data):
        import dask.array as da

        parts = [da.asarray(part).rechunk(array.chunks) for part in parts]
    return model, parts


def _heights(array: xr.DataArray, height: Any) -> tuple[float, Array | float]:
    """A typical elevation of the data, and how far each value lies above it."""
    if height is None:
        own = heights(array, "upward")
        metres = 0.0 if own is None else own + Record.of(array).height
    elif np.ndim(height) == 0:
        metres = number("height", height)
    elif isinstance(height, xr.DataArray):
        metres = heights(array.assign_coords(upward=height.variable), "upward")
    elif np.shape(height) == array.shape:
        metres = np.asarray(height, float)
    else:
        raise ValueError(
            f"height has the shape {np.shape(height)}, and the data {array.shape}. Give one "
            "number, or one for each value."
        )
    if is_lazy(metres):
        return 0.0, np.nan_to_num(metres)
    level = float(np.nanmedian(metres))
    if not abs(level) < 1e6:
        raise ValueError(f"The heights are about {level:g}. Give them in metres, as height=.")
    lost = 0 if array.chunks else np.count_nonzero(np.isnan(metres) & array.notnull().values)
    if lost:
        warn(
            f"{lost:,} readings have no height, and get the IGRF of {level:,.0f} m, which changes "
            "by about 2.5 nT in 100 m. Fill the heights first, if that matters."
        )
    return level, np.nan_to_num(metres - level)


def survey_date(array: xr.DataArray) -> Any:
    """The middle of the readings' times, or else the recorded date."""
    if "time" in array.coords and array["time"].dtype.kind == "M":
        times = array["time"].values.ravel()
        if (times := np.sort(times[~np.isnat(times)])).size:
            return times[times.size // 2]
    if (date := Record.of(array).date) is None:
        raise ValueError(
            "The survey's date is not known, since the data have no dated 'time'. Give one, as in "
            "date='2020-01-15'."
        )
    return date


def _chosen(model: MainField, date: Any) -> dict[str, str]:
    return {"date": model.date.isoformat()} if date is None else {}


def _intensity(value: Any) -> float:
    if not MAIN_FIELD[0] <= (intensity := positive("intensity", value)) <= MAIN_FIELD[1]:
        warn(
            f"An intensity of {intensity:g} nT is not the Earth's, which lies between 22,000 and "
            "67,000 nT. Give it in nT."
        )
    return intensity
