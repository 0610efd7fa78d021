"""Observation files of the University of British Columbia's MAG3D and GRAV3D.

Tomofast-x writes a count and four columns too, as a gravity file without uncertainties has them.
But its z counts downward, and its values may be magnetic.
"""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ...core.record import unit_vector
from ..files import FileError
from ..tables import headings
from ..tables.table import Table
from .source import Source

_COMMENT = re.compile(r"!.*")


def read(source: Source) -> Table | None:
    """The observations, or None if the text is no such file.

    A magnetic file starts with the main field, the direction of the measured component and the
    number of rows. A gravity file starts with that number alone.
    """
    text, suffix = source.text, source.path.suffix
    top = [row.split() for row in _rows(text[:4096])[:4]]
    try:
        numbers = [[float(word.upper().replace("D", "E")) for word in row] for row in top]
    except ValueError:
        return None
    shape = [len(row) for row in numbers]
    if len(shape) == 4 and shape[:3] in ([3, 3, 1], [3, 2, 1]) and abs(numbers[0][0]) <= 90:
        return _magnetic(_rows(text)[3:], *numbers[:3])
    # Fewer columns may be any table's, so that they need the ending of such a file.
    fewest = {".obs": 4, ".grv": 4, ".loc": 3}.get(suffix.lower(), 5)
    if len(shape) > 1 and shape[0] == 1 and fewest <= shape[1] <= 5:
        rows = _rows(text)[1:]
        if numbers[0][0] == len(rows) or fewest < 5:
            return _gravity(rows, numbers[0][0], source.path)
    return None


def _rows(text: str) -> list[str]:
    return [row for row in _COMMENT.sub("", text).split("\n") if row.strip()]


def _gravity(rows: list[str], count: float, path: Path) -> Table:
    """The unit and the sense of z are UBC's, unless something in the file speaks against them."""
    table = _table(rows, count, ["gravity"], "mGal")
    if path.suffix.lower() == ".grv":
        return table
    z, values = table.numbers(2), np.abs(table.numbers(3))
    downward = table.width == 4 and np.nanmedian(z) < 0
    # Tomofast-x has gravity in m/s², in which no anomaly reaches 0.005.
    other_unit = headings.physics_of(path.stem) == "magnetic" or 0 < np.nanmax(values) < 0.005
    if not (downward or other_unit):
        return table
    table = _table(rows, count, ["value"], None)
    table.instrument = "UBC or Tomofast-x observations"
    if downward:
        table.add("minus_z", -z)
        table.roles[2] = table.roles[-1] = "other"
        table.questions["height"] = (
            "its third column may count downward, as in Tomofast-x's files, or upward, as in "
            "UBC's. Pass upward='minus_z' for the first, or upward='upward' for the second."
        )
    return table


def _magnetic(rows: list[str], field: list[float], along: list[float], count: list[float]) -> Table:
    # A flag of 0 says that each row gives the direction of its own component.
    own_angles = along[2:] == [0] and len(rows[0].split()) > 5
    names = ["inclination", "declination", "anomaly"] if own_angles else ["anomaly"]
    table = _table(rows, count[0], names, "nT")
    table.record = dict(zip(("inclination", "declination", "intensity"), field, strict=True))
    angles = [table.numbers(3), table.numbers(4)] if own_angles else along[:2]
    # Headers round their angles, so a degree between the two directions is none.
    if np.nanmin(unit_vector(*field[:2]) @ unit_vector(*angles)) < np.cos(np.radians(1)):
        table.record["kind"] = "component"
        table.doubts.append(
            "Its values are a component along another direction than the main field's, and no "
            "total-field anomaly. If they are one, correct the header's second row."
        )
    return table


def _table(rows: list[str], count: float, values: list[str], unit: str | None) -> Table:
    names = ["easting", "northing", "upward", *values, "uncertainty"]
    width = len(rows[0].split())
    if not len(names) - 1 <= width <= len(names):
        raise FileError(
            f"it is a UBC file with {width} columns, which are not {', '.join(names)}. A file of "
            "locations holds no readings: open that of the observations."
        )
    table = Table(names[:width], "\n".join(rows), None, ".", "UBC observations", processed=True)
    table.assign(value=values[-1], uncertainty="uncertainty")
    table.units = [unit if name in (values[-1], "uncertainty") else None for name in table.names]
    if count != len(rows):
        table.doubts.append(
            f"Its header announces {count:,.0f} readings, but it holds {len(rows):,}, so it may be "
            "truncated. Copy it again, or correct the header."
        )
    return table
