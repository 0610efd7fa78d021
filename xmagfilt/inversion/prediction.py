"""`predict`: the data that a model explains, on its own grid or anywhere else."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
import scipy
import xarray as xr

from ..core import Array, Grid, Record, Stations, Volume, step
from ..core.checks import warn
from ..core.crs import crs_of, parse_crs
from ..core.gaps import nearest_filled
from ..core.grid import from_standard, to_standard
from ..core.positions import indices_on, moved
from ..core.result import build_result
from ..core.stations import is_stations
from ..core.values import check_array
from ..fourier.regional import fit_plane
from ..parallel.threads import in_parallel
from ..sources import Points
from .forward import Physics, field_of
from .result import DIRECTION, KINDS, OWN_COORDINATES
from .survey import as_map
from .tiling import TILE, Maps, blend_maps, blend_points


@step
def predict(volume: xr.DataArray, at: xr.DataArray | None = None) -> xr.DataArray:
    """The data that a model from `invert` explains.

    They are the field of the model's cells, plus the coordinate ``regional``: the level, the slope,
    and the field of whatever lies outside the volume. So they can be subtracted from the data. A
    model that was edited, say to leave out one body, gives the field of what is left.

    Parameters
    ----------
    volume
        A model from `invert`, or its members. It may have been saved as netCDF or Zarr.
    at
        Stations or a grid, in any CRS, at whose places and heights the field is wanted. Without a
        coordinate ``upward``, they take the survey's heights. ``regional`` is interpolated to them,
        but not continued to another height, and places inside a body get no true field. By default
        the field is on the model's own grid.

    Returns
    -------
    xarray.DataArray
        In the data's unit, laid out like `at`, or else like the data's grid and with its gaps.

    Examples
    --------
    >>> scene = xmagfilt.synthetic.ore_scene()
    >>> residual = scene.grid - scene.grid.magfilt.invert().magfilt.predict()
    >>> bool(residual.std() < 1.5 * scene.noise)
    True
    """
    record, cells = Record.of(volume), Volume.of(volume, "predict")
    _require_whole(volume, record, cells)
    surface = volume.isel(depth=0).drop_vars(OWN_COORDINATES, errors="ignore")
    surface = surface.copy(data=np.zeros_like(surface.data))  # The top layer may be all air.
    surface.attrs = {k: v for k, v in volume.attrs.items() if k not in OWN_COORDINATES}
    grid, parts = Grid.of(surface, quiet=True), [cells.values]
    if record.kind == "magnetization":
        angles = (
            Volume.of(volume.copy(data=volume[name].transpose(*volume.dims).data), "predict").values
            for name in DIRECTION
        )
        dip, azimuth = map(np.radians, angles)
        level = cells.values * np.cos(dip)
        parts = [level * np.sin(azimuth), level * np.cos(azimuth), cells.values * np.sin(dip)]

    def on_map(name: str) -> Array:
        variable = volume.coords.variables.get(name, xr.Variable((), 0.0)).to_base_variable()
        values = variable.set_dims(dict(surface.sizes)).data
        return to_standard(values, surface.dims, grid.y, grid.x)

    physics = Physics(record, str(volume["observed"].attrs.get("units", "")))
    sources = Sources(physics, grid.spacing, cells.datum - cells.edges[0])
    maps = {"layers": np.concatenate(parts, axis=-3), "upward": as_map(grid.upward, grid, 0.0)}
    maps |= {name: on_map(name) for name in ("nonlinear", "regional")}
    names = "predicted", "field of the model"
    if at is None:
        field = (sources.on_grid(maps) + maps["regional"]).astype(grid.values.dtype)
        return grid.result(field, *names, units=physics.units, record=record.but(kind="field"))

    points, there = _places(at, grid)
    known = np.isfinite(points.row + points.column)
    sizes = zip((points.row, points.column), grid.shape, strict=True)
    near = np.all([abs(index - size / 2) < size / 2 + TILE for index, size in sizes], axis=0)
    if not near.any():
        raise ValueError(
            "No place in `at` lies near the model. Check that both have the right CRS."
        )
    if (known & ~near).any():
        warn(f"{(known & ~near).sum():,} places lie too far from the model for a prediction.")
    if there.upward is not None:
        near &= np.isfinite(points.upward)
    gain = (
        Record.of(at).height if there.upward is not None else Record.of(at).height or record.height
    )
    field = sources.at(maps, points[near], gain)
    field = np.where(near, field[..., (np.cumsum(near) - 1).clip(0)], np.nan)
    dims = (*grid.other_dims, *at.dims)
    if isinstance(there, Grid):
        field = from_standard(
            field.reshape(*field.shape[:-1], *there.shape), dims, there.y, there.x
        )
    coords = dict(at.coords.variables) | {
        d: volume[d].variable for d in grid.other_dims if d in volume.coords
    }
    result = record.but(kind="field", height=gain)
    field = field.astype(grid.values.dtype)
    return build_result(
        at, field, *names, record=result, units=physics.units, dims=dims, coords=coords
    )


@dataclass(frozen=True)
class Sources:
    """The prisms of a model, between the elevations `faces`.

    The maps that its methods take are `layers`, with all layers of one component before the next,
    and the coordinates `upward`, `nonlinear` and `regional`. They may have leading axes.
    """

    physics: Physics
    spacing: tuple[float, float]
    faces: np.ndarray

    def on_grid(self, maps: Maps) -> Array:
        """The field of the cells alone, at the grid's nodes."""
        fields = in_parallel(lambda one: blend_maps(self._at_nodes, 1, one)[0], _each_model(maps))
        return np.concatenate(fields).reshape(maps["nonlinear"].shape)

    def at(self, maps: Maps, points: Points, gain: float) -> Array:
        """The field and the regional, `gain` metres above the points."""
        function = functools.partial(self._at_points, gain)
        fields = in_parallel(functools.partial(blend_points, function, points), _each_model(maps))
        return np.stack(fields).reshape(*maps["nonlinear"].shape[:-2], points.size)

    def _at_nodes(self, origin: tuple[int, int], maps: Maps) -> np.ndarray:
        upward = maps["upward"] + self.physics.record.height
        field, known = np.full((1, *upward.shape), np.nan, np.float32), ~np.isnan(upward)
        field[0, known] = self._field(maps, Points.at_nodes(upward))
        return field

    def _at_points(self, gain: float, points: Points, maps: Maps) -> np.ndarray:
        if np.isnan(regional := maps["regional"].astype(float)).all():
            return np.full(points.size, np.nan)
        places, nodes = np.array([points.row, points.column]), np.indices(regional.shape)

        def sampled(values: np.ndarray) -> np.ndarray:
            return scipy.ndimage.map_coordinates(
                nearest_filled(values), places, order=1, mode="nearest"
            )

        known = ~np.isnan(regional)
        plane = fit_plane(regional[known], *nodes[:, known])
        upward = np.where(np.isnan(points.upward), sampled(maps["upward"]), points.upward)
        field = self._field(maps, Points(points.row, points.column, upward + gain))
        return field + plane.at(*places) + sampled(regional - plane.at(*nodes))

    def _field(self, maps: Maps, points: Points) -> np.ndarray:
        flags = maps["nonlinear"]
        nonlinear = (flags > 0.5).sum() > (flags <= 0.5).sum()
        layers = maps["layers"].reshape(-1, self.faces.size - 1, *flags.shape)
        return field_of(self.physics, layers, self.faces, self.spacing, points, nonlinear)


