"""Geometrics magnetometers: the G-858's ``.stn`` and its exports, and the G-856 and G-857.

A ``.stn`` file has a record to a row, newest first. Each starts with its type, and holds the
console's time and date. The types are set out in the G-858's manual, under the program BINTOASC.
"""

from __future__ import annotations

import re

import numpy as np

from ..files import FileError
from ..tables import dates, numerals, positions
from ..tables.table import Table
from .source import Source

#: The time and the date. A year may be padded with a blank.
_WHEN = r"(\d\d?:\d\d:\d\d(?:\.\d*)?)[ \t]+(\d\d?/\d\d?/ ?\d+)"
_NUMBER = r"[ \t]+(-?[\d.]+)"
#: A record of type 0: one or two sensors' readings, the time and the date.
_READING = re.compile(rf"(?m)^ *0{_NUMBER}(?:{_NUMBER})?[ \t]+{_WHEN}[ \t]+\d+[ \t]*$")
#: A record of type 3: x, y, the time, the date, a count of readings, and the line.
_MARK = re.compile(rf"(?m)^ *3{_NUMBER}{_NUMBER}[ \t]+{_WHEN}{_NUMBER}{_NUMBER}")
#: A record of type 21: a sentence from the serial port, the time and the date. NMEA's GGA has the
#: time in UTC, the latitude, the longitude, the fix's quality, two more fields and the altitude.
_FIX = re.compile(
    r"(?m)^ *21[ \t]+\$(?P<sentence>G.GGA,(?P<utc>\d{6}(?:\.\d*)?),"
    r"(?P<latitude>\d{4}\.\d+,[NS]),(?P<longitude>\d{5}\.\d+,[EW]),[1-9],[^,\n]*,[^,\n]*,"
    rf"(?P<altitude>-?[\d.]*),[^*\n]*?)(?:\*(?P<checksum>[\dA-Fa-f]{{2}}))?\s+{_WHEN}"
)
#: A clock that was set by hand lies within this many seconds of UTC and some whole hours. One that
#: was not set does so in one case of fifteen.
_CLOCK_TOLERANCE = 120.0
#: The line, the day of the year, the time, a count and the field. "?" marks a weak signal.
_G856 = re.compile(r"(?m)^\*? *(\d+) +(\d{1,3}) +(\d{6}) +(\d+)[ ?]+(\d{5}\.\d|\d{6,7})[ ?]*$")


def read_g858(source: Source) -> Table | None:
    """The readings, oldest first, placed by their time between the fixes or the marks."""
    if not _is_g858(source.head):
        return None
    text = source.text
    readings, marks = list(_READING.finditer(text)), list(_MARK.finditer(text))
    seconds = _seconds(readings, 3)
    order = np.argsort(seconds, kind="stable")
    rows = [(f"{m[4].replace(' ', '0')} {m[3]}", m[1], m[2] or "") for m in readings]
    names = ["time", "sensor1", "sensor2"][: 3 if readings[0][2] else 2]
    table = Table.of_rows(names, (rows[at][: len(names)] for at in order), "Geometrics G-858")
    table.dayfirst, table.units[1:] = False, ["nT"] * (len(names) - 1)
    table.assign(value="sensor1" if table.sampled(1).any() else names[-1])
    if damaged := len(re.findall(r"(?m)^ *[03][ \t]", text)) - len(readings) - len(marks):
        table.doubts.append(f"{damaged:,} of its records are damaged or cut short, and left out.")
    if source.base:
        return table
    if len(fixes := list(filter(_is_intact, _FIX.finditer(text)))) > 1:
        _place_by_fixes(table, seconds[order], fixes)
    elif any(float(m[1]) or float(m[2]) for m in marks) and len(marks) > 1 and "GGA," not in text:
        _place_by_marks(table, seconds[order], marks)
    else:
        raise FileError(
            "it is a G-858 file without positions: it has no valid GPS fixes, and no marks other "
            "than (0, 0). Open a base station's record with open_base. Otherwise place the "
            "readings in MagMap, and open its export."
        )
    return table


def _is_g858(head: str) -> bool:
    records = len(re.findall(rf"(?m)^ *\d\d?[ \t].*[ \t]{_WHEN}", head))
    return bool(_READING.search(head)) and 2 * records > head.strip().count("\n")


def _seconds(records: list[re.Match[str]], group: int) -> np.ndarray:
    """The console's times since 1970. `group` holds the time of day, and the next the date."""
    days = [m[group + 1].replace(" ", "0") for m in records]
    midnights = dates.days_of(np.array(days, object), dates.Hints(dayfirst=False))
    _, clock = dates.from_text(np.array([m[group] for m in records], object), dates.Hints())
    if midnights is None or clock is None:
        raise FileError("its dates are not month/day/year. Download it again from the G-858.")
    return midnights + clock


