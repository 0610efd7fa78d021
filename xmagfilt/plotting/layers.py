"""What gets drawn: grids, depth slices and stations as plain arrays of a drawable size."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import xarray as xr

from ..core import Array, Grid, names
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
class Layer:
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

    def thinned(self, most: int = _MOST_CELLS, how: str = "mean") -> Layer:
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


def cell_edges(centres: np.ndarray) -> np.ndarray:
    """The boundaries halfway between ascending nodes, and as far beyond the outer two."""
    if centres.size == 1:
        return centres + np.array([-0.5, 0.5])
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2


def has_depths(array: xr.DataArray) -> bool:
    return "depth" in array.coords and array["depth"].ndim < 2 and not _is_stations(array)


def layers_of(array: xr.DataArray) -> list[Layer]:
    """The maps in a grid or in stations: one, or one for each step along other dimensions."""
    check_array(array)
    if _is_stations(array):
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
    layers = []
    for index in np.ndindex(leading):
        title = ", ".join(
            f"{dim} {value_text(array[dim].values[at])}"
            for dim, at in zip(grid.other_dims, index, strict=True)
            if array.sizes[dim] > 1
        )
        values, geographic = grid.values[index], grid.x.geographic
        layers.append(
            Layer(array, "edges" if edges else "grid", values, north, east, geographic, title)
        )
    return layers


def one_layer(array: xr.DataArray, name: str, under: Layer) -> Layer:
    """The single map in the argument `name`, which must overlap `under`."""
    layer, *more = layers_of(array)
    if more:
        raise ValueError(f"{name} holds {1 + len(more)} maps. Pick one with .isel(...).")
    own, other = np.reshape(layer.extent, (2, 2)), np.reshape(under.extent, (2, 2))
    apart = (own[:, 0] > other[:, 1]) | (own[:, 1] < other[:, 0])
    if layer.geographic != under.geographic or apart.any():
        raise ValueError(
            f"{name} lies outside the map. Use a grid of the same area, in the same projection."
        )
    return layer


def stack_of(array: xr.DataArray, method: str) -> tuple[Layer, np.ndarray]:
    """A volume as a layer whose values are (depth, north, east), and its depths."""
    volume = Volume.of(array, method)
    if math.prod(volume.values.shape[:-3]) > 1:
        raise ValueError(
            f"{method} draws one volume, but there are several along {volume.other_dims}. "
            "Pick one with .isel(...) or .sel(...)."
        )
    depths, north, east = volume.positions
    values = volume.values[(0,) * len(volume.other_dims)]
    return Layer(array, "grid", values, north, east, volume.scales[1] != 1), depths


def slices_of(array: xr.DataArray, wanted: Any, count: int) -> list[Layer]:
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
        replace(stack, values=stack.values[level], title=f"Depth {depths[level]:g} m")
        for level in levels.tolist()
    ]


def loaded(layers: Sequence[Layer]) -> list[Layer]:
    """The layers in memory. Lazy ones are computed together, so shared work is done once."""
    values: Sequence[Array] = [layer.values for layer in layers]
    if any(map(is_lazy, values)):
        import dask

        values = dask.compute(*values)
    if all(np.isnan(part).all() for part in values):
        raise no_valid_cell()
    return [replace(layer, values=part) for layer, part in zip(layers, values, strict=True)]


def _is_stations(array: xr.DataArray) -> bool:
    y, x = names.find_coordinate(array, "y"), names.find_coordinate(array, "x")
    return y is not None and x is not None and array[y].dims == array[x].dims


def _stations(array: xr.DataArray) -> Layer:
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
    return Layer(array, "stations", values, north, east, geographic)
