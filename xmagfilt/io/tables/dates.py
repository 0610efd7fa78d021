"""Dates and times of day as people and instruments write them.

Both become seconds, dates from 1970 on, with NaN where unknown.
"""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..files import FileError
from . import headings

DAY, HOUR = 86400.0, 3600.0
#: The seconds in each unit that a time's name may state.
SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "min": 60.0, "minutes": 60.0, "days": DAY}
SECONDS |= dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sod"), 1.0)
SECONDS |= dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), HOUR)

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
    r"(?:(?:[:m]|(?<=\.\d\d)\.|(?<=\d\d))(?P<s>\d\d?(?:[.,]\d+)?)s?)? ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?(?:Z|UTC?|GMT)?(?P<zone>[-+]\d\d(?::?\d\d)?)?"
)
_PLAIN_CLOCK = r"\d\d?:[0-5]\d:[0-5]\d(?:\.\d+)?"
_MOMENT = re.compile(rf"(?i)(?:{_WEEKDAY}(?P<date>{_DATE})(?:[T _,]+|$))?(?:{_CLOCK})?")
#: A spreadsheet counts days from 30 December 1899.
_SPREADSHEET_EPOCH = -25569 * DAY

Parts = tuple[np.ndarray | None, np.ndarray | None]  #: the days, and the times of day
#: The orders in which a date's numbers may stand: the places of the day, the month and the year.
_DAY_FIRST, _MONTH_FIRST, _YEAR_FIRST = (0, 1, 2), (1, 0, 2), (2, 1, 0)


class OrderError(FileError):
    """The dates do not show in which order their numbers stand."""


@dataclass(frozen=True)
class Hints:
    """What the caller or the format says about the dates."""

    dayfirst: bool | None = None
    first_day: float | None = None
    doubts: list[str] = field(default_factory=list)  #: to which warnings are added


def is_time(text: str) -> bool:
    """Whether a text is a date, a time of day or both."""
    return bool(text and _MOMENT.fullmatch(text))


