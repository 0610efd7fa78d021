"""Cutting work into tiles with halos, in the same way in memory and on dask."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core import Array
from ..core.values import is_lazy
from .threads import in_parallel, one_thread

Box = tuple[slice, ...]
#: The name of a dask task.
Key = tuple[Any, ...]
#: The sizes of the pieces along each axis, like a dask array's chunks.
Chunks = Sequence[Sequence[int]]


@dataclass(frozen=True)
class Tile:
    """A piece of an array: ``array[outer][inner]`` is ``array[own]``."""

    index: tuple[int, ...]  #: its place among the tiles
    own: Box  #: the cells that it answers for
    outer: Box  #: those and the halo, which ends at the array's border

    @property
    def inner(self) -> Box:
        return tuple(map(within, self.own, self.outer))


def spans(length: int, size: int) -> list[slice]:
    """Cut `range(length)` into slices of at most `size`."""
    return slices(cut(length, max(1, size)))


def cut(length: int, size: int) -> tuple[int, ...]:
    """Chunk sizes for `length` cells: all of `size` but the last."""
    return (size,) * (length // size) + ((length % size,) if length % size else ())


def slices(sizes: Sequence[int]) -> list[slice]:
    """Where pieces of these sizes lie along their axis."""
    return [slice(*ends) for ends in itertools.pairwise([0, *itertools.accumulate(sizes)])]


def tiles(chunks: Chunks, halo: Sequence[int]) -> list[Tile]:
    """A tile for each chunk, in row-major order, with `halo` more cells along each axis."""
    shape = [sum(sizes) for sizes in chunks]
    return _tiles([slices(sizes) for sizes in chunks], halo, shape)


def pieces(chunks: Chunks, box: Box) -> list[list[tuple[tuple[int, int], Box]]]:
    """The chunks of a 2-D array that hold `box`, and the part of each, laid out for `np.block`."""
    rows, columns = (
        [
            (index, within(wanted, part))
            for index, part in enumerate(slices(sizes))
            if part.start < wanted.stop and wanted.start < part.stop
        ]
        for sizes, wanted in zip(chunks, box, strict=True)
    )
    return [[((i, j), (down, across)) for j, across in columns] for i, down in rows]


def map_tiles(
    function: Callable[..., np.ndarray],
    values: Array,
    *others: Array,
    halo: Sequence[int],
    size: Sequence[int] | None = None,
    shape: Sequence[int] | None = None,
    dtype: Any = None,
    only: Callable[[np.ndarray], bool] | None = None,
) -> Array:
    """Run `function` on each tile of some 2-D arrays with its halo, and join what is inside.

    In memory the tiles share all cores. On dask, each chunk is a task that works through its own
    tiles, so chunks that are multiples of `size` give the very same ones. `others`, and the result
    if its `shape` is given, may cover the same ground in cells twice as wide. `only` tells the
    chunks that `function` can change: the others are passed on without a copy.
    """
    # A tile of 512² fits the processor's cache, and eight halos keep the overlap near a half.
    size = size or [max(512, 8 * cells) for cells in halo]
    shape, dtype = shape or values.shape, dtype or values.dtype
    steps = [_steps(values.shape, each) for each in (shape, *(a.shape for a in (values, *others)))]
    run = functools.partial(_run, function, halo, size, steps, dtype)
    if not is_lazy(values):
        return run(tuple(slice(0, cells) for cells in values.shape), values, *others)
    import dask.array as da

    values = rechunked(values, *map(_at_least, values.chunks, halo))
    arrays = [values, *map(da.asarray, others)]
    graph = Graph(*arrays, function, halo, size, shape, dtype)
    for tile in tiles(values.chunks, halo):
        boxes = [coarser(tile.outer, each) for each in steps[1:]]
        task = functools.partial(_run_on_chunk, run, tile.inner, only)
        mosaics = map(graph.mosaic, arrays, boxes)
        graph.add("tile", tile.index, task, graph.block(values, tile.index), *mosaics)
    chunks = [[-(-n // step) for n in c] for c, step in zip(values.chunks, steps[0], strict=True)]
    return graph.array("tile", chunks, dtype)


def rechunked(values: Array, rows: Sequence[int], columns: Sequence[int]) -> Array:
    """A dask array in other chunks along its last two axes. Any others must be whole."""
    if values.chunks[-2:] == (tuple(rows), tuple(columns)):
        return values
    graph, leading = Graph(values, rows, columns), values.chunks[:-2]
    for tile in tiles([rows, columns], (0, 0)):
        index = (0,) * len(leading) + tile.index
        graph.add("rechunk", index, np.block, graph.mosaic(values, tile.own))
    return graph.array("rechunk", [*leading, rows, columns], values.dtype)


def on_whole(
    function: Callable[..., np.ndarray],
    values: Array,
    shape: tuple[int, ...],
    *arguments: Any,
    dtype: Any = float,
) -> Array:
    """`function(values, *arguments)`, which has `shape`. If `values` is lazy, it is one task.

    Arguments may be lazy too. They reach the function computed.
    """
    parts = values, *arguments
    if not is_lazy(values):
        return function(*(np.asarray(part) if is_lazy(part) else part for part in parts))
    import dask.array as da

    fixed = {place: part for place, part in enumerate(parts) if not is_lazy(part)}

    def task(*wholes: np.ndarray) -> np.ndarray:
        computed = iter(wholes)
        places = range(len(fixed) + len(wholes))
        return function(*(fixed[place] if place in fixed else next(computed) for place in places))

    # An axis whose label the result lacks is gathered.
    labels, inputs = itertools.count(len(shape)), []
    for part in filter(is_lazy, parts):
        inputs += [part.rechunk(-1), tuple(itertools.islice(labels, part.ndim))]
    return da.blockwise(
        one_thread()(task),
        tuple(range(len(shape))),
        *inputs,
        new_axes=dict(enumerate(shape)),
        concatenate=True,
        meta=np.empty((0,) * len(shape), dtype),
    )


class Graph:
    """A builder of dask arrays from tasks that are written out one by one.

    Dask's own `map_overlap` and `rechunk` make several copies of each chunk, and many more tasks.
    The keys' names depend on `identity`, which must hold all that decides the results.
    """

    def __init__(self, *identity: Any) -> None:
        from dask.base import tokenize

        self._token = tokenize(*identity)
        self._tasks: dict[Any, Any] = {}
        self._inputs: dict[str, Array] = {}

    def add(self, label: str, index: Sequence[int], function: Callable, *inputs: Any) -> Key:
        """Add the task ``function(*inputs)``. Keys among the inputs, also in lists, are results."""
        key = (f"{label}-{self._token}", *index)
        self._tasks[key] = (functools.partial(_on_one_thread, function), *inputs)
        return key

    def block(self, array: Array, index: Sequence[int]) -> Key:
        """The key of one chunk of a dask array, which thereby becomes an input."""
        self._inputs[array.name] = array
        return (array.name, *index)

    def mosaic(
        self, array: Array, box: Box, layer: Sequence[int] = (), after: Key | None = None
    ) -> list[list[Key]]:
        """The keys of the pieces of `box`, for `np.block`. Only the part that is needed travels.

        `layer` is the chunk's index along any leading axes, by default the first. No piece is cut
        before the task `after` has run, so that pieces do not pile up while they wait for it.
        """
        layer = layer or (0,) * (array.ndim - 2)

        def piece(at: tuple[int, int], part: Box) -> Key:
            chunk = self.block(array, (*layer, *at))
            if [p.stop - p.start for p in part] == [array.chunks[n - 2][at[n]] for n in (0, 1)]:
                return chunk
            # Each chunk's pieces have a name of their own. Many tasks of one name that come from a
            # few chunks are sent to any idle worker, and the whole chunk after them.
            key = (f"piece-{self._token}{at[0]:04x}{at[1]:04x}", len(self._tasks))
            self._tasks[key] = (functools.partial(cut_out, part), chunk, after)
            return key

        return [[piece(*each) for each in row] for row in pieces(array.chunks[-2:], box)]

    def array(self, label: str, chunks: Chunks, dtype: Any) -> Array:
        """The dask array whose chunks are the tasks with this label."""
        import dask.array as da
        from dask.highlevelgraph import HighLevelGraph

        name = f"{label}-{self._token}"
        graph = HighLevelGraph.from_collections(name, self._tasks, list(self._inputs.values()))
        meta = np.empty((0,) * len(chunks), dtype)
        return da.Array(graph, name, tuple(map(tuple, chunks)), meta=meta)


def _tiles(parts: list[list[slice]], halo: Sequence[int], shape: Sequence[int]) -> list[Tile]:
    axes = [
        [(i, p, slice(max(p.start - cells, 0), min(p.stop + cells, n))) for i, p in enumerate(axis)]
        for axis, cells, n in zip(parts, halo, shape, strict=True)
    ]
    return [Tile(*zip(*each, strict=True)) for each in itertools.product(*axes)]


def _run(
    function: Callable[..., np.ndarray],
    halo: Sequence[int],
    size: Sequence[int],
    steps: list[list[int]],
    dtype: Any,
    box: Box,
    *arrays: np.ndarray,
) -> np.ndarray:
    """The result within `box`. `steps` are the widths of its cells, then of each array's."""
    result = np.empty([part.stop - part.start for part in coarser(box, steps[0])], dtype)

    def fill(tile: Tile) -> None:
        found = function(
            *(a[coarser(tile.outer, s)] for a, s in zip(arrays, steps[1:], strict=True))
        )
        place = tuple(map(within, tile.own, box))
        result[coarser(place, steps[0])] = found[coarser(tile.inner, steps[0])]

    parts = [
        [slice(start, min(start + n, part.stop)) for start in range(part.start, part.stop, n)]
        for part, n in zip(box, size, strict=True)
    ]
    in_parallel(fill, _tiles(parts, halo, arrays[0].shape))
    return result


