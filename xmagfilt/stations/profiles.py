"""Spikes along a profile, told from the crests of sharp anomalies.

Whatever leaves the running median is suspect. So is the crest of a real anomaly, but that can be
climbed from its flanks, reading by reading, and a spike cannot.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
import scipy

from ..core.statistics import STD_PER_MEDIAN, central_range

#: Readings in the running medians. Each finds runs of up to half its length.
SHORT_WINDOW, LONG_WINDOW = 21, 201
#: A stretch of fewer readings is too short to judge them by.
MIN_STRETCH = 7
#: A gross error passes this many standard deviations of the noise.
GROSS = 30
#: How fast a flank's curvature may grow from one reading to the next, if the crest is to be
#: climbed from one side, or from both. benchmarks/tuning/readings.py scans them.
GROWTH_FROM_ONE_SIDE, GROWTH_FROM_BOTH_SIDES = 8, 40
#: A real anomaly's first step out of the noise is less than this share of its height, and than
#: this many standard deviations, unless the reading before it leaves the median too.
MAX_FOOT, MAX_FOOT_DEVIATIONS = 0.4, 90
#: How often the readings over one source may cover their own range.
MAX_SWINGS = 2.5
#: A cliff is this many times as high as the steps between the readings beside it.
#: benchmarks/tuning/readings.py scans it.
CLIFF = 10
#: Readings that share one estimate of the noise.
BLOCK = 32


class Profile(NamedTuple):
    """What the climb knows of each reading."""

    values: np.ndarray
    stretch: np.ndarray  #: its number
    noise: np.ndarray  #: the standard deviation
    tolerance: np.ndarray
    pace: np.ndarray  #: the usual change between readings, on a short stretch

    def backward(self) -> Profile:
        return Profile(*(each[::-1] for each in self))


def spikes_along(
    values: np.ndarray, breaks: np.ndarray, threshold: float, least: float = 0.0
) -> np.ndarray:
    """By how much each spike is off, and 0 for the other readings.

    The finite `values` run in stretches from each of `breaks` to the next. A spike passes
    `threshold` times the noise, and `least`.
    """
    if values.size < MIN_STRETCH:
        return np.zeros(values.size)
    # Long runs go first, since they would spoil the medians and the estimate of the noise.
    dropouts = _between_cliffs(values, breaks, threshold, least)
    values = values - dropouts
    near, wide = (values - _running_median(values, breaks, n) for n in (SHORT_WINDOW, LONG_WINDOW))
    # The long median is far from any broad anomaly, so only a far greater departure is suspect.
    far = np.abs(wide) > max(least, 2 * central_range(values, 50))
    noise, counts = _noise(values, far), np.diff(breaks)
    errors = np.where(far & (np.abs(wide) > GROSS * noise), wide, near)
    if 0 < 5 * (zero := values == 0).sum() < values.size:
        # In an anomaly, a run of zeros need not be far from the long median.
        errors[zero] = -np.interp(np.flatnonzero(zero), np.flatnonzero(~zero), values[~zero])
    pace = np.zeros(counts.size)
    for short in np.flatnonzero((counts >= MIN_STRETCH) & (counts < 2 * SHORT_WINDOW)):
        pace[short] = np.median(np.abs(np.diff(values[breaks[short] : breaks[short + 1]])))
    stretch = np.repeat(np.arange(counts.size), counts)
    profile = Profile(values, stretch, noise, np.maximum(threshold * noise, least), pace[stretch])

    suspect = (np.abs(errors) > profile.tolerance) & (counts >= MIN_STRETCH)[stretch]
    suspect = _unclimbed(suspect, profile)
    steepest = np.maximum(MAX_FOOT_DEVIATIONS * noise, GROWTH_FROM_BOTH_SIDES * np.abs(near))
    for _ in range(2):
        suspect[_feet(suspect, profile, steepest)] = False
        suspect = _unclimbed(suspect, profile)
    # Where most of a stretch is left suspect, its median was no truth to go by.
    suspect &= (np.bincount(stretch, suspect, counts.size) <= counts / 2)[stretch]
    return np.where(suspect & (dropouts == 0), errors, dropouts)


def _between_cliffs(
    values: np.ndarray, breaks: np.ndarray, threshold: float, least: float
) -> np.ndarray:
    """The errors of long runs that leave calm readings in one step, and return in one step.

    No source does that. Such a run may go on through a turn, but a step between lines is no cliff.
    """
    steps = np.abs(np.diff(values))
    # A step is measured against the greatest of the three before it, or of the three after it.
    calm = np.lib.stride_tricks.sliding_window_view(np.pad(steps, 3), 3).max(axis=1)
    usual = np.median(steps[steps > 0]) if steps.any() else 0.0
    heights = np.maximum(CLIFF * calm, max(least, max(2 * CLIFF, threshold) * usual))
    before, after = heights[:-4], heights[4:]
    steps[breaks[(breaks > 0) & (breaks < values.size)] - 1] = 0
    returns, errors, done = np.flatnonzero(steps > after), np.zeros(values.size), -1
    for start in np.flatnonzero(steps > before).tolist():
        if start <= done or (next_one := np.searchsorted(returns, start, "right")) == returns.size:
            continue
        stop = returns[next_one]
        run, sides = values[start + 1 : stop + 1], values[[start, stop + 1]]
        if not MIN_STRETCH <= run.size <= LONG_WINDOW // 2:
            continue
        # Sound readings have cliffs at their ends too, if they lie between two spikes or two runs.
        shifted = steps[start] > after[start] and steps[stop] > before[stop]
        shifted = shifted and 0.5 < (run[0] - sides[0]) / (run[-1] - sides[1]) < 2
        wild = _zigzags(values[start : stop + 2], CLIFF * usual)
        level = np.median(values[max(start - LONG_WINDOW, 0) : stop + LONG_WINDOW])
        if (shifted or wild) and np.median(np.abs(run - level)) > np.abs(sides - level).max():
            errors[start + 1 : stop + 1] = run - np.linspace(sides[0], sides[1], run.size + 2)[1:-1]
            done = stop
    return errors


def _zigzags(run: np.ndarray, least: float) -> bool:
    """Whether the readings go up and down by more than `least` all along, with no smooth flank."""
    steps = np.diff(run)
    turns = (steps[1:] * steps[:-1] < 0) & (np.minimum(abs(steps[1:]), abs(steps[:-1])) > least)
    return bool(np.diff(np.flatnonzero(np.r_[True, turns, True])).max() < MIN_STRETCH)


def _running_median(values: np.ndarray, breaks: np.ndarray, window: int) -> np.ndarray:
    """Near the end of a stretch, the window stays inside it."""
    counts = np.diff(breaks)
    medians = scipy.ndimage.median_filter(values, window, mode="nearest")
    for short in np.flatnonzero((counts >= MIN_STRETCH) & (counts < window)):
        start, stop = breaks[short : short + 2]
        medians[start:stop] = np.sort(values[start:stop])[(stop - start) // 2]
    inset = np.where(counts < window, 0, window // 2)
    first, last = (np.repeat(end, counts) for end in (breaks[:-1] + inset, breaks[1:] - 1 - inset))
    return medians[np.arange(values.size).clip(first, last)]


def _noise(values: np.ndarray, far: np.ndarray) -> np.ndarray:
    """The noise's standard deviation near each reading, from second differences."""
    steps = np.diff(values)
    bends = np.abs(np.diff(steps)) * (STD_PER_MEDIAN / 6**0.5)
    # Rounded values often do not change at all, yet they are uncertain by their last digit.
    digit, width = (
        np.min(np.abs(steps), where=steps != 0, initial=np.inf),
        central_range(values, 50),
    )
    floor = max(np.median(bends), min(digit / 2, width / 4 or 1.0), 1e-3 * width)
    # A run of wild readings, which are `far` off and go up and down, must not pass for noise.
    zigzag = scipy.ndimage.uniform_filter1d((steps[1:] * steps[:-1] < 0).astype(float), 7) > 0.25
    bends[far[1:-1] & zigzag & (bends > GROSS * floor)] = floor
    blocks = np.median(np.resize(bends, (-(-values.size // BLOCK), BLOCK)), axis=1)
    nearby = scipy.ndimage.median_filter(blocks, 3, mode="nearest")
    return np.repeat(np.maximum(nearby, floor), BLOCK)[: values.size]


def _unclimbed(suspect: np.ndarray, profile: Profile) -> np.ndarray:
    """The suspects that are left. Noise may feign a flank on one side, but hardly on both."""
    backward = profile.backward()
    suspect = _climb(suspect, profile, GROWTH_FROM_ONE_SIDE)
    suspect = _climb(suspect[::-1], backward, GROWTH_FROM_ONE_SIDE)[::-1]
    ahead = _climb(suspect, profile, GROWTH_FROM_BOTH_SIDES)
    return ahead | _climb(suspect[::-1], backward, GROWTH_FROM_BOTH_SIDES)[::-1]


def _climb(suspect: np.ndarray, profile: Profile, growth: float) -> np.ndarray:
    """The suspects without those that continue the sound readings just before them."""
    suspect, (values, stretch, noise, tolerance, pace) = suspect.copy(), profile
    for here in np.flatnonzero(suspect).tolist():
        before = [
            index
            for index in range(here - 1, max(here - 8, -1), -1)
            if not suspect[index] and stretch[index] == stretch[here]
        ][:5]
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
        allowed = (
            tolerance[here] + abs(slope) + bend / 2 + growth * max(bend - 3 * 6**0.5 * sigma, 0)
        )
        # On a short, steep line the climb begins at the median itself, with no slope to go by.
        allowed += 3 * pace[here] * (len(known) < 3)
        suspect[here] = abs(values[here] - known[0] - slope * ahead) > allowed
    return suspect


def _feet(suspect: np.ndarray, profile: Profile, steepest: np.ndarray) -> list[int]:
    """The two ends of each run of suspects that rises gently out of the noise on both sides.

    There the flanks are too faint to be seen in the sound readings, and the climb cannot begin.
    """
    values, stretch, *_ = profile
    feet: list[int] = []
    for start, stop in np.flatnonzero(np.diff(suspect, prepend=False, append=False)).reshape(-1, 2):
        # An anomaly goes up and down once or twice, and wild readings do so all the time.
        run = values[start:stop]
        if np.abs(np.diff(run)).sum() > MAX_SWINGS * np.ptp(run):
            continue
        sides = [
            (end, beside)
            for end, beside in ((start, start - 1), (stop - 1, stop))
            if 0 <= beside < values.size and stretch[end] == stretch[beside]
        ]
        if sides and all(
            abs(values[end] - values[beside])
            < min(
                MAX_FOOT * np.abs(run - values[beside]).max(),
                steepest[beside],
            )
            for end, beside in sides
        ):
            feet += [end for end, _ in sides]
    return feet
