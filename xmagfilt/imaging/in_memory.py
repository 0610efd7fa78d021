"""A volume computed at once, on all cores."""

from __future__ import annotations

import numpy as np

from ..parallel.progress import with_progress
from . import direct, fft
from .job import Job, Verdict
from .survey import Survey


def compute(survey: Survey, job: Job, verdict: Verdict) -> np.ndarray:
    """The volume, of shape (..., depth, north, east)."""
    leading = survey.values.shape[:-2]
    shape = *leading, job.depths.size, job.north.size, job.east.size
    volume = np.empty(shape, survey.values.dtype)
    for index, energy in zip(np.ndindex(leading), verdict.energies, strict=True):
        values, out = survey.values[index], volume[index]
        if verdict.heights is None:
            out.fill(np.nan)
            stations = direct.station_table(*survey.layer(index))
            if stations.size:
                direct.image(job, stations, verdict.datum, survey.wanted(values), out)
        else:
            everywhere = slice(0, job.north.size), slice(0, job.east.size)
            image_level(job, values, everywhere, verdict.heights, energy, out)
    return volume


def image_level(
    job: Job,
    block: np.ndarray,
    target: fft.Box,
    heights: np.ndarray,
    energy: float,
    out: np.ndarray,
) -> None:
    """Write C into `out` by the FFT path. `block` holds all that the `target` nodes sum."""
    assert job.spacing
    if job.window:
        tiles = fft.windowed_tiles(block, target, job.spacing, job.window)
    else:
        whole = fft.Tile(block, target, job.spacing, block.shape, energy)
        tiles = iter([((slice(None), slice(None)), whole)])
    for place, tile in tiles:
        for level in with_progress(range(heights.size), "Imaging", job.progress):
            tile.image(fft.stencil(job.kernel, heights[level], job.window), out[level][place])


def memory_needed(survey: Survey, job: Job) -> float:
    """Bytes for the volume and the work on it."""
    cells = np.prod(survey.values.shape[-2:], dtype=float)
    nodes = float(job.depths.size) * job.north.size * job.east.size
    volume = nodes * survey.values.size / cells * survey.values.dtype.itemsize
    if job.spacing is None or not isinstance(survey.upward, float):
        return volume + 80 * cells
    # With gaps, two spectra of the padded grid and two more for the stencil.
    reach = fft.cells_within(job.window or np.inf, job.spacing)
    sizes = np.array(survey.values.shape[-2:], float)
    return (
        volume + 32 * np.prod(sizes + np.minimum(sizes, reach)) + (48 if job.window else 24) * cells
    )