def _on_one_thread(function: Callable, *inputs: Any) -> Any:
    with one_thread():
        return function(*inputs)


def _run_on_chunk(
    run: Any, box: Box, only: Any, own: np.ndarray, *mosaics: list[Any]
) -> np.ndarray:
    return own if only and not only(own) else run(box, *map(np.block, mosaics))


def cut_out(part: Box, block: np.ndarray, _after: Any = None) -> np.ndarray:
    """A copy of a part of the last two axes, which does not keep the whole block alive."""
    return block[..., part[0], part[1]].copy()


def within(part: slice, whole: slice) -> slice:
    """What `whole` has of `part`, counted from its own start."""
    return slice(max(part.start - whole.start, 0), min(part.stop, whole.stop) - whole.start)


def _steps(fine: Sequence[int], coarse: Sequence[int]) -> list[int]:
    return [1 if many == few else 2 for many, few in zip(fine, coarse, strict=True)]


def coarser(box: Box, steps: Sequence[int]) -> Box:
    """The same ground in cells that are `steps` times as wide."""
    return tuple(slice(p.start // n, -(-p.stop // n)) for p, n in zip(box, steps, strict=True))


def _at_least(sizes: Sequence[int], least: int) -> tuple[int, ...]:
    """Chunks joined until a halo comes from the next one alone."""
    joined = [sizes[0]]
    for size in sizes[1:]:
        joined += [joined.pop() + size] if joined[-1] < least else [size]
    return tuple(joined)
