"""Connected components, and other neighbourhood searches, across the chunks of a dask array.

Each chunk is searched on its own. Only its faces and a summary leave it, and the faces are
compared with those of its neighbours. A NumPy array counts as one chunk.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import scipy

from ..core.values import Array, is_lazy
from .threads import one_thread

Index = tuple[int, ...]
Fields = Sequence[np.ndarray]
#: Called with a chunk's first cell and its blocks. Returns a summary, and arrays of its shape.
Search = Callable[..., tuple[Any, Fields]]
#: Called with the fields of touching cells in two chunks; those of the first come first in
#: row-major order. Returns integers in two rows, one for each chunk.
Compare = Callable[[Fields, Fields], np.ndarray]
#: Two chunks, numbered in row-major order, and what `Compare` found between them.
Seam = tuple[int, int, np.ndarray]


def scan(
    arrays: Sequence[Array], search: Search, compare: Compare, connectivity: int
) -> tuple[list[Any], list[Any]]:
    """Each chunk's summary, and lists of seams; `Delayed` ones for dask arrays.

    Cells touch if they are one step apart along at most `connectivity` axes.
    """
    first = arrays[0]
    if not is_lazy(first):
        return [search((0,) * first.ndim, *arrays)[0]], [[]]
    import dask

    counts = first.numblocks
    starts = [np.cumsum((0, *sizes)).tolist() for sizes in first.chunks]
    split = [axis for axis, count in enumerate(counts) if count > 1]
    sides: list[Index] = [(axis, end) for axis in split for end in (-1, 1)]
    blocks = [array.rechunk(first.chunks).to_delayed(optimize_graph=False) for array in arrays]
    searching = dask.delayed(functools.partial(_search, search, sides))
    comparing = dask.delayed(functools.partial(_seams, compare, connectivity))
    numbers = {index: number for number, index in enumerate(np.ndindex(counts))}
    summaries, faces, seams = [], [], []
    for index in numbers:
        origin = tuple(start[at] for start, at in zip(starts, index, strict=True))
        found = searching(origin, *(block[index] for block in blocks))
        summaries.append(found["summary"])
        faces.append({side: found[side] for side in sides})
    for index, number in numbers.items():
        # An edge or a corner is cut from the smallest face that has it, and each face has its own
        # task. So a large face waits in memory for one neighbour only.
        beyond: dict[Index, list[Any]] = {}
        for step in steps(first.ndim, connectivity):
            if (other := numbers.get(tuple(np.add(index, step).tolist()), -1)) > number:
                axis = max(np.flatnonzero(step).tolist(), key=first.chunksize.__getitem__)
                neighbour = other, step, faces[other][axis, -step[axis]]
                beyond.setdefault((axis, step[axis]), []).append(neighbour)
        seams += [comparing(number, faces[number][side], near) for side, near in beyond.items()]
    return summaries, seams


def steps(ndim: int, connectivity: int) -> Iterator[Index]:
    """The offsets from a cell to those that touch it."""
    for step in itertools.product((-1, 0, 1), repeat=ndim):
        if 0 < np.count_nonzero(step) <= connectivity:
            yield step


def label(mask: np.ndarray, connectivity: int) -> tuple[np.ndarray, int]:
    """The components of a mask, numbered from 1, and their count."""
    structure = scipy.ndimage.generate_binary_structure(mask.ndim, connectivity)
    return scipy.ndimage.label(mask, structure)


def links(first: Fields, second: Fields) -> np.ndarray:
    """A `Compare` for labels: the pairs that touch. Labels of opposite sign do not join."""
    joined = np.sign(first[0]) * np.sign(second[0]) > 0
    return np.abs([first[0][joined], second[0][joined]])


def components(counts: Sequence[int], seams: Sequence[Sequence[Seam]]) -> np.ndarray:
    """The component of each label of each chunk in turn, from the seams that `links` found."""
    starts = np.cumsum([0, *counts])
    pairs = [
        found - 1 + starts[[first, second], None]
        for first, second, found in itertools.chain.from_iterable(seams)
    ]
    if not pairs or not starts[-1]:
        return np.arange(starts[-1])
    rows, columns = np.concatenate(pairs, axis=1)
    shape = (starts[-1], starts[-1])
    graph = scipy.sparse.coo_array((np.ones(rows.size, bool), (rows, columns)), shape=shape)
    return scipy.sparse.csgraph.connected_components(graph, directed=False)[1]


def keep_connected(weak: Array, strong: Array) -> Array:
    """The cells of `weak` whose component holds a `strong` cell. Diagonal neighbours connect."""
    if not (is_lazy(weak) or is_lazy(strong)):
        seeded, (labels,) = _find_seeds((), weak, strong)
        return np.append(False, seeded)[labels]
    import dask
    import dask.array as da

    weak, strong = da.asarray(weak), da.asarray(strong)
    seeded, seams = scan([weak, strong], _find_seeds, links, weak.ndim)
    kept = dask.delayed(_spread_seeds)(seeded, seams)
    # Each chunk waits for the verdict at one bit a cell.
    packed = (*weak.chunks[:-1], tuple(-(-size // 8) for size in weak.chunks[-1]))
    bits = weak.map_blocks(_pack, chunks=packed, meta=np.empty((0,) * weak.ndim, np.uint8))
    meta = np.empty((0,) * weak.ndim, bool)
    return bits.map_blocks(_select, kept, weak.chunks, chunks=weak.chunks, meta=meta)


def _find_seeds(origin: Index, weak: np.ndarray, strong: np.ndarray) -> tuple[Any, Fields]:
    """Which labels hold a strong cell."""
    labels, count = label(weak, weak.ndim)
    seeded = np.zeros(count + 1, bool)
    seeded[labels[strong]] = True
    return seeded[1:], [labels]


@one_thread()
def _spread_seeds(seeded: list[np.ndarray], seams: list[list[Seam]]) -> list[np.ndarray]:
    counts = [part.size for part in seeded]
    component = components(counts, seams)
    kept = np.isin(component, component[np.concatenate(seeded)])
    return np.split(kept, np.cumsum(counts)[:-1])


def _pack(mask: np.ndarray) -> np.ndarray:
    return np.packbits(mask, axis=-1)


@one_thread()
def _select(
    bits: np.ndarray, kept: list[np.ndarray], chunks: Sequence[Index], block_id: Index = ()
) -> np.ndarray:
    weak = np.unpackbits(bits, axis=-1, count=chunks[-1][block_id[-1]])
    number = np.ravel_multi_index(block_id, [len(sizes) for sizes in chunks])
    return np.append(False, kept[number])[label(weak, weak.ndim)[0]]


@one_thread()
def _search(search: Search, sides: list[Index], origin: Index, *blocks: np.ndarray) -> Any:
    """The summary, and under (axis, -1) and (axis, 1) the first and the last face."""
    summary, fields = search(origin, *blocks)
    found: dict[Any, Any] = {"summary": summary}
    for axis, end in sides:
        if fields[0].shape[axis] == 1:
            found[axis, end] = fields
        else:
            found[axis, end] = [field.take([0 if end < 0 else -1], axis) for field in fields]
    return found


@one_thread()
def _seams(
    compare: Compare, connectivity: int, number: int, own: Fields, others: list[Any]
) -> list[Seam]:
    seams = []
    for other, side, face in others:
        near, far = _border(own, side), _border(face, [-step for step in side])
        found = []
        for step in steps(len(side), connectivity):
            if any(across and across != along for across, along in zip(side, step, strict=True)):
                continue
            shifts = [0 if across else along for across, along in zip(side, step, strict=True)]
            here = [field[_shifted([-shift for shift in shifts])] for field in near]
            there = [field[_shifted(shifts)] for field in far]
            forward = step > (0,) * len(step)
            found.append(compare(here, there) if forward else compare(there, here)[::-1])
        seams.append((number, other, _distinct(np.concatenate(found, axis=1))))
    return seams


def _border(face: Fields, side: Sequence[int]) -> Fields:
    """The part of a face, whole or an edge or a corner, that lies towards `side`."""
    cut = tuple({-1: slice(1), 0: slice(None), 1: slice(-1, None)}[step] for step in side)
    return [field[cut] for field in face]


def _shifted(shifts: Sequence[int]) -> tuple[slice, ...]:
    return tuple({-1: slice(-1), 0: slice(None), 1: slice(1, None)}[shift] for shift in shifts)


def _distinct(pairs: np.ndarray) -> np.ndarray:
    return np.array(np.divmod(np.unique(pairs[0].astype(np.int64) * 2**31 + pairs[1]), 2**31))
