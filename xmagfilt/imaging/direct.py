"""The direct path: a sum over every station for every node, for any positions and heights."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..parallel.progress import with_progress
from ..parallel.threads import cores, in_parallel
from ..parallel.tiles import spans
from ..sources.kernels import normalize
from .job import Job

#: Station-node pairs in one piece of work: the grain of the progress bar and of Ctrl-C.
_PIECE = 10**8


def station_table(
    values: np.ndarray, east: np.ndarray, north: np.ndarray, upward: np.ndarray | float
) -> np.ndarray:
    """The stations that have data, as the rows east, north, upward and value."""
    present = ~np.isnan(values)
    columns = (np.broadcast_to(part, values.shape)[present] for part in (east, north, upward))
    return np.array([*columns, values[present]], float)


def image(
    job: Job, stations: np.ndarray, datum: float, wanted: np.ndarray, out: np.ndarray
) -> None:
    """Write C into `out` (depth, north, east), at the `wanted` columns of nodes."""

    def take(row: int, columns: np.ndarray, sums: np.ndarray) -> None:
        out[:, row, columns] = correlation(sums).T

    each_row(job, stations, datum, wanted, take)


def correlation(sums: np.ndarray) -> np.ndarray:
    """C from the three sums along the last axis."""
    return normalize(sums[..., 0], sums[..., 1], sums[..., 2])


def each_row(
    job: Job,
    stations: np.ndarray,
    datum: float,
    wanted: np.ndarray,
    take: Callable[[int, np.ndarray, np.ndarray], None],
) -> None:
    """Hand `take` the row, the columns and the sums (column, depth, 3) of each run of nodes."""
    from ..sources.compiled import add_row

    window, levels = job.window, datum - job.gain - job.depths
    if window:
        stations = stations.take(np.argsort(stations[1], kind="stable"), axis=1)

    def run(piece: tuple[int, np.ndarray]) -> None:
        row, columns = piece
        east, north, near = job.east[columns], job.north[row], stations
        if window:
            low, high = np.searchsorted(stations[1], [north - window, north + window])
            near = stations.take(low + np.argsort(stations[0, low:high], kind="stable"), axis=1)
            ranges = np.searchsorted(near[0], east[:, None] + [-window, window])
        else:
            ranges = np.full((east.size, 2), [0, stations.shape[1]], np.intp)
        sums = np.zeros((east.size, levels.size, 3))
        shape = job.kernel.terms, job.kernel.power, 1 / window if window else 0.0
        add_row(near, ranges, east, north, levels, *shape, sums)
        take(row, columns, sums)

    per_column = max(1.0, stations.shape[1] * levels.size * job.window_share())
    pieces = [
        (row, columns[part])
        for row, columns in enumerate(map(np.flatnonzero, wanted))
        for part in spans(columns.size, int(_PIECE / per_column))
    ]
    for batch in with_progress(_batches(pieces, per_column), "Imaging", job.progress):
        in_parallel(run, batch)


def _batches(pieces: list[tuple[int, np.ndarray]], per_column: float) -> Sequence[list]:
    """Groups of pieces that keep every core busy for about half a second."""
    largest = per_column * max((columns.size for _, columns in pieces), default=1)
    return [pieces[part] for part in spans(len(pieces), cores() * int(1 + 8 * _PIECE / largest))]
