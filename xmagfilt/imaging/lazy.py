"""The dask graph of a lazy volume.

One pass over the chunks collects their summaries, and a second a coarse copy. A grid's tiles then
need a halo and the far field (see `far`). On the direct path, each chunk of nodes meets one group
of stations after another. Blocks keep their layer's dimensions, at length one.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..core.checks import warn
from ..core.values import Array, is_lazy, recut
from ..parallel.tiles import Box, Graph, Key, Tile, slices, tiles
from . import direct, gridded
from .checks import Summary, Totals, check
from .chunks import Chunks
from .far import CoarseGrid
from .request import Request
from .survey import Survey

#: The stations are cut into groups of about 64 MB, at four numbers each. Every group is a task for
#: every chunk of nodes, so their number is capped to keep the graph small.
_GROUPS, _GROUP_CELLS = 64, 2**21


class VolumeGraph(Graph):
    """The tasks of a volume. `totals` are None if they must wait for the data."""

    def __init__(
        self, survey: Survey, request: Request, chunks: Chunks, totals: Totals | None
    ) -> None:
        self.request, self.chunks = replace(request, progress=False), chunks
        values, upward = _chunked(survey.values, chunks.data), survey.upward
        if not isinstance(upward, float):
            upward = _chunked(upward, chunks.data)
        east, north = (
            part.rechunk(chunks.data[-2:]) if is_lazy(part) else part
            for part in (survey.east, survey.north)
        )
        self.survey = replace(survey, values=values, upward=upward, east=east, north=north)
        super().__init__(values, upward, east, north, self.request, chunks, totals)
        self.tiles = tiles(chunks.data[-2:], (0, 0))
        layers = list(np.ndindex(values.shape[:-2]))
        summaries = [
            [
                self.add(
                    "summary",
                    (*index, *tile.index),
                    partial(_summary, self.request),
                    *self._stations(index, tile),
                )
                for tile in self.tiles
            ]
            for index in layers
            if totals is None
        ]
        self.totals = self.add("totals", (), partial(_totals, self.request, totals), summaries)
        self.add("datum", (), _datum, self.totals)
        for number, index in enumerate(layers):
            path = self._by_fft(index, number) if request.by_fft else self._directly(index, number)
            for at, task, inputs in path:
                self.add(
                    "correlation", (*index, *at), partial(_as_block, len(index), task), *inputs
                )

    def volume(self) -> Array:
        """C, of shape (..., depth, north, east)."""
        chunks = *self.chunks.data[:-2], *self.chunks.volume
        return self.array("correlation", chunks, self.survey.values.dtype)

    def datum(self) -> Array:
        return self.array("datum", (), float)

    def _block(self, array: Array | float, index: tuple[int, ...]) -> Key | float:
        """The key of a chunk, or the one number that stands for level heights."""
        return array if isinstance(array, float) else self.block(array, index)

    def _stations(self, index: tuple[int, ...], tile: Tile) -> list[Any]:
        """A chunk's values, east, north and upward, as keys or as plain data."""
        survey, at = self.survey, (*index, *tile.index)
        east, north = (
            self._block(part, tile.index)
            if is_lazy(part)
            else part[
                *(
                    cut if n > 1 else slice(None)
                    for cut, n in zip(tile.own, part.shape, strict=True)
                )
            ]
            for part in (survey.east, survey.north)
        )
        return [self._block(survey.values, at), east, north, self._block(survey.upward, at)]

    def _with_halo(self, array: Array | float, index: tuple[int, ...], tile: Tile) -> Any:
        if isinstance(array, float):
            return array
        return self.mosaic(array, tile.outer, index, after=self.totals)

    def _by_fft(self, index: tuple[int, ...], number: int) -> Iterator[tuple]:
        request, survey, sizes = self.request, self.survey, self.chunks.data[-2:]
        coarse, far = None, []
        if not request.window and (len(self.tiles) > 1 or not isinstance(survey.upward, float)):
            coarse, patches = CoarseGrid.of(sizes, request.spacing or ()), []
            for tile in self.tiles:
                values, _, _, upward = self._stations(index, tile)
                task, at = partial(_restrict, request, coarse, tile.own), (*index, *tile.index)
                patches.append(self.add("coarsen", at, task, values, upward, self.totals))
            gathered = self.add("coarse", index, coarse.gather, patches)
            for k in range(request.depths.size):
                field = partial(_far_field, request, coarse, k)
                far.append(self.add("far-field", (*index, k), field, gathered, self.totals))
        for tile in tiles(sizes, gridded.reach_of(request, coarse)):
            values = self._with_halo(survey.values, index, tile)
            upward = self._with_halo(survey.upward, index, tile)
            for k, cut in enumerate(slices(self.chunks.volume[0])):
                image = partial(
                    _tile, replace(request, depths=request.depths[cut]), tile, number, coarse
                )
                yield (k, *tile.index), image, (values, upward, self.totals, far[cut])

    def _directly(self, index: tuple[int, ...], number: int) -> Iterator[tuple]:
        request, values, total = self.request, self.survey.values[index], len(self.tiles)
        count = min(_GROUPS, total, max(4, math.ceil(values.size / _GROUP_CELLS)))
        groups = []
        for g in range(count):
            members = self.tiles[g * total // count : (g + 1) * total // count]
            stations = [self._stations(index, tile) for tile in members]
            groups.append(self.add("stations", (*index, g), _station_table, stations))
        wanted = _chunked(self.survey.wanted(values), self.chunks.volume[1:])
        for tile in tiles(self.chunks.volume, (0, 0, 0)):
            cut, rows, columns = tile.own
            part = replace(
                request,
                depths=request.depths[cut],
                north=request.north[rows],
                east=request.east[columns],
            )
            mask = self._block(wanted, tile.index[1:])
            sums: Any = 0.0
            for g, group in enumerate(groups):
                task, at = partial(_add_group, part), (*index, *tile.index, g)
                sums = self.add("direct", at, task, group, mask, self.totals, sums)
            yield tile.index, partial(_correlation, number, values.dtype), (sums, mask, self.totals)


def _chunked(array: Array, chunks: Any) -> Array:
    import dask.array as da

    return recut(array, chunks) if is_lazy(array) else da.from_array(array, chunks)


def _plane(block: Any) -> Any:
    return block.reshape(block.shape[-2:]) if np.ndim(block) else block


def _as_block(layers: int, function: Callable, *inputs: Any) -> np.ndarray:
    return function(*inputs)[(None,) * layers]


def _summary(request: Request, *stations: Any) -> Summary:
    return Summary.of(request, *map(_plane, stations))


def _totals(request: Request, known: Totals | None, layers: list[list[Summary]]) -> Totals:
    return known or check(request, [sum(parts, Summary()) for parts in layers], warn)


def _datum(totals: Totals) -> np.ndarray:
    return np.array(totals.datum)


def _restrict(
    request: Request, coarse: CoarseGrid, box: Box, block: np.ndarray, upward: Any, totals: Totals
) -> tuple[Box, np.ndarray]:
    levels = request.levels(totals.datum)
    return coarse.restrict(totals.relief, levels, box, _plane(block), _plane(upward))


def _far_field(
    request: Request, coarse: CoarseGrid, k: int, gathered: np.ndarray, totals: Totals
) -> np.ndarray:
    level = request.levels(totals.datum)[[k]]
    return coarse.sums(gathered, request.kernel, totals.relief, level)[0]


def _tile(
    request: Request,
    tile: Tile,
    layer: int,
    coarse: CoarseGrid | None,
    values: list,
    upward: list | float,
    totals: Totals,
    far: list[np.ndarray],
) -> np.ndarray:
    block = _plane(np.block(values))
    heights = totals.relief.lowest if totals.relief.level else _plane(np.block(upward))
    out = np.empty((request.depths.size, *block[tile.inner].shape), block.dtype)
    energy = totals.energies[layer]
    gridded.image_tile(request, tile, block, heights, totals.datum, energy, out, coarse, far)
    return out


def _station_table(chunks: list[list[Any]]) -> np.ndarray:
    return np.hstack([direct.station_table(*map(_plane, chunk)) for chunk in chunks])


def _add_group(
    request: Request, stations: np.ndarray, wanted: np.ndarray, totals: Totals, before: Any
) -> np.ndarray:
    if totals.relief.level:
        stations = np.where(np.isfinite(stations), stations, totals.relief.lowest)
    return before + direct.sums(request, stations, totals.datum, wanted)


def _correlation(
    layer: int, dtype: Any, sums: np.ndarray, wanted: np.ndarray, totals: Totals
) -> np.ndarray:
    image = direct.correlation(sums, totals.energies[layer])
    return np.where(wanted, image, np.nan).astype(dtype, order="C")
