"""`predict`: the grid that a model explains."""

from __future__ import annotations

import functools
import itertools

import numpy as np
import xarray as xr

from ..core import Array, Grid, Record, Volume, step
from ..core.grid import to_standard
from ..core.record import unit_vector
from ..core.units import unit_size
from ..sources import DOWN, EAST, NORTH, Kernel, Layer, Operator
from .forward import TOLERANCE
from .tiling import blend_tiles

#: Each kind of model's long name and unit.
KINDS = {
    "susceptibility": ("magnetic susceptibility", "SI"),
    "magnetization": ("size of the magnetization", "A/m"),
    "density": ("density contrast", "kg/m^3"),
}
DIRECTION = ("magnetization_inclination", "magnetization_declination")
#: The coordinates that a model has and its grid does not.
OWN_COORDINATES = (
    *("depth", "elevation", "thickness", "datum", "observed", "regional", "misfit", "noise"),
    *DIRECTION,
)
#: μ₀ in nT m / A.
_MU0_IN_NT = 400 * np.pi


@step
def predict(volume: xr.DataArray) -> xr.DataArray:
    """The grid that a model from `invert` explains.

    It is the field of the model's cells at the survey's own heights, plus the coordinate
    ``regional``: the level, the slope, and the field of whatever lies outside the volume. So it can
    be subtracted from the data. A model that was edited, say to leave out one body, gives the field
    of what is left.

    Parameters
    ----------
    volume
        A model from `invert`. It may have been saved as netCDF or Zarr, and opened again.

    Returns
    -------
    xarray.DataArray
        On the data's grid, in their unit and with their gaps.

    Examples
    --------
    >>> scene = xmagfilt.synthetic.ore_scene()
    >>> residual = scene.grid - scene.grid.magfilt.invert().magfilt.predict()
    >>> bool(residual.std() < 1.5 * scene.noise)
    True
    """
    record, cells = Record.of(volume), Volume.of(volume, "predict")
    if record.kind not in KINDS:
        raise ValueError(
            f"predict needs a model from invert, but these values are {volume.name!r}. If "
            "arithmetic dropped a model's attributes, use model.copy(data=...) to change it."
        )
    remanent = record.kind == "magnetization"
    needed = ("observed", "regional", "upward", "datum", *DIRECTION * remanent)
    if missing := [name for name in needed if name not in volume.coords]:
        raise ValueError(
            f"predict needs the model's coordinates {missing}, which are gone. A GeoTIFF does not "
            "hold them: save the model as netCDF or Zarr."
        )
    if "depth" not in volume.dims:
        raise ValueError("predict needs the whole model, but this is a slice at one depth.")
    thickness = volume.coords.get("thickness")
    if thickness is not None and not np.allclose(
        np.diff(cells.edges[0])[1:-1], thickness.values[cells.orders[0]][1:-1], rtol=0.01
    ):
        raise ValueError(
            "predict needs the whole model, but layers are missing between these. To leave some "
            "out, set them to 0."
        )
    regional = volume["regional"].reset_coords(drop=True)
    surface = volume.isel(depth=0).drop_vars(OWN_COORDINATES, errors="ignore")
    surface.attrs = {k: v for k, v in volume.attrs.items() if k not in OWN_COORDINATES}
    grid = Grid.of(surface, quiet=True)
    parts = [cells.values]
    if remanent:
        angles = (
            Volume.of(volume.copy(data=volume[name].transpose(*volume.dims).data), "predict").values
            for name in DIRECTION
        )
        dip, azimuth = map(np.radians, angles)
        level = cells.values * np.cos(dip)
        parts = [level * np.sin(azimuth), level * np.cos(azimuth), cells.values * np.sin(dip)]
    units = str(volume["observed"].attrs.get("units", ""))
    faces = cells.datum - cells.edges[0]
    field = field_of(
        np.concatenate(parts, axis=-3), grid, faces, kernels_for(record, units), record.height
    )
    field = field + to_standard(
        regional.transpose(*surface.dims).data, surface.dims, grid.y, grid.x
    )
    return grid.result(
        field.astype(grid.values.dtype),
        "predicted",
        "field of the model",
        units=units,
        record=record.but(kind="field"),
    )


def kernels_for(record: Record, units: str) -> tuple[Kernel, ...]:
    """The field, in `units`, of one unit of each component of the model that `record` describes."""
    if record.kind == "density":
        kernels = [Kernel.point_mass()]
    else:
        field = unit_vector(record.inclination, record.declination)
        if record.kind == "magnetization":
            kernels = [Kernel.dipole(field, axis) for axis in (EAST, NORTH, DOWN)]
        else:
            kernels = [Kernel.dipole(field, field).times((record.intensity or 0) / _MU0_IN_NT)]
    scale = 1 / unit_size(units)
    return tuple((each.derivative() if record.order else each).times(scale) for each in kernels)


def field_of(
    layers: Array, grid: Grid, faces: np.ndarray, kernels: tuple[Kernel, ...], gain: float
) -> Array:
    """The field on `grid`, `gain` metres above its stations, of prisms between elevations `faces`.

    `layers` has shape (..., layer, north, east), with all layers of one component before the next.
    """
    function = functools.partial(_field, grid.spacing, faces, kernels, gain)
    upward = as_map(grid.upward, grid, 0.0)
    shape = layers.shape[:-3]
    fields = [blend_tiles(function, 1, layers[at], upward[at]) for at in np.ndindex(shape)]
    return np.concatenate(fields).reshape(grid.values.shape)


def as_map(heights: Array | float | None, grid: Grid, unknown: float) -> Array:
    """Heights in the shape of the grid's values, and lazy if those are."""
    if heights is None or isinstance(heights, float):
        return np.full_like(grid.values, unknown if heights is None else heights, dtype=float)
    return heights


def _field(
    spacing: tuple[float, float],
    faces: np.ndarray,
    kernels: tuple[Kernel, ...],
    gain: float,
    layers: np.ndarray,
    upward: np.ndarray,
) -> np.ndarray:
    """One layer at a time, so that only its own spectra are in memory."""
    field = np.zeros((1, *upward.shape), np.float32)
    by_layer = layers.reshape(len(kernels), -1, *upward.shape).swapaxes(0, 1)
    for (top, bottom), values in zip(itertools.pairwise(faces), by_layer, strict=True):
        if (values := np.nan_to_num(values)).any() and not np.isnan(upward).all():
            layer = Layer((top + bottom) / 2, top - bottom)
            operator = Operator(
                upward.shape, spacing, upward + gain, [layer], kernels, tolerance=TOLERANCE
            )
            field += operator.forward(values.ravel())
    return field
