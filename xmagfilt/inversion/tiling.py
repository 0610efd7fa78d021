"""Overlapping tiles whose results fade into each other, so that they leave no seams.

The tiles depend on the grid's shape alone. So a dask grid gives the same model as one in memory,
whatever its chunks.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..core import Array
from ..core.values import is_lazy, recut
from ..parallel.progress import with_progress
from ..parallel.threads import cores, in_parallel, one_thread
from ..parallel.tiles import Box, Tile, spans, tiles
from ..sources import Points

#: In cells: the longest side that one tile answers for, and how far it looks beyond that. A tile
#: of this size fits a worker of 1.5 GB.
TILE, HALO = 320, 48
#: Two tiles are mixed up to this many cells from their common border.
FADE = 16

#: Arrays (..., north, east) by name.
Maps = Mapping[str, Array]


def tiles_of(shape: Sequence[int]) -> list[Tile]:
    """Tiles of nearly equal size. Cutting pays only where a side is longer than a tile and halo."""
    counts = [1 if size <= TILE + 2 * HALO else -(-size // TILE) for size in shape]
    sizes = [
        np.diff(np.arange(n + 1) * size // n).tolist()
        for size, n in zip(shape, counts, strict=True)
    ]
    return tiles(sizes, (HALO, HALO))


def blend_maps(
    function: Callable[[tuple[int, int], Maps], Any],
    count: int,
    maps: Maps,
    variants: Sequence[Callable[[Any], np.ndarray]] = (),
    progress: bool | None = False,
) -> list[Array]:
    """Run `function` on each tile's first row and column, and its windows of the `maps`.

    It returns `count` float32 maps, or else what each of the `variants` makes such maps of, in a
    task of its own. The result has the blended maps of each variant, lazy if the first map is.
    """
    first = next(iter(maps.values()))
    every = tiles_of(first.shape[-2:])
    if is_lazy(first):
        import dask
        import dask.array as da

        def task(work: Callable[..., Any]) -> Any:
            return dask.delayed(one_thread()(work), pure=True)

        shared = [task(function)(_origin(tile), _windows(maps, tile, True)) for tile in every]
        results = [[task(each)(one) for each in variants] or [one] for one in shared]

        def join(tile: Tile, own: list[Any]) -> Array:
            # Of its neighbours, a tile receives only the strips that reach into it.
            parts = [
                dask.delayed(functools.partial(_faded, other, tile.own), pure=True)(result)
                for other, result in _around(tile, every, own)
            ]
            shape = (count, *(part.stop - part.start for part in tile.own))
            joined = dask.delayed(functools.partial(_mean, shape), pure=True)(*parts)
            return da.from_delayed(joined, shape, np.float32)
    else:

        def run(tile: Tile) -> list[np.ndarray]:
            one = function(_origin(tile), _windows(maps, tile, False))
            show = progress if len(every) == 1 else False
            return _in_batches(lambda each: each(one), variants, show) or [one]

        results = _in_batches(run, every, progress if len(every) > 1 or not variants else False)

        def join(tile: Tile, own: list[Any]) -> Array:
            parts = [_faded(other, tile.own, result) for other, result in _around(tile, every, own)]
            return _mean((count, *(part.stop - part.start for part in tile.own)), *parts)

    rows = [[t for t in every if t.index[0] == row] for row in range(every[-1].index[0] + 1)]
    return [
        np.concatenate([np.concatenate([join(t, list(own)) for t in row], 2) for row in rows], 1)
        for own in zip(*results, strict=True)
    ]


def blend_points(
    function: Callable[[Points, Maps], np.ndarray], points: Points, maps: Maps
) -> Array:
    """A value at each point, from the tiles around it, which are mixed as in `blend_maps`."""
    first = next(iter(maps.values()))
    shape, lazy = first.shape[-2:], is_lazy(first)
    places = points.row.clip(0, shape[0] - 1), points.column.clip(0, shape[1] - 1)
    work: Any = function
    if lazy:
        import dask
        import dask.array as da

        work = dask.delayed(one_thread()(function), pure=True, traverse=False)
    shares, parts = [], []
    for tile in tiles_of(shape):
        weights = _ramp(places[0], tile.own[0]) * _ramp(places[1], tile.own[1])
        if (index := np.flatnonzero(weights)).size:
            own = points[index].shifted(*np.negative(_origin(tile)))
            shares.append((index, weights[index]))
            parts.append(work(own, _windows(maps, tile, lazy)))
    mean = functools.partial(_mean_at_points, points.size, shares)
    if lazy:
        return da.from_delayed(dask.delayed(mean, pure=True)(*parts), (points.size,), float)
    return mean(*parts)


def _mean_at_points(size: int, shares: list[Any], *parts: np.ndarray) -> np.ndarray:
    total, weight = np.zeros((2, size))
    for (index, weights), values in zip(shares, parts, strict=True):
        total[index] += weights * values
        weight[index] += weights
    return total / weight


def _in_batches(function: Callable[[Any], Any], items: Sequence[Any], show: bool | None) -> list:
    results = []
    for batch in with_progress(spans(len(items), cores()), "Inverting", show and bool(items)):
        results += in_parallel(function, items[batch])
    return results


def _origin(tile: Tile) -> tuple[int, int]:
    return tile.outer[0].start, tile.outer[1].start


def _windows(maps: Maps, tile: Tile, lazy: bool) -> Maps:
    windows = {name: values[..., *tile.outer] for name, values in maps.items()}
    if not lazy:
        return {name: np.asarray(values) for name, values in windows.items()}
    # Optimizing would rename the tasks behind a map, which would then run twice.
    return {
        name: recut(values, -1).to_delayed(optimize_graph=False).item()
        if is_lazy(values)
        else values
        for name, values in windows.items()
    }


def _around(tile: Tile, every: list[Tile], results: list[Array]) -> list[tuple[Tile, Array]]:
    """The tile itself and those that touch it, each with its result."""
    (row, column), (rows, columns) = tile.index, np.add(every[-1].index, 1)
    numbers = [
        i * columns + j
        for i in range(max(row - 1, 0), min(row + 2, rows))
        for j in range(max(column - 1, 0), min(column + 2, columns))
    ]
    return [(every[number], results[number]) for number in numbers]


def _ramp(positions: np.ndarray, own: slice) -> np.ndarray:
    """A tile's weight along one axis: a raised cosine across each of its borders."""
    inside = np.minimum(positions + 0.5 - own.start, own.stop - positions - 0.5)
    return 1 + np.sin(np.pi / 2 * np.clip(inside / FADE, -1, 1))


def _faded(tile: Tile, box: Box, result: np.ndarray) -> tuple[Box, np.ndarray, np.ndarray]:
    """Where a tile's result lies within `box`, and its values and their weights there."""
    place, part, ramps = [], [], []
    for own, outer, wanted in zip(tile.own, tile.outer, box, strict=True):
        start, stop = max(own.start - FADE, wanted.start), min(own.stop + FADE, wanted.stop)
        ramps.append(_ramp(np.arange(start, stop), own))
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
