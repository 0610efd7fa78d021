"""A volume computed at once, on all cores."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..parallel.progress import with_progress
from ..parallel.tiles import cut, tiles
from . import direct, gridded
from .checks import Totals
from .far import CoarseGrid
from .request import Request
from .survey import Survey

#: A draped grid is worked through in tiles of about this side, since each term takes memory.
_DRAPED_SIDE = 512


def compute(survey: Survey, request: Request, totals: Totals) -> np.ndarray:
    """The volume, of shape (..., depth, north, east)."""
    leading = survey.values.shape[:-2]
    shape = *leading, request.depths.size, request.north.size, request.east.size
    volume = np.empty(shape, survey.values.dtype)
    for index, energy in zip(np.ndindex(leading), totals.energies, strict=True):
        values, east, north, upward = survey.layer(index)
        upward = totals.relief.lowest if totals.relief.level else upward
        if request.by_fft:
            _by_fft(request, values, upward, totals, energy, volume[index])
        else:
            stations = direct.station_table(values, east, north, upward)
            _directly(request, stations, totals.datum, energy, survey.wanted(values), volume[index])
    return volume


def _directly(
    request: Request,
    stations: np.ndarray,
    datum: float,
    energy: float,
    wanted: np.ndarray,
    out: np.ndarray,
) -> None:
    def take(nodes: Any, sums: np.ndarray) -> None:
        out[:, *nodes] = direct.correlation(sums, energy)

    out.fill(np.nan)
    if stations.size:
        direct.each_row(request, stations, datum, wanted, take)


def _by_fft(
    request: Request,
    values: np.ndarray,
    upward: Any,
    totals: Totals,
    energy: float,
    out: np.ndarray,
) -> None:
    relief, levels = totals.relief, request.levels(totals.datum)
    chunks = _chunks(request, values.shape, relief.level)
    coarse, far = None, np.empty(0)
    if not relief.level and not request.window:
        coarse = CoarseGrid.of(chunks, request.spacing or ())
        boxes = [tile.own for tile in tiles(chunks, (0, 0))]
        patches = [coarse.restrict(relief, levels, box, values[box], upward[box]) for box in boxes]
        far = coarse.sums(coarse.gather(patches), request.kernel, relief, levels)
    work: Any = tiles(chunks, gridded.reach_of(request, coarse))
    if len(work) > 1:
        work = with_progress(work, "Imaging", request.progress)
        request = replace(request, progress=False)
    for tile in work:
        block, heights = values[tile.outer], upward if relief.level else upward[tile.outer]
        own = out[:, *tile.own]
        gridded.image_tile(request, tile, block, heights, totals.datum, energy, own, coarse, far)


def _chunks(request: Request, shape: tuple[int, ...], level: bool) -> list[tuple[int, ...]]:
    reach = gridded.reach_of(request, None) if request.window else (0, 0)
    sides = shape if level else [max(_DRAPED_SIDE, 4 * cells) for cells in reach]
    counts = (math.ceil(size / side) for size, side in zip(shape, sides, strict=True))
    return [cut(size, math.ceil(size / count)) for size, count in zip(shape, counts, strict=True)]


def memory_needed(survey: Survey, request: Request) -> float:
    """Bytes for the volume and the work on it."""
    shape, level = survey.values.shape[-2:], isinstance(survey.upward, float)
    cells = float(math.prod(shape))
    nodes = float(request.depths.size) * request.north.size * request.east.size
    volume = nodes * survey.values.size / cells * survey.values.dtype.itemsize
    if not request.by_fft:
        return volume + 80 * cells
    # With gaps, two spectra of a padded tile and two more for the kernel, for each term.
    sides = np.array([max(sizes) for sizes in _chunks(request, shape, level)], float)
    reach = gridded.reach_of(request, None) if level or request.window else sides / 2
    work = 32 * np.prod(sides + np.minimum(shape, reach)) * (1 if level else 2 * gridded.MOST_TERMS)
    return volume + work + (48 if request.window else 24) * cells
