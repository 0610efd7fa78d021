"""The 2-D FFT on dask, by slab decomposition: slabs of rows, then of columns, then of rows again.

This is the usual distributed transform, with an all-to-all transpose between the `stages`. No
kernel is cut off, as it would be in tiles, so the result is that of the grid in memory. Tasks
gather only a few dozen numbers for each row, from which the padding is predicted, and a coarse copy
for filling gaps.

The graph is written out, with one task for each slab and stage. Each further task would be a chance
for the scheduler to move a slab to another worker, which costs as much as its transform.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import dask.array as da
import numpy as np

from ..core import Array
from ..core.values import recut
from ..parallel.memory import reusing_memory
from ..parallel.slabs import in_slabs, ready_to_turn
from ..parallel.tiles import Graph, Key, cut, rechunked, slices
from . import stages
from .fill import fill_gaps
from .padding import BORDER, Padding
from .stages import FilterBank

Mosaic = list[list[np.ndarray]]


def transform(
    padding: Padding, bank: FilterBank, values: Array, others: Sequence[Array], given: Array
) -> list[Array]:
    """The bank's results, in slabs of rows."""
    values = in_slabs(values)
    rows = values.chunks[0]
    others = [recut(da.asarray(other), values.chunks) for other in others]
    fitted, spectra, columns = _along_rows(padding, values)

    graph = Graph(bank, spectra, given)
    extra = None if given is None else graph.block(da.asarray(given).rechunk(-1), (0,))
    for number, part in enumerate(slices(columns)):
        slab = graph.mosaic(spectra, (slice(0, len(values)), part))
        task = partial(_respond, bank, part.start)
        graph.add("respond", (0, 0, number), task, graph.block(fitted, (0,)), slab, extra)
    chunks = (len(bank.responses),), (len(values),), columns
    filtered = ready_to_turn(graph.array("respond", chunks, spectra.dtype), rows, columns)

    graph = Graph(filtered, *others)
    for number, part in enumerate(slices(rows)):
        gaps = graph.add("gaps", (number,), _packed_gaps, graph.block(values, (number, 0)))
        slab = graph.mosaic(filtered, (part, slice(0, sum(columns))))
        rest = [graph.block(other, (number, 0)) for other in others]
        task = partial(_backward, bank, part.start)
        graph.add("backward", (0, number, 0), task, graph.block(fitted, (0,)), slab, gaps, rest)
    return list(graph.array("backward", ((bank.results,), *values.chunks), values.dtype))


def ring_sums(padding: Padding, values: Array) -> Array:
    """`stages.ring_sums` of the whole grid."""
    fitted, spectra, columns = _along_rows(padding, in_slabs(values))
    graph, sums = Graph(spectra, stages.RINGS), list[Key]()
    for number, part in enumerate(slices(columns)):
        slab = graph.mosaic(spectra, (slice(0, len(values)), part))
        task = partial(_ring_sums, part.start)
        sums.append(graph.add("ring-sums", (number,), task, graph.block(fitted, (0,)), slab))
    graph.add("rings", (0, 0), sum, sums)
    return graph.array("rings", ((2,), (stages.RINGS,)), float)


def _along_rows(padding: Padding, values: Array) -> tuple[Array, Array, tuple[int, ...]]:
    """The fitted padding in an array, the rows' spectra, and the widths of their column slabs."""
    rows, width = values.chunks[0], padding.shape[1] // 2 + 1
    filled = rechunked(fill_gaps(values, padding.geometry.spacing), *values.chunks)
    graph = Graph(filled, type(padding), padding.geometry, padding.eased)
    slabs = [graph.block(filled, (number, 0)) for number in range(len(rows))]
    task = partial(_summary, padding)
    summaries = [graph.add("summary", key[1:], task, key) for key in slabs]
    graph.add("padding", (0,), partial(_fit, padding), summaries)
    fitted = graph.array("padding", ((1,),), object)

    graph = Graph(fitted)
    for number, part in enumerate(slices(rows)):
        inputs = graph.block(fitted, (0,)), graph.block(filled, (number, 0))
        graph.add("forward", (number, 0), partial(_forward, part.start), *inputs)
    spectra = graph.array("forward", (rows, (width,)), np.result_type(values.dtype, np.complex64))
    columns = cut(width, math.ceil(width / len(rows)))
    return fitted, ready_to_turn(spectra, rows, columns), columns


@reusing_memory()
def _summary(padding: Padding, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A slab's summary, and its first and last rows."""
    return stages.summary(padding, values), values[np.r_[:BORDER, -BORDER:0]]


@reusing_memory()
def _fit(padding: Padding, slabs: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    summaries, ends = zip(*slabs, strict=True)
    fitted = copy.copy(padding)
    fitted.fit(np.vstack(summaries), np.vstack([ends[0][:BORDER], ends[-1][BORDER:]]))
    return np.array([fitted])


@reusing_memory()
def _forward(first: int, fitted: np.ndarray, values: np.ndarray) -> np.ndarray:
    return stages.forward(fitted[0], values, first)


@reusing_memory()
def _respond(
    bank: FilterBank, first: int, fitted: np.ndarray, slab: Mosaic, given: Any
) -> np.ndarray:
    shape = sum(len(row[0]) for row in slab), sum(piece.shape[1] for piece in slab[0])
    filtered = np.empty((len(bank.responses), *shape), slab[0][0].dtype)
    # The last response is filtered in place.
    np.concatenate([np.hstack(row) if len(row) > 1 else row[0] for row in slab], out=filtered[-1])
    outputs = list(filtered)
    stages.respond(fitted[0], bank, outputs[-1], outputs, first, given)
    return filtered


@reusing_memory()
def _backward(
    bank: FilterBank,
    first: int,
    fitted: np.ndarray,
    slab: Mosaic,
    packed: np.ndarray,
    others: list[np.ndarray],
) -> np.ndarray:
    padding, gaps = fitted[0], None
    if packed.any():
        gaps = np.unpackbits(packed, axis=1, count=padding.geometry.shape[1]).view(bool)
    spectra: np.ndarray = np.block(slab)
    shape = bank.results, spectra.shape[1], padding.geometry.shape[1]
    results = np.empty(shape, spectra.real.dtype)
    return stages.backward(padding, bank, list(spectra), gaps, others, results, first)


@reusing_memory()
def _ring_sums(first: int, fitted: np.ndarray, slab: Mosaic) -> np.ndarray:
    return stages.ring_sums(fitted[0], np.block(slab), first)


def _packed_gaps(values: np.ndarray) -> np.ndarray:
    """The gaps at one bit a cell, so that the values need not be kept to the end."""
    return np.packbits(np.isnan(values), axis=1)
