"""Despiking along a profile: a Hampel filter that spares the crests of sharp anomalies.

A reading x is suspect if  |x − m| > t σ,  with the running median m, the threshold t, and the
noise σ from the median absolute second difference (Hampel 1974). That alone would behead every
shallow anomaly. But a potential field is smooth, and a fault is a discontinuity. So:

1. Long dropouts, which a median would follow, are found first, as pairs of level shifts.
2. The sound readings grow into the suspects (region growing): a suspect is cleared if the sound
   readings beside it predict it, by linear extrapolation. That climbs an anomaly's flanks.
3. A run of suspects that is left must begin and end with a jump.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
import scipy

from ..core.statistics import STD_PER_MEDIAN, central_range

#: A stretch of fewer readings is too short to judge them by: the extrapolation alone takes five.
MIN_STRETCH = 7
#: A gross error passes this many standard deviations of the noise, five times `despike`'s default.
GROSS = 30
#: Readings that share one estimate of the noise, which is then good to a quarter of itself.
BLOCK = 32

# benchmarks/tuning/readings.py scans the rest.
#: Readings in the running medians. Each finds runs of up to half its length.
SHORT_WINDOW, LONG_WINDOW = 21, 201
#: How fast a flank's curvature may grow from one reading to the next, if the crest is to be
#: climbed from one side, or from both.
GROWTH_FROM_ONE_SIDE, GROWTH_FROM_BOTH_SIDES = 8, 40
#: An anomaly's onset, its first step out of the noise, is less than this share of its height, and
#: than this many standard deviations, unless the reading before it leaves the median too.
MAX_ONSET, MAX_ONSET_DEVIATIONS = 0.4, 90
#: The total variation of the readings over one source is at most this many times their range.
MAX_VARIATION = 2.5
#: A jump is this many times as high as the steps between the readings beside it, and a cliff, which
#: is evidence by itself, that many.
MIN_JUMP, CLIFF = 4, 10


class Profile(NamedTuple):
    """What the region growing needs to know of each reading."""

    values: np.ndarray
    stretch: np.ndarray  #: its number
    ticks: np.ndarray  #: its place, in usual steps, so that skipped readings count
    noise: np.ndarray  #: the standard deviation
    tolerance: np.ndarray  #: the least departure of a spike
    pace: np.ndarray  #: the usual change between readings, on a short stretch

    def backward(self) -> Profile:
        return Profile(*(each[::-1] for each in self))


def spikes_along(
    values: np.ndarray, places: np.ndarray, breaks: np.ndarray, threshold: float, least: float
) -> np.ndarray:
    """By how much each spike is off, and 0 for the other readings.

    The finite `values` were read at `places`, which are positions or times, in stretches from each
    of `breaks` to the next. A spike passes `threshold` times the noise, and `least`.
    """
    if values.size < MIN_STRETCH:
        return np.zeros(values.size)
    # Long runs go first, since they would spoil the medians and the estimate of the noise.
    dropouts = _long_dropouts(values, breaks, threshold, least)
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
    tolerance = np.maximum(threshold * noise, least)
    profile = Profile(values, stretch, _ticks(places), noise, tolerance, pace[stretch])

    suspect = (np.abs(errors) > profile.tolerance) & (counts >= MIN_STRETCH)[stretch]
    suspect = _grow_from_both_sides(suspect, profile)
    steepest = np.maximum(MAX_ONSET_DEVIATIONS * noise, GROWTH_FROM_BOTH_SIDES * np.abs(near))
    for _ in range(2):
        suspect[_gentle_onsets(suspect, profile, steepest)] = False
        suspect = _grow_from_both_sides(suspect, profile)
    # Where most of a stretch is left suspect, its median was no truth to go by.
    suspect &= (np.bincount(stretch, suspect, counts.size) <= counts / 2)[stretch]
    suspect = _bounded_by_jumps(suspect, profile)
    return np.where(suspect & (dropouts == 0), errors, dropouts)


def _ticks(places: np.ndarray) -> np.ndarray:
    """The places in whole steps. Rounding ignores a receiver's jitter, and the fixes it holds."""
    lengths = np.abs(np.diff(places))
    usual = scipy.ndimage.median_filter(lengths, SHORT_WINDOW, mode="reflect")
    return np.r_[0, np.rint(lengths / np.where(usual > 0, usual, np.inf)).clip(1).cumsum()]


