"""The readings' times as seconds, for the steps that need them, and as text, for messages.

A reader leaves an ambiguous date unknown, and puts its question in the attribute ``time_doubt``.
The step that needs the answer asks it.
"""

from __future__ import annotations

import numpy as np

from ..core import Stations

DAY = 86400.0


def times_of(stations: Stations, method: str) -> np.ndarray:
    """The coordinate ``time``, if it tells the readings apart."""
    time = stations.time
    if time is None or time.dtype.kind not in "mMfiu":
        advice = "Name its column with open_stations(path, time=...)."
        raise ValueError(
            f"{method} needs the time of each reading, as the coordinate 'time'. "
            + stations.source.attrs.get("time_doubt", advice)
        )
    known = (seconds := in_seconds(time))[~np.isnan(seconds)]
    if not known.size or (time.dtype.kind == "M" and known.size > 1 and not (known % DAY).any()):
        advice = "Name the column with the time in open_stations(path, time=...)."
        raise ValueError(
            f"{method} needs the time of day, but the readings have at most a date. "
            + stations.source.attrs.get("time_doubt", advice)
        )
    return time


def known_seconds(stations: Stations) -> np.ndarray | None:
    """The times in seconds, or None, for a step that can do without them."""
    time = stations.time
    return None if time is None or time.dtype.kind not in "mMfiu" else in_seconds(time)


def in_seconds(time: np.ndarray) -> np.ndarray:
    """Dates count from 1970, and times of day from their midnight. Numbers are seconds."""
    if time.dtype.kind == "M":
        time = time - np.datetime64(0, "s")
    return time / np.timedelta64(1, "s") if time.dtype.kind == "m" else time.astype(float)


def as_clock(seconds: float, dated: bool) -> str:
    """Such a count, for a message."""
    text = str(np.datetime64(round(seconds), "s")).replace("T", " ")
    day = f" on day {1 + seconds // DAY:.0f}" if seconds >= DAY else ""
    return text if dated else text[11:] + day
