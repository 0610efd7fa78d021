"""Overlap-add of tiles under a partition of unity, in the same way in memory and on dask.

`tiles.map_tiles` suits work whose halo makes it exact. A fit in a tile is only close to its
neighbour's, and would leave a step at their border. Here the two are cross-faded instead.

The weights sum to 1, so a tile must give a value in every cell. The inversion's tiles leave cells
empty, and `inversion.tiling` takes a weighted mean instead.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..core import Array
from ..core.values import is_lazy
from .progress import with_progress
from .threads import cores, in_parallel
from .tiles import Box, Chunks, Graph, Tile, coarser, cut_out, spans, tiles, within

#: A tile's maps, stacked along a first axis, and anything else that it has to tell.
Outcome = tuple[np.ndarray, Any]


def blend_tiles(
    function: Callable[..., Outcome],
    arrays: Sequence[tuple[Array, int]],
    shared: Sequence[Array | None],
    *,
    sizes: Chunks,
    halo: int,
    fade: int,
    count: int,
    label: str,
) -> tuple[Array, Array]:
    """The `count` maps that `function` makes in tiles, and a 1-D array of what each tile told.

    `function` gets a tile and its `halo` from each of `arrays`, which come with the width of their
    cells, and then the small 1-D arrays `shared`. Tiles fade over `fade` cells to each side of
    their borders. The first array gives the maps their type, and decides whether they are lazy.
    """
    first, layout = arrays[0][0], tiles(sizes, (halo, halo))
    faded = [tile.outer for tile in tiles(sizes, (fade, fade))]
    boxes = [[coarser(tile.outer, (step, step)) for _, step in arrays] for tile in layout]
    weighted = [
        functools.partial(_weighted, function, first.dtype, fade, tile, box)
        for tile, box in zip(layout, faded, strict=True)
    ]
    if not is_lazy(first):
        total, told = np.zeros((count, *first.shape), first.dtype), []

        def run(n: int) -> Outcome:
            parts = (array[..., *box] for (array, _), box in zip(arrays, boxes[n], strict=True))
            return weighted[n]([[[part]] for part in parts], *shared)

        # One batch at a time bounds the memory, and the sums keep their order.
        for batch in with_progress(spans(len(layout), cores()), label):
            outcomes = in_parallel(run, range(len(layout))[batch])
            for box, (maps, note) in zip(faded[batch], outcomes, strict=True):
                total[:, *box] += maps
                told.append(note)
        return total, _as_objects(told)

    import dask.array as da

    graph = Graph(function, *arrays, *shared, sizes, halo, fade)
    keys = [None if x is None else graph.block(da.asarray(x).rechunk(-1), (0,)) for x in shared]
    fits = {}
    for tile, own, task in zip(layout, boxes, weighted, strict=True):
        mosaics = [graph.mosaic(array, box) for (array, _), box in zip(arrays, own, strict=True)]
        fits[tile.index] = graph.add("fit", tile.index, task, mosaics, *keys)
    for tile in layout:
        places, strips = [], []
        for other, box in zip(layout, faded, strict=True):
            if math.dist(tile.index, other.index) < 2:
                places.append(tuple(map(within, box, tile.own)))
                strip = functools.partial(_strip, tuple(map(within, tile.own, box)))
                strips.append(
                    graph.add("strip", (*tile.index, *other.index), strip, fits[other.index])
                )
        blend = functools.partial(_overlap_add, tile.own, places)
        graph.add("blend", (0, *tile.index), blend, strips)
    notes = [graph.add("note", index, operator.itemgetter(1), key) for index, key in fits.items()]
    graph.add("notes", (0,), _as_objects, notes)
    maps = graph.array("blend", [(count,), *sizes], first.dtype)
    return maps, graph.array("notes", [(len(layout),)], object)


def _weighted(
    function: Callable[..., Outcome],
    dtype: Any,
    fade: int,
    tile: Tile,
    box: Box,
    mosaics: list[Any],
    *shared: Any,
) -> Outcome:
    """A tile's outcome within `box`, times weights that sum to 1 with those of its neighbours."""
    maps, note = function(*map(np.block, mosaics), *shared)
    weights = []
    for own, wide in zip(tile.own, box, strict=True):
        centres = np.arange(wide.start, wide.stop) + 0.5
        inward = np.minimum(
            centres - own.start if wide.start < own.start else np.inf,
            own.stop - centres if wide.stop > own.stop else np.full(centres.shape, np.inf),
        )
        weights.append((1 + np.sin(np.pi / 2 * np.minimum(inward / fade, 1))) / 2)
    return (maps[:, *map(within, box, tile.outer)] * np.outer(*weights)).astype(dtype), note


def _strip(part: Box, outcome: Outcome) -> np.ndarray:
    return cut_out(part, outcome[0])


def _overlap_add(own: Box, places: list[Box], strips: list[np.ndarray]) -> np.ndarray:
    total = np.zeros((len(strips[0]), *(part.stop - part.start for part in own)), strips[0].dtype)
    for place, strip in zip(places, strips, strict=True):
        total[:, *place] += strip
    return total


def _as_objects(notes: Sequence[Any]) -> np.ndarray:
    return np.fromiter(notes, object)
