"""The main field: its direction, and the IGRF. These work on grids and on stations."""

from __future__ import annotations

import datetime
import math
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from ..core import Array, Grid, Record, step
from ..core.checks import number, warn
from ..core.crs import crs_of
from ..core.grid import from_standard
from ..core.record import nanoteslas, unit_vector, units_of
from ..core.result import as_dataset, build_result
from ..core.values import float_values, is_lazy
from .igrf_model import Model, parse_date

Date: TypeAlias = str | float | datetime.date | np.datetime64

#: Given angles may differ from the IGRF's by this many degrees without a warning.
_AGREEMENT = 5.0


@step
def with_field(
    grid: xr.DataArray,
    inclination: float | None = None,
    declination: float | None = None,
    *,
    date: Date | None = None,
    height: float = 0,
) -> xr.DataArray:
    """Record the main field's direction, so that later steps need not be told.

    Parameters
    ----------
    inclination, declination
        In degrees: positive down, and clockwise from *grid* north.
    date
        Of the survey: an ISO string, a datetime or a decimal year. Without angles, they are taken
        from the IGRF at the survey's centre. `differential_rtp` uses the date too.
    height
        Of the survey above the ellipsoid, in metres, for the IGRF.

    Examples
    --------
    >>> known = grid.magfilt.with_field(50, 4)
    >>> bool((known.magfilt.rtp() == grid.magfilt.rtp(50, 4)).all())
    True
    """
    values, record = float_values(grid).copy(), Record.of(grid)
    if record.physics == "gravity":
        record.require_total_field("with_field")
    if inclination is None and declination is None:
        if date is None:
            raise ValueError("Give the field's inclination and declination, or the survey's date.")
        angles = record.field_direction(*Model(grid, date, height).at_centre())
    else:
        angles = record.field_direction(inclination, declination)
        if date is not None and crs_of(grid) is not None and not record.reduced:
            _compare(angles, Model(grid, date, height).at_centre())
    if date is not None:
        record = record.but(date=parse_date(date).isoformat(), elevation=number("height", height))
    record = record.but(physics="magnetic", inclination=angles[0], declination=angles[1])
    name = "anomaly" if grid.name is None else grid.name
    long_name = str(grid.attrs.get("long_name") or "anomaly")
    chosen = {"inclination": angles[0], "declination": angles[1]}
    return build_result(grid, values, name, long_name, record=record, chosen=chosen)


@step
def igrf(grid: xr.DataArray, date: Date, height: float = 0) -> xr.Dataset:
    """The IGRF's ``inclination``, ``declination`` and ``intensity`` in each cell.

    The declination is from grid north. The place comes from the CRS, or from longitude and
    latitude. The model is smooth, so it is evaluated on a coarse mesh and interpolated.

    Parameters
    ----------
    date
        An ISO string, a datetime or a decimal year.
    height
        Above the ellipsoid, in metres.

    Examples
    --------
    >>> place = xr.DataArray(
    ...     np.zeros((4, 4)), {"lat": np.linspace(-22, -21.7, 4), "lon": np.linspace(140, 140.3, 4)}
    ... )
    >>> round(float(place.magfilt.igrf("1990-07-01").inclination.mean()))
    -53
    """
    model = Model(grid, date, height)
    dtype = float_values(grid).dtype
    units = {"inclination": "degree", "declination": "degree", "intensity": "nT"}
    results = [
        build_result(
            grid, values.astype(dtype), name, f"IGRF {name}", units=unit, record=Record(kind="igrf")
        )
        for (name, unit), values in zip(units.items(), _evaluate(model, grid), strict=True)
    ]
    return as_dataset(results)


@step
def remove_igrf(grid: xr.DataArray, date: Date, height: float = 0) -> xr.DataArray:
    """Subtract the IGRF's intensity from total-field readings, and record its direction.

    The arguments are those of `igrf`.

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
    model = Model(grid, date, height)
    main = _evaluate(model, grid)[2] / nanoteslas(units_of(grid, record))
    if not is_lazy(values) and np.nanmean(values) < np.nanmean(main) / 2:
        warn(
            f"The values average {np.nanmean(values):,.0f} and the IGRF {np.nanmean(main):,.0f}, "
            "so the main field seems to have been removed already. To record its direction only, "
            "use with_field(date=...)."
        )
    dip, azimuth = model.at_centre()
    record = record.but(physics="magnetic", inclination=dip, declination=azimuth)
    record = record.but(date=model.date.isoformat(), elevation=model.height)
    anomaly = (values - main).astype(values.dtype)
    return build_result(grid, anomaly, "anomaly", "total-field anomaly", record=record)


def _evaluate(model: Model, array: xr.DataArray) -> list[Array]:
    """Inclination, declination and intensity, each laid out like `array`."""
    y, x = (array[name].dims for name in model.names)
    if y != x:
        grid = Grid.of(array, quiet=True)
        parts = [np.broadcast_to(part, grid.values.shape) for part in model.on_cells(grid)]
        parts = [from_standard(part, array.dims, grid.y, grid.x) for part in parts]
    else:
        stations = model.on_mesh(model.positions[0], model.positions[1], mesh=False)
        sizes: Any = dict(array.sizes)
        parts = [xr.Variable(y, part).set_dims(sizes).values for part in stations]
    if is_lazy(array.data):
        import dask.array as da

        return [da.asarray(part).rechunk(array.chunks) for part in parts]
    return parts


def _compare(given: tuple[float, float], expected: tuple[float, float]) -> None:
    apart = math.degrees(math.acos(min(unit_vector(*given) @ unit_vector(*expected), 1)))
    if apart > _AGREEMENT:
        warn(
            f"The given inclination {given[0]:g}° and declination {given[1]:g}° are {apart:.0f}° "
            f"from the IGRF's {expected[0]:.1f}° and {expected[1]:.1f}° at this place and date. "
            "They were kept: check that they belong to this survey."
        )
