"""Telling readings that are no readings from those of a sharp anomaly."""

from __future__ import annotations

import itertools

import numpy as np
import scipy

from ..core import Stations
from ..core.change import rounded
from ..core.checks import warn
from ..core.crs import map_unit
from ..core.record import units_of
from .lines import SurveyLines

#: Readings in the running medians. Each finds runs of up to half its length.
SHORT_WINDOW, LONG_WINDOW = 21, 201
#: How fast a real anomaly's curvature may grow from one reading to the next. Over a dipole that
#: lies as deep as the readings are apart, it grows up to about this much.
MAX_CURVATURE_GROWTH = 12
#: A real anomaly's first step out of the noise is less than this share of its height.
MAX_FOOT = 0.4
#: What loggers and tables write for "no value".
DUMMIES = [
    0,
    *(sign * (10**n - less) for sign in (1, -1) for n in range(3, 9) for less in (1, 0.1, 0.01)),
]
#: The neighbours of a scattered station, and by how many times their range a spike leaves them.
NEIGHBOURS, MIN_ISOLATION = 8, 15
#: A gross error passes this many standard deviations of the noise.
GROSS = 30
#: No height within this many metres of its neighbours' is called lost.
MIN_HEIGHT_ERROR = 20


def robust_std(values: np.ndarray) -> float:
    """The standard deviation about zero, by the median, as if the values were Gaussian."""
    return 1.4826 * float(np.median(np.abs(values))) if values.size else 0.0


