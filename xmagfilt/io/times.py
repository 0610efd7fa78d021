"""When each reading was taken, from dates and times as people and instruments write them.

Days and times of day are kept apart until the end, both as seconds, with NaN where unknown.
"""

from __future__ import annotations

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from . import headings
from .files import FileError
from .table import Table

DAY, HOUR = 86400.0, 3600.0
#: The seconds in each unit that a time's name may state.
SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "min": 60.0, "minutes": 60.0, "days": DAY}
SECONDS |= dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sod"), 1.0)
SECONDS |= dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), HOUR)
ROLES = ("date", "time", "year", "month", "day", "doy", "hour", "minute", "second")

#: How the months' names start in English, German, French, Spanish and Portuguese.
_MONTHS = (
    *("jan|ene", "f[eé][bv]", "m[aä]r|mrz", "a[pbv]r", "ma[yi]", "jun|juin", "jul|juil"),
    *("aug|ago|ao[uû]", "se[pt]", "o[cku]t", "nov", "d[eé][cz]|dic"),
)
_MONTH = rf"(?:{'|'.join(_MONTHS)})[^\W\d]*\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
_DATE = (
    rf"(?:\d{{4}}|\d\d?)(?P<mark>[-/.]) ?\d\d?(?P=mark) ?(?:\d{{4}}|\d\d?)|\d{{8}}(?=[T _])"
    rf"|(?:\d{{4}}|{_DAY})[-/ ]?{_MONTH}[-/, ]*\d{{1,4}}|{_MONTH}[- ]{_DAY}[-, ]+\d{{2,4}}"
    r"|\d{4}年\d\d?月\d\d?日"
)
_CLOCK = (
    r"(?P<h>\d\d?)(?:[:h]|\.(?=\d\d\.\d\d)|(?=\d{4}(?!\d))(?<=[T _]\d\d))(?P<m>\d\d?)"
    r"(?:[:m.]?(?P<s>\d\d?(?:[.,]\d+)?)s?)? ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?(?:Z|UTC?|GMT)?(?P<zone>[-+]\d\d(?::?\d\d)?)?"
)
_PLAIN_CLOCK = r"\d\d?:[0-5]\d:[0-5]\d(?:\.\d+)?"
_MOMENT = re.compile(rf"(?i)(?:{_WEEKDAY}(?P<date>{_DATE})(?:[T _,]+|$))?(?:{_CLOCK})?")
#: A date, unless the column is named as one of times.
_DOTTED = re.compile(r"\d\d?\.\d\d\.\d\d")
#: A spreadsheet counts days from 30 December 1899.
_SPREADSHEET_EPOCH = -25569 * DAY

Parts = tuple[np.ndarray | None, np.ndarray | None]  #: the days, and the times of day


def is_time(text: str) -> bool:
    """Whether a text is a date, a time of day or both."""
    return bool(text and _MOMENT.fullmatch(text))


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


def read(table: Table, given: Any, start: float | None, dayfirst: bool | None) -> np.ndarray | None:
    """Each row's time: ``datetime64``, or ``timedelta64`` if no date is known.

    `given` is the caller's `time`. `start` is the first day, for a table that does not say it.
    """
    if given is False:
        return None
    asked = claim(table, given)
    dayfirst = table.dayfirst if dayfirst is None else dayfirst
    days = clock = None
    used = []
    # Text comes before numbers, whose meaning has to be guessed.
    for at in asked + sorted(set(table.having("date", "time")) - set(asked), key=table.is_numeric):
        if days is not None and clock is not None:
            break
        if clock is not None and at not in asked and table.roles[at] == "time":
            continue
        (day, time), how = _column(table, at, dayfirst)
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
            clock = time if clock is None and not midnight else clock
    if clock is None and (clock := _clock_in_columns(table)) is not None:
        used.append(f"column {table.listing(table.having('hour', 'minute', 'second'))}")
    dated, own_dates = True, days is not None
    if days is None:
        days, dated, source = _other_days(table, start, dayfirst, clock is not None)
        used += [source] if source else []
    if days is not None:  # people write a date once, beside the day's first reading
        days = pd.Series(days).ffill().to_numpy()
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


