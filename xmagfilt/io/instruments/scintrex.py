"""Scintrex CG-5 and CG-6 gravimeters, whose readings are relative.

Both compute the Earth's tide, and may or may not have corrected for it. The stations get the
coordinates ``meter_tide``, ``tide_applied`` and ``utc_offset``, which `remove_tide` reads.
"""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from ..tables import dates, numerals
from ..tables.table import Table
from .source import Source

_CG5_SIGNATURE = re.compile(r"(?m)^/\s*CG-5 (SURVEY|SOFTWARE|SETUP)|^/-+[A-Z].*-GRAV\.?-")
_CG5_TITLES = re.compile(r"(?i)/[-\s]*((?:LINE|LAT|STATION|EAST|NORTH)\b.*\bGRAV\b.*)")
_CG5_NOTE = re.compile(r"(?i)/\s*(LONG|LAT|DATE|GMT DIFF|TIDE CORRECTION)\.?:\s*(.*\S)")
#: The columns after the two of the position, for a dump that has no row of titles.
_CG5_NAMES = "ALT GRAV SD TILTX TILTY TEMP TIDE DUR REJ TIME DEC.TIME+DATE TERRAIN DATE"
#: A receiver's positions that span more than this many degrees, about 50 m, show a move.
_MOVED = 5e-4


def read_cg5(source: Source) -> Table | None:
    """The readings of all the surveys in a dump, each with what its own header states."""
    if not _CG5_SIGNATURE.search(source.head):
        return None
    rows, notes = _cg5_rows(source.text)
    names = list(dict.fromkeys(name for row in rows if isinstance(row, dict) for name in row))
    cells = (row if isinstance(row, str) else [row.get(name, "") for name in names] for row in rows)
    table = Table.of_rows(names, cells, "Scintrex CG-5")
    table.assign(value="GRAV", upward="ALT", time="TIME", date="DATE", ground="")
    _record(table, "GRAV")
    table.sections["date"] = _cg5_dates(table, notes)
    applied = notes["TIDE CORRECTION"].str.upper()
    if applied.isin(["YES", "NO"]).all():
        table.coords["tide_applied"] = (applied == "YES").to_numpy(bool), None
    if "TIDE" in names:
        table.coords["meter_tide"] = table.numbers(names.index("TIDE")), "mGal"
    # The meter counts the hours from its clock to Greenwich's, which are positive in the west.
    if not np.isnan(hours := numerals.parse(notes["GMT DIFF"].tolist(), ".")).any():
        table.coords["utc_offset"] = 0 - hours, "h"
    if "STATION" in names:
        _name_cg5_sites(table, notes)
    return table


def _cg5_rows(text: str) -> tuple[list[dict[str, str] | str], pd.DataFrame]:
    """Each reading's fields by name, or its text if it is faulty, and the notes that precede it."""
    rows: list[dict[str, str] | str] = []
    stated = dict.fromkeys(("LONG", "LAT", "DATE", "GMT DIFF", "TIDE CORRECTION"), "")
    titles: list[str] = []
    notes = []
    for row in text.split("\n"):
        if note := _CG5_NOTE.match(row):
            stated = stated | {note[1].upper(): note[2]}
        elif match := _CG5_TITLES.match(row):
            joined = re.sub(r"(?i)tilt ([xy])", r"tilt\1", match[1])
            titles = [name.rstrip(".").upper() for name in re.findall(r"[^-\s]+", joined)]
        elif re.match(r"\s*-?\d", row):
            fields = row.replace("/ ", "/0").split()  # as in 2013/ 9/15
            titles = titles or _cg5_titles(fields, stated)
            rows.append(
                dict(zip(titles, fields, strict=True)) if len(fields) == len(titles) else row
            )
            notes.append(stated)
    return rows, pd.DataFrame(notes, columns=list(stated))


def _cg5_titles(fields: list[str], stated: dict[str, str]) -> list[str]:
    """A first row starts with a line and a station, or with a latitude and a longitude.

    Angles lie near those in the header, or have more decimals than anyone gives a station.
    """
    pair = numerals.parse(fields[:2], ".")
    header = [numerals.degrees(stated[name]) for name in ("LAT", "LONG")]
    near = pair.size == 2 and (np.abs(pair - header) < 0.5).all() and (pair % 1).any()
    fine = (pair != pair.round(3)).any() and abs(pair[0]) <= 90
    position = ["LAT", "LONG"] if near or fine else ["LINE", "STATION"]
    names = position + _CG5_NAMES.split()
    return names[:-1] if len(fields) == len(names) - 1 else names  # older firmware has no DATE


