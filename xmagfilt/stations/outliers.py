"""Readings and heights that are none: spikes, dropouts and dummies, on lines or scattered."""

from __future__ import annotations

import numpy as np
import scipy

from ..core import Stations
from ..core.change import rounded
from ..core.checks import warn
from ..core.crs import map_unit
from ..core.record import units_of
from .lines import SurveyLines
from .profiles import GROSS, MIN_STRETCH, spikes_along, spread

#: What loggers and tables write for "no value".
DUMMIES = [
    0,
    *(sign * (10**n - less) for sign in (1, -1) for n in range(3, 9) for less in (1, 0.1, 0.01)),
]
#: The neighbours of a scattered station, and by how many times their range a spike leaves them.
NEIGHBOURS, MIN_ISOLATION = 8, 15
#: The same for a spike along a line, where other lines are among those neighbours.
MIN_RELIEF = 3
#: No height within this many metres of its neighbours' is called lost.
MIN_HEIGHT_ERROR = 20


def find_outliers(
    stations: Stations,
    lines: SurveyLines | None,
    values: np.ndarray,
    threshold: float,
    *,
    least: float = 0.0,
    gross: bool = False,
) -> np.ndarray:
    """By how much each spike or dropout among `values` is off. It is 0 for the other readings.

    A spike passes `threshold` times the noise, and `least`. A `gross` one passes half the `spread`
    of the values too.
    """
    errors = dummies(values)
    usable = np.isfinite(values) & (errors == 0)
    if gross and usable.any():
        least = max(least, spread(values[usable]) / 2)
    index = np.flatnonzero(usable & ~np.isnan(stations.east))
    spikes, alone, line = np.zeros(values.size), usable.copy(), np.zeros(values.size, int)
    if lines is not None:
        kept = np.flatnonzero(usable[lines.index])
        along, breaks = lines.index[kept], np.unique(np.searchsorted(kept, lines.breaks))
        spikes[along] = spikes_along(values[along], breaks, threshold, least)
        alone[along] = np.repeat(np.diff(breaks) < MIN_STRETCH, np.diff(breaks))
        line[along] = lines.line[kept]
    asked = index[(alone | (spikes != 0))[index]]
    if asked.size and index.size > NEIGHBOURS:
        points = np.column_stack([stations.east, stations.north])
        tree = scipy.spatial.KDTree(points[index], balanced_tree=False)
        near = index[tree.query(points[asked], NEIGHBOURS + 1)[1]]
        spikes[asked[_shown_by_next_lines(values, spikes, line, asked, near)]] = 0
        lone, limit = alone[asked], max(least, spread(values[index]))
        spikes[asked[lone]] = _isolated(values[asked[lone]], values[near[lone]], limit)
    return errors + spikes


def dummies(values: np.ndarray) -> np.ndarray:
    """The errors of values such as 0 and −9999, where they lie far from all the others."""
    marked = np.isin(values, DUMMIES)
    others = values[~marked & np.isfinite(values)]
    errors = np.zeros(values.size)
    if marked.any() and others.size >= 5:
        width, middle = spread(others), np.median(others)
        found, which = np.unique(values[marked], return_inverse=True)
        gap = np.array([np.abs(others - dummy).min() for dummy in found])[which]
        # Two plain levels, such as heights of 0 and 80 m, are no sign of loss.
        far = (gap > 3 * width) & (width > 0 or 4 * marked.sum() < others.size)
        errors[marked] = np.where(far, values[marked] - middle, 0)
    return errors


def _shown_by_next_lines(
    values: np.ndarray, spikes: np.ndarray, line: np.ndarray, asked: np.ndarray, near: np.ndarray
) -> np.ndarray:
    """Which of the spikes `asked` are the crest of an anomaly that the readings `near` show too.

    Coarse readings can step over an anomaly's flanks, but then the next lines are as close.
    """
    run, suspect = np.cumsum(spikes == 0), spikes[near] != 0
    beside = (line[near] != line[asked, None]) & ~(suspect & (run[near] == run[asked, None]))
    # One suspect on another line may be a coincidence. Two are evidence.
    suspect &= ~beside | ((suspect & beside).sum(axis=1, keepdims=True) < 2)
    rise = np.where(suspect, 0, values[near] - (values - spikes)[asked, None])
    narrow = np.bincount(run)[run[asked]] <= MIN_STRETCH
    return narrow & beside.any(axis=1) & (np.abs(spikes[asked]) < MIN_RELIEF * np.ptp(rise, axis=1))


def _isolated(values: np.ndarray, around: np.ndarray, least: float) -> np.ndarray:
    """The errors of stations that stand out from the values `around` them, their own included."""
    around = np.sort(around, axis=1)
    departure = values - around[:, NEIGHBOURS // 2]
    # Two of the nine are left out on the station's side: itself, and a second spike.
    rest = np.where(departure > 0, around[:, -3] - around[:, 0], around[:, -1] - around[:, 2])
    return np.where(np.abs(departure) > np.maximum(MIN_ISOLATION * rest, least), departure, 0)


def gross_errors(stations: Stations, lines: SurveyLines | None, among: np.ndarray) -> np.ndarray:
    """Which readings `among` them are far enough off to decide a map. A warning names them."""
    values = np.where(among, stations.values.astype(float), np.nan)
    errors = find_outliers(stations, lines, values, GROSS, gross=True)
    if (named := np.flatnonzero(errors)).size:
        worst, units = (
            named[np.abs(errors[named]).argmax()],
            units_of(stations.source, stations.record),
        )
        warn(
            f"{named.size:,} of {values.size:,} readings are spikes or dropouts, and are left out. "
            f"The worst reads {values[worst]:g} {units}, which is {rounded(abs(errors[worst]))} "
            f"off, {place(stations, worst)}. Remove them first with despike(), or grid them with "
            "keep_spikes=True."
        )
    return errors != 0


def sound_heights(
    stations: Stations, lines: SurveyLines | None, word: str, fate: str
) -> np.ndarray | None:
    """The heights `word`, with NaN for the lost ones. A warning names those, and their `fate`."""
    if (stated := stations.stated_heights(word)) is None:
        return None
    heights = stated[0] * stated[1]
    errors = np.zeros(heights.size)
    if np.nanmax(heights) > np.nanmin(heights):
        errors = find_outliers(stations, lines, heights, GROSS, least=MIN_HEIGHT_ERROR, gross=True)
    lost = (errors != 0) | np.isnan(heights)
    if (named := np.flatnonzero(lost & ~np.isnan(stations.values + stations.east))).size:
        worst = named[np.abs(errors[named]).argmax()]
        warn(
            f"{named.size:,} of {heights.size:,} heights in {word!r} are lost, and {fate}. The "
            f"worst is {heights[worst]:g} m, {place(stations, worst)}. If you know the heights, "
            f"put them in with .assign_coords({word}=...)."
        )
    return np.where(lost, np.nan, heights)


def place(stations: Stations, index: int) -> str:
    """Where a reading is, for a message."""
    east, north = (
        np.array([stations.east[index], stations.north[index]]) / map_unit(stations.crs)[0]
    )
    line = "" if stations.line is None else f" on line {stations.line[index]}"
    return f"at easting {east:.1f}, northing {north:.1f}{line} (reading {index})"