def seconds(time: np.ndarray) -> np.ndarray:
    """Times as seconds from the earliest."""
    return (time - np.nanmin(time)) / np.timedelta64(1, "s")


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
    if not own_dates and (back := ~leaps & (steps < -HOUR)).any():
        table.doubts.append(
            f"Its clock is set back by {-steps[back][0] / HOUR:.1f} hours at the row "
            f"{table.row(known[back.argmax() + 1])!r}, which is taken as the same day. If it is "
            "the next, add a column of dates."
        )
    count = np.append(0, np.cumsum(leaps & (steps < 0))) * (1 if forward >= backward else -1)
    first = pd.Series(count).groupby(np.append(0, np.cumsum(new_day))).transform("min")
    passed[known] = count - first
    return passed


def _column(table: Table, at: int, dayfirst: bool | None) -> tuple[Parts, str]:
    """A column's days and times of day, and how its numbers were read."""
    name = f"{table.names[at]} {table.units[at] or ''}".lower()
    if dayfirst is None and (order := re.search(r"dd\W?mm|mm\W?dd", name)):
        dayfirst = order[0].startswith("d")
    if not table.is_numeric(at):
        if not table.filled(at):
            return (None, None), ""
        texts = table.cells(at)
        if table.roles[at] == "time" and table.mostly(at, _DOTTED.fullmatch):
            texts = np.array([text.replace(".", ":") for text in texts], object)
        parts = _from_text(texts, dayfirst)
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
    if not (padded or (is_date and table.instrument)) and _is_spreadsheet_time(numbers, is_date):
        days, clock = _split_days(np.round(numbers * DAY, 3) + _SPREADSHEET_EPOCH)
        return (days, clock), " as a spreadsheet's days"
    dates = _from_digits(numbers, is_date, dayfirst)
    if is_date or dates[0] is not None:
        return dates, ""
    clock, how = _from_numbers(numbers, name, padded)
    # From 1973 on, seconds since 1970 are more than any survey lasts.
    return (_split_days(clock) if np.nanmedian(clock) > 1e8 else (None, clock)), f" as {how}"


def _split_days(moments: np.ndarray) -> Parts:
    days = np.floor(moments / DAY) * DAY
    return days, moments - days


