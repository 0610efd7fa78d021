"""`peaks` and `bodies`: tables from a volume, read one chunk at a time."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core import Volume, documented
from ..core.checks import number
from ..parallel.labels import Fields, Index, components, label, links, scan, steps
from ..parallel.progress import evaluate


@documented
def peaks(
    volume: xr.DataArray,
    *,
    threshold: float = 0.0,
    interior: bool = False,
    progress: bool | None = None,
) -> pd.DataFrame:
    """List a volume's local extremes of both signs, strongest first.

    A peak is a positive node that none of its 26 neighbours exceeds, or a negative one that none
    falls below. Of equal neighbours, one is listed. A peak at the first or last depth is only
    where the volume ends: its source lies beyond. A lazy volume is computed chunk by chunk.

    **Depths count from the volume's datum, by default the lowest station, and not from the
    ground.** Under a hill a source lies deeper than its ``depth``. `targets` counts from the
    ground, and leaves out side lobes.

    Parameters
    ----------
    threshold
        Leave out peaks whose absolute value is below this. Noise makes many weak ones.
    interior
        Leave out peaks on the volume's faces or beside a gap.

    Returns
    -------
    pandas.DataFrame
        ``easting``, ``northing`` and ``depth`` in metres (the first two in degrees on a
        geographic grid), ``correlation``, and a column for each other dimension. A peak's
        elevation is ``volume.datum`` less its depth.

    Examples
    --------
    >>> volume = grid.magfilt.correlation_volume(np.arange(25, 300, 25), 50, 4)
    >>> volume.magfilt.peaks(threshold=0.8).round(2)
       easting  northing  depth  correlation
    0    600.0     500.0  100.0          1.0
    """
    nodes, least = Volume.of(volume, "peaks"), _threshold(threshold, zero=True)

    def read(one: Volume) -> pd.DataFrame:
        values = one.values
        search = functools.partial(_find_peaks, values.shape, least, interior)
        work = scan([values], search, functools.partial(_outdone, interior), 3)
        found, seams = evaluate(values, work, "Peaks", progress)
        kept = [np.ones(cells.size + 1, bool) for cells, _ in found]
        for first, second, lost in itertools.chain.from_iterable(seams):
            kept[first][lost[0]] = kept[second][lost[1]] = False
        cells, strengths = (
            np.concatenate([part[at][keep[1:]] for part, keep in zip(found, kept, strict=True)])
            for at in range(2)
        )
        order = np.argsort(cells)
        index = np.unravel_index(cells[order], values.shape)
        depth, north, east = (axis[at] for axis, at in zip(nodes.positions, index, strict=True))
        correlation = strengths[order].astype(float)
        return pd.DataFrame(
            {"easting": east, "northing": north, "depth": depth, "correlation": correlation}
        )

    return _strongest_first(nodes.table(read, "datum"))


@documented
def bodies(
    volume: xr.DataArray, threshold: float = 0.5, *, progress: bool | None = None
) -> pd.DataFrame:
    """List the connected bodies of a volume, strongest first.

    A body is a set of nodes with C ≥ `threshold`, or for a deficit C ≤ −`threshold`, that share
    faces. Ahmadi et al. (2020) take the 0.5 body as the ore. Its size is that of the image, which
    is larger than a compact source, and ends where the volume ends. A lazy volume is computed
    chunk by chunk.

    **Depths count from the volume's datum, by default the lowest station, and not from the
    ground.** Under a hill a body lies deeper than its ``top``. `targets` counts from the ground.

    Parameters
    ----------
    threshold
        The least absolute value of C within a body, above 0 and at most 1.

    Returns
    -------
    pandas.DataFrame
        The centroid's ``easting``, ``northing`` and ``depth``; the strongest ``correlation``, with
        its sign; the depths of the ``top`` and ``bottom``; the ``volume`` in m³; and a column for
        each other dimension. Each node stands for the cell that reaches halfway to its
        neighbours. With a single node along an axis, the volume is NaN.

    References
    ----------
    Ahmadi 2020

    Examples
    --------
    >>> volume = grid.magfilt.correlation_volume(np.arange(25, 300, 25), 50, 4)
    >>> volume.magfilt.bodies(0.9)[["easting", "northing", "top", "bottom"]].round(-1)
       easting  northing   top  bottom
    0    600.0     500.0  60.0   160.0
    """
    nodes, least = Volume.of(volume, "bodies"), _threshold(threshold, zero=False)
    edges = nodes.edges
    widths = [np.diff(part) if part.size > 2 else np.ones(1) for part in edges]
    unit = np.prod(nodes.scales) if min(part.size for part in edges) > 2 else np.nan

    def read(one: Volume) -> pd.DataFrame:
        values = one.values
        search = functools.partial(_find_bodies, least, nodes.positions, widths)
        found, seams = evaluate(values, scan([values], search, links, 1), "Bodies", progress)
        body = components([len(part) for part in found], seams)
        parts = pd.concat(found, ignore_index=True).groupby(body)
        sums = parts[["size", "depth", "northing", "easting"]].sum()
        high, low = parts.max(), parts.min()
        table = pd.DataFrame({name: sums[name] / sums["size"] for name in sums.columns[:0:-1]})
        table["correlation"] = high["peak"].where(high["peak"] > 0, low["peak"])
        table["top"] = edges[0][low["cell"].to_numpy() // np.prod(values.shape[1:])]
        table["bottom"] = edges[0][high["last"].to_numpy() + 1]
        table["volume"] = sums["size"] * unit
        return table.iloc[np.argsort(low["cell"].to_numpy())]

    return _strongest_first(nodes.table(read, "datum"))


def _threshold(value: float, *, zero: bool) -> float:
    checked = number("threshold", value)
    if not 0 <= checked <= 1 or (checked == 0 and not zero):
        raise ValueError(
            f"threshold must lie between 0 and 1, but is {checked:g}. It applies to the absolute "
            "value of C, and both signs are listed: deficits have a negative correlation."
        )
    return checked


def _strongest_first(table: pd.DataFrame) -> pd.DataFrame:
    return table.sort_values(
        "correlation", key=np.abs, ascending=False, kind="stable", ignore_index=True
    )


def _find_peaks(
    shape: Index, least: float, interior: bool, origin: Index, block: np.ndarray
) -> tuple[tuple[np.ndarray, np.ndarray], Fields]:
    """The flat indices and values of a block's own peaks, and for its faces their numbers."""
    found = []
    for level, image in enumerate(block):
        # A cheap test along the rows leaves few nodes for the full one.
        likely = (np.abs(image) >= least) & (image != 0)
        rising = image[:, 1:] > image[:, :-1]
        falling = image[:, 1:] < image[:, :-1]
        positive = image > 0
        likely[:, 1:] &= ~np.where(positive[:, 1:], falling, rising)
        likely[:, :-1] &= ~np.where(positive[:, :-1], rising, falling)
        index = np.array(np.nonzero(likely[None])) + np.array([[level], [0], [0]])
        for step in sorted(steps(3, 3), key=np.count_nonzero):
            beside = index + np.array(step)[:, None]
            inside = ((beside >= 0) & (beside < np.array(block.shape)[:, None])).all(axis=0)
            own, other = block[tuple(index[:, inside])], block[tuple(beside[:, inside])]
            lost = np.zeros(inside.size, bool)
            lost[inside] = _loses(own, other, ties=step < (0, 0, 0), gaps=interior)
            index = index[:, ~lost]
        found.append(index)
    index = np.hstack(found)
    cells = index + np.array(origin)[:, None]
    if interior:
        inner = ((cells > 0) & (cells < np.array(shape)[:, None] - 1)).all(axis=0)
        index, cells = index[:, inner], cells[:, inner]
    numbers = np.zeros(block.shape, np.int32)
    numbers[tuple(index)] = np.arange(1, index.shape[1] + 1)
    return (np.ravel_multi_index(tuple(cells), shape), block[tuple(index)]), [block, numbers]


