"""When each reading was taken, from a table's columns of dates and times.

Days and times of day are kept apart until the end, both as seconds, with NaN where unknown.
"""

from __future__ import annotations

import datetime
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..files import FileError
from . import dates
from .dates import DAY, HOUR, Hints, Parts
from .table import Table

ROLES = ("date", "time", "year", "month", "day", "doy", "hour", "minute", "second")
#: A date, unless the column is named as one of times.
_DOTTED = re.compile(r"\d\d?\.\d\d\.\d\d")
_ZONED = re.compile(r":\d\d[.,\d]* ?(Z|UTC?|GMT|(UTC?|GMT)?[-+]\d\d(:?\d\d)?)$")
#: The source of dates that rows of their own state, as ``magfilt_columns`` names it.
_HEADER = "the header's date"


def first_day(date: Any) -> float | None:
    """The argument `date`, checked, in seconds since 1970."""
    if date is None:
        return None
    try:
        return (np.datetime64(datetime.date.fromisoformat(str(date)[:10]), "s")).astype(float)
    except ValueError:
        raise ValueError(
            f"date is {date!r}, but must be the first reading's day, such as '2024-02-01'. To name "
            "a column of dates, list it with that of the times, as in time=['Date', 'Time']."
        ) from None


def claim(table: Table, given: Any) -> list[int]:
    """The columns that the caller gave as `time`, which then can be nothing else."""
    if given is None or given is False:
        return []
    listed = given if isinstance(given, list | tuple) else [given]
    asked = [table.locate("time", column) for column in listed]
    for at in asked:
        table.roles[at] = "date" if table.roles[at] == "date" else "time"
    return asked


def read_or_ask_later(
    table: Table, given: Any, start: float | None, dayfirst: bool | None, unfixed: np.ndarray
) -> np.ndarray | None:
    """As `read`, but dates in an unknown order are left to the step that needs them.

    The times of a single day are still known, and count from its midnight.
    """
    if start is not None or given is False:
        table.questions.pop("time", None)
    try:
        return read(table, given, start, dayfirst, unfixed)
    except dates.OrderError as error:
        if dayfirst is not None:
            raise
        table.questions["time"] = str(error)
    ways = []
    for order in (True, False):
        try:
            time = read(table, given, start, order, unfixed)
        except dates.OrderError:
            break
        ways += [] if time is None else [time - np.nanmin(time).astype("M8[D]")]
    if len(ways) == 2 and np.array_equal(ways[0], ways[1], equal_nan=True):
        table.taken["time"] += ", without the date"
        return ways[0]
    table.taken["time"] = "not known"
    return None


def read(
    table: Table,
    given: Any,
    start: float | None,
    dayfirst: bool | None,
    unfixed: np.ndarray | bool = False,
) -> np.ndarray | None:
    """Each row's time: ``datetime64``, or ``timedelta64`` if no date is known.

    `given` is the caller's `time`. `start` is the first day, for a table that does not say it.
    In the `unfixed` rows, which have no position, a receiver's clock may stand at zero.
    """
    if given is False:
        return None
    asked = claim(table, given)
    hints = Hints(table.dayfirst if dayfirst is None else dayfirst, start, table.doubts)
    days = clock = None
    used = []
    # Text comes before numbers, whose meaning has to be guessed.
    for at in asked + sorted(set(table.having("date", "time")) - set(asked), key=table.is_numeric):
        if days is not None and clock is not None:
            break
        if clock is not None and at not in asked and table.roles[at] == "time":
            continue
        (day, time), how = _column(table, at, hints)
        if at in asked and day is None and time is None:
            raise FileError(
                f"its column {table.listing([at])} holds no dates or times, but the likes of "
                f"{table.sample[at][0]!r}. Write them as 2024-02-01 13:45:10, or name another."
            )
        if (days is None and day is not None) or (clock is None and time is not None):
            used.append(f"column {table.listing([at])}{how}")
            # A spreadsheet gives a date the time 0:00, which a column of times replaces.
            midnight = day is not None and time is not None and not np.nan_to_num(time).any()
            days = day if days is None else days
            if clock is None and time is not None:
                table.in_utc = _is_utc(table, at)
            clock = time if clock is None and not midnight else clock
    if clock is None and (clock := _clock_in_columns(table)) is not None:
        used.append(f"column {table.listing(table.having('hour', 'minute', 'second'))}")
    if clock is not None and np.any(stopped := (clock == 0) & unfixed):
        # A logger that counts from its start begins at zero too, and goes on in small steps.
        stopped[0] &= np.nanmin(clock, where=clock > 0, initial=np.inf) > 60
        clock = np.where(stopped, np.nan, clock)
    dated, own_dates = True, days is not None
    if days is None:
        days, dated, source = _other_days(table, hints, clock is not None)
        used += [source] if source else []
    if (
        days is not None and used[-1] != _HEADER
    ):  # people write a date once, beside the day's first reading
        days = pd.Series(days).ffill().to_numpy()
    if days is not None and start is not None and table.dates_by_hand:
        days = days + start - np.nanmin(days)
    if clock is not None and days is not None and own_dates and _counts_the_days(clock, days):
        clock = clock % DAY
    if clock is not None:
        clock = clock + DAY * _midnights_passed(table, clock, days, own_dates)
    if not used:
        return None
    table.taken["time"] = " and ".join(used)
    total = sum(np.rint(part * 1e6) for part in (days, clock) if part is not None)
    known = np.abs(total) < 9e15  # nanoseconds reach the year 2262
    time = (1000 * np.where(known, total, 0).astype(np.int64)).view("M8[ns]" if dated else "m8[ns]")
    time[~known] = "NaT"
    return time


