"""What the tasks of a lazy volume do. Blocks keep their layer's dimensions, at length one."""

from __future__ import annotations

import contextlib
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.checks import MagfiltWarning, warn
from ..parallel.threads import one_thread
from . import direct, fft
from .far import CoarseGrid
from .in_memory import image_level
from .job import Job, Summary, Verdict


def _plane(block: Any) -> Any:
    return block.reshape(block.shape[-2:]) if np.ndim(block) else block


def _warn_the_client(message: str) -> None:
    """A plain warning on a cluster's worker would reach only its log."""
    if distributed := sys.modules.get("distributed"):
        with contextlib.suppress(ValueError):
            distributed.get_worker()
            return distributed.warn(message, MagfiltWarning)
    return warn(message)


@one_thread()
def summary(*stations: Any) -> Summary:
    return Summary.of(*map(_plane, stations))


def settle(job: Job, heights_unknown: bool, layers: list[list[Summary]]) -> Verdict:
    """The verdict. Only now is it known whether a grid with lazy heights is draped."""
    totals = [Summary.combine(parts) for parts in layers]
    verdict = job.settle(totals, _warn_the_client)
    if heights_unknown and job.spacing and verdict.heights is None:
        job.warn_if_slow(verdict.count, max(total.count for total in totals), _warn_the_client)
    return verdict


def datum(verdict: Verdict) -> np.ndarray:
    return np.array(verdict.datum)


def either(*results: Any) -> Any:
    return next(result for result in results if result is not None)


def as_block(layers: int, *results: np.ndarray | None) -> np.ndarray:
    """The result of the path that was taken, with the layer's dimensions."""
    return either(*results)[(None,) * layers]


@one_thread()
def coarsen(coarse: CoarseGrid, box: fft.Box, block: np.ndarray) -> tuple[fft.Box, np.ndarray]:
    return coarse.restrict(_plane(block), box)


@one_thread()
def far_field(
    job: Job, coarse: CoarseGrid, level: int, gathered: np.ndarray, verdict: Verdict
) -> np.ndarray | None:
    if verdict.heights is None:
        return None
    return coarse.sums(gathered, job.kernel, verdict.heights[level])


def strip(box: fft.Box, halo: fft.Box, block: np.ndarray, verdict: Verdict) -> np.ndarray:
    """The part of a chunk within a halo. It waits for the verdict, so as not to pile up."""
    rows, columns = (
        slice(max(other.start - own.start, 0), other.stop - own.start)
        for own, other in zip(box, halo, strict=True)
    )
    return block[..., rows, columns].copy()


@dataclass(frozen=True)
class TileTask:
    """One chunk of a level grid's nodes."""

    job: Job
    coarse: CoarseGrid | None
    reach: tuple[int, int]
    box: fft.Box  #: its place in the grid
    target: fft.Box  #: and in its halo
    layer: int

    @one_thread()
    def run(
        self, levels: slice, mosaic: list[list[np.ndarray]], verdict: Verdict, far: list[np.ndarray]
    ) -> np.ndarray | None:
        if verdict.heights is None:
            return None
        heights, energy = verdict.heights[levels], verdict.energies[self.layer]
        block, target = _plane(np.block(mosaic)), self.target
        out = np.full((heights.size, *block[target].shape), np.nan, block.dtype)
        if np.isnan(block[target]).all():
            return out
        if self.coarse is None:
            image_level(self.job, block, target, heights, energy, out)
            return out
        tile = fft.Tile(block, target, self.coarse.fine_spacing, self.reach, energy)
        for height, sums, image in zip(heights, far, out, strict=True):
            stencil = self.coarse.stencil(self.job.kernel, height, near=True)
            tile.image(stencil, image, self.coarse.refine(sums, self.box))
        return out


@one_thread()
def station_table(chunks: list[list[Any]], verdict: Verdict) -> np.ndarray | None:
    if verdict.heights is not None:
        return None
    return np.hstack([direct.station_table(*map(_plane, chunk)) for chunk in chunks])


@one_thread()
def add_group(
    job: Job,
    final_dtype: np.dtype | None,
    stations: np.ndarray | None,
    wanted: np.ndarray,
    verdict: Verdict,
    before: np.ndarray | None = None,
) -> np.ndarray | None:
    """The sums (north, east, depth, 3) with one more group of stations; after the last, C."""
    if stations is None:
        return None
    sums = np.zeros((*wanted.shape, job.depths.size, 3)) if before is None else before.copy()

    def take(row: int, columns: np.ndarray, part: np.ndarray) -> None:
        sums[row, columns] += part

    direct.each_row(job, stations, verdict.datum, wanted, take)
    if final_dtype is None:
        return sums
    image = np.where(wanted, direct.correlation(sums).transpose(2, 0, 1), np.nan)
    return image.astype(final_dtype, order="C")
