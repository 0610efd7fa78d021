"""Finding a drone's take-offs and landings in the heights of its track.

A log often begins on the pad. The readings there and in the climb lie far nearer to the sources,
and to the crew's gear, than the survey does, and would draw a bullseye in its map.

The heights are reduced to their level crossings: the readings at which they pass one of a ladder of
levels. That makes the slope of the track independent of the rate of reading, and of the jitter of a
sensor at rest. A take-off is a run of steep crossings that begins at rest, and a landing is one in
reverse. Following the terrain up a cliff is neither, since it begins in flight.
"""

from __future__ import annotations

import numpy as np

from ..core.statistics import robust_std
from .profiles import runs

#: Metres between the levels, unless the heights are noisier: more than a GNSS height wavers.
RUNG = 2.0
#: A climb is steeper than this, 6°, and than twice the steep parts of the rest of the track.
MIN_SLOPE = 0.1
#: A climb is faster than this many m/s. A walker makes 0.2, and a drone 1 to 5.
MIN_CLIMB_RATE = 0.4
#: A climb has at least this many readings. Fewer are a jump of the receiver, or scattered stations.
MIN_CLIMB_READINGS = 4
#: A sensor is at rest if it stays within this many metres, a receiver's jitter, for this many
#: times the readings that it usually takes to go that far.
PAD_RADIUS, REST = 3.0, 5


def find_takeoffs(
    position: np.ndarray, upward: np.ndarray, seconds: np.ndarray | None
) -> list[tuple[slice, float]]:
    """The readings on each pad and in the climb from it or the descent to it, and its metres.

    The readings are in the order taken, with finite positions (east + i north) and heights.
    """
    if upward.size < 10 * MIN_CLIMB_READINGS or np.ptp(upward) < 2 * RUNG:
        return []
    seconds = np.full(upward.size, np.nan) if seconds is None else seconds
    landings = [
        (slice(upward.size - part.stop, upward.size - part.start), rise)
        for part, rise in _climbs_from_rest(position[::-1], upward[::-1], seconds[::-1])
    ]
    found = _climbs_from_rest(position, upward, seconds) + landings
    return sorted(found, key=lambda each: each[0].start)


def _climbs_from_rest(
    position: np.ndarray, upward: np.ndarray, seconds: np.ndarray
) -> list[tuple[slice, float]]:
    rung = max(RUNG, 4 * robust_std(np.diff(upward, 2)) / 6**0.5)
    band = np.floor((upward - upward.min()) / rung - 0.5)
    after = np.flatnonzero(np.diff(band)) + 1
    # The track is cut into legs from one crossing to the next. Most return to the same level.
    rise = rung * np.diff(np.maximum(band[after], band[after - 1]))
    run = np.abs(np.diff(position[after]))
    if not (rise > 0).any():
        return []
    slope = np.abs(rise) / np.maximum(run, 1e-3)
    order = np.argsort(slope)
    # The slope that nine tenths of the track stay below. The rest of its length is level.
    steps = np.abs(np.diff(position))
    steeper = np.cumsum(run[order][::-1]) > steps.sum() / 10
    limit = max(MIN_SLOPE, 2 * slope[order][::-1][steeper].max(initial=0))
    climbing = (rise > 0) & (slope > limit)
    climbing &= ~(rise < MIN_CLIMB_RATE * np.abs(np.diff(seconds[after])))
    legs = np.flatnonzero(rise)
    starts, stops = runs(climbing[legs]).T
    to_leave = PAD_RADIUS / max(np.percentile(steps, 75), 1e-3)

    found = []
    for first, last in zip(after[legs[starts]], after[legs[stops - 1] + 1], strict=True):
        gain = upward[last] - upward[first]
        if last - first < MIN_CLIMB_READINGS or np.diff(upward[first : last + 1]).max() > gain / 2:
            continue
        # The climb begins and ends between two levels, and takes about as long there.
        beyond = int(2 * (last - first) * rung / gain) + 1
        foot = first - _count_while(-np.diff(upward[first::-1][: beyond + 1]) > rung / beyond / 2)
        top = last + _count_while(np.diff(upward[last:][: beyond + 1]) > rung / beyond / 2)
        on_pad = np.abs(position[foot::-1] - position[foot]) < PAD_RADIUS
        start = foot + 1 - _count_while(on_pad & (upward[foot::-1] < upward[foot] + rung))
        rested = foot - start > REST * max(to_leave, 1)
        # A log that was started late shows no rest, but only a drone rises at over 45°.
        begins = start == 0 or steps[start - 1] > 10 * PAD_RADIUS / min(to_leave, 1)
        begins = begins or abs(seconds[start] - seconds[start - 1]) > 60
        if rested or (begins and gain > abs(position[last] - position[first])):
            found.append((slice(start, top + 1), float(upward[top] - upward[foot])))
    return found


def _count_while(condition: np.ndarray) -> int:
    """How many of the first entries are true."""
    return condition.size if condition.all() else int(condition.argmin())