def _is_utc(table: Table, at: int) -> bool:
    """Whether a column's times were read as UTC, by their zone or by its name."""
    named = re.search(r"(?i)(utc|gmt)(?! ?[-+]|\w*offset)", table.names[at])
    return bool(named or table.mostly(at, _ZONED.search))


def seconds(time: np.ndarray) -> np.ndarray:
    """Times as seconds from the earliest."""
    return (time - np.nanmin(time)) / np.timedelta64(1, "s")


def _counts_the_days(clock: np.ndarray, days: np.ndarray) -> bool:
    """Whether a clock holds days that the dates hold too, as the seconds of a GPS week do."""
    known = ~np.isnan(clock + days)
    passed, days = clock[known] // DAY, days[known] // DAY
    if not passed.size or passed.max() < 1:
        return False
    weekdays = (days + 4) % 7  # from Sunday, and 1970 began on a Thursday
    in_step = np.ptp(passed) and not np.ptp(days - passed)
    return bool(in_step or passed.min() > 1 or (passed == weekdays).all())


def _midnights_passed(
    table: Table, clock: np.ndarray, days: np.ndarray | None, own_dates: bool
) -> np.ndarray:
    """How often the clock has started again at each reading, while the date stayed the same."""
    passed, known = np.zeros(clock.size), np.flatnonzero(~np.isnan(clock))
    steps = np.diff(clock[known])
    new_day = np.zeros(steps.size, bool) if days is None else np.diff(days[known]) != 0
    steps[new_day] = 0
    # Rows with dates of their own may be sorted by line, so only a running clock counts there.
    leaps = np.abs(steps) > (23 if own_dates else 12) * HOUR
    forward, backward = np.sum(steps[~leaps] > 0), np.sum(steps[~leaps] < 0)
    if min(forward, backward) > 0.2 * max(forward, backward) or np.nanmax(clock) > DAY:
        return passed  # rows in no order tell nothing
    steps *= 1 if forward >= backward else -1
    # One stray time leaps away and back again.
    stray = (np.abs(steps[1:]) > HOUR) & (np.abs(steps[1:] + steps[:-1]) < 0.1 * HOUR)
    steps[np.append(stray, False)[: steps.size] | np.append(False, stray)[: steps.size]] = 0
    on_a_dial = np.nanmin(clock) >= HOUR and np.nanmax(clock) < 13 * HOUR
    if on_a_dial and (back := ~leaps & (steps < -10 * HOUR)).any():
        table.doubts.append(
            f"Its clock seems to start again after noon, at the row "
            f"{table.row(known[back.argmax() + 1])!r}, but is read as one of 24 hours. Write 13:00 "
            "or 1:00 PM for the afternoon."
        )
    elif not own_dates and (back := ~leaps & (steps < -HOUR)).any():
        table.doubts.append(
            f"Its clock is set back by {-steps[back][0] / HOUR:.1f} hours at the row "
            f"{table.row(known[back.argmax() + 1])!r}, which is taken as the same day. If it is "
            "the next, add a column of dates."
        )
    count = np.append(0, np.cumsum(leaps & (steps < 0))) * (1 if forward >= backward else -1)
    first = pd.Series(count).groupby(np.append(0, np.cumsum(new_day))).transform("min")
    passed[known] = count - first
    return passed


