"""The dask graph of a lazy volume.

One pass over the chunks collects their summaries and a coarse copy. A level grid's tiles then
need a halo and the far field (see `far`). On the direct path, each chunk of nodes meets one group
of stations after another. Where the heights are lazy it is not known beforehand which path
applies: the graph then holds both, and the tasks of the other return None.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..core.values import Array, is_lazy, recut
from . import fft, tasks
from .far import CoarseGrid
from .job import Job, Verdict
from .layout import Layout
from .survey import Survey

Key = tuple[Any, ...]
#: The most groups that the stations are cut into, and the size that they aim for.
_GROUPS, _GROUP_CELLS = 64, 2**21


def build(survey: Survey, job: Job, layout: Layout, verdict: Verdict | None) -> tuple[Array, Array]:
    """The volume, of shape (..., depth, north, east), and its datum."""
    from dask.base import tokenize

    job = replace(job, progress=False)
    values = _chunked(survey.values, layout.data)
    upward = survey.upward
    if not isinstance(upward, float):
        upward = _chunked(upward, layout.data)
    graph = _Graph(tokenize(values, upward, survey.east, survey.north, job, layout, verdict))
    heights_unknown = is_lazy(survey.upward)
    survey = replace(survey, values=values, upward=upward)
    builder = _Builder(graph, survey, job, layout)
    leading = values.shape[:-2]
    layers = list(np.ndindex(leading))
    settled = builder.settle(layers, verdict, heights_unknown)
    level = isinstance(upward, float) if verdict is None else verdict.heights is not None
    for number, index in enumerate(layers):
        paths = []
        if job.spacing and (level or heights_unknown):
            paths.append(builder.level_path(index, number, settled))
        if not (job.spacing and level):
            paths.append(builder.direct_path(index, settled))
        for at in paths[0]:
            results = (path[at] for path in paths)
            graph.add("correlation", (*index, *at), partial(tasks.as_block, len(index)), *results)
    graph.add("datum", (), tasks.datum, settled)
    chunks = (*((1,) * size for size in leading), *layout.volume)
    return graph.array("correlation", chunks, values.dtype), graph.array("datum", (), float)


class _Graph:
    """Tasks under names that share one token."""

    def __init__(self, token: str) -> None:
        self._token = token
        self._tasks: dict[Any, Any] = {}
        self._inputs: dict[str, Array] = {}

    def add(self, label: str, index: Sequence[int], function: Callable, *keys: Any) -> Key:
        key = (f"{label}-{self._token}", *index)
        self._tasks[key] = (function, *keys)
        return key

    def block(self, array: Array, index: Sequence[int]) -> Key:
        self._inputs[array.name] = array
        return (array.name, *index)

    def array(self, label: str, chunks: Any, dtype: Any) -> Array:
        import dask.array as da
        from dask.highlevelgraph import HighLevelGraph

        name = f"{label}-{self._token}"
        graph = HighLevelGraph.from_collections(name, self._tasks, list(self._inputs.values()))
        return da.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), dtype))


class _Builder:
    def __init__(self, graph: _Graph, survey: Survey, job: Job, layout: Layout) -> None:
        self.graph, self.survey, self.job, self.layout = graph, survey, job, layout
        self.rows, self.columns = (_slices(sizes) for sizes in layout.data[-2:])
        self.chunks = list(np.ndindex(len(self.rows), len(self.columns)))
        self.positions = [
            part.rechunk(layout.data[-2:]) if is_lazy(part) else part
            for part in (survey.east, survey.north)
        ]

    def _stations(self, index: tuple[int, ...], i: int, j: int) -> list[Any]:
        """A chunk's values, east, north and upward, as keys or as plain data."""
        graph, survey = self.graph, self.survey
        parts: list[Any] = [graph.block(survey.values, (*index, i, j))]
        for part in self.positions:
            rows = self.rows[i] if part.shape[0] > 1 else slice(None)
            columns = self.columns[j] if part.shape[1] > 1 else slice(None)
            parts.append(graph.block(part, (i, j)) if is_lazy(part) else part[rows, columns])
        level = isinstance(survey.upward, float)
        return [*parts, survey.upward if level else graph.block(survey.upward, (*index, i, j))]

    def settle(
        self, layers: list[tuple[int, ...]], verdict: Verdict | None, heights_unknown: bool
    ) -> Key:
        if verdict is not None:
            return self.graph.add("settle", (), partial(tasks.either, verdict))
        summaries = [
            [
                self.graph.add("summary", (*index, *at), tasks.summary, *self._stations(index, *at))
                for at in self.chunks
            ]
            for index in layers
        ]
        task = partial(tasks.settle, self.job, heights_unknown)
        return self.graph.add("settle", (), task, summaries)

    def level_path(self, index: tuple[int, ...], number: int, settled: Key) -> dict[Key, Key]:
        graph, job, shape = self.graph, self.job, self.survey.values.shape[-2:]
        assert job.spacing
        blocks = {at: graph.block(self.survey.values, (*index, *at)) for at in self.chunks}
        boxes: dict[Key, fft.Box] = {
            (i, j): (self.rows[i], self.columns[j]) for i, j in self.chunks
        }
        coarse, far = None, []
        if len(self.chunks) > 1 and not job.window:
            coarse = CoarseGrid.of(self.layout.data[-2:], job.spacing)
            patches = [
                graph.add("coarsen", (*index, *at), partial(tasks.coarsen, coarse, box), blocks[at])
                for at, box in boxes.items()
            ]
            gathered = graph.add("coarse", index, coarse.gather, patches)
            for level in range(job.depths.size):
                task = partial(tasks.far_field, job, coarse, level)
                far.append(graph.add("far-field", (*index, level), task, gathered, settled))
        reach = fft.cells_within(coarse.radius if coarse else job.window or math.inf, job.spacing)
        keys = {}
        for at, box in boxes.items():
            outer, target = fft.widen(box, reach, shape)
            # Of its neighbours, a tile receives only the strips that its halo covers.
            mosaic = [
                [
                    blocks[at]
                    if (i, j) == at
                    else graph.add(
                        "halo",
                        (*index, *at, i, j),
                        partial(tasks.strip, boxes[i, j], outer),
                        blocks[i, j],
                        settled,
                    )
                    for j in _meeting(self.columns, outer[1])
                ]
                for i in _meeting(self.rows, outer[0])
            ]
            tile = tasks.TileTask(job, coarse, reach, box, target, number)
            for k, levels in enumerate(_slices(self.layout.volume[0])):
                inputs = mosaic, settled, far[levels]
                keys[k, *at] = graph.add(
                    "tile", (*index, k, *at), partial(tile.run, levels), *inputs
                )
        return keys

    def direct_path(self, index: tuple[int, ...], settled: Key) -> dict[Key, Key]:
        graph, job, values = self.graph, self.job, self.survey.values[index]
        count = min(_GROUPS, len(self.chunks), max(4, math.ceil(values.size / _GROUP_CELLS)))
        groups = []
        for g in range(count):
            members = self.chunks[
                g * len(self.chunks) // count : (g + 1) * len(self.chunks) // count
            ]
            chunks = [self._stations(index, *at) for at in members]
            groups.append(graph.add("stations", (*index, g), tasks.station_table, chunks, settled))
        wanted = _chunked(self.survey.wanted(values), self.layout.volume[1:])
        keys = {}
        cuts = [_slices(sizes) for sizes in self.layout.volume]
        for at in np.ndindex(*map(len, cuts)):
            levels, rows, columns = (cut[i] for cut, i in zip(cuts, at, strict=True))
            part = replace(
                job, depths=job.depths[levels], north=job.north[rows], east=job.east[columns]
            )
            sums: list[Key] = []
            for g, group in enumerate(groups):
                task = partial(tasks.add_group, part, values.dtype if g == count - 1 else None)
                inputs = group, graph.block(wanted, at[1:]), settled, *sums
                sums = [graph.add("direct", (*index, *at, g), task, *inputs)]
            keys[at] = sums[0]
        return keys


def _chunked(array: Array, chunks: Any) -> Array:
    import dask.array as da

    return recut(array, chunks) if is_lazy(array) else da.from_array(array, chunks)


def _slices(sizes: Sequence[int]) -> list[slice]:
    return [slice(*ends) for ends in itertools.pairwise([0, *itertools.accumulate(sizes)])]


def _meeting(parts: list[slice], span: slice) -> list[int]:
    return [i for i, part in enumerate(parts) if part.start < span.stop and span.start < part.stop]