def _from_text(texts: np.ndarray, dayfirst: bool | None) -> Parts:
    codes, distinct = pd.factorize(texts)
    # A logger writes millions of times, all different and in one of two forms.
    joined = "\n".join(distinct) + "\n"
    if re.fullmatch(rf"(?:{_PLAIN_CLOCK}\n)*+", joined):
        parts = np.array(joined.replace(":", " ").split(), float).reshape(-1, 3)
        return None, (parts * [HOUR, 60, 1]).sum(axis=1)[codes]
    if re.fullmatch(rf"(?:\d{{4}}-\d\d-\d\d[T ]{_PLAIN_CLOCK}Z?\n)*+", joined):
        moments = pd.to_datetime(distinct, format="ISO8601", utc=True, errors="coerce")
        since = (moments - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(seconds=1)
        return _split_days(since.to_numpy()[codes])
    dates, clock = [], np.full(len(distinct), np.nan)
    for at, text in enumerate(distinct.tolist()):
        match = _MOMENT.fullmatch(text)
        dates.append((match and match["date"]) or "")
        if match and match["h"]:
            clock[at] = _time_of_day(match)
    days = _days(np.array(dates, object), dayfirst)
    return None if days is None else days[codes], None if np.isnan(clock).all() else clock[codes]


def _time_of_day(match: re.Match[str]) -> float:
    hours, minutes, rest = int(match["h"]), int(match["m"]), match["s"] or "0"
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"] in "pP")
    clock = HOUR * hours + 60 * minutes + float(rest.replace(",", "."))
    if zone := match["zone"]:
        offset = HOUR * int(zone[1:3]) + 60 * int(zone[3:].lstrip(":") or 0)
        clock -= offset if zone[0] == "+" else -offset
    return clock if minutes < 60 else np.nan


def _days(texts: np.ndarray, dayfirst: bool | None) -> np.ndarray | None:
    """Dates in the one order of day and month that fits them. None if none is a date."""
    codes, distinct = pd.factorize(texts)
    first, second = (np.array([_day(text, way) for text in distinct]) for way in (True, False))
    if dayfirst is None:
        misfits = np.isnan(first).sum() - np.isnan(second).sum()
        differ = ~np.isnan(first + second) & (first != second)
        if not misfits and differ.any():
            at = differ.argmax()
            one, other = (np.datetime64(int(days[at] // DAY), "D") for days in (first, second))
            raise FileError(
                f"its date {distinct[at]!r} may be {one} or {other}. Pass dayfirst=True for the "
                "first, or dayfirst=False for the second."
            )
        dayfirst = bool(misfits <= 0)
    days, other = (first, second) if dayfirst else (second, first)
    if (unfit := np.isnan(days) & ~np.isnan(other)).any():
        raise FileError(
            f"its date {distinct[unfit.argmax()]!r} does not have the "
            f"{'day' if dayfirst else 'month'} first. Write all dates in one order, and check "
            "dayfirst=."
        )
    return None if np.isnan(days).all() else days[codes]


def _day(text: str, dayfirst: bool) -> float:
    """A date in seconds since 1970, or NaN. `dayfirst` counts only where the text leaves doubt."""
    parts = re.findall(r"\d+", text)
    months = (n for n, start in enumerate(_MONTHS, 1) if re.search(rf"(?i)(?<![a-z]){start}", text))
    if len(parts) == 2:
        parts.insert(1, str(next(months, 0)))
        dayfirst = True
    elif len(parts) == 1 and len(text) == 6:  # ddmmyy or yymmdd
        parts, dayfirst = [text[:2], text[2:4], text[4:]][:: 1 if dayfirst else -1], True
    elif len(parts) == 1:
        cuts = (4, 6) if re.match(r"(19|20)\d\d(0|1[012])", text) else (2, 4)
        parts = [text[: cuts[0]], text[cuts[0] : cuts[1]], text[cuts[1] :]]
    try:
        day, month, year = map(int, parts[::-1] if parts and len(parts[0]) == 4 else parts)
        if not dayfirst and len(parts[0]) < 4 and not ("." in text and month <= 12):
            day, month = month, day
        year += 0 if year > 99 else 2000 if year < 60 else 1900
        return (datetime.date(year, month, day) - datetime.date(1970, 1, 1)).days * DAY
    except ValueError:
        return np.nan


def _is_spreadsheet_time(numbers: np.ndarray, is_date: bool) -> bool:
    # Seconds of the day span the same numbers, but are not written to a hundred-thousandth.
    fine = np.nanmax(np.abs(np.round(numbers, 4) - numbers)) > 1e-7
    recent = 25000 < np.nanmedian(numbers) < 60000
    return bool(recent and (is_date or (fine and _typical_step(numbers) < 0.02)))


def _from_digits(numbers: np.ndarray, is_date: bool, dayfirst: bool | None) -> Parts:
    """Dates such as 20240201, 240201, 2024032 or 20240201134510."""
    typical = np.nanmedian(numbers)
    if 1.9e13 < typical < 2.1e13:
        whole, clock = np.divmod(numbers, 1e6)
        return _digits_as_days(whole, dayfirst), _from_hhmmss(clock)
    is_date = is_date or (1.9e7 < typical < 2.1e7 and np.unique(numbers).size < 0.5 * numbers.size)
    if not is_date or typical < 1e4 or np.nanmax(numbers % 1):
        return None, None
    if 1.9e6 < typical < 2.1e6:
        return _new_year(numbers // 1000) + (numbers % 1000 - 1) * DAY, None
    return _digits_as_days(numbers, dayfirst), None


def _digits_as_days(numbers: np.ndarray, dayfirst: bool | None) -> np.ndarray | None:
    codes, distinct = pd.factorize(np.nan_to_num(numbers))
    texts = [f"{number:0{8 if number > 1e6 else 6}.0f}" for number in distinct]
    days = _days(np.array(texts, object), dayfirst)
    return None if days is None else days[codes]


def _typical_step(numbers: np.ndarray) -> float:
    steps = np.diff(np.unique(numbers[~np.isnan(numbers)]))
    return float(np.median(steps)) if steps.size else 0.0


def _from_numbers(numbers: np.ndarray, name: str, six_digits: bool) -> tuple[np.ndarray, str]:
    """Times in seconds, and the form that their name or else their values show them to have."""
    unit = next((word for word in headings.words_of(name) if word in SECONDS), None)
    if unit and "hhmm" not in name:
        return numbers * SECONDS[unit], unit
    if re.search(r"hhmm(?!s)", name):
        return _from_hhmmss(100 * numbers), "hhmm"
    known = numbers[~np.isnan(numbers)]
    low, high = known.min(), known.max()
    for unit, least in (("ns", 1e17), ("us", 1e14), ("ms", 1e11), ("s", 1e8)):
        if np.median(known) > least:
            return numbers * SECONDS[unit], f"{unit} since 1970"
    # Seconds that count on through a whole minute show 60 to 99 in their last two digits.
    fits = np.mean(np.isnan(_from_hhmmss(known))) < 0.01
    skips = low // 100 < high // 100 and (known % 100).any() and np.unique(known).size > 5
    if "hhmm" in name or (fits and (six_digits or skips or high > DAY)):
        return _from_hhmmss(numbers), "hhmmss"
    if (low >= 1 or high > 23.5) and high <= 24 and (known % 1).any():
        return np.round(numbers * HOUR, 3), "hours"
    if low > 0.04 and high < 1:
        return np.round(numbers * DAY, 3), "fractions of a day"
    return numbers, "seconds"


def _from_hhmmss(numbers: np.ndarray) -> np.ndarray:
    hours, minutes, rest = numbers // 10000, numbers // 100 % 100, numbers % 100
    valid = (numbers >= 0) & (numbers <= 240000) & (minutes < 60) & (rest < 60)
    return np.where(valid, HOUR * hours + 60 * minutes + rest, np.nan)


def _part(table: Table, role: str) -> np.ndarray | None:
    columns = [at for at in table.having(role) if table.is_numeric(at)]
    return table.numbers(columns[0]) if columns else None


def _clock_in_columns(table: Table) -> np.ndarray | None:
    hours, minutes, rest = (_part(table, role) for role in ("hour", "minute", "second"))
    if hours is None:
        return rest if minutes is None else None
    return HOUR * hours + (0 if minutes is None else 60 * minutes) + (0 if rest is None else rest)


def _other_days(
    table: Table, start: float | None, dayfirst: bool | None, has_clock: bool
) -> tuple[np.ndarray | None, bool, str]:
    """Days without a column of dates, whether they count from 1970, and where they are from."""
    years, months, days, ordinal = (_part(table, role) for role in ("year", "month", "day", "doy"))
    parts = f"column {table.listing(table.having('year', 'month', 'day', 'doy'))}"
    if years is not None and months is not None and days is not None:
        years = years + np.where(years > 99, 0, np.where(years < 60, 2000, 1900))
        if (dates := _digits_as_days(1e4 * years + 100 * months + days, None)) is not None:
            return dates, True, parts
    ordinal = days if ordinal is None and months is None else ordinal
    if ordinal is not None and has_clock:
        if years is not None and np.nanmin(years) > 1900:
            return _new_year(years) + (ordinal - 1) * DAY, True, parts
        # Without a year, the days start again after the last that the file has of the old one.
        new_year = (np.nanmax(ordinal) >= 365) & (ordinal < 180)
        ordinal = ordinal + np.nanmax(ordinal) * new_year
        return (ordinal - np.nanmin(ordinal)) * DAY + (start or 0), start is not None, parts
    if start is not None:
        return np.full(table.size, start), True, "the given date"
    stated = table.sections.get("date") if has_clock else None
    if stated is not None and (dates := _days(stated, dayfirst)) is not None:
        return dates, True, "the header's date"
    return None, False, ""


def _new_year(years: np.ndarray) -> np.ndarray:
    first = (np.nan_to_num(years) - 1970).astype("M8[Y]").astype("M8[s]").astype(float)
    return np.where(np.isnan(years), np.nan, first)