def from_text(texts: np.ndarray, hints: Hints) -> Parts:
    codes, distinct = pd.factorize(texts)
    # A logger writes millions of times, all different and in one of two forms.
    joined = "\n".join(distinct) + "\n"
    if re.fullmatch(rf"(?:{_PLAIN_CLOCK}\n)*+", joined):
        parts = np.array(joined.replace(":", " ").split(), float).reshape(-1, 3)
        return None, (parts * [HOUR, 60, 1]).sum(axis=1)[codes]
    if re.fullmatch(rf"(?:\d{{4}}-\d\d-\d\d[T ]{_PLAIN_CLOCK}Z?\n)*+", joined):
        moments = pd.to_datetime(distinct, format="ISO8601", utc=True, errors="coerce")
        since = (moments - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(seconds=1)
        return split_days(since.to_numpy()[codes])
    dates, clock = [], np.full(len(distinct), np.nan)
    for at, text in enumerate(distinct.tolist()):
        match = _MOMENT.fullmatch(text)
        dates.append((match and match["date"]) or "")
        if match and match["h"]:
            clock[at] = _time_of_day(match)
    days = days_of(np.array(dates, object), hints)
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


def days_of(texts: np.ndarray, hints: Hints) -> np.ndarray | None:
    """Dates in the one order of day, month and year that fits them. None if none is a date."""
    codes, distinct = pd.factorize(texts)
    by_day, by_month, by_year = (
        np.array([_day(text, order) for text in distinct])
        for order in (_DAY_FIRST, _MONTH_FIRST, _YEAR_FIRST)
    )
    if (dated := ~np.isnan(np.fmax(np.fmax(by_day, by_month), by_year))).sum() == 0:
        return None
    if hints.dayfirst is None:
        for days in (by_day, by_month, by_year):
            if days[dated].min() == hints.first_day:
                return days[codes]
    if not hints.dayfirst and _has_year_first(by_year[dated], by_day[dated], by_month[dated]):
        return by_year[codes]
    days = _day_or_month_first(distinct, by_day, by_month, hints.dayfirst)
    if hints.dayfirst is None and _is_brief(by_year[dated]) >= _is_brief(days[dated]):
        differ = ~np.isnan(days) & (by_year != days)
        if differ.any() and not np.isnan(by_year[dated]).any():
            at = differ.argmax()
            hints.doubts.append(
                f"Its date {distinct[at]!r} is read as {iso(days[at])}, but with the year first "
                f"it is {iso(by_year[at])}. Say which with date='{iso(np.nanmin(days))}' or "
                f"date='{iso(np.nanmin(by_year))}', the day of the first reading."
            )
    return days[codes]


def _has_year_first(by_year: np.ndarray, *others: np.ndarray) -> bool:
    """Whether only that order fits. In another, 24/06/12 and 24/06/13 are a year apart."""
    impossible = all(np.isnan(days).all() for days in others)
    return impossible or (_is_brief(by_year) and not any(map(_is_brief, others)))


def _is_brief(days: np.ndarray) -> bool:
    """Whether all the dates are valid and lie within a year, as those of one survey do."""
    return bool(np.ptp(days) < 365 * DAY)


def _day_or_month_first(
    texts: np.ndarray, by_day: np.ndarray, by_month: np.ndarray, dayfirst: bool | None
) -> np.ndarray:
    if dayfirst is None:
        misfits = np.isnan(by_day).sum() - np.isnan(by_month).sum()
        differ = ~np.isnan(by_day + by_month) & (by_day != by_month)
        if not misfits and differ.any():
            at = differ.argmax()
            raise OrderError(
                f"its date {texts[at]!r} may be {iso(by_day[at])} or {iso(by_month[at])}. Pass "
                "dayfirst=True for the first, or dayfirst=False for the second."
            )
        dayfirst = bool(misfits <= 0)
    days, other = (by_day, by_month) if dayfirst else (by_month, by_day)
    if (unfit := np.isnan(days) & ~np.isnan(other)).any():
        raise OrderError(
            f"its date {texts[unfit.argmax()]!r} does not have the "
            f"{'day' if dayfirst else 'month'} first. Write all dates in one order, and check "
            "dayfirst=."
        )
    return days


def iso(seconds: float) -> str:
    return str(np.datetime64(int(seconds // DAY), "D"))


def _day(text: str, order: tuple[int, int, int]) -> float:
    """A date in seconds since 1970, or NaN. `order` counts only where the text leaves doubt."""
    parts = re.findall(r"\d+", text)
    if len(parts) == 2:  # and the month's name
        starts = (re.search(rf"(?i)(?<![a-z]){start}", text) for start in _MONTHS)
        parts.insert(1, str(next((number for number, found in enumerate(starts, 1) if found), 0)))
        order = _DAY_FIRST
    elif len(parts) == 1 and len(text) == 6:  # ddmmyy or yymmdd
        parts = [text[:2], text[2:4], text[4:]]
        order = _YEAR_FIRST if order == _MONTH_FIRST else order
    elif len(parts) == 1:
        cuts = (4, 6) if re.match(r"(19|20)\d\d(0|1[012])", text) else (2, 4)
        parts = [text[: cuts[0]], text[cuts[0] : cuts[1]], text[cuts[1] :]]
    if len(parts) != 3 or not all(parts):
        return np.nan
    if len(parts[0]) == 4:
        order = _YEAR_FIRST
    elif "." in text and int(parts[1]) <= 12:  # who writes dots puts the day first
        order = _DAY_FIRST
    elif order == _YEAR_FIRST and len(parts[2]) > 2:
        return np.nan
    day, month, year = (int(parts[at]) for at in order)
    try:
        return (datetime.date(full_year(year), month, day) - datetime.date(1970, 1, 1)).days * DAY
    except ValueError:
        return np.nan


def full_year(year: Any) -> Any:
    """Years of two digits lie from 1960, when surveys were first recorded digitally, to 2059."""
    return year + (year < 100) * (1900 + 100 * (year < 60))


def is_spreadsheet_time(numbers: np.ndarray, is_date: bool) -> bool:
    # Seconds of the day span the same numbers, but are not written to a hundred-thousandth.
    fine = np.nanmax(np.abs(np.round(numbers, 4) - numbers)) > 1e-7
    recent = 25000 < np.nanmedian(numbers) < 60000  # from 1968 to 2064
    return bool(recent and (is_date or (fine and _typical_step(numbers) < 0.02)))


def from_digits(numbers: np.ndarray, is_date: bool, hints: Hints) -> Parts:
    """Dates such as 20240201, 240201, 2024032 or 20240201134510."""
    typical = np.nanmedian(numbers)
    if 1.9e13 < typical < 2.1e13:
        whole, clock = np.divmod(numbers, 1e6)
        return digits_as_days(whole, hints), from_hhmmss(clock)
    is_date = is_date or (1.9e7 < typical < 2.1e7 and np.unique(numbers).size < 0.5 * numbers.size)
    if not is_date or typical < 1e4 or np.nanmax(numbers % 1):
        return None, None
    if 1.9e6 < typical < 2.1e6:
        return new_year(numbers // 1000) + (numbers % 1000 - 1) * DAY, None
    return digits_as_days(numbers, hints), None


def digits_as_days(numbers: np.ndarray, hints: Hints) -> np.ndarray | None:
    codes, distinct = pd.factorize(np.nan_to_num(numbers))
    texts = [f"{number:0{8 if number > 1e6 else 6}.0f}" for number in distinct]
    days = days_of(np.array(texts, object), hints)
    return None if days is None else days[codes]


def _typical_step(numbers: np.ndarray) -> float:
    steps = np.diff(np.unique(numbers[~np.isnan(numbers)]))
    return float(np.median(steps)) if steps.size else 0.0


def from_numbers(numbers: np.ndarray, name: str, six_digits: bool) -> tuple[np.ndarray, str]:
    """Times in seconds, and the form that their name or else their values show them to have."""
    unit = next((word for word in headings.words_of(name) if word in SECONDS), None)
    if unit and "hhmm" not in name:
        return numbers * SECONDS[unit], unit
    if re.search(r"hhmm(?!s)", name):
        return from_hhmmss(100 * numbers), "hhmm"
    known = numbers[~np.isnan(numbers)]
    low, high = known.min(), known.max()
    for unit, least in (("ns", 1e17), ("us", 1e14), ("ms", 1e11), ("s", 1e8)):
        if np.median(known) > least:
            return numbers * SECONDS[unit], f"{unit} since 1970"
    # Seconds that count on through a whole minute show 60 to 99 in their last two digits.
    fits = np.mean(np.isnan(from_hhmmss(known))) < 0.01
    skips = low // 100 < high // 100 and (known % 100).any() and np.unique(known).size > 5
    # A field book's 0955 is no time in the first 24 minutes of the day.
    by_hand = not (six_digits or "hhmm" in name or (known % 1).any()) and 400 <= low <= high < 2400
    if fits and skips and by_hand:
        return from_hhmmss(100 * numbers), "hhmm"
    if "hhmm" in name or (fits and (six_digits or skips or high > DAY)):
        return from_hhmmss(numbers), "hhmmss"
    if (low >= 1 or high > 23.5) and high <= 24 and (known % 1).any():
        if _has_minutes_for_decimals(known):
            return from_hhmmss(np.round(1e4 * numbers)), "hh.mm"
        return np.round(numbers * HOUR, 3), "hours"
    if low > 0.04 and high < 1:
        return np.round(numbers * DAY, 3), "fractions of a day"
    return numbers, "seconds"


def _has_minutes_for_decimals(hours: np.ndarray) -> bool:
    """Whether 9.55 is five to ten: decimal hours would show .60 to .99 before the next hour."""
    digits = np.round(1e4 * hours, 3)
    if (digits % 1).any() or np.isnan(from_hhmmss(digits)).any():
        return False
    return bool(np.ptp(hours // 1) and np.unique(digits % 1e4).size > 5)


def from_hhmmss(numbers: np.ndarray) -> np.ndarray:
    hours, minutes, rest = numbers // 10000, numbers // 100 % 100, numbers % 100
    valid = (numbers >= 0) & (numbers <= 240000) & (minutes < 60) & (rest < 60)
    return np.where(valid, HOUR * hours + 60 * minutes + rest, np.nan)


def split_days(moments: np.ndarray) -> Parts:
    days = np.floor(moments / DAY) * DAY
    return days, moments - days


def new_year(years: np.ndarray) -> np.ndarray:
    first = (np.nan_to_num(years) - 1970).astype("M8[Y]").astype("M8[s]").astype(float)
    return np.where(np.isnan(years), np.nan, first)


def from_spreadsheet(numbers: np.ndarray) -> Parts:
    return split_days(np.round(numbers * DAY, 3) + _SPREADSHEET_EPOCH)
