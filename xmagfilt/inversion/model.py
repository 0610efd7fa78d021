"""`invert`: from the caller's request to a problem, and from its solution to a model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..core import Array, Grid, Record, step
from ..core.checks import number, one_of, positive, warn
from ..core.grid import from_standard
from ..core.heights import height_coordinate
from ..core.record import direction, units_of
from ..core.result import build_result
from ..core.values import is_lazy
from ..sources import QUANTITIES, implied_quantity
from .diagnosis import assess, require_few_tiles, require_room, require_room_for_result
from .extent import Extent
from .fitting import MAPS, Problem
from .prediction import DIRECTION, KINDS, OWN_COORDINATES, as_map, field_of, kernels_for
from .tiling import blend_tiles

DEFAULT_INTENSITY = 50_000.0


@step
def invert(
    grid: xr.DataArray,
    depths: ArrayLike | None = None,
    inclination: float | None = None,
    declination: float | None = None,
    *,
    intensity: float | None = None,
    noise: float | None = None,
    remanent: bool = False,
    bounds: Sequence[float | None] | None = None,
    shape: str = "compact",
    quantity: str | None = None,
    datum: float | None = None,
    progress: bool | None = None,
) -> xr.DataArray:
    """Find a 3-D model of the ground that explains the data: susceptibility, or density contrast.

    The data are the total field, gravity, or the vertical gradient of either. They may have gaps,
    a level and a slope, and sources beyond their border. The coordinate ``upward`` gives the
    sensor's heights, and ``ground`` (see `with_ground`) keeps the model out of the air.

    Many models fit the same data. This one has the least material, for its effect, in compact
    bodies of even strength. It places tops and centres better than bottoms, and a body's strength
    trades against its size. It warns if it cannot fit the data, and if remanence is likely.

    Parameters
    ----------
    grid
        Values on even map axes. A dask grid gives a lazy model, the same as in memory.
    depths
        Of the layers' centres, in metres below `datum`. By default the layers grow thicker with
        depth, and reach three eighths of the survey's width.
    intensity
        Of the main field, in nT. By default the recorded one, or else 50,000 with a warning.
    noise
        The data's standard deviation, in their unit. By default it is estimated, and is larger
        where the anomaly is.
    remanent
        Let each cell be magnetized in any direction. The result is then the size of the
        magnetization in A/m, and the coordinates ``magnetization_inclination`` and
        ``magnetization_declination`` give its direction.
    bounds
        The lowest and the highest value, either of which may be None. By default susceptibility
        is not negative, and density contrast is free.
    shape
        Of the bodies: ``"compact"``, or ``"smooth"``, which fade outward and suit broad geology.
    quantity
        What the data are: ``"total_field"``, ``"vertical_gradient"``, ``"gravity"`` or
        ``"gravity_gradient"``, gradients positive down. By default the record or the units decide.
    datum
        The elevation from which depths count, in metres. By default that of the highest ground,
        or of the highest station if the ground is not known.

    Returns
    -------
    xarray.DataArray
        In SI, A/m or kg/m³, along ``depth`` and the grid's axes. It is NaN in the air and under
        wide gaps. Its coordinates ``misfit`` and ``noise`` are the rms of the residual and of the
        noise that was allowed for. ``observed`` holds the data, and ``regional`` the part of them
        that is put down to a plane and to sources outside the volume.

    References
    ----------
    Last and Kubik (1983). Compact gravity inversion. Geophysics 48(6).

    Li and Oldenburg (1996). 3-D inversion of magnetic data. Geophysics 61(2).

    Lelièvre and Oldenburg (2009). A 3D total magnetization inversion applicable when significant,
    complicated remanence is present. Geophysics 74(3).

    Examples
    --------
    >>> model = xmagfilt.synthetic.ore_scene().grid.magfilt.invert()
    >>> model.dims, model.units
    (('depth', 'northing', 'easting'), 'SI')
    """
    if "depth" in grid.dims:
        raise ValueError(
            "The data already have a dimension 'depth', as a volume does. Invert the grid that "
            "it came from, or rename the dimension."
        )
    # Before anything is read from what may be a huge file.
    if grid.chunks is None:
        require_room_for_result(grid.size)
    else:
        require_few_tiles(grid.size)
    data = Grid.of(grid)
    one_of("shape", shape, ("compact", "smooth"))
    quantity = _quantity(data.record, quantity)
    record = _record(data.record, quantity, (inclination, declination), intensity, remanent)
    units = units_of(grid, record)
    extent = Extent.of(data, depths, None if datum is None else number("datum", datum))
    problem = Problem(
        kernels=kernels_for(record, units),
        kind=record.kind,
        spacing=data.spacing,
        faces=extent.faces,
        shown=extent.depths.size,
        margin=extent.margin,
        gain=record.height,
        bounds=_bounds(bounds, record.kind),
        compact=shape == "compact",
        noise=None if noise is None else positive("noise", noise),
    )
    require_room(problem, data, extent)
    maps = data.values, as_map(data.upward, data, 0.0), as_map(data.ground, data, np.nan)
    count, leading = len(problem.kernels) * problem.shown, data.values.shape[:-2]
    fitted = np.stack(
        [
            blend_tiles(problem.fit, count + len(MAPS), *(a[at] for a in maps), progress=progress)
            for at in np.ndindex(leading)
        ]
    ).reshape(*leading, -1, *data.shape)
    layers: Array = fitted[..., :count, :, :]
    if problem.bounds != (None, None):
        # Interpolating and mixing tiles may pass a bound by rounding.
        layers = layers.astype(data.values.dtype).clip(*problem.bounds)
    misfit, allowed = assess(fitted[..., count:, :, :], problem, units)
    own = field_of(layers, data, extent.faces[: problem.shown + 1], problem.kernels, problem.gain)
    regional = data.values - fitted[..., count, :, :] - own
    chosen: dict[str, Any] = {"quantity": quantity, "datum": extent.datum}
    if record.kind != "density":
        chosen |= {"inclination": record.inclination, "declination": record.declination}
    if record.kind == "susceptibility":
        chosen["intensity"] = record.intensity
    model = _model(data, layers, extent, record, chosen)
    return _with_fit(model, data, units, regional, misfit, allowed)


def _quantity(record: Record, quantity: str | None) -> str:
    """The given quantity, checked, or the one that the record implies."""
    record.require_harmonic("invert")
    implied = implied_quantity(record)
    if quantity is None and implied is None:
        raise ValueError(
            "invert needs the total field, gravity, or the first vertical derivative of either, "
            "but these values are another derivative or a component. Invert the anomaly itself."
        )
    if (
        quantity is not None
        and one_of("quantity", quantity, QUANTITIES) != implied
        and record.physics
    ):
        warn(
            f"quantity is {quantity!r}, but the data's record or units say otherwise, so the "
            "model will be wrong unless they are. Leave quantity out, or correct the units."
        )
    return quantity or str(implied)


def _record(
    record: Record, quantity: str, angles: tuple[Any, Any], intensity: float | None, remanent: bool
) -> Record:
    """The model's record, which holds all that its kernels are made from."""
    physics, order = QUANTITIES[quantity]
    unstated = angles[0] is None and angles[1] is None
    if not isinstance(remanent, bool | np.bool_):
        raise TypeError(f"remanent must be True or False, but is {remanent!r}.")
    if physics == "gravity":
        if remanent:
            raise ValueError("Gravity has no remanence. Leave remanent out.")
        if record.gravity == "observed":
            raise ValueError(
                "invert needs a gravity anomaly, but this is observed gravity. Reduce it first, "
                "with free_air() and bouguer()."
            )
        if not unstated:
            direction(*angles)
        return record.but(kind="density", physics=physics, order=float(order))
    if unstated and record.physics is None and record.inclination is None:
        raise ValueError(
            "The field's direction is not known. Pass inclination and declination, or record "
            "them with grid.magfilt.with_field(...). For gravity, pass quantity='gravity'."
        )
    inclination, declination = record.field_direction(*angles)
    intensity = record.intensity if intensity is None else positive("intensity", intensity)
    if intensity is not None and not 5_000 <= intensity <= 200_000:
        raise ValueError(
            f"intensity is {intensity:g}, but the Earth's field has 22,000 to 67,000 nT. "
            "Give it in nT."
        )
    if intensity is None and not remanent:
        intensity = DEFAULT_INTENSITY
        warn(
            "The main field's intensity is not known, so 50,000 nT was assumed. That scales the "
            "susceptibility and moves no body. Pass intensity=, or use with_field(date=...)."
        )
    if remanent and record.reduced:
        warn(
            f"The reduction to the {record.reduced} assumed that there is no remanence, so the "
            "directions will be wrong. Invert the grid from before it."
        )
    return record.but(
        kind="magnetization" if remanent else "susceptibility",
        physics=physics,
        order=float(order),
        inclination=inclination,
        declination=declination,
        intensity=intensity,
    )


