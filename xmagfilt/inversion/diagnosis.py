"""Whether an inversion fits in memory, and whether its result can be trusted."""

from __future__ import annotations

import contextlib
import functools
import math
import sys

import numpy as np

from ..core import Array, Grid
from ..core.checks import warn
from ..core.values import is_lazy
from ..parallel.memory import require_memory
from ..parallel.threads import cores
from .extent import Extent
from .fitting import FEWEST_DATA, MAPS, Problem
from .tiling import TILE, tiles_of

#: A fit is bad if the residual is this many times the noise, and this share of the anomaly.
BAD_FIT, BAD_SHARE = 2.0, 0.1
#: Only a halo of positive material can imitate a remanent body. So remanence is likely if the model
#: needs this much of the material of the unbounded start. Induced ore scenes need 0.5 to 0.65,
#: Osborne and DO-27 0.8, and remanent ore scenes 1 to 2.
REMANENT_EXCESS = 0.95
#: Bytes that a tile needs for each unknown, and that the result needs for each of its values.
_TILE_BYTES, _RESULT_BYTES = 110, 24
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


def require_room(problem: Problem, grid: Grid, extent: Extent) -> None:
    """Refuse an inversion that cannot fit in memory, before any of it is done."""
    every = tiles_of(grid.shape)
    shape = np.max([[part.stop - part.start for part in tile.outer] for tile in every], axis=0)
    unknowns = len(problem.kernels) * int(problem.mesh(tuple(shape), extent.sensor).starts[-1])
    layers = len(problem.kernels) * problem.shown + len(MAPS)
    tile = _TILE_BYTES * unknowns + 8 * len(problem.faces) * math.prod(shape)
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


def assess(maps: Array, problem: Problem, units: str) -> tuple[Array, Array]:
    """The rms of the residual and of the noise, from the `MAPS` along the third axis from the end.

    Working them out gives the warnings, so those of a lazy model come when it is computed.
    """
    residual, deviation, anomaly, excess = (maps[..., i, :, :].astype(float) for i in range(4))
    terms = [~np.isnan(residual), residual**2, deviation**2, anomaly**2, excess * anomaly**2]
    sums: Array = np.stack([np.nansum(each) for each in terms])
    judge = functools.partial(_judge, problem, units)
    found = (
        sums.rechunk(-1).map_blocks(judge, chunks=(2,), meta=np.empty(0))
        if is_lazy(sums)
        else judge(sums)
    )
    return found[0], found[1]


def is_poor_fit(misfit: float, noise: float, anomaly: float = 0.0) -> bool:
    """Judge the residual's rms by those of the noise and of the data without their plane."""
    return misfit > max(BAD_FIT * noise, BAD_SHARE * anomaly)


def _judge(problem: Problem, units: str, sums: np.ndarray) -> np.ndarray:
    if not sums[0]:
        raise ValueError(
            f"invert needs at least {FEWEST_DATA} cells that have both a value and a height. "
            "Check the window that was selected, the no-data value and the coordinate 'upward'."
        )
    misfit, noise, anomaly = np.sqrt(sums[1:4] / sums[0])
    induced = problem.kind == "susceptibility"
    if is_poor_fit(misfit, noise, anomaly * (problem.noise is None)):
        fixes = ["despike and level the data", "check the heights"]
        fixes += ["check the field's direction", "try remanent=True"] * induced
        fixes += ["widen the bounds"] * (problem.bounds not in [(None, None), (0, None)])
        fixes += ["raise noise"] * (problem.noise is not None)
        warn(
            f"The model cannot fit the data: the misfit is {misfit:.3g} {units} rms, and the noise "
            f"{noise:.3g}. Map grid - model.magfilt.predict() to see where. "
            f"Then {', or '.join(fixes)}."
        )
    if induced and sums[4] > REMANENT_EXCESS * sums[3]:
        warn(
            "Remanence is likely: the anomalies do not have the shapes that magnetization along "
            "the field gives, so bodies may be misplaced. Check the field's direction, and compare "
            "with invert(remanent=True)."
        )
    return np.array([misfit, noise])