def _long_dropouts(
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
    """The median of the `window` around each reading, shifted to stay inside its stretch."""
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


def _grow_from_both_sides(suspect: np.ndarray, profile: Profile) -> np.ndarray:
    """The suspects that region growing does not clear.

    Noise may feign a flank on one side, but hardly on both, so two flanks may be sharper than one.
    """
    backward = profile.backward()
    suspect = _grow_forward(suspect, profile, GROWTH_FROM_ONE_SIDE)
    suspect = _grow_forward(suspect[::-1], backward, GROWTH_FROM_ONE_SIDE)[::-1]
    ahead = _grow_forward(suspect, profile, GROWTH_FROM_BOTH_SIDES)
    return ahead | _grow_forward(suspect[::-1], backward, GROWTH_FROM_BOTH_SIDES)[::-1]


def _grow_forward(suspect: np.ndarray, profile: Profile, growth: float) -> np.ndarray:
    """The suspects without those that the last five sound readings predict.

    The prediction is linear. It may miss by the tolerance, by the slope, and by `growth` times the
    curvature of those readings, since a flank steepens toward its crest.
    """
    suspect, (values, stretch, ticks, noise, tolerance, pace) = suspect.copy(), profile
    for here in np.flatnonzero(suspect).tolist():
        before = [
            index
            for index in range(here - 1, max(here - 8, -1), -1)
            if not suspect[index] and stretch[index] == stretch[here]
        ][:5]
        if not before or here - before[0] > 3:
            continue
        known, sigma = values[before].tolist(), float(noise[here])
        back = np.abs(ticks[before] - ticks[here]).tolist()
        slopes = [(known[n] - known[n + 1]) / (back[n + 1] - back[n]) for n in range(len(back) - 1)]
        steady = (known[0] - known[-1]) / max(back[-1] - back[0], 1)
        bend = max((abs(a - b) for a, b in itertools.pairwise(slopes)), default=0.0)
        # Only what stands out from the noise, by three of its deviations, is a flank.
        slope = slopes[0] if slopes and abs(slopes[0]) > 3 * 2**0.5 * sigma else steady
        allowed = abs(slope) + bend / 2 + growth * max(bend - 3 * 6**0.5 * sigma, 0)
        # On a short, steep line the climb begins at the median itself, with no slope to go by.
        allowed += 3 * pace[here] * (len(known) < 3)
        allowed = tolerance[here] + allowed * (back[0] / (here - before[0])) ** 2
        suspect[here] = abs(values[here] - known[0] - slope * back[0]) > allowed
    return suspect


def _gentle_onsets(suspect: np.ndarray, profile: Profile, steepest: np.ndarray) -> list[int]:
    """The two ends of each run of suspects that rises gently out of the noise on both sides.

    There the flanks are too faint to be seen in the sound readings, and the climb cannot begin.
    """
    values, stretch, *_ = profile
    onsets: list[int] = []
    for start, stop in runs(suspect):
        # An anomaly goes up and down once or twice, and wild readings do so all the time.
        run = values[start:stop]
        if np.abs(np.diff(run)).sum() > MAX_VARIATION * np.ptp(run):
            continue
        sides = [
            (end, beside)
            for end, beside in ((start, start - 1), (stop - 1, stop))
            if 0 <= beside < values.size and stretch[end] == stretch[beside]
        ]
        if sides and all(
            abs(values[end] - values[beside])
            < min(
                MAX_ONSET * np.abs(run - values[beside]).max(),
                steepest[beside],
            )
            for end, beside in sides
        ):
            onsets += [end for end, _ in sides]
    return onsets


def _bounded_by_jumps(suspect: np.ndarray, profile: Profile) -> np.ndarray:
    """The runs of suspects that have a jump at both ends, or a cliff at one."""
    values, stretch, ticks, noise, *_ = profile
    suspect, sound = suspect.copy(), ~suspect
    for start, stop in runs(suspect):
        heights = []
        for end, outward in ((start, -1), (stop - 1, 1)):
            index = end + outward * np.arange(5)
            index = index[(index >= 0) & (index < values.size)]
            if (index := index[stretch[index] == stretch[end]]).size < 2:
                continue
            steps = np.abs(np.diff(values[index]) / np.diff(ticks[index]))
            beside = steps[1:][sound[index[2:]] & sound[index[1:-1]]]
            usual = max(np.median(beside) if beside.size else 0, noise[end] / 2)
            heights.append(steps[0] / usual)
        suspect[start:stop] = min(heights, default=0) > MIN_JUMP or max(heights, default=0) > CLIFF
    return suspect


def runs(mask: np.ndarray) -> np.ndarray:
    """A row for each run of true entries: its start and its stop."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
