"""Text dumps of GEM Systems' GSM-19 magnetometers, as a rover or a base station.

A dump holds one or more of the instrument's files, perhaps after a directory of them. Each has
rows of notes, such as its date and its UTM zone, a row of names, and the readings between blanks.
People often cut off all above the names, and older firmware writes none.
"""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from ...core import projection
from ...core.crs import parse_crs
from ..files import FileError
from ..tables import headings, numerals
from ..tables.table import Table, as_labels
from .source import Source

_SIGNATURE = re.compile(
    r"(?im)^\W*Gem Systems,? +GSM-?19|^/ID +\d+ +file | sq cor-nT |^/time nT sq|n\*\[kHz"
)
_MONTHS = ["I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII"]
#: A file's ending and its date. The date in the dump's first row is the firmware's.
_STAMP = re.compile(r"\.\s*[a-z]+\s*(\d\d?)\s*([IVX]+)\s*(\d{4}|\d\d)\b")
_ZONE = re.compile(r"(?:zone\s*)?(\d\d?) ?([C-HJ-NP-X])")
#: The blanks between a picket and its side. A count of satellites before the type S is shorter.
_BEFORE_A_SIDE = re.compile(r"(?m)(?<=[\d.]{3}) +(?=[NSEW]( |$))")
_DEGREES = re.compile(r"-?\d{1,3}\.\d{5,}")
#: The last name of a dump with VLF readings, which follow some rows only and are left out.
_VLF = "vlf"
#: The names that GEMLink writes for Geosoft, and the instrument's own.
_RENAMED = {"diurnal": "nT", "signal": "sq"}


@dataclass
class StoredFile:
    """One of the instrument's files."""

    date: str = ""
    zone: int | None = None  #: as an EPSG code
    names: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)  #: of each row

    @property
    def axes(self) -> list[int]:
        """The columns of the projected positions, or of X and Y whatever they hold."""
        roles = [headings.role_of(name) for name in self.names]
        return [roles.index(role) for role in ("easting", "northing") if role in roles]


def read(source: Source) -> Table | None:
    """The files with positions, or for a base station those without."""
    if not _SIGNATURE.search(source.head):
        return None
    stored = _stored_files(source.text)
    files = [file for file in stored if _has_positions(file.names) != source.base]
    if not files and not (source.base and stored):
        raise FileError(
            "it is a GSM-19 dump without positions. Open a base station's record with open_base."
        )
    files = files or stored
    for file in files:
        file.rows = [_completed(row, file.names) for row in file.rows]
    zone = None if source.base else _into_one_zone(files)
    names = list(dict.fromkeys(name for file in files for name in file.names))
    rows = (_arranged(row, file.names, names) for file in files for row in file.rows)
    table = Table.of_rows(names, rows, "GEM GSM-19")
    for at in table.having("time"):
        table.units[at] = "hhmmss"
    for at in table.having("value"):
        table.units[at] = "nT"
    if all(file.date for file in files):
        dates = np.array([file.date for file in files], object)
        table.sections["date"] = np.repeat(dates, [len(file.rows) for file in files])
    if (lines := _lines(files)) is not None:
        table.sections["line"] = lines
    if not source.base:
        _place(table, zone)
    return table


def _stored_files(text: str) -> list[StoredFile]:
    files, line = [StoredFile()], "0"
    text = re.sub(r"(slope[ ,]+)?n\*\[.*", _VLF, _BEFORE_A_SIDE.sub("", text))
    for row in text.split("\n"):
        words, file = row.replace(",", " ").split(), files[-1]
        if not words:
            continue
        note = row.strip("/ \t,")
        if re.match(r"[-*\d]", words[0]) and len(words) > 1:
            if not re.search(r"\.[a-z]|[a-z]{3}", row):  # a row of the directory, or a note
                file.rows.append(words)
                file.lines.append(line)
        elif match := re.fullmatch(r"(?i)line[\s,]+(\S+)", note):
            line = match[1]
        elif "file" in note and (match := _STAMP.search(note)):
            month = _MONTHS.index(match[2]) + 1 if match[2] in _MONTHS else 0
            files.append(StoredFile(f"{match[1]}.{month}.{match[3]}", file.zone))
            line = "0"
        elif match := _ZONE.fullmatch(note):
            if file.rows:
                files.append(StoredFile(file.date, names=file.names))
            files[-1].zone = (32600 if match[2] >= "N" else 32700) + int(match[1])
        elif note.startswith("=") and ":" in note:
            name = note[1:].partition(":")[0].strip()
            file.names.append(_RENAMED.get(name, name))
        elif headings.is_header(names := note.replace(",", " ").split()) and len(names) > 1:
            if file.rows:
                files.append(StoredFile(file.date, file.zone))
            files[-1].names = names
    files = [file for file in files if file.rows]
    for file in files:
        file.names = file.names or _names(file.rows[0])
        if not _has_positions(file.names) and {"line", "station"} <= set(file.names):
            file.names = [{"line": "X", "station": "Y"}.get(name, name) for name in file.names]
    return files