def _column(table: Table, at: int, hints: Hints) -> tuple[Parts, str]:
    """A column's days and times of day, and how its numbers were read."""
    name = f"{table.names[at]} {table.units[at] or ''}".lower()
    order = re.search(r"(?<!y)yy\W?mm|dd\W?mm|mm\W?dd", name)
    if hints.dayfirst is None and order:
        hints = replace(hints, dayfirst=order[0].startswith("d"))
    if not table.is_numeric(at):
        if not table.filled(at):
            return (None, None), ""
        texts = table.cells(at)
        if table.roles[at] == "time" and table.mostly(at, _DOTTED.fullmatch):
            texts = np.array([text.replace(".", ":") for text in texts], object)
        elif order and order[0].startswith("y"):
            texts = np.array([_with_century(text) for text in texts], object)
        parts = dates.from_text(texts, hints)
        if parts[0] is None and parts[1] is None:
            table.doubts.append(
                f"Its column {table.listing([at])} is not understood as dates or times, and is "
                f"left out. Write {table.filled(at)[0]!r} as in 2024-02-01 13:45:10, or pass "
                "time=False."
            )
        return parts, ""
    numbers = table.numbers(at)
    if np.isnan(numbers).all():
        return (None, None), ""
    is_date, padded = table.roles[at] == "date", table.mostly(at, re.compile(r"\d{6}(\D|$)").match)
    if not (padded or (is_date and table.instrument)) and dates.is_spreadsheet_time(
        numbers, is_date
    ):
        return dates.from_spreadsheet(numbers), " as a spreadsheet's days"
    parts = dates.from_digits(numbers, is_date, hints)
    if is_date or parts[0] is not None:
        return parts, ""
    clock, how = dates.from_numbers(numbers, name, padded)
    # From 1973 on, seconds since 1970 are more than any survey lasts.
    return (dates.split_days(clock) if np.nanmedian(clock) > 1e8 else (None, clock)), f" as {how}"


def _with_century(date: str) -> str:
    return re.sub(r"^\d\d(?=[-/.])", lambda year: str(dates.full_year(int(year[0]))), date)


def _part(table: Table, role: str) -> np.ndarray | None:
    columns = [at for at in table.having(role) if table.is_numeric(at)]
    return table.numbers(columns[0]) if columns else None


def _clock_in_columns(table: Table) -> np.ndarray | None:
    hours, minutes, rest = (_part(table, role) for role in ("hour", "minute", "second"))
    if hours is None:
        return rest if minutes is None else None
    return HOUR * hours + (0 if minutes is None else 60 * minutes) + (0 if rest is None else rest)


def _other_days(table: Table, hints: Hints, has_clock: bool) -> tuple[np.ndarray | None, bool, str]:
    """Days without a column of dates, whether they count from 1970, and where they are from."""
    start = hints.first_day
    years, months, days, ordinal = (_part(table, role) for role in ("year", "month", "day", "doy"))
    parts = f"column {table.listing(table.having('year', 'month', 'day', 'doy'))}"
    if years is not None and months is not None and days is not None:
        years = dates.full_year(years)
        if (found := dates.digits_as_days(1e4 * years + 100 * months + days, Hints())) is not None:
            return found, True, parts
    ordinal = days if ordinal is None and months is None else ordinal
    if ordinal is not None and has_clock:
        if years is not None and np.nanmin(years) > 1900:
            return dates.new_year(years) + (ordinal - 1) * DAY, True, parts
        ordinal = _across_new_year(ordinal, start)
        return (ordinal - np.nanmin(ordinal)) * DAY + (start or 0), start is not None, parts
    stated = table.sections.get("date") if has_clock else None
    try:
        found = None if stated is None else dates.days_of(stated, hints)
    except dates.OrderError:
        if start is None:
            raise
        found = None
    # The caller's date corrects the header's, and keeps the days between the file's sections.
    if found is not None and (start is None or not np.isnan(found).any()):
        return found + (0 if start is None else start - found.min()), True, _HEADER
    if start is not None:
        return np.full(table.size, start), True, "the given date"
    return None, False, ""


def _across_new_year(ordinal: np.ndarray, start: float | None) -> np.ndarray:
    """Days of the year, counted on where they fall by more than half a year."""
    ordinal = pd.Series(ordinal).ffill().to_numpy()
    if not (falls := np.flatnonzero(np.diff(ordinal) < -183)).size:
        return ordinal
    in_order = falls.size == 1
    later = np.arange(ordinal.size) > falls[0] if in_order else ordinal < ordinal[falls[0]] - 183
    leap = np.nanmax(ordinal) > 365 or pd.Timestamp(start or 0, unit="s").is_leap_year
    return ordinal + (365 + leap) * later