def _bounds(bounds: Any, kind: str) -> tuple[float | None, float | None]:
    if bounds is None:
        return 0.0 if kind == "susceptibility" else None, None
    if kind == "magnetization":
        raise ValueError("A remanent model has no bounds. Leave out either bounds or remanent.")
    if np.shape(bounds) != (2,):
        raise TypeError(f"bounds must be a pair such as (0, 1) or (0, None), but is {bounds!r}.")
    lower, upper = (
        None if bound is None or bound == endless else number("bounds", bound)
        for bound, endless in zip(bounds, (-np.inf, np.inf), strict=True)
    )
    if lower is not None and upper is not None and lower >= upper:
        raise ValueError(f"bounds must be the lowest value, then a higher one, but is {bounds!r}.")
    return lower, upper


def _model(
    data: Grid, layers: Array, extent: Extent, record: Record, chosen: dict[str, Any]
) -> xr.DataArray:
    """The volume, from the layers of each of its components in standard form."""
    source = data.source.drop_vars(OWN_COORDINATES, errors="ignore")
    dims = (*data.other_dims, "depth", *(dim for dim in source.dims if dim not in data.other_dims))
    layers = from_standard(layers.astype(data.values.dtype), dims, data.y, data.x)
    metres = {"units": "m"}
    down = {"positive": "down", "axis": "Z", "long_name": "depth below the datum"}
    coords: dict[str, Any] = {
        "depth": ("depth", extent.depths, metres | down),
        "elevation": ("depth", extent.datum - extent.depths, metres),
        "thickness": ("depth", -np.diff(extent.faces)[: extent.depths.size], metres),
        "datum": ((), extent.datum, metres | {"long_name": "elevation of the datum"}),
    }
    if height_coordinate(source, "upward") is None:
        coords["upward"] = (), 0.0, metres
    if record.kind == "magnetization":
        count = extent.depths.size
        east, north, below = (layers[..., i * count : (i + 1) * count, :, :] for i in range(3))
        level = np.hypot(east, north)
        layers = np.hypot(level, below)
        for name, angle in zip(
            DIRECTION, [np.arctan2(below, level), np.arctan2(east, north)], strict=True
        ):
            coords[name] = dims, np.degrees(angle), {"units": "degrees"}
    long_name, units = KINDS[record.kind]
    model = build_result(
        source, layers, record.kind, long_name, record=record, units=units, chosen=chosen, dims=dims
    )
    return model.assign_coords(coords).assign_attrs(datum=extent.datum)


def _with_fit(
    model: xr.DataArray, data: Grid, units: str, regional: Array, misfit: Array, noise: Array
) -> xr.DataArray:
    """The model with the data, the regional field, the misfit and the noise."""
    dims = [dim for dim in model.dims if dim != "depth"]
    coords = {}
    for name, values in {"observed": data.values, "regional": regional}.items():
        values = from_standard(values.astype(data.values.dtype), dims, data.y, data.x)
        coords[name] = dims, values, {"units": units}
    for name, value in {"misfit": misfit, "noise": noise}.items():
        coords[name] = [], value, {"units": units}
        # What waits for lazy data can only be a coordinate.
        model.attrs.pop(name, None)
        if not is_lazy(value):
            model.attrs[name] = float(value)
    return model.assign_coords(coords)
