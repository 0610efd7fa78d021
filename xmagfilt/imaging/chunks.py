"""How a lazy volume and its data are cut into chunks."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..core.checks import integer
from ..core.values import is_lazy
from ..parallel.memory import require_memory
from ..parallel.tiles import cut
from .gridded import reach_of
from .request import Request
from .survey import Survey

Sizes = tuple[int, ...]
#: Cells along a tile's side, unless the grid or the caller says otherwise. A halo then adds
#: little, and a task stays far below a small worker's memory.
SIDE = 1024
#: A grid's own chunks are cut up if they have more cells than this, whose sums take 300 MB.
_LARGEST = 2048**2
#: A chunk of the volume takes as many depths as fit in these bytes: a usual size for dask and Zarr.
_CHUNK_BYTES = 2**25
#: A chunk of stations has as many values as a tile.
_STATIONS = 2**20


@dataclass(frozen=True)
class Chunks:
    data: tuple[Sizes, ...]  #: (..., north, east)
    volume: tuple[Sizes, ...]  #: (depth, north, east)

    @classmethod
    def of(cls, survey: Survey, request: Request, chunks: Any) -> Chunks:
        values, asked = survey.values, _parse(chunks, survey)
        own = values.chunks[-2:] if is_lazy(values) else None
        if own and survey.grid:
            own = _workable(own, (survey.grid.y.descending, survey.grid.x.descending))
        # The direct path is slow enough to want many small tasks.
        side = SIDE if request.by_fft else SIDE // 8
        nodes = [
            own[at]
            if own and survey.own_nodes and part.axis.dim not in asked
            else _cut(part.metres.size, asked.get(part.axis.dim, side), part.axis.descending)
            for at, part in enumerate(survey.nodes)
        ]
        # The direct path holds three sums in double precision for each node.
        column = math.prod(map(max, nodes)) * (values.dtype.itemsize if request.by_fft else 24)
        batches = math.ceil(request.depths.size / max(1, _CHUNK_BYTES // column))
        depths = _cut(
            request.depths.size, asked.get("depth", math.ceil(request.depths.size / batches))
        )
        if survey.own_nodes:
            data = nodes
        else:
            data = own or [_cut(n, SIDE if survey.grid else _STATIONS) for n in values.shape[-2:]]
        if request.by_fft and request.window:
            reach = reach_of(request, None)
            sides = [min(2 * sum(s), max(s) + 3 * n) for s, n in zip(nodes, reach, strict=True)]
            require_memory(
                80 * math.prod(sides),
                f"One chunk with a halo of window={request.window:g} m",
                "Narrow the window, leave it out, or coarsen the grid.",
            )
        return cls((*((1,) * n for n in values.shape[:-2]), *data), (depths, *nodes))


def _workable(chunks: tuple[Sizes, ...], descending: tuple[bool, bool]) -> tuple[Sizes, ...]:
    """A grid's own chunks, joined where a halo would dwarf them and cut where they are huge."""
    thinnest = math.sqrt(math.prod(map(sum, chunks))) / 16
    sides = [max(sizes) * math.ceil(thinnest / max(sizes)) for sizes in chunks]
    if math.prod(sides) > _LARGEST:
        sides = [min(side, max(SIDE, math.ceil(thinnest))) for side in sides]
    return tuple(
        sizes if side == max(sizes) and min(sizes) else _cut(sum(sizes), side, backward)
        for sizes, side, backward in zip(chunks, sides, descending, strict=True)
    )


def _parse(chunks: Any, survey: Survey) -> dict[Any, int]:
    """The sizes that the caller asked for, by dimension."""
    dims = ("depth", *survey.map_dims)
    if chunks is None or chunks is True or (isinstance(chunks, str) and chunks == "auto"):
        return {}
    if isinstance(chunks, Mapping):
        asked = dict(chunks)
    elif isinstance(chunks, tuple | list):
        if len(chunks) not in (2, 3):
            raise ValueError(f"chunks needs one size for each of {dims}, but is {chunks!r}.")
        asked = dict(zip(dims[-len(chunks) :], chunks, strict=True))
    else:
        asked = dict.fromkeys(survey.map_dims, chunks)
    if unknown := [dim for dim in asked if dim not in (*dims, *survey.other_dims)]:
        raise ValueError(f"chunks names {unknown}, but the volume's dimensions are {dims}.")
    sizes = {}
    for dim, size in asked.items():
        if size is not None and not (isinstance(size, str) and size == "auto"):
            whole = isinstance(size, int) and size == -1
            sizes[dim] = 2**62 if whole else integer("chunks", size, 1)
    return sizes


def _cut(length: int, size: int, descending: bool = False) -> Sizes:
    """Even chunks, with the short one last in the order of the result, as Zarr needs."""
    sizes = cut(length, size)
    return sizes[::-1] if descending else sizes
