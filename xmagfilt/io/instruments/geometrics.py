"""Geometrics magnetometers: the G-858's ``.stn`` and its exports, and the G-856 and G-857."""

from __future__ import annotations

import re

import numpy as np

from ..files import FileError
from ..tables import dates, numerals
from ..tables.table import Table
from .source import Source

_WHEN = r"(\d\d?:\d\d:\d\d(?:\.\d*)?)[ \t]+(\d\d?/\d\d?/\d+)"
_NUMBER = r"[ \t]+(-?[\d.]+)"
#: A record of type 0: one or two sensors' readings, the time and the date.
_READING = re.compile(rf"(?m)^ *0{_NUMBER}(?:{_NUMBER})?[ \t]+{_WHEN}[ \t]+\d+[ \t]*$")
#: A record of type 3: x, y, the time, the date, a count of readings, and the line.
_MARK = re.compile(rf"(?m)^ *3{_NUMBER}{_NUMBER}[ \t]+{_WHEN}{_NUMBER}{_NUMBER}")
#: The line, the day of the year, the time, a count and the field. "?" marks a weak signal.
_G856 = re.compile(r"(?m)^\*? *(\d+) +(\d{1,3}) +(\d{6}) +(\d+)[ ?]+(\d{5}\.\d|\d{6,7})[ ?]*$")


def _is_g858(head: str) -> bool:
    readings = len(_READING.findall(head))
    return readings > 0 and 2 * (readings + len(_MARK.findall(head))) > head.strip().count("\n")


def read_g858(source: Source) -> Table | None:
    """The readings, oldest first, placed by their time between the marks on either side."""
    if not _is_g858(source.head):
        return None
    text, base = source.text, source.base
    readings, marks = list(_READING.finditer(text)), list(_MARK.finditer(text))
    rows = [(f"{m[4]} {m[3]}", m[1], m[2] or "") for m in readings]
    seconds = _seconds([row[0] for row in rows] + [f"{m[4]} {m[3]}" for m in marks])
    seconds, mark_seconds = seconds[: len(rows)], seconds[len(rows) :]
    order = np.argsort(seconds, kind="stable")
    names = ["time", "sensor1", "sensor2"][: 3 if readings[0][2] else 2]
    table = Table.of_rows(names, (rows[at][: len(names)] for at in order), "Geometrics G-858")
    table.dayfirst, table.units[1:] = False, ["nT"] * (len(names) - 1)
    table.assign(value="sensor1" if table.sampled(1).any() else names[-1])
    if damaged := len(re.findall(r"(?m)^ *[03][ \t]", text)) - len(readings) - len(marks):
        table.doubts.append(f"{damaged:,} of its records are damaged or cut short, and left out.")
    if base:
        return table
    if len(marks) < 2 or re.search(r"\$G.GGA", text):
        raise FileError(
            "it is a G-858 file whose positions are not given by marks. Open a base station's "
            "record with open_base. Export a survey with GPS from MagMap, and open that table."
        )
    by_time = np.argsort(mark_seconds, kind="stable")
    x, y, lines = np.array([(m[1], m[2], m[6]) for m in marks], float)[by_time].T
    mark_seconds, seconds = mark_seconds[by_time], seconds[order]
    # A reading at the very time of a mark lies on the line whose mark that is.
    before, after = (np.searchsorted(mark_seconds, seconds, side) for side in ("right", "left"))
    before, after = np.maximum(before - 1, 0), np.minimum(after, lines.size - 1)
    for name, along in (("X (m)", x), ("Y (m)", y)):
        placed = np.interp(seconds, mark_seconds, along, np.nan, np.nan)
        table.add(name, np.where(lines[before] == lines[after], placed, np.nan))
    table.add("line", lines[before])
    table.taken["fixes"] = f"{len(marks):,} marks, and interpolated between them"
    return table


def _seconds(moments: list[str]) -> np.ndarray:
    days, clock = dates.from_text(np.array(moments, object), dayfirst=False)
    if days is None or clock is None:
        raise FileError("its dates are not month/day/year. Download it again from the G-858.")
    return days - np.nanmin(days) + clock


def recognize_export(table: Table) -> None:
    """MagMap writes the month first."""
    sensors = any(
        re.fullmatch(r"(TOP|BOTTOM|LEFT|RIGHT)_RDG|READING(_\d)?", n) for n in table.names
    )
    if sensors and {"TIME", "DATE"} <= set(table.names) and {"MARK", "LINE"} & set(table.names):
        table.instrument, table.dayfirst = "Geometrics MagMap export", False


def _is_g856(head: str, base: bool) -> bool:
    """Without its stars, a dump is told from a table of whole numbers only as a base's record."""
    rows = [row for row in head.split("\n") if row.strip()]
    return (base or rows[0].startswith("*")) and 2 * len(_G856.findall(head)) > len(rows)


def read_g856(source: Source) -> Table | None:
    if not _is_g856(source.head, source.base):
        return None
    text = source.text
    rows: list[list[str] | str] = []
    for row in filter(str.strip, text.split("\n")):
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
