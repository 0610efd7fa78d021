"""Scintrex CG-5 and CG-6 gravimeters, whose readings are relative."""

from __future__ import annotations

import re

import numpy as np

from ..tables import numerals
from ..tables.table import Table
from .source import Source

_CG5_HEADER = re.compile(r"(?im)^/[-\s]*((?:LINE|LAT|STATION|EAST|NORTH)\b.*\bGRAV\b.*)")
_CG5_NAMES = "LINE STATION ALT GRAV SD TILTX TILTY TEMP TIDE DUR REJ TIME DAYS TERRAIN DATE"
#: A receiver's positions that span more than this many degrees, about 50 m, show a move.
_MOVED = 5e-4


def _is_cg5(head: str) -> bool:
    return bool(re.search(r"(?m)^/\s*CG-5 (SURVEY|SOFTWARE|SETUP)|^/-+[A-Z].*-GRAV\.?-", head))


def read_cg5(source: Source) -> Table | None:
    """The readings. Unless their rows hold positions, they lie at that of their survey's header."""
    if not _is_cg5(source.head):
        return None
    text = source.text
    header = _CG5_HEADER.search(text)
    titles = re.sub(r"(?i)tilt ([xy])", r"tilt\1", header[1]) if header else _CG5_NAMES
    names = [name.rstrip(".").upper() for name in re.findall(r"[^-\s]+", titles)]
    rows, places = [], []
    stated = {"LONG": "", "LAT": "", "DATE": ""}
    for row in text.split("\n"):
        if note := re.match(r"(?i)/\s*(LONG|LAT|DATE):\s*(.*\S)", row):
            stated[note[1].upper()] = note[2]
        elif re.match(r"\s*-?\d", row):
            rows.append(re.sub(r"/ ", "/0", row))  # as in 2013/ 9/15
            places.append((stated["LONG"], stated["LAT"], stated["DATE"].replace(" ", "")))
    table = Table(names, "\n".join(rows), None, ".", "Scintrex CG-5")
    table.assign(value="GRAV", upward="ALT", time="TIME", date="DATE", ground="")
    _record(table, "GRAV")
    longitudes, latitudes, dates = zip(*places, strict=True)
    table.sections["date"] = np.array(dates, object)
    if "STATION" not in names:
        return table
    for name, texts in (("longitude", longitudes), ("latitude", latitudes)):
        table.add(name, np.array([numerals.degrees(text) for text in texts]))
    sites = table.labels(names.index("STATION")).astype(str)
    if "LINE" in names:
        both = [f"{a}/{b}" for a, b in zip(table.labels(names.index("LINE")), sites, strict=True)]
        # Stations are numbered anew along each line, if more than a few are met on several.
        sites = np.array(both) if len(set(both)) > 1.5 * len(set(sites)) else sites
    table.add("site", sites.astype(object))
    table.assign(site="site")
    if len(set(sites)) > len(set(places)):
        table.angles_doubt = (
            "It gives no position for each station, so all are put at that in its header. If the "
            "stations and the lines are metres on a grid, pass easting='STATION' and "
            "northing='LINE'. Otherwise assign their coordinates by their site."
        )
    return table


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
    source = "gps" if user < 0 or (user == 0 and gps > _MOVED) else "user"
    roles = {"latitude": "lat", "longitude": "lon", "upward": "elev"}
    table.assign(**{role: names.get(word + source, "") for role, word in roles.items()})
    table.assign(value=names["corrgrav"])
    _record(table, names["corrgrav"], names["rawgrav"])


def _record(table: Table, *readings: str) -> None:
    table.record = {"gravity": "relative"}
    for name in readings:
        table.units[table.names.index(name)] = "mGal"