def _has_positions(names: list[str]) -> bool:
    return any(headings.role_of(name) in ("easting", "longitude") for name in names)


def _names(row: list[str]) -> list[str]:
    """The columns of older firmware, which names none. X and Y are the line and the station."""
    names = ["time", "X", "Y", "nT"] if len(row) > 4 else ["time", "nT"]
    return names + [
        "sq" if at == len(row) - 1 and len(row[at]) == 2 else f"column_{at}"
        for at in range(len(names), len(row))
    ]


def _completed(row: list[str], names: list[str]) -> list[str]:
    """A row with a field for each name, unless it is faulty."""
    if "position-type" in names:  # a letter, or without a fix a blank
        at = names.index("position-type")
        if len(row) > at and re.match(r"\d{6}|\d\d:", row[at]):
            row = [*row[:at], "", *row[at:]]
    return [*row[: len(names) - 1], ""] if names[-1] == _VLF else row


def _arranged(row: list[str], own: list[str], names: list[str]) -> list[str] | str:
    """A row's fields under the names of the whole dump, or its text if it is faulty."""
    if len(row) != len(own):
        return " ".join(row)
    if own == names:
        return row
    cells = dict(zip(own, row, strict=True))
    return [cells.get(name, "") for name in names]


def _lines(files: list[StoredFile]) -> np.ndarray | None:
    """Each row's line. A number that several files use is prefixed with the file's place."""
    uses = Counter(line for file in files for line in set(file.lines))
    if not any(re.search("[^0.]", line) for line in uses):  # the operator never set one
        return None
    if max(uses.values()) == 1:
        return as_labels([line for file in files for line in file.lines])
    labels = (as_labels(file.lines).astype(str) for file in files)
    return np.concatenate([f"{place}:" + own for place, own in enumerate(labels, 1)])


def _kind_of_position(text: str) -> str | None:
    """What an X or an easting is written in. None for the zeros of a row without a fix."""
    if numerals.is_picket(text):
        return "a local grid"
    if not numerals.is_number(text) or not float(text):
        return None
    if _DEGREES.fullmatch(text):
        return "degrees"
    return "UTM" if float(text) > 1e5 else "a local grid"  # UTM's eastings start at 166 km


def _into_one_zone(files: list[StoredFile]) -> int | None:
    """Convert all UTM positions to the zone of the first file that has them, and return it."""
    kinds, zone = set(), None
    for file in files:
        if len(axes := file.axes) < 2:
            continue
        rows = [row for row in file.rows if len(row) == len(file.names)]
        rows = [row for row in rows if _kind_of_position(row[axes[0]])]
        if not rows:
            continue
        kind = _kind_of_position(rows[len(rows) // 2][axes[0]])
        kinds.add(kind)
        if kind == "UTM" and file.zone and file.zone != (zone := zone or file.zone):
            x, y = (numerals.parse([row[at] for row in rows], ".") for at in axes)
            x, y = projection.convert(x, y, parse_crs(file.zone), parse_crs(zone))
            for row, east, north in zip(rows, x, y, strict=True):
                row[axes[0]], row[axes[1]] = f"{east:.3f}", f"{north:.3f}"
    if len(kinds) > 1:
        raise FileError(
            f"its files have their positions in {' and in '.join(sorted(map(str, kinds)))}. "
            "Split it where each file starts, and open the parts as a list."
        )
    return zone or files[0].zone


def _place(table: Table, zone: int | None) -> None:
    """X and Y are latitude and longitude, UTM metres, or a line and a station."""
    if not {"X", "Y"} <= set(table.names):
        table.crs = zone
        return
    x, y = table.names.index("X"), table.names.index("Y")
    kinds = Counter(filter(None, map(_kind_of_position, table.filled(x))))
    kind = max(kinds, key=kinds.__getitem__, default=None)
    if table.mostly(x, numerals.is_picket):
        table.assign(line="X")
    elif kind == "degrees":
        # The instrument writes the latitude first, but a program may have turned them.
        first, second = (np.nanmedian(a[a != 0]) for a in map(table.sampled, (x, y)))
        fits = [zone and abs(6 * (zone % 100) - 183 - angle) < 4 for angle in (first, second)]
        turned = abs(first) > 90 or (fits[0] and not fits[1])
        table.assign(latitude="Y" if turned else "X", longitude="X" if turned else "Y")
    else:
        table.units[x] = table.units[y] = "m"
        table.crs = zone if kind == "UTM" else None