def _loses(own: np.ndarray, other: np.ndarray, *, ties: bool, gaps: bool) -> np.ndarray:
    """Whether a neighbour's value keeps a node from being a peak."""
    lost = np.where(own > 0, other > own, other < own)
    if ties:
        lost |= other == own
    return lost | np.isnan(other) if gaps else lost


def _outdone(interior: bool, first: Fields, second: Fields) -> np.ndarray:
    """The numbers of the peaks that a node in the other chunk outdoes; 0 stands for none."""
    lost = []
    for (own, numbers), (other, _), ties in (first, second, False), (second, first, True):
        peak = numbers > 0
        lost.append(numbers[peak][_loses(own[peak], other[peak], ties=ties, gaps=interior)])
    return np.array([np.pad(lost[0], (0, lost[1].size)), np.pad(lost[1], (lost[0].size, 0))])


def _find_bodies(
    least: float,
    positions: Sequence[np.ndarray],
    widths: Sequence[np.ndarray],
    origin: Index,
    block: np.ndarray,
) -> tuple[pd.DataFrame, Fields]:
    """A row of sums for each body in a block, and their labels, negative for deficits."""
    labels, excesses = label(block >= least, 1)
    below, deficits = label(block <= -least, 1)
    np.subtract(-excesses, below, out=labels, where=below > 0)
    del below
    count, shape = excesses + deficits, [axis.size for axis in positions]
    sums, peak = np.zeros((4, count)), np.zeros(count, block.dtype)
    first, last = np.full(count, np.prod(shape)), np.zeros(count, int)
    for level, layer in enumerate(labels):
        rows, columns = np.nonzero(layer)
        body = np.abs(layer[rows, columns]) - 1
        np.maximum.at(peak, body, np.abs(block[level, rows, columns]))
        index: tuple[Any, ...] = origin[0] + level, origin[1] + rows, origin[2] + columns
        np.minimum.at(first, body, np.ravel_multi_index(index, shape))
        last[body] = index[0]
        size = widths[0][index[0]] * widths[1][index[1]] * widths[2][index[2]]
        moments = (size * axis[at] for axis, at in zip(positions, index, strict=True))
        for total, weights in zip(sums, (size, *moments), strict=True):
            total += np.bincount(body, weights, count)
    peak[excesses:] *= -1
    table = pd.DataFrame(sums.T, columns=["size", "depth", "northing", "easting"])
    return table.assign(peak=peak.astype(float), cell=first, last=last), [labels]
