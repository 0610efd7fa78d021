"""What gets drawn: grids, depth slices and stations as plain arrays of a drawable size."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import xarray as xr

from ..core import Array, Grid, is_stations, names
from ..core import volume as volumes
from ..core.axes import coordinate_scale, lengths, metres_per_degree
from ..core.crs import crs_of
from ..core.values import check_array, float_values, is_lazy, no_valid_cell
from ..core.volume import Volume
from ..edges.tracing import edge_grid, is_edge_map
from .text import value_text

#: More cells than this along a side are merged: no page shows them.
_MOST_CELLS = 2500
MOST_PANELS = 24


@dataclass(frozen=True)
class MapView:
    """One map. Positions are in metres, or else in degrees, as in the tables."""

    source: xr.DataArray
    form: Literal["grid", "edges", "stations"]
    values: Array  #: (north, east) with both ascending, or one for each station
    north: np.ndarray
    east: np.ndarray
    geographic: bool
    title: str = ""

    @property
    def metres(self) -> tuple[float, float]:
        """Metres in one unit of `north` and of `east`."""
        middle = (self.north.min() + self.north.max()) / 2
        return metres_per_degree(middle) if self.geographic else (1.0, 1.0)

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """West, east, south and north."""
        if self.form != "stations":
            east, north = cell_edges(self.east), cell_edges(self.north)
            return east[0], east[-1], north[0], north[-1]
        margin = 0.03 * max(np.ptp(self.east), np.ptp(self.north)) or 1.0
        west, south = self.east.min() - margin, self.north.min() - margin
        return west, self.east.max() + margin, south, self.north.max() + margin

    @property
    def tallness(self) -> float:
        """The map's height over its width."""
        west, east, south, north = self.extent
        return (north - south) * self.metres[0] / ((east - west) * self.metres[1])

    def thinned(self, most: int = _MOST_CELLS, how: str = "mean") -> MapView:
        """With blocks of cells merged, so that at most `most` lie along a side."""
        factors = {"y": math.ceil(self.north.size / most), "x": math.ceil(self.east.size / most)}
        if self.form == "stations" or max(factors.values()) == 1:
            return self
        array = xr.DataArray(self.values, dims=("z", "y", "x")[-self.values.ndim :])
        # Gaps fill the last block, and the positions run on beneath them.
        blocks = array.coarsen(factors, boundary="pad")
        values = getattr(blocks, "max" if self.form == "edges" else how)().data
        north, east = (
            np.pad(along, (0, -along.size % factor), "reflect", reflect_type="odd")
            .reshape(-1, factor)
            .mean(axis=1)
            for along, factor in zip((self.north, self.east), factors.values(), strict=True)
        )
        return replace(self, values=values, north=north, east=east)


@dataclass(frozen=True)
class Surfaces:
    """What lies over a volume, as depths below its datum on the volume's map. NaN if unknown."""

    stack: MapView
    datum: float
    ground: Array | float
    sensor: Array | float

    @classmethod
    def of(cls, stack: MapView) -> Surfaces:
        volume = Volume.of(stack.source, "plot")
        datum, first = volume.datum or 0.0, (0,) * len(volume.other_dims)
        ground, sensor = (
            np.nan if each is None else datum - (each if isinstance(each, float) else each[first])
            for each in (volume.ground, volume.upward)
        )
        return cls(stack, datum, ground, sensor)

    def depth_at(self, east: Any, north: Any) -> np.ndarray:
        """Of the ground, or else of the sensor."""
        known = (
            self.sensor if isinstance(self.ground, float) and np.isnan(self.ground) else self.ground
        )
        return self.at(known, east, north)

    def at(self, surface: Array | float, east: Any, north: Any) -> np.ndarray:
        if isinstance(surface, float):
            return np.full(np.shape(east), surface)
        return sampled(self.stack, surface[None], np.column_stack([east, north]))[0]


def sampled(view: MapView, values: Array, points: np.ndarray) -> np.ndarray:
    """Each map in `values` at (east, north) points, linearly. Only their chunks are computed."""
    bounds = np.reshape(view.extent, (2, 2))
    inside = ((points >= bounds[:, 0]) & (points <= bounds[:, 1])).all(axis=1)
    found = np.full((len(values), len(points)), np.nan)
    if not inside.any():
        return found
    # Rounded, so that a line along a row of nodes does not touch the next row.
    columns, rows = (
        np.interp(part, along, np.arange(along.size)).round(6)
        for part, along in zip(points[inside].T, (view.east, view.north), strict=True)
    )
    corners = [(y(rows), x(columns)) for y, x in itertools.product((np.floor, np.ceil), repeat=2)]
    y, x = (xr.Variable("node", part) for part in np.hstack(corners).astype(int))
    nodes = xr.Variable(("z", "y", "x"), values).isel(y=y, x=x).transpose("z", "node").values
    weights = [y * x for y in (1 - rows % 1, rows % 1) for x in (1 - columns % 1, columns % 1)]
    found[:, inside] = (nodes.reshape(len(nodes), 4, -1) * weights).sum(axis=1)
    return found


def cell_edges(centres: np.ndarray) -> np.ndarray:
    """The faces of the cells around ascending nodes. A lone node gets a cell one unit wide."""
    return volumes.cell_edges(centres) if centres.size > 1 else centres + np.array([-0.5, 0.5])


def has_depths(array: xr.DataArray) -> bool:
    return "depth" in array.coords and array["depth"].ndim < 2 and not is_stations(array)


