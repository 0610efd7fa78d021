"""`remove_diurnal`: the base-station correction of magnetic readings.

The external field changes alike over a whole survey, so a reading T at the time t becomes
T − (B(t) − B₀), where B is the base's record and B₀ its undisturbed level (Luyendyk 1997). `base`
cleans that record, and `base_checks` tests it against the survey. This module applies it, and tells
the user what was found.
"""

from __future__ import annotations

import numpy as np
import xarray as xr

from ..core import Stations, step
from ..core.change import amount, rounded, told
from ..core.checks import number, warn
from ..core.recipe import steps_of
from ..core.record import units_of
from ..core.units import read_units
from .base import BaseRecord, Step
from .base_checks import clock_error, disturbances, local_steps, moves, survey_contrasts
from .profiles import runs
from .times import as_clock, in_seconds, times_of

#: In hours, a century. A logger whose clock was never set starts at 1970 or 1980.
MAX_CLOCK_OFFSET = 876_600


@step
def remove_diurnal(
    stations: xr.DataArray,
    base: xr.DataArray,
    *,
    level: float | None = None,
    clock_offset: float | None = None,
    max_gap: float | None = None,
) -> xr.DataArray:
    """Subtract the changes of the field that a base station recorded during the survey.

    The base is interpolated linearly to each reading's ``time``, without its spikes and the sudden
    steps that the survey does not show. Readings outside its record or in its gaps become NaN.
    Warnings tell of these, of a base that was otherwise moved or disturbed, and of a clock that
    seems off by half an hour or more.

    Parameters
    ----------
    base
        The field along ``time``, as `open_base` gives it.
    level
        The base's undisturbed value, in its own unit. By default the median of its record. Give
        the same one to all parts of a survey that are corrected apart.
    clock_offset
        Hours to add to the base's times, to get those of the readings' clock. Once it is given,
        even as 0, the clock is not questioned.
    max_gap
        The longest pause of the base to interpolate across, in seconds. By default five minutes,
        or three of its usual intervals if that is more.

    Returns
    -------
    xarray.DataArray
        The readings minus (base − `level`), so that the main field stays in. The attribute
        ``magfilt_change`` tells the size of the correction.

    References
    ----------
    Luyendyk (1997). Processing of airborne magnetic data. AGSO Journal of Australian Geology and
    Geophysics 17(2).

    Examples
    --------
    >>> flown = xmagfilt.synthetic.flight_lines()
    >>> time = flown.time.values[0] + np.arange(600) * np.timedelta64(10, "s")
    >>> base = xr.DataArray(48000 + 20 * np.sin(np.arange(600) / 50), {"time": time})
    >>> measured = flown + base.interp(time=flown.time).values - 48000
    >>> bool(abs(measured.magfilt.remove_diurnal(base, level=48000) - flown).max() < 1e-6)
    True
    """
    read = Stations.of(stations, "remove_diurnal")
    if read.record.physics == "gravity":
        raise ValueError(
            "remove_diurnal is for magnetic readings. For gravity, use remove_drift()."
        )
    if any(each["name"] == "remove_diurnal" for each in steps_of(stations)):
        raise ValueError(
            "The diurnal variation is already removed from these readings. Start from the raw ones."
        )
    time, units = times_of(read, "remove_diurnal"), units_of(stations, read.record)
    seconds, dated = in_seconds(time), time.dtype.kind == "M"
    offset = 0.0 if clock_offset is None else number("clock_offset", clock_offset)
    if abs(offset) > MAX_CLOCK_OFFSET:
        raise ValueError(f"clock_offset is in hours, but is {offset:g}, which is over a century.")
    record = BaseRecord.of(base, time, 3600 * offset, max_gap)
    base_units = str(base.attrs.get("units", units))
    scale = read_units(base_units)[2] / read_units(units)[2]
    known, values = ~np.isnan(read.values), read.values.astype(float) / scale
    contrasts = survey_contrasts(read, seconds, values)
    hours = None if clock_offset is not None else clock_error(contrasts, record)
    if steps := local_steps(record, seconds, values):
        _warn_of_steps(record, steps, dated, base_units)
        record = record.without(steps)
    if not hours and (moved := moves(contrasts, record, seconds[known])):
        _warn_of_moves(moved, dated, base_units)
    elif not hours and (disturbed := disturbances(record, seconds, values)):
        warn(
            "The base is disturbed at about "
            f"{_listed([as_clock(when, dated) for when in disturbed], 'times')}, as if a car "
            "passed or it was moved. The survey does not show that, and the correction prints it "
            "there. Mend the base's record at those times, or check that the two clocks agree."
        )
    level = float(np.median(record.values)) if level is None else number("level", level)
    # No field at the Earth's surface reaches 100,000 nT.
    if abs(level) > max(1e5 * record.nanotesla, 2 * np.abs(record.values).max()):
        raise ValueError(
            f"level is {level:g}, but the base reads about {np.median(record.values):g} "
            f"{base_units}. Give it in that unit, or leave it out."
        )
    change = scale * (record.at(seconds) - level)

    hint = (
        f"The survey fits the base far better if the base's clock is {abs(hours):g} "
        f"hour{'s' * (abs(hours) != 1)} "
        f"{'behind' if hours > 0 else 'ahead'}. Check the clocks and their time zones, and pass "
        f"clock_offset={hours:g}, or clock_offset=0 if they are right."
        if hours
        else ""
    )
    if (missed := known & np.isnan(change)).any():
        first, last = (as_clock(end, dated) for end in record.seconds[[0, -1]])
        which = f"The base runs from {first} to {last}, and {_periods(seconds, missed, dated)}."
        fix = hint or "If the clocks differ, pass clock_offset= in hours."
        if max_gap is not None and record.max_gap < np.median(np.diff(record.seconds)):
            fix = f"max_gap is in seconds, and {record.max_gap:g} is less than the base's interval."
        elif offset:
            fix = f"That is with clock_offset={offset:g}, which is in hours."
        if not (known & ~missed).any():
            raise ValueError(f"The base's record covers none of the readings. {which} {fix}")
        warn(
            f"{missed.sum():,} of {known.size:,} readings lie outside the base's record or in its "
            f"gaps, and become NaN. {which} To bridge gaps, pass max_gap= in seconds. {fix}"
        )
    elif hint:
        warn(hint)
    result = read.result(read.values - change, chosen={"level": level})
    lost = f"; {missed.sum():,} readings without a base became NaN" if missed.any() else ""
    return told(result, f"Removed a diurnal variation of {amount(change[known], units)}{lost}.")