def spread(values: np.ndarray) -> float:
    """The range of the middle nine tenths."""
    return float(np.ptp(np.nanpercentile(values[:: 1 + values.size // 100_000], [5, 95])))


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
    if lines is None:
        index = np.flatnonzero(usable & ~np.isnan(stations.east))
        points = np.column_stack([stations.east[index], stations.north[index]])
        errors[index] = _isolated(points, values[index], least)
    else:
        kept = np.flatnonzero(usable[lines.index])
        index, breaks = lines.index[kept], np.unique(np.searchsorted(kept, lines.breaks))
        errors[index] = spikes_along(values[index], breaks, threshold, least)
    return errors


def spikes_along(
    values: np.ndarray, breaks: np.ndarray, threshold: float, least: float = 0.0
) -> np.ndarray:
    """The same for finite values in order, in stretches from each of `breaks` to the next.

    Whatever leaves the running median is suspect. So is the crest of a real anomaly, but that can
    be climbed from its flanks, reading by reading, and a spike cannot.
    """
    if values.size < 5:
        return np.zeros(values.size)
    noise = _noise(values)
    tolerance = np.maximum(threshold * noise, least)
    errors, wide = (
        values - _running_median(values, breaks, n) for n in (SHORT_WINDOW, LONG_WINDOW)
    )
    # The long median is far from any broad anomaly, so only a far greater departure is suspect.
    in_long_run = np.abs(wide) > np.maximum(GROSS * noise, max(least, spread(values)))
    errors = np.where(in_long_run, wide, errors)
    suspect = np.abs(errors) > tolerance
    stretch = np.repeat(np.arange(breaks.size - 1), np.diff(breaks))
    for again in (False, True):
        if again:
            suspect[_feet(suspect, values, stretch, noise)] = False
        for way in (1, -1):
            _climb(*(each[::way] for each in (suspect, values, stretch, tolerance, noise)))
    return np.where(suspect, errors, 0)


def _noise(values: np.ndarray) -> np.ndarray:
    """The noise's standard deviation near each reading, from second differences."""
    bends = np.abs(np.diff(values, 2)) * (1.4826 / 6**0.5)
    blocks = np.median(np.resize(bends, (-(-values.size // 32), 32)), axis=1)
    nearby = scipy.ndimage.median_filter(blocks, 3, mode="nearest")
    # Rounded values often do not change at all, yet they are uncertain by their last digit.
    digit = np.min(steps := np.abs(np.diff(values)), where=steps > 0, initial=np.inf)
    rounding = min(digit / 2, 1.0 if spread(values) == 0 else spread(values) / 10)
    floor = max(np.median(blocks), rounding, 3e-4 * spread(values))
    return np.repeat(np.maximum(nearby, floor), 32)[: values.size]


def _running_median(values: np.ndarray, breaks: np.ndarray, window: int) -> np.ndarray:
    """Near the end of a stretch, the window stays inside it."""
    counts, half = np.diff(breaks), window // 2
    medians = scipy.ndimage.median_filter(values, window, mode="nearest")
    for start, stop in zip(breaks[:-1][counts < window], breaks[1:][counts < window], strict=True):
        # One or two readings alone are judged with those before and after them.
        if stop - start > 2:
            medians[start:stop] = np.median(values[start:stop])
    inset = np.where(counts < window, 0, half)
    first, last = (np.repeat(end, counts) for end in (breaks[:-1] + inset, breaks[1:] - 1 - inset))
    return medians[np.arange(values.size).clip(first, last)]


def _climb(
    suspect: np.ndarray,
    values: np.ndarray,
    stretch: np.ndarray,
    tolerance: np.ndarray,
    noise: np.ndarray,
) -> None:
    """Clear each suspect that continues the sound readings just before it."""
    for here in np.flatnonzero(suspect).tolist():
        before = [
            index
            for index in range(here - 1, max(here - 8, -1), -1)
            if not suspect[index] and stretch[index] == stretch[here]
        ][:4]
        if not before or (ahead := here - before[0]) > 3:
            continue
        known, sigma = values[before].tolist(), float(noise[here])
        slopes = [
            (known[n] - known[n + 1]) / (before[n] - before[n + 1]) for n in range(len(known) - 1)
        ]
        steady = (known[0] - known[-1]) / max(before[0] - before[-1], 1)
        bend = max((abs(a - b) for a, b in itertools.pairwise(slopes)), default=0.0)
        # Only what stands out from the noise, by three of its deviations, is a flank.
        slope = slopes[0] if slopes and abs(slopes[0]) > 3 * 2**0.5 * sigma else steady
        growth = MAX_CURVATURE_GROWTH * max(bend - 3 * 6**0.5 * sigma, 0)
        allowed = tolerance[here] + abs(slope) + bend / 2 + growth
        suspect[here] = abs(values[here] - known[0] - slope * ahead) > allowed


def _feet(
    suspect: np.ndarray, values: np.ndarray, stretch: np.ndarray, noise: np.ndarray
) -> list[int]:
    """The two ends of each run of suspects that rises gently out of the noise on both sides.

    There the flanks are too faint to be seen in the sound readings, and the climb cannot begin.
    """
    feet: list[int] = []
    for start, stop in np.flatnonzero(np.diff(suspect, prepend=False, append=False)).reshape(-1, 2):
        sides = [
            (end, beside)
            for end, beside in ((start, start - 1), (stop - 1, stop))
            if 0 <= beside < values.size and stretch[end] == stretch[beside]
        ]
        if sides and all(
            abs(values[end] - values[beside])
            < min(
                MAX_FOOT * np.abs(values[start:stop] - values[beside]).max(),
                MAX_CURVATURE_GROWTH * 3 * 6**0.5 * noise[end],
            )
            for end, beside in sides
        ):
            feet += [end for end, _ in sides]
    return feet


def dummies(values: np.ndarray) -> np.ndarray:
    """The errors of values such as 0 and −9999, where they lie far from all the others."""
    marked = np.isin(values, DUMMIES)
    others = values[~marked & np.isfinite(values)]
    errors = np.zeros(values.size)
    if marked.any() and others.size >= 5:
        width, middle = spread(others), np.median(others)
        gap = np.abs(values[marked] - values[marked].clip(others.min(), others.max()))
        # Two plain levels, such as heights of 0 and 80 m, are no sign of loss.
        far = (gap > 3 * width) & (width > 0 or 4 * marked.sum() < others.size)
        errors[marked] = np.where(far, values[marked] - middle, 0)
    return errors


def _isolated(points: np.ndarray, values: np.ndarray, least: float) -> np.ndarray:
    """The errors of scattered stations far from their neighbours, by the survey's whole range."""
    errors = np.zeros(values.size)
    if values.size <= NEIGHBOURS:
        return errors
    near = scipy.spatial.KDTree(points).query(points, NEIGHBOURS + 1)[1]
    around = np.sort(values[near], axis=1)
    departure = values - around[:, NEIGHBOURS // 2]
    # Two of the nine are left out on the station's side: itself, and a second spike.
    rest = np.where(departure > 0, around[:, -3] - around[:, 0], around[:, -1] - around[:, 2])
    limit = np.maximum(MIN_ISOLATION * rest, max(least, spread(values)))
    return np.where(np.abs(departure) > limit, departure, 0)


def gross_errors(stations: Stations, lines: SurveyLines | None) -> np.ndarray:
    """Which readings are far enough off to decide a map. A warning names them."""
    values = stations.values.astype(float)
    errors = find_outliers(stations, lines, values, GROSS, gross=True)
    if (named := np.flatnonzero((errors != 0) & ~np.isnan(stations.east))).size:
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
    if (heights := getattr(stations, word)) is None:
        return None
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