def views_of(array: xr.DataArray) -> list[MapView]:
    """The maps in a grid or in stations: one, or one for each step along other dimensions."""
    check_array(array)
    if is_stations(array):
        return [_stations(array)]
    edges = is_edge_map(array)
    grid = edge_grid(array) if edges else Grid.of(array, fewest=2, quiet=True)
    leading = grid.values.shape[:-2]
    if math.prod(leading) > MOST_PANELS:
        raise ValueError(
            f"The data hold {math.prod(leading)} maps along {grid.other_dims}, and a figure takes "
            f"{MOST_PANELS}. Pick some with .isel(...) or .sel(...)."
        )
    north, east = (axis.position(np.arange(axis.size)) for axis in (grid.y, grid.x))
    views = []
    for index in np.ndindex(leading):
        title = ", ".join(
            f"{dim} {value_text(array[dim].values[at])}"
            for dim, at in zip(grid.other_dims, index, strict=True)
            if array.sizes[dim] > 1
        )
        values, geographic = grid.values[index], grid.x.geographic
        views.append(
            MapView(array, "edges" if edges else "grid", values, north, east, geographic, title)
        )
    return views


def one_view(array: xr.DataArray, name: str, under: MapView) -> MapView:
    """The single map in the argument `name`, which must overlap `under`."""
    view, *more = views_of(array)
    if more:
        raise ValueError(f"{name} holds {1 + len(more)} maps. Pick one with .isel(...).")
    own, other = np.reshape(view.extent, (2, 2)), np.reshape(under.extent, (2, 2))
    apart = (own[:, 0] > other[:, 1]) | (own[:, 1] < other[:, 0])
    if view.geographic != under.geographic or apart.any():
        raise ValueError(
            f"{name} lies outside the map. Use a grid of the same area, in the same projection."
        )
    return view


def mean_of_members(array: xr.DataArray) -> tuple[xr.DataArray, str]:
    """An ensemble's mean and the words that say so, or else the array itself and no words."""
    check_array(array)
    if not has_depths(array) or array.sizes.get("member", 1) == 1:
        return array, ""
    mean = array.mean("member", skipna=False, keep_attrs=True)
    return mean, f"Mean of {array.sizes['member']} members"


def stack_of(array: xr.DataArray, method: str) -> tuple[MapView, np.ndarray]:
    """A volume as a view whose values are (depth, north, east), and its depths."""
    volume = Volume.of(array, method)
    if math.prod(volume.values.shape[:-3]) > 1:
        raise ValueError(
            f"{method} draws one volume, but there are several along {volume.other_dims}. "
            "Pick one with .isel(...) or .sel(...)."
        )
    depths, north, east = volume.positions
    values = volume.values[(0,) * len(volume.other_dims)]
    return MapView(array, "grid", values, north, east, volume.scales[1] != 1), depths


def slices_of(array: xr.DataArray, wanted: Any, count: int) -> list[MapView]:
    """A volume's slices nearest to the `wanted` depths, or else `count` evenly spread ones."""
    stack, depths = stack_of(array, "plot")
    if min(stack.north.size, stack.east.size) < 2:
        raise ValueError(
            "The volume is one node wide, so it has no map. Use plot_section(start, end)."
        )
    if wanted is None:
        count = min(count, depths.size)
        levels = ((np.arange(count) + 0.5) * depths.size / count).astype(int)
    else:
        wanted, (top, bottom) = lengths("depths", wanted), cell_edges(depths)[[0, -1]]
        if wanted.min() < top or wanted.max() > bottom or wanted.size > MOST_PANELS:
            raise ValueError(
                f"The volume reaches from {depths[0]:g} m to {depths[-1]:g} m deep. Choose up to "
                f"{MOST_PANELS} depths within that, not {wanted.size} from {wanted.min():g} m to "
                f"{wanted.max():g} m."
            )
        levels = np.abs(depths - wanted[:, None]).argmin(axis=1)
    return [
        replace(stack, values=stack.values[level], title=f"Depth {depths[level]:.6g} m")
        for level in levels.tolist()
    ]


def loaded(views: Sequence[MapView]) -> list[MapView]:
    """The views in memory. Lazy ones are computed together, so shared work is done once."""
    values: Sequence[Array] = [view.values for view in views]
    if any(map(is_lazy, values)):
        import dask

        values = dask.compute(*values)
    if all(np.isnan(part).all() for part in values):
        raise no_valid_cell()
    return [replace(view, values=part) for view, part in zip(views, values, strict=True)]


def _stations(array: xr.DataArray) -> MapView:
    y, x = names.find_coordinate(array, "y"), names.find_coordinate(array, "x")
    others = [dim for dim in array.dims if dim not in array[x].dims]
    if any(array.sizes[dim] != 1 for dim in others):
        raise ValueError(f"The stations have several values along {others}. Pick one with .isel().")
    scales = [coordinate_scale(array, name, crs_of(array)) for name in (y, x)]
    north, east = (
        array[name].values.astype(float) * (scale or 1)
        for name, scale in zip((y, x), scales, strict=True)
    )
    placed = np.isfinite(north) & np.isfinite(east)
    if not placed.any():
        raise ValueError(f"No station has a position. Check the coordinates {x!r} and {y!r}.")
    north, east, geographic = north[placed], east[placed], scales[1] is None
    if geographic and np.ptp(east % 360) < np.ptp(east) - 1:
        east = east % 360
    values = float_values(array.squeeze(others))[placed]
    return MapView(array, "stations", values, north, east, geographic)
