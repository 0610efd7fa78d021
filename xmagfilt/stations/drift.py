"""`remove_drift`: an instrument's drift, from stations that were read again.

This module finds the visits to each station and the returns to it, and tells the user what
`drift_model` makes of them: a drift, a tare, or nothing but noise.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from ..core import Stations, step
from ..core.change import amount, rounded, told
from ..core.checks import positive, warn
from ..core.record import units_of
from ..core.units import read_units
from .drift_model import INSTRUMENTS, Loops
from .outliers import dummies
from .times import as_clock, in_seconds, times_of

#: By default, positions up to this far apart are one station: a handheld receiver's metres, and
#: a share of the distance to the fourth nearest station, which is two steps along a line.
MAX_METRES, MAX_SHARE = 5.0, 0.15
#: A longer pause, in seconds, between readings at one station begins another visit. Repeats within
#: a visit take a minute or two each.
MAX_PAUSE = 900.0
#: A meter drifts at another rate at rest, so a pause of this many seconds may hold any change.
NIGHT = 6 * 3600.0
#: More returns than this are thinned, since the fit is dense: it then takes a few seconds.
MAX_RETURNS = 1500
#: Two visits may differ by this many times the noise of one: five deviations of a difference.
MAX_MISCLOSURE = 7


@step
def remove_drift(stations: xr.DataArray, *, distance: float | None = None) -> xr.DataArray:
    """Remove the drift that shows at stations which were read again later.

    It serves gravimeters, and magnetometers without a base. A station is known by the coordinate
    ``site``, or else by its position, and successive readings at one are a single visit. The drift
    runs straight between the visits. It follows them exactly if they describe a curve, and is
    smoothed toward one steady rate as far as they scatter like noise. Before the first and after
    the last of them it goes on at that rate, with a warning. Others tell of a tare, a sudden
    jump between two visits, and of a misread visit, which is ignored. Returns that differ by no
    more than noise leave the values as they are.

    Parameters
    ----------
    distance
        Readings within this many metres are at one station, whatever their ``site``. By default
        they have the very same position or, if none has, lie within 5 m and a third of a step.

    Returns
    -------
    xarray.DataArray
        The readings as they would be at the time of the first. The attribute ``magfilt_change``
        tells the size of the drift.

    References
    ----------
    Hinze, von Frese and Saad (2013). Gravity and Magnetic Exploration. Cambridge University Press.

    Examples
    --------
    >>> along = {"easting": [0, 50, 100, 0], "northing": [0] * 4, "time": [0, 600, 1200, 1800]}
    >>> loop = xr.DataArray([10, 12.1, 15.2, 10.3], {k: ("n", v) for k, v in along.items()}, "n")
    >>> loop.magfilt.remove_drift().values.round(6).tolist()
    [10.0, 12.0, 15.0, 10.0]
    """
    distance = None if distance is None else positive("distance", distance)
    read = Stations.of(stations, "remove_drift")
    time, values = times_of(read, "remove_drift"), read.values.astype(float)
    seconds, dated = in_seconds(time), time.dtype.kind == "M"
    known = ~np.isnan(values)
    order = np.flatnonzero(known & ~np.isnan(seconds) & (dummies(values) == 0))
    order = order[np.argsort(seconds[order], kind="stable")]
    readings = pd.DataFrame({"time": seconds[order], "value": values[order]})
    # Two files may be two meters', whose readings at one station make no single visit.
    readings["file"] = np.broadcast_to(stations.coords.get("file", ""), values.shape)[order]
    for site in _sites(read, order, distance):
        if len(returns := _returns(visits := _visits(readings.assign(site=site)))):
            break
    else:
        fix = "If the positions of a repeated station differ, pass distance= in metres."
        if distance is not None:
            fix = f"That is with distance={distance:g}, the metres within which a station lies."
        raise ValueError(
            f"No station was read again later, so the drift is unknown. {fix} For lines, use "
            "level_lines()."
        )
    warn_of_tide(read)
    units = units_of(stations, read.record)
    loops = Loops(returns[:: 1 + len(returns) // MAX_RETURNS])
    instrument = INSTRUMENTS[read.record.physics].in_unit(read_units(units)[2])
    counted = f"{len(returns):,} return{'s' * (len(returns) > 1)} to a station"
    if loops.show_only_noise(instrument):
        left = returns.change.abs().max()
        sentence = f"Found no drift beyond the noise in {counted}, within {left:.4f} {units}."
        return told(read.result(values), sentence)
    if misread := loops.misread(tares := loops.tares(instrument)):
        for when, size in misread.items():
            warn(
                f"The visit at {as_clock(when, dated)} jumps by {rounded(size)} {units}, and the "
                "next one back: a misread station, or two tares. It is left out of the drift. "
                "Check it, and the readings around it."
            )
        returns = _returns(visits[~visits.time.isin(misread)])
        loops = Loops(returns[:: 1 + len(returns) // MAX_RETURNS])
        tares = loops.tares(instrument)
    for interval, size in tares.items():
        since, until = loops.knots[interval : interval + 2]
        between = np.sum(known & (seconds > since) & (seconds < until))
        # The repeats of the two visits themselves lie in between too.
        if until - since > NIGHT and not np.any(
            (seconds > since + MAX_PAUSE) & (seconds < until - MAX_PAUSE)
        ):
            continue
        warn(
            f"The readings jump by {rounded(size)} {units} between {as_clock(since, dated)} and "
            f"{as_clock(until, dated)}, far faster than they drift: a tare, or a misread station. "
            f"The {between:,} readings in between may be off by up to that much. Read them again, "
            "or subtract the jump from the time of the knock onward."
        )
    drift = loops.drift_at(seconds, tares)
    drift -= drift[order[0]]
    start, stop = returns.start.min(), returns.stop.max()
    if outside := np.sum(known & ((seconds < start) | (seconds > stop))):
        warn(
            f"{outside:,} of {known.size:,} readings were taken before the first or after the last "
            "visit to a repeated station, so their drift is extrapolated. Check them, or leave "
            "them out."
        )
    if untimed := np.sum(known & np.isnan(seconds)):
        warn(f"{untimed:,} of {known.size:,} readings have no time, and become NaN.")
    since, until = (
        np.interp(returns[end], seconds[order], drift[order]) for end in ("since", "time")
    )
    left = np.abs(returns.change - (until - since)).max()
    if read.record.physics == "gravity" and left > MAX_MISCLOSURE * instrument.max_noise:
        warn(
            f"Without the drift, the visits to one station still differ by up to {rounded(left)} "
            f"{units}, which no gravimeter does. If two meters were read, correct and tie each "
            "apart. Otherwise check the stations' names."
        )
    return told(
        read.result(values - drift),
        f"Removed a drift of {amount(drift[known], units)}, found from {counted}, now within "
        f"{left:.4f} {units}.",
    )


def warn_of_tide(stations: Stations) -> None:
    """Warn if the gravimeter's file says that the Earth's tide is still in the readings."""
    applied = stations.source.coords.get("tide_applied")
    if applied is not None and not applied.values.all():
        warn(
            "The gravimeter's tide correction was switched off, so these readings hold up to "
            "0.3 mGal of the Earth's tide. Call remove_tide() first."
        )


def _sites(stations: Stations, order: np.ndarray, distance: float | None) -> list[np.ndarray]:
    """Ways to number the stations, the most trusted first. −1 is no station."""
    position = (stations.east + 1j * stations.north)[order]
    exact, places = pd.factorize(position)
    ways = []
    if distance is None:
        if "site" in stations.source.coords:
            names = pd.Series(
                np.broadcast_to(stations.source["site"], stations.values.shape)[order]
            )
            return [pd.factorize(names.mask(names == ""))[0]]
        ways.append(exact)
    if places.size < 2:
        return [exact]
    tree = scipy.spatial.KDTree(np.column_stack([places.real, places.imag]))
    if distance is None:
        fourth = tree.query(tree.data, [min(5, places.size)])[0]
        distance = min(MAX_METRES, MAX_SHARE * np.median(fourth))
    elif distance > (width := np.hypot(np.ptp(places.real), np.ptp(places.imag))) / 2 > MAX_METRES:
        raise ValueError(
            f"distance is {distance:g} m, but the whole survey is only {width:,.0f} m across. Give "
            "the metres by which the positions of one station differ."
        )
    # Each station is the first position that was read there, so that none creeps along a line.
    near = np.arange(places.size)
    pairs = tree.query_pairs(distance, output_type="ndarray")
    for first, later in pairs[np.argsort(pairs[:, 0], kind="stable")].tolist():
        if near[first] == first and near[later] == later:
            near[later] = first
    return [*ways, np.where(exact < 0, -1, near[exact])]


def _visits(readings: pd.DataFrame) -> pd.DataFrame:
    """A row for each run of readings at one station."""
    begins = (readings.site.diff() != 0) | (readings.time.diff() > MAX_PAUSE)
    begins |= readings.file != readings.file.shift()
    return readings.groupby(begins.cumsum()).agg(
        site=("site", "first"),
        time=("time", "median"),
        value=("value", "median"),
        start=("time", "min"),
        stop=("time", "max"),
    )


def _returns(visits: pd.DataFrame) -> pd.DataFrame:
    """Each visit to a station beside the one before: their times, and the change between them."""
    before = visits.groupby("site").shift()
    returns = visits.assign(
        since=before.time, change=visits.value - before.value, start=before.start
    )
    return returns[(returns.site >= 0) & (returns.time > returns.since)]