def _each_model(maps: Maps) -> list[Maps]:
    shape = maps["nonlinear"].shape
    maps = {**maps, "upward": np.broadcast_to(maps["upward"], shape)}
    return [{name: each[at] for name, each in maps.items()} for at in np.ndindex(shape[:-2])]


def _places(at: xr.DataArray, grid: Grid) -> tuple[Points, Stations | Grid]:
    """Where the stations or nodes of `at` lie on the model's grid. Unknown heights are NaN."""
    check_array(at)
    there: Stations | Grid
    if is_stations(at):
        there = Stations.of(at, "predict")
        positions, crs = np.array([there.east, there.north]), there.crs
    else:
        there = Grid.of(at, fewest=2)
        if there.other_dims:
            raise ValueError(
                f"at must be one grid, but also has the dimensions {there.other_dims}."
            )
        axes = (axis.position(np.arange(axis.size)) for axis in (there.x, there.y))
        positions = np.reshape(np.meshgrid(*axes), (2, -1))
        crs = crs_of(at) or (parse_crs(4326) if there.x.geographic else None)
    own = crs_of(grid.source) or (parse_crs(4326) if grid.x.geographic else None)
    row, column = indices_on(grid, moved(positions, crs, own))
    upward = np.ravel(np.nan if there.upward is None else np.asarray(there.upward))
    return Points(row, column, np.broadcast_to(upward, row.shape)), there


def _require_whole(volume: xr.DataArray, record: Record, cells: Volume) -> None:
    if record.kind not in KINDS:
        raise ValueError(
            f"predict needs a model from invert, but these values are {volume.name!r}. If "
            "arithmetic dropped a model's attributes, use model.copy(data=...) to change it."
        )
    needed = (
        "observed",
        "regional",
        "upward",
        "datum",
        *DIRECTION * (record.kind == "magnetization"),
    )
    if missing := [name for name in needed if name not in volume.coords]:
        raise ValueError(
            f"predict needs the model's coordinates {missing}, which are gone. A GeoTIFF does not "
            "hold them: save the model as netCDF or Zarr. Of members, predict before the mean."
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