def _cg5_dates(table: Table, notes: pd.DataFrame) -> np.ndarray:
    """Each row's date: its header's, and the days that the meter's own count has passed since."""
    stated = notes["DATE"].str.replace(" ", "")
    first = pd.to_datetime(stated, format="%Y/%m/%d", errors="coerce")
    if not {"DEC.TIME+DATE", "TIME"} <= set(table.names) or first.isna().any():
        return stated.to_numpy(object)
    _, clock = dates.from_text(table.cells(table.names.index("TIME")), dates.Hints())
    count = table.numbers(table.names.index("DEC.TIME+DATE"))
    # The count's fraction lags behind the clock by up to two minutes, so it is rounded.
    days = pd.Series(np.rint(count - (0 if clock is None else clock / dates.DAY))).ffill()
    passed = (days - days.groupby(first).transform("first")).fillna(0)
    return (first + pd.to_timedelta(passed, "D")).dt.strftime("%Y-%m-%d").to_numpy(object)


def _name_cg5_sites(table: Table, notes: pd.DataFrame) -> None:
    """Add the sites, and the header's position, which is a station's only if it has its own."""
    names = table.names
    sites = table.labels(names.index("STATION")).astype(str)
    if "LINE" in names:
        both = [f"{a}/{b}" for a, b in zip(table.labels(names.index("LINE")), sites, strict=True)]
        # Stations are numbered anew along each line, if more than a few are met on several.
        sites = np.array(both) if len(set(both)) > 1.5 * len(set(sites)) else sites
    table.add("site", sites.astype(object))
    table.assign(site="site")
    if "LAT" not in names:
        for name, key in (("longitude", "LONG"), ("latitude", "LAT")):
            table.add(name, np.array([numerals.degrees(text) for text in notes[key]]))
        table.unplaced = len(set(sites)) > len(notes[["LONG", "LAT"]].drop_duplicates())


def recognize_cg6(table: Table) -> None:
    """Name the roles in a CG-6's table, whose X and Y are tilts."""
    if not {"corrgrav", "rawgrav"} <= {name.lower() for name in table.names}:
        return
    names = {name.lower(): name for name in table.names}
    table.instrument = "Scintrex CG-6"
    table.roles = [r if r in ("date", "time", "line", "site") else "other" for r in table.roles]
    spans = {}
    for source in ("user", "gps"):
        if {f"lat{source}", f"lon{source}"} <= names.keys():
            pair = np.array(
                [table.numbers(table.locate("", f"{w}{source}")) for w in ("lat", "lon")]
            )
            fixed = pair[:, np.isfinite(pair).all(axis=0) & pair.any(axis=0)]
            spans[source] = np.ptp(fixed, axis=1).max() if fixed.size else -1.0
    # The operator's position is the surveyed one, unless it was never entered or never changed.
    user, gps = spans.get("user", -1.0), spans.get("gps", -1.0)
    source = "gps" if user < 0 <= gps or (user == 0 and gps > _MOVED) else "user"
    roles = {"latitude": "lat", "longitude": "lon", "upward": "elev"}
    if "instrheight" in names and np.nansum(table.numbers(table.locate("", "instrheight"))):
        # The operator enters the mark's elevation, but the receiver sits on the meter.
        table.assign(clearance=names["instrheight"])
        if source == "user":
            roles["ground"] = roles.pop("upward")
    table.assign(**{role: names.get(word + source, "") for role, word in roles.items()})
    table.assign(value=names["corrgrav"])
    _record(table, names["corrgrav"], names["rawgrav"])
    _note_cg6_tide(table)


def _note_cg6_tide(table: Table) -> None:
    """The last column has a digit for each correction: ``Corrections[drift-temp-na-tide-tilt]``."""
    table.coords["utc_offset"] = np.zeros(table.size), "h"  # its clock keeps UTC
    for at, name in enumerate(table.names):
        if name.lower() == "tidecorr":
            table.coords["meter_tide"] = table.numbers(at), "mGal"
        elif match := re.fullmatch(r"corrections ?\[.*tide(.*)\]", name.lower()):
            digit = table.numbers(at) // 10 ** match[1].count("-") % 10
            if np.isin(digit[~np.isnan(digit)], (0, 1)).all():
                table.coords["tide_applied"] = digit != 0, None


def _record(table: Table, *readings: str) -> None:
    table.record = {"gravity": "relative"}
    for name in set(readings) & set(table.names):
        table.units[table.names.index(name)] = "mGal"
