"""Whether an inversion fits in memory. One that cannot is refused before any of it is done."""

from __future__ import annotations

import contextlib
import math
import sys

import numpy as np

from ..core import Grid
from ..parallel.memory import require_memory
from ..parallel.threads import cores
from .extent import Extent
from .problem import Problem
from .result import MAPS
from .tiling import TILE, tiles_of

#: Bytes that a tile needs for each unknown, and that the result needs for each of its values.
_TILE_BYTES, _RESULT_BYTES = 130, 24
#: Even the smallest survey gets so many layers.
_FEWEST_LAYERS = 6
#: A lazy model of more tiles takes minutes to lay out, and days of a core to compute.
MOST_TILES = 10_000


def require_few_tiles(cells: int) -> None:
    """Refuse a lazy model under so many `cells` that even its tasks are too many."""
    if cells > (most := MOST_TILES * TILE**2):
        raise ValueError(
            f"invert takes at most {most:,} cells, but the grid has {cells:,}. Select a window "
            "with .sel(...), or make coarser cells with .coarsen(...).mean()."
        )


def require_room_for_result(cells: int, layers: int = _FEWEST_LAYERS, more: float = 0) -> None:
    """Refuse a model under so many `cells` that cannot be held in memory beside `more` bytes."""
    require_memory(
        more + _RESULT_BYTES * layers * cells,
        f"A model under {cells:,} cells",
        "Invert grid.chunk(512) for a lazy model, and write it to a file with "
        "model.magfilt.save(path). Or use a window, or coarser cells.",
    )


def require_room(problem: Problem, grid: Grid, extent: Extent, members: int) -> None:
    """Refuse an inversion that cannot fit in memory, before any of it is done."""
    every = tiles_of(grid.shape)
    shape = np.max([[part.stop - part.start for part in tile.outer] for tile in every], axis=0)
    unknowns = problem.components * problem.mesh(tuple(shape), extent.sensor).size
    layers = members * (problem.components * problem.shown + len(MAPS))
    # Two of a vector's three components need no weights of their own.
    tile = _TILE_BYTES * unknowns // min(problem.components, 2) + 8 * len(
        problem.faces
    ) * math.prod(shape)
    what, fix = f"A tile of {unknowns:,} unknowns", "Give fewer depths, or use coarser cells."
    require_memory(tile, what, fix)
    if not grid.lazy:
        require_room_for_result(grid.values.size, layers, tile * min(cores(), len(every)))
    elif tile > (limit := _worker_memory()):
        raise ValueError(
            f"{what} needs about {tile / 1e9:,.1f} GB of memory, and a dask worker has "
            f"{limit / 1e9:,.1f} GB. {fix} Or start fewer workers, with more memory each."
        )


def _worker_memory() -> float:
    """The bytes that the smallest worker of the current dask cluster may use, if there is one."""
    limits = []
    with contextlib.suppress(KeyError, ValueError):
        workers = sys.modules["distributed"].default_client().scheduler_info()["workers"]
        limits = [worker["memory_limit"] for worker in workers.values()]
    return min(filter(None, limits), default=math.inf)
