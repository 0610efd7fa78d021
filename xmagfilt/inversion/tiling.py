"""Overlapping tiles whose results fade into each other, so that they leave no seams.

The tiles depend on the grid's shape alone. So a dask grid gives the same model as one in memory,
whatever its chunks.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence

import numpy as np

from ..core import Array
from ..core.values import is_lazy, recut
from ..parallel.progress import with_progress
from ..parallel.threads import cores, in_parallel, one_thread
from ..parallel.tiles import Box, Tile, spans, tiles

#: In cells: the longest side that one tile answers for, and how far it looks beyond that.
TILE, HALO = 320, 48
#: Two tiles are mixed up to this many cells from their common border.
FADE = 16


def tiles_of(shape: Sequence[int]) -> list[Tile]:
    """Tiles of nearly equal size. Cutting pays only where a side is longer than a tile and halo."""
    counts = [1 if size <= TILE + 2 * HALO else -(-size // TILE) for size in shape]
    sizes = [
        np.diff(np.arange(n + 1) * size // n).tolist()
        for size, n in zip(shape, counts, strict=True)
    ]
    return tiles(sizes, (HALO, HALO))


def blend_tiles(
    function: Callable[..., np.ndarray], count: int, *arrays: Array, progress: bool | None = False
) -> Array:
    """Run `function` on each tile of arrays (..., north, east). It returns `count` float32 maps.

    The result is lazy if the first array is.
    """
    every = tiles_of(arrays[0].shape[-2:])
    if is_lazy(arrays[0]):
        import dask
        import dask.array as da

        def window(array: Array, tile: Tile) -> Array:
            # Optimizing would rename the tasks behind `array`, which would then run twice.
            whole = recut(da.asarray(array)[..., *tile.outer], -1)
            return whole.to_delayed(optimize_graph=False).item()

        task = dask.delayed(one_thread()(function), pure=True)
        results = [task(*(window(array, tile) for array in arrays)) for tile in every]

        def join(tile: Tile) -> Array:
            # Of its neighbours, a tile receives only the strips that reach into it.
            parts = [
                dask.delayed(functools.partial(_faded, other, tile.own), pure=True)(result)
                for other, result in _around(tile, every, results)
            ]
            shape = (count, *(part.stop - part.start for part in tile.own))
            joined = dask.delayed(functools.partial(_mean, shape), pure=True)(*parts)
            return da.from_delayed(joined, shape, np.float32)
    else:
        results = []
        for batch in with_progress(spans(len(every), cores()), "Inverting", progress):
            results += in_parallel(
                lambda t: function(*(a[..., *t.outer] for a in arrays)), every[batch]
            )

        def join(tile: Tile) -> Array:
            parts = [
                _faded(other, tile.own, result) for other, result in _around(tile, every, results)
            ]
            return _mean((count, *(part.stop - part.start for part in tile.own)), *parts)

    rows = range(every[-1].index[0] + 1)
    return np.concatenate(
        [np.concatenate([join(t) for t in every if t.index[0] == row], axis=2) for row in rows],
        axis=1,
    )


def _around(tile: Tile, every: list[Tile], results: list[Array]) -> list[tuple[Tile, Array]]:
    """The tile itself and those that touch it, each with its result."""
    (row, column), (rows, columns) = tile.index, np.add(every[-1].index, 1)
    numbers = [
        i * columns + j
        for i in range(max(row - 1, 0), min(row + 2, rows))
        for j in range(max(column - 1, 0), min(column + 2, columns))
    ]
    return [(every[number], results[number]) for number in numbers]


def _faded(tile: Tile, box: Box, result: np.ndarray) -> tuple[Box, np.ndarray, np.ndarray]:
    """Where a tile's result lies within `box`, and its values and their weights there."""
    place, part, ramps = [], [], []
    for own, outer, wanted in zip(tile.own, tile.outer, box, strict=True):
        start, stop = max(own.start - FADE, wanted.start), min(own.stop + FADE, wanted.stop)
        centres = np.arange(start, stop) + 0.5
        inside = np.minimum(centres - own.start, own.stop - centres)
        ramps.append(1 + np.sin(np.pi / 2 * np.minimum(inside / FADE, 1)))
        place.append(slice(start - wanted.start, stop - wanted.start))
        part.append(slice(start - outer.start, stop - outer.start))
    return tuple(place), result[:, *part].copy(), np.outer(*ramps).astype(np.float32)


def _mean(shape: tuple[int, ...], *parts: tuple[Box, np.ndarray, np.ndarray]) -> np.ndarray:
    if len(parts) == 1:
        return parts[0][1]
    total, weight = np.zeros((2, *shape), np.float32)
    for place, values, weights in parts:
        total[:, *place] += np.nan_to_num(values) * weights
        weight[:, *place] += ~np.isnan(values) * weights
    return total / np.where(weight > 0, weight, np.nan)
