"""The log of a SENSYS MagDrone, which holds three components for each of its sensors."""

from __future__ import annotations

import re

import numpy as np

from ..tables.table import Table, split
from .source import Source

_HEADER = re.compile(r"(?m)^Timestamp \[ms\]([;,\t]) ?B1x.*\n")


def read(source: Source) -> Table | None:
    """The log, with each sensor's total field as a further column: B1, B2 and so on."""
    if not _HEADER.search(source.head):
        return None
    text = source.text
    header = next(_HEADER.finditer(text))
    delimiter, body = header[1], "\n".join(filter(str.strip, text[header.end() :].split("\n")))
    names = [name for name in split(header[0], delimiter) if name]
    first = split(body[:1000].partition("\n")[0].rstrip(delimiter), delimiter)
    # The last names are cut short or repeated: the time of a fix, and each row's date and time.
    if len(first) > 2 and ":" in first[-1]:
        names = [*(names + [""] * 3)[: len(first) - 3], "fix", "Date", "Time"]
    last = body[body.rfind("\n") + 1 :]
    table = Table(names, body, delimiter, instrument="SENSYS MagDrone")
    table.cut_off = last.count(delimiter) < len(first) - 1
    sensors = {name[:2]: at for at, name in enumerate(names) if re.match(r"B\dx", name)}
    table.load(at + axis for at in sensors.values() for axis in range(3))
    for sensor, at in sensors.items():
        table.add(sensor, np.sqrt(sum(table.numbers(at + axis) ** 2 for axis in range(3))))
        table.units[-1] = table.units[at]
    table.assign(value="B1")
    return table
