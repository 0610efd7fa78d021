"""Outlier detection for values and heights: spikes, dropouts and dummies.

Three tests apply, in turn. A dummy is one of the numbers that loggers write for "no value", far
from all other readings. Along lines, `profiles` finds spikes. A scattered station is an outlier if
it leaves the median of its nearest neighbours by many times their range (a spatial Hampel filter).
`despike` removes what these find, and the steps that make maps leave out the gross ones.
"""

from __future__ import annotations

import numpy as np
import scipy

from ..core import Stations
from ..core.change import rounded
from ..core.checks import warn
from ..core.crs import map_unit
from ..core.heights import lost_heights
from ..core.record import units_of
from ..core.statistics import central_range, distance_to_nearest
from .lines import SurveyLines
from .profiles import GROSS, MIN_STRETCH, spikes_along

#: What loggers and tables write for "no value": 0, and 999, 999.9 or 999.99 with up to 8 nines.
DUMMIES = [
    0,
    *(sign * (10**n - less) for sign in (1, -1) for n in range(3, 9) for less in (1, 0.1, 0.01)),
]
#: The neighbours of a scattered station: the ring around it, if they lay on a lattice.
NEIGHBOURS = 8
#: A scattered spike leaves its neighbours by this many times their range. A station right over a
#: point source, one station spacing deep, does so by about 3, and over one half as deep by 10.
MIN_ISOLATION = 15
#: The same for a spike along a line, where other lines are among those neighbours. Its own line
#: has testified against it already, so less will do.
MIN_RELIEF = 3
#: No height within this many metres of its neighbours' is called lost: it may be a bank or a wall.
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

    A spike passes `threshold` times the noise, and `least`. A `gross` one passes half the range of
    the central 90 % of the values too.
    """
    errors = dummies(values)
    usable = np.isfinite(values) & (errors == 0)
    if gross and usable.any():
        least = max(least, central_range(values[usable]) / 2)
    index = np.flatnonzero(usable & ~np.isnan(stations.east))
    spikes, alone, line = np.zeros(values.size), usable.copy(), np.zeros(values.size, int)
    if lines is not None:
        kept = np.flatnonzero(usable[lines.index])
        along, breaks = lines.index[kept], np.unique(np.searchsorted(kept, lines.breaks))
        spikes[along] = spikes_along(values[along], lines.position[kept], breaks, threshold, least)
        alone[along] = np.repeat(np.diff(breaks) < MIN_STRETCH, np.diff(breaks))
        line[along] = lines.line[kept]
    queried = index[(alone | (spikes != 0))[index]]
    if queried.size and index.size > NEIGHBOURS:
        points = np.column_stack([stations.east, stations.north])
        tree = scipy.spatial.KDTree(points[index], balanced_tree=False)
        near = index[tree.query(points[queried], NEIGHBOURS + 1)[1]]
        spikes[queried[_shown_by_next_lines(values, spikes, line, queried, near)]] = 0
        lone, limit = alone[queried], max(least, central_range(values[index]))
        spikes[queried[lone]] = _isolated(values[queried[lone]], values[near[lone]], limit)
    return errors + spikes


def dummies(values: np.ndarray) -> np.ndarray:
    """The errors of values such as 0 and −9999, where they lie far from all the others."""
    marked = np.isin(values, DUMMIES)
    others = values[~marked & np.isfinite(values)]
    errors = np.zeros(values.size)
    if marked.any() and others.size >= 5:
        width, middle = central_range(others), np.median(others)
        gap = distance_to_nearest(values[marked], np.sort(others))
        # Two plain levels, such as heights of 0 and 80 m, are no sign of loss.
        far = (gap > 3 * width) & (width > 0 or 4 * marked.sum() < others.size)
        errors[marked] = np.where(far, values[marked] - middle, 0)
    return errors


def _shown_by_next_lines(
    values: np.ndarray, spikes: np.ndarray, line: np.ndarray, queried: np.ndarray, near: np.ndarray
) -> np.ndarray:
    """Which of the `queried` spikes are the crest of an anomaly that the readings `near` show too.

    Coarse readings can step over an anomaly's flanks, but then the next lines are as close.
    """
    run, suspect = np.cumsum(spikes == 0), spikes[near] != 0
    beside = (line[near] != line[queried, None]) & ~(suspect & (run[near] == run[queried, None]))
    # One suspect on another line may be a coincidence. Two are evidence.
    suspect &= ~beside | ((suspect & beside).sum(axis=1, keepdims=True) < 2)
    rise = np.where(suspect, 0, values[near] - (values - spikes)[queried, None])
    narrow = np.bincount(run)[run[queried]] <= MIN_STRETCH
    return (
        narrow & beside.any(axis=1) & (np.abs(spikes[queried]) < MIN_RELIEF * np.ptp(rise, axis=1))
    )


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


def screened_heights(stations: Stations, lines: SurveyLines | None, word: str) -> np.ndarray | None:
    """The heights `word` in metres, with NaN for dummies and spikes. None if none is known."""
    if (stated := stations.stated_heights(word)) is None:
        return None
    heights = np.where(lost_heights(*stated), np.nan, stated[0] * stated[1])
    if np.isnan(heights).all():
        return None
    if np.nanmax(heights) > np.nanmin(heights):
        errors = find_outliers(stations, lines, heights, GROSS, least=MIN_HEIGHT_ERROR, gross=True)
        heights[errors != 0] = np.nan
    return heights


def sound_heights(
    stations: Stations, lines: SurveyLines | None, word: str, consequence: str
) -> np.ndarray | None:
    """The `screened_heights`, with a warning that names the lost ones and the `consequence`."""
    if (heights := screened_heights(stations, lines, word)) is None:
        return None
    if (
        lost := np.flatnonzero(np.isnan(heights) & ~np.isnan(stations.values + stations.east))
    ).size:
        stated = np.multiply(*stations.stated_heights(word) or ())
        worst = lost[np.nan_to_num(np.abs(stated[lost] - np.nanmedian(heights))).argmax()]
        which = "first is" if np.isnan(stated[worst]) else f"worst is {stated[worst]:g} m,"
        warn(
            f"{lost.size:,} of {heights.size:,} heights in {word!r} are lost, and {consequence}. "
            f"The {which} {place(stations, worst)}. If you know the heights, "
            f"put them in with .assign_coords({word}=...). {height_doubt(stations)}".rstrip()
        )
    return heights


def height_doubt(stations: Stations) -> str:
    """The question that a reader left open about the heights, if any."""
    return str(stations.source.attrs.get("height_doubt", ""))


def place(stations: Stations, index: int) -> str:
    """Where a reading is, for a message."""
    east, north = (
        np.array([stations.east[index], stations.north[index]]) / map_unit(stations.crs)[0]
    )
    line = "" if stations.line is None else f" on line {stations.line[index]}"
    return f"at easting {east:.1f}, northing {north:.1f}{line} (reading {index})"
