"""Text dumps of GEM Systems' GSM-19 magnetometers, as a rover or a base station."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import numpy as np

from ..files import FileError
from ..tables import headings, numerals
from ..tables.table import Table, as_labels
from .source import Source

_MONTHS = ["I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII"]
#: The survey's date follows the file's name. That in the first row is the firmware's.
_FILE = re.compile(r"file.*?\.\s*[a-z]+\s*(\d\d?)\s*([IVX]+)\s*(\d{4}|\d\d)\b")
_ZONE = re.compile(r"(?:zone\s*)?(\d\d?) ?([C-HJ-NP-X])")
#: The last name of a dump with VLF readings, which follow some rows only and are left out.
_VLF = "vlf"


@dataclass
class StoredFile:
    """One of the instrument's files. A dump may hold several."""

    date: str = ""
    names: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)


def _is_dump(head: str) -> bool:
    return bool(re.search(r"(?im)^\W*Gem Systems,? +GSM-?19|^/ID +\d+ +file | sq cor-nT ", head))


def read(source: Source) -> Table | None:
    if not _is_dump(source.head):
        return None
    text, base = source.text, source.base
    surveys, zone = _surveys(text)
    for survey in surveys:
        survey.names = survey.names or _names(survey.rows[0])
        if not any(map(_is_position, survey.names)) and {"line", "station"} <= set(survey.names):
            survey.names = [{"line": "X", "station": "Y"}.get(name, name) for name in survey.names]
    moving = [any(map(_is_position, survey.names)) for survey in surveys]
    wanted = [survey for survey, moves in zip(surveys, moving, strict=True) if moves != base]
    if not wanted and not (base and surveys):
        raise FileError(
            "it is a GSM-19 dump without positions. Open a base station's record with open_base."
        )
    wanted = wanted or surveys
    names = list(dict.fromkeys(name for survey in wanted for name in survey.names))
    rows = (_arranged(row, survey.names, names) for survey in wanted for row in survey.rows)
    table = Table.of_rows(names, rows, "GEM GSM-19")
    for at in table.having("time"):
        table.units[at] = "hhmmss"
    for at in table.having("value"):
        table.units[at] = "nT"
    if all(survey.date for survey in wanted):
        dates = [survey.date for survey in wanted]
        table.sections["date"] = np.repeat(np.array(dates, object), [len(s.rows) for s in wanted])
    if any(lines := [line for survey in wanted for line in survey.lines]):
        table.sections["line"] = as_labels([line or "0" for line in lines])
    if not base:
        _place(table, zone)
    return table


def _surveys(text: str) -> tuple[list[StoredFile], int | None]:
    """The files in a dump, and the EPSG code of the UTM zone that it states."""
    surveys, line, zone = [StoredFile()], "", None
    text = re.sub(r"(?<=\d) +(?=[NSEW] )", "", text)  # the side of a picket may stand apart
    for row in re.sub(r"(slope +)?n\*\[.*", _VLF, text).split("\n"):
        words, survey = row.replace(",", " ").split(), surveys[-1]
        if not words:
            continue
        note = row.strip("/ \t,")
        if re.match(r"[-*\d]", words[0]) and len(words) > 1 and not re.search("[a-z]{3}", row):
            survey.rows.append(words)
            survey.lines.append(line)
        elif words[0].lower() == "line" and len(words) == 2:
            line = words[1]
        elif match := _FILE.search(note):
            month = _MONTHS.index(match[2]) + 1 if match[2] in _MONTHS else 0
            surveys.append(StoredFile(f"{match[1]}.{month}.{match[3]}"))
        elif match := _ZONE.fullmatch(note):
            zone = (32600 if match[2] >= "N" else 32700) + int(match[1])
        elif note.startswith("=") and ":" in note:  # as GEMLink writes for Geosoft
            name = note[1:].partition(":")[0].strip()
            survey.names.append("nT" if name == "diurnal" else name)
        elif headings.is_header(names := note.replace(",", " ").split()) and len(names) > 1:
            if survey.rows:
                surveys.append(StoredFile(survey.date))
            surveys[-1].names = names
    return [survey for survey in surveys if survey.rows], zone


def _is_position(name: str) -> bool:
    return headings.role_of(name) in ("easting", "longitude")


def _names(row: list[str]) -> list[str]:
    """The columns of older firmware, which names none. X and Y are the line and the station."""
    names = ["time", "X", "Y", "nT"] if len(row) > 4 else ["time", "nT"]
    return names + [f"column_{at}" for at in range(len(names), len(row))]


def _arranged(row: list[str], own: list[str], names: list[str]) -> list[str] | str:
    """A row's fields under the names of the whole dump."""
    if own[-1] == _VLF:
        row = [*row[: len(own) - 1], ""]
    if len(row) != len(own):  # as without a fix
        return " ".join(row)
    cells = dict(zip(own, row, strict=True))
    return [cells.get(name, "") for name in names]


def _place(table: Table, zone: int | None) -> None:
    """X and Y are latitude and longitude, UTM metres, or a line and a station."""
    if not {"X", "Y"} <= set(table.names):
        table.crs = zone
        return
    x, y = table.names.index("X"), table.names.index("Y")
    if table.mostly(x, numerals.is_picket):
        table.assign(line="X")
    elif table.mostly(x, re.compile(r"-?\d{1,3}\.\d{5,}").fullmatch):
        # The instrument writes the latitude first, but a program may have turned them.
        first, second = (np.nanmedian(table.sampled(at)) for at in (x, y))
        fits = [zone and abs(6 * (zone % 100) - 183 - angle) < 4 for angle in (first, second)]
        turned = abs(first) > 90 or (fits[0] and not fits[1])
        table.assign(latitude="Y" if turned else "X", longitude="X" if turned else "Y")
    else:
        table.units[x] = table.units[y] = "m"
        table.crs = zone if (table.sampled(x) > 1e5).any() else None