def _place_by_marks(table: Table, seconds: np.ndarray, marks: list[re.Match[str]]) -> None:
    when = _seconds(marks, 3)
    by_time = np.argsort(when, kind="stable")
    x, y, lines = np.array([(m[1], m[2], m[6]) for m in marks], float)[by_time].T
    # Counted from the first mark, the hundredths of a second keep their precision.
    seconds, when = np.round(seconds - when.min(), 3), np.round(when[by_time] - when.min(), 3)
    # A reading at the very time of a mark lies on the line whose mark that is.
    before, after = (np.searchsorted(when, seconds, side) for side in ("right", "left"))
    before, after = np.maximum(before - 1, 0), np.minimum(after, lines.size - 1)
    for name, along in (("X (m)", x), ("Y (m)", y)):
        placed = np.interp(seconds, when, along, np.nan, np.nan)
        table.add(name, np.where(lines[before] == lines[after], placed, np.nan))
    table.add("line", lines[before])
    table.taken["fixes"] = f"{len(marks):,} marks, and interpolated between them"


def _is_intact(fix: re.Match[str]) -> bool:
    """NMEA's checksum is the exclusive or of the sentence's bytes."""
    codes = np.frombuffer(fix["sentence"].encode(), np.uint8)
    return not fix["checksum"] or np.bitwise_xor.reduce(codes) == int(fix["checksum"], 16)


def _place_by_fixes(table: Table, seconds: np.ndarray, fixes: list[re.Match[str]]) -> None:
    """Readings and fixes are matched on the console's clock, so its error does not move them."""
    when, first = np.unique(_seconds(fixes, _FIX.groups - 1), return_index=True)
    fixes = [fixes[at] for at in first]
    for name, period in (("longitude", 360), ("latitude", None)):
        angles = np.array([numerals.degrees(m[name].replace(",", "")) for m in fixes])
        table.add(name, positions.along_track(seconds, when, angles, period))
    altitudes = numerals.parse([m["altitude"] for m in fixes], ".")
    if (known := ~np.isnan(altitudes)).sum() > 1:
        table.add("gps_altitude (m)", positions.along_track(seconds, when[known], altitudes[known]))
    table.taken["fixes"] = f"{len(fixes):,} GPS fixes, and interpolated between them"
    _correct_clock(table, seconds, when, np.array([float(m["utc"]) for m in fixes]))


def _correct_clock(table: Table, seconds: np.ndarray, when: np.ndarray, utc: np.ndarray) -> None:
    """Take the times from the fixes, if these show that the console's clock was not set.

    They have no date. The console's may then be years off, so the caller is asked for it.
    """
    table.dates_by_hand = True
    leads = (when - dates.from_hhmmss(utc)) % dates.DAY
    lead = np.nanmedian(np.unwrap(leads[~np.isnan(leads)], period=dates.DAY))
    if abs(lead - dates.HOUR * np.rint(lead / dates.HOUR)) <= _CLOCK_TOLERANCE:
        return
    true = seconds - lead
    table.add("gps_time (s)", np.round(true - np.nanmin(true) // dates.DAY * dates.DAY, 3))
    table.roles[0], table.roles[-1] = "unused", "time"
    table.questions["time"] = (
        "its console's clock was not set, so they are the UTC of the fixes, which have no date. "
        f"The console says {dates.iso(when[0])}. Pass the first reading's day in UTC as date=."
    )


def recognize_export(table: Table) -> None:
    """MagMap writes the month first."""
    sensors = any(
        re.fullmatch(r"(TOP|BOTTOM|LEFT|RIGHT)_RDG|READING(_\d)?", n) for n in table.names
    )
    if sensors and {"TIME", "DATE"} <= set(table.names) and {"MARK", "LINE"} & set(table.names):
        table.instrument, table.dayfirst = "Geometrics MagMap export", False


def read_g856(source: Source) -> Table | None:
    """Without its stars, a dump is told from a table of whole numbers only as a base's record."""
    top = [row for row in source.head.split("\n") if row.strip()]
    starred = bool(top) and top[0].startswith("*")
    if not (source.base or starred) or 2 * len(_G856.findall(source.head)) <= len(top):
        return None
    rows: list[list[str] | str] = []
    for row in filter(str.strip, source.text.split("\n")):
        if match := _G856.match(row):
            *others, field = match.groups()
            # The older firmware writes tenths of a nanotesla, without a point.
            rows.append([*others, field if "." in field else f"{field[:-1]}.{field[-1]}"])
        elif any(map(numerals.is_number, row.split())):
            rows.append(row)
    names = ["line", "doy", "time (hhmmss)", "station", "field"]
    table = Table.of_rows(names, rows, "Geometrics G-856")
    table.units[-1] = "nT"
    return table