def _warn_of_steps(record: BaseRecord, steps: list[Step], dated: bool, units: str) -> None:
    named = [
        f"by {rounded(size)} {units} at {as_clock(record.seconds[[start, stop]].mean(), dated)}"
        for start, stop, size in steps
    ]
    warn(
        f"The base's level steps {_listed(named, 'times')}, as if it was moved or a car stood "
        "beside it. The survey does not show that, so it is taken out of the base's record. Check "
        "the readings around those times."
    )


def _warn_of_moves(found: list[tuple[float, float]], dated: bool, units: str) -> None:
    named = [f"by {rounded(gain)} {units} at {as_clock(when, dated)}" for when, gain in found]
    warn(
        f"The base seems to have been moved in a pause: its level steps {_listed(named, 'times')}, "
        "and the corrected survey steps the other way. Subtract that from the base's later "
        "readings, or correct the parts apart, each with its own level=."
    )


def _listed(named: list[str], noun: str) -> str:
    more = f" and {len(named) - 3} more {noun}" if len(named) > 3 else ""
    return ", ".join(named[:3]) + more


def _periods(seconds: np.ndarray, missed: np.ndarray, dated: bool) -> str:
    """When the `missed` readings were taken, in words."""
    order = np.argsort(seconds)[: np.count_nonzero(~np.isnan(seconds))]
    named = [
        " to ".join(as_clock(seconds[order[end]], dated) for end in (start, stop - 1))
        for start, stop in runs(missed[order])
    ]
    return f"misses those from {_listed(named, 'periods')}" if named else "they have no time"
