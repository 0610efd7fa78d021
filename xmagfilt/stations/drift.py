"""`remove_drift`: an instrument's drift, from stations that were read again."""

from __future__ import annotations

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from ..core import Stations, step
from ..core.change import amount, told
from ..core.checks import positive, warn
from ..core.record import units_of
from .outliers import dummies
from .times import in_seconds, times_of

#: By default, positions up to this far apart are one station: a handheld receiver's metres, and
#: a share of the distance to the fourth nearest station, which is two steps along a line.
MAX_METRES, MAX_SHARE = 5.0, 0.15
#: A longer pause, in seconds, between readings at one station begins another visit.
MAX_PAUSE = 900.0
#: More returns than this are thinned, since the fit is dense.
MAX_RETURNS = 1500


@step
def remove_drift(stations: xr.DataArray, *, distance: float | None = None) -> xr.DataArray:
    """Remove the drift that shows at stations which were read again later.

    It serves gravimeters, and magnetometers without a base. A station is known by the coordinate
    ``site``, or else by its position, and successive readings at one are a single visit. The drift
    runs straight between the visits. It follows them exactly if they describe a curve, and is
    smoothed toward one steady rate as far as they scatter like noise. Before the first and after
    the last of them it goes on at that rate, with a warning.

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
    seconds, values = in_seconds(times_of(read, "remove_drift")), read.values.astype(float)
    known = ~np.isnan(values)
    order = np.flatnonzero(known & ~np.isnan(seconds) & (dummies(values) == 0))
    order = order[np.argsort(seconds[order], kind="stable")]
    readings = pd.DataFrame({"time": seconds[order], "value": values[order]})
    for site in _sites(read, order, distance):
        if len(returns := _returns(readings.assign(site=site))):
            break
    else:
        raise ValueError(
            "No station was read again later, so the drift is unknown. If the positions of a "
            "repeated station differ, pass distance= in metres. For lines, use level_lines()."
        )
    knots, curve, rate = _fit(returns[:: 1 + len(returns) // MAX_RETURNS])
    drift = np.interp(seconds, knots, curve) + rate * (seconds - seconds.clip(knots[0], knots[-1]))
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
    left, units = np.abs(returns.change - (until - since)).max(), units_of(stations, read.record)
    return told(
        read.result(values - drift),
        f"Removed a drift of {amount(drift[known], units)}, found from {len(returns):,} "
        f"return{'s' * (len(returns) > 1)} to a station, now within {left:.4f} {units}.",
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
    # Each station is the first position that was read there, so that none creeps along a line.
    near = np.arange(places.size)
    pairs = tree.query_pairs(distance, output_type="ndarray")
    for first, later in pairs[np.argsort(pairs[:, 0], kind="stable")].tolist():
        if near[first] == first and near[later] == later:
            near[later] = first
    return [*ways, np.where(exact < 0, -1, near[exact])]


def _returns(readings: pd.DataFrame) -> pd.DataFrame:
    """Each visit to a station beside the one before: their times, and the change between them."""
    begins = (readings.site.diff() != 0) | (readings.time.diff() > MAX_PAUSE)
    visits = readings.groupby(begins.cumsum()).agg(
        site=("site", "first"),
        time=("time", "median"),
        value=("value", "median"),
        start=("time", "min"),
        stop=("time", "max"),
    )
    before = visits.groupby("site").shift()
    returns = visits.assign(
        since=before.time, change=visits.value - before.value, start=before.start
    )
    return returns[(returns.site >= 0) & (returns.time > returns.since)]


def _fit(returns: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, float]:
    """The times of the visits, the drift at them, and its steady rate.

    The drift is a steady rate plus a random walk, which is straight between the times at which it
    is known. The readings' noise, against the walk, is that of the greatest restricted likelihood.
    """
    knots, where = np.unique([returns.since, returns.time], return_inverse=True)
    since, until = where.reshape(2, -1)
    change, time = returns.change.to_numpy(), (knots - knots[0]) / np.ptp(knots)
    lasted = time[until] - time[since]
    # The covariances of the walk at each knot with each change, of the changes, and of their noise.
    walk = np.minimum.outer(time, time[until]) - np.minimum.outer(time, time[since])
    site = returns.site.to_numpy()
    follows = (until[:, None] == since) & (site[:, None] == site)
    noise = 2 * np.eye(change.size) - follows - follows.T
    strengths, modes = scipy.linalg.eigh(walk[until] - walk[since], noise)
    data, steady = change @ modes, lasted @ modes

    def fitted(noisiness: float) -> tuple[float, float, np.ndarray]:
        weights = 1 / (strengths.clip(0) + noisiness)
        rate = (weights * steady) @ data / (weights @ steady**2)
        residual = data - rate * steady
        misfit = (data.size - 1) * np.log(weights @ residual**2 + 1e-300)
        return (
            misfit - np.log(weights).sum() + np.log(weights @ steady**2),
            rate,
            weights * residual,
        )

    # Noise has to prove itself, by a likelihood that is e times greater.
    exact, *noisy = map(fitted, 10 ** np.arange(-8, 4.1, 0.5))
    likeliest = min(noisy, key=lambda fit: fit[0])
    _, rate, pull = likeliest if likeliest[0] < exact[0] - 2 else exact
    return knots, rate * time + walk @ (modes @ pull), rate / np.ptp(knots)
