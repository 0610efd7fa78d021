"""The direct path: a sum over every station for every node, for any positions and heights."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..parallel.progress import with_progress
from ..parallel.threads import cores, in_parallel
from ..parallel.tiles import spans
from .request import Request, normalize

#: Station-node pairs in one piece of work: the grain of the progress bar and of Ctrl-C.
_PIECE = 10**8


def station_table(
    values: np.ndarray, east: np.ndarray, north: np.ndarray, upward: np.ndarray | float
) -> np.ndarray:
    """The stations that have data, as the rows east, north, upward and value."""
    present = ~np.isnan(values)
    columns = (np.broadcast_to(part, values.shape)[present] for part in (east, north, upward))
    return np.array([*columns, values[present]], float)


def sums(
    request: Request, stations: np.ndarray, datum: float, wanted: np.ndarray, reach: Any = None
) -> np.ndarray:
    """Σ d B, Σ B² and Σ d² as (north, east, depth, 3), at the `wanted` columns of nodes."""
    whole = np.zeros((*wanted.shape, request.depths.size, 3))
    each_row(request, stations, datum, wanted, whole.__setitem__, reach)
    return whole


def correlation(sums: np.ndarray, added_energy: float) -> np.ndarray:
    """C with the depth first, from the three sums along the last axis."""
    image = normalize(sums[..., 0], sums[..., 1], sums[..., 2] + added_energy)
    return np.moveaxis(image, -1, 0)


def each_row(
    request: Request,
    stations: np.ndarray,
    datum: float,
    wanted: np.ndarray,
    take: Callable[[Any, np.ndarray], None],
    reach: Any = None,
) -> None:
    """Hand `take` the row and columns, and the sums (column, depth, 3), of each run of nodes.

    With a `reach`, only the stations within that many metres north and east count.
    """
    from ..sources.compiled import add_row

    window, levels = request.window, request.levels(datum)
    reach = np.minimum(window or np.inf, [np.inf, np.inf] if reach is None else reach)
    if limited := np.isfinite(reach).all():
        stations = stations.take(np.argsort(stations[1], kind="stable"), axis=1)

    def run(piece: tuple[int, np.ndarray]) -> None:
        row, columns = piece
        east, north, near = request.east[columns], request.north[row], stations
        if limited:
            low, high = np.searchsorted(stations[1], [north - reach[0], north + reach[0]])
            near = stations.take(low + np.argsort(stations[0, low:high], kind="stable"), axis=1)
            ranges = np.searchsorted(near[0], east[:, None] + [-reach[1], reach[1]])
        else:
            ranges = np.full((east.size, 2), [0, stations.shape[1]], np.intp)
        sums = np.zeros((east.size, levels.size, 3))
        shape = request.kernel.terms, request.kernel.power, 1 / window if window else 0.0
        add_row(near, ranges, east, north, levels, *shape, sums)
        take(piece, sums)

    per_column = max(1.0, stations.shape[1] * levels.size * request.share_within(reach.max()))
    pieces = [
        (row, columns[part])
        for row, columns in enumerate(map(np.flatnonzero, wanted))
        for part in spans(columns.size, int(_PIECE / per_column))
    ]
    for batch in with_progress(_batches(pieces, per_column), "Imaging", request.progress):
        in_parallel(run, batch)


def _batches(pieces: list[tuple[int, np.ndarray]], per_column: float) -> Sequence[list]:
    """Groups of pieces that keep every core busy for about half a second."""
    largest = per_column * max((columns.size for _, columns in pieces), default=1)
    return [pieces[part] for part in spans(len(pieces), cores() * int(1 + 8 * _PIECE / largest))]
