"""A volume's strongest cells, and the peak that each belongs to: a watershed transform.

Only these cells leave the chunks of a lazy volume, so it is computed once, and gives the same
targets as in memory.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from ..core import Array
from ..core.values import is_lazy
from ..parallel.labels import steps
from ..parallel.tiles import spans, tiles

#: So many cells take about 200 MB to sort into bodies, and hold far more than a short list.
MOST_CELLS = 2_000_000


@dataclass(frozen=True)
class Cells:
    """Some cells of a volume."""

    shape: tuple[int, ...]  #: of the volume
    flat: np.ndarray  #: their indices in the flattened volume
    values: np.ndarray

    def __getitem__(self, which: Any) -> Cells:
        return Cells(self.shape, self.flat[which], self.values[which])

    @functools.cached_property
    def index(self) -> tuple[np.ndarray, ...]:
        """Their layers, rows and columns."""
        return np.unravel_index(self.flat, self.shape)


def strongest_cells(values: Array) -> Any:
    """The `Cells` of largest size, of both signs and in ascending order; `Delayed` on dask."""
    if not is_lazy(values):
        layers = (
            _of_block(layer[None], (at, 0, 0), values.shape) for at, layer in enumerate(values)
        )
        return functools.reduce(_joined, layers)
    import dask

    blocks = zip(
        values.to_delayed(optimize_graph=False).flat, tiles(values.chunks, (0, 0, 0)), strict=True
    )
    parts = [
        dask.delayed(_of_block)(block, [part.start for part in tile.own], values.shape)
        for block, tile in blocks
    ]
    while len(parts) > 1:
        parts = [dask.delayed(_joined)(*parts[span]) for span in spans(len(parts), 4)]
    return parts[0]


def _of_block(block: np.ndarray, origin: Any, shape: tuple[int, ...]) -> Cells:
    kept = _largest(block)
    index = [along + start for along, start in zip(np.nonzero(kept), origin, strict=True)]
    return Cells(shape, np.ravel_multi_index(index, shape), block[kept])


def _joined(*parts: Cells) -> Cells:
    flat, values = zip(*((part.flat, part.values) for part in parts), strict=True)
    cells = Cells(parts[0].shape, np.concatenate(flat), np.concatenate(values))
    cells = cells[_largest(cells.values)]
    return cells[np.argsort(cells.flat, kind="stable")]


def _largest(values: np.ndarray) -> np.ndarray:
    """Ties with the last place stay in, so the chunks do not change what is left in the end."""
    size = np.nan_to_num(np.abs(values))
    if size.size <= MOST_CELLS:
        return size > 0
    return (size > 0) & (size >= np.partition(size, -MOST_CELLS, axis=None)[-MOST_CELLS])


def summits(cells: Cells) -> np.ndarray:
    """For each cell, the number of the one where the way uphill from it ends."""
    order = np.argsort(np.abs(cells.values), kind="stable")
    rank = np.argsort(order)
    highest = rank.copy()
    for first, second in _neighbours(cells):
        highest[first] = np.maximum(highest[first], rank[second])
        highest[second] = np.maximum(highest[second], rank[first])
    return _roots(order[highest])


def join_summits(cells: Cells, summit: np.ndarray, least_saddle: float) -> np.ndarray:
    """Merge basins by their prominence, with a union-find from the highest saddle down.

    A summit joins a higher one if the saddle between them has `least_saddle` of its height.
    Returns each cell's summit.
    """
    size = np.abs(cells.values)
    passes = []
    for first, second in _neighbours(cells):
        apart = summit[first] != summit[second]
        first, second = first[apart], second[apart]
        saddle, ends = np.minimum(size[first], size[second]), summit[np.array([first, second])]
        passes.append(np.vstack([saddle, ends])[:, saddle >= least_saddle * size[ends].min(axis=0)])
    saddles, *ends = np.hstack(passes)
    order = np.argsort(-saddles, kind="stable")
    pairs = np.sort(np.array(ends, np.int64), axis=0)[:, order]
    highest = np.sort(np.unique(pairs[0] * size.size + pairs[1], return_index=True)[1])
    groups, parent = scipy.cluster.hierarchy.DisjointSet(np.unique(summit).tolist()), summit.copy()
    top = {each: each for each in groups}
    for saddle, pair in zip(saddles[order[highest]], pairs[:, highest].T.tolist(), strict=True):
        low, high = sorted((top[groups[end]] for end in pair), key=lambda at: (size[at], at))
        if low != high and saddle >= least_saddle * size[low]:
            groups.merge(low, high)
            top[groups[high]] = parent[low] = high
    return _roots(parent)


def largest_piece(cells: Cells) -> np.ndarray:
    """Marks the connected cells that have the largest sum."""
    index = tuple(at - at.min() for at in cells.index)
    marks = np.zeros([at.max() + 1 for at in index], bool)
    marks[index] = True
    piece = scipy.ndimage.label(marks, np.ones((3, 3, 3)))[0][index]
    return piece == np.bincount(piece, np.abs(cells.values)).argmax()


def _neighbours(cells: Cells) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The pairs of one sign that share a face, an edge or a corner, for each direction in turn."""
    # In a volume one cell larger, no step wraps round into the next row.
    shape = np.add(cells.shape, 1)
    flat, positive = np.ravel_multi_index(cells.index, shape), cells.values > 0
    for step in steps(3, 3):
        if step > (0, 0, 0):
            wanted = flat + np.dot(step, (shape[1] * shape[2], shape[2], 1))
            second = np.searchsorted(flat, wanted).clip(max=flat.size - 1)
            first = np.flatnonzero((flat[second] == wanted) & (positive[second] == positive))
            yield first, second[first]


def _roots(parent: np.ndarray) -> np.ndarray:
    while ((further := parent[parent]) != parent).any():
        parent = further
    return parent
