"""IAGA-2002, in which magnetic observatories publish their records."""

from __future__ import annotations

import re

import numpy as np

from ...core.units import MAIN_FIELD
from ..files import FileError
from ..tables.table import Table
from .source import Source

_HEADER = re.compile(r"(?m)^DATE +TIME +DOY .*\n")
#: 99999 marks a missing value, and 88888 an element that is not observed. Both come with any
#: decimals, and no field on the Earth is as strong.
_LEAST_NULL = 88888


def read(source: Source) -> Table | None:
    """The record. Without a measured total field, that is the length of the vector."""
    if not re.match(r"(?i)\s*Format\s+IAGA-?2002", source.head):
        return None
    text = source.text
    if not (header := _HEADER.search(text)):
        raise FileError("its IAGA-2002 header is cut short. Download it again.")
    names = header[0].replace("|", " ").split()
    body = "\n".join(re.findall(r"(?m)^\d.*", text))
    table = Table(names, body, None, ".", "IAGA-2002")
    elements = {name[-1]: at for at, name in enumerate(names) if at > 2}
    table.load(elements.values())
    for at in elements.values():
        numbers, table.units[at] = table.numbers(at), "nT"
        table.nulls[at] = np.unique(numbers[numbers >= _LEAST_NULL]).tolist()
    if "F" in elements and np.isnan(table.numbers(elements["F"])).mean() < 0.5:
        table.assign(value=names[elements["F"]])
        return table
    vector = next((axes for axes in ("XYZ", "HEZ", "HZ") if set(axes) <= elements.keys()), "")
    total = np.sqrt(sum(table.numbers(elements[axis]) ** 2 for axis in vector))
    if not vector or np.nanmax(total, initial=0) < MAIN_FIELD[0]:
        raise FileError(
            "it holds neither the total field nor the whole vector, as variations do not. "
            "Download the observatory's F, or its definitive data."
        )
    table.add(f"length of {vector}", total)
    table.units[-1] = "nT"
    table.assign(value=table.names[-1])
    return table
