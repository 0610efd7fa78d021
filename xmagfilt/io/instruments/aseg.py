"""ASEG-GDF2: rows of data in a ``.dat`` file, whose fields a ``.dfn`` file defines."""

from __future__ import annotations

import contextlib
import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...core.crs import parse_crs
from ..files import FileError, sidecar
from ..tables import headings
from ..tables.table import Table, split, spread
from ..text import text_of

_FIELD = re.compile(r"(?i)\s*([^:;]+?)\s*:\s*(\d*)([AIFEDGLX])(\d+)(?:\.(\d+))?\s*(?:[:,](.*))?$")
_NUMBER = re.compile(r"(?i)[-+]?[\d.]+([ED][-+]?\d+)?|\*+|nan|[\d:/.-]+")
#: The EPSG codes of each datum's zone 0.
_ZONES = {"GDA94": 28300, "GDA2020": 7800, "AGD66": 20200, "AGD84": 20300}
_CLEARANCE = r"(?i)above (the )?ground|clearance|radar|(laser|lidar) alt"
_FINAL = r"(mag|tmi)?(final|[mt]?lev(el(l?ed)?)?)(mag|tmi)?"


@dataclass(frozen=True)
class Field:
    name: str
    width: int
    numeric: bool
    decimals: int | None  #: of a number in fixed notation
    notes: str  #: the attributes, such as ``UNIT=nT,NULL=-9999``, and any description
    in_array: bool

    def attribute(self, key: str) -> str:
        match = re.search(rf"(?i)\b{key}\s*=\s*([^,:;]*)", self.notes)
        return match[1].strip() if match else ""


def files_of(path: Path) -> tuple[Path, Path] | None:
    """The data and their definition, given either. None if `path` is no part of such a pair."""
    packed = path.suffix.lower() in (".gz", ".bz2", ".xz", ".zip")
    plain = path.with_suffix("") if packed else path
    stem = plain.with_suffix("")
    if plain.suffix.lower() == ".dfn":
        if data := sidecar(stem, ".dat"):
            return data, path
        raise FileError(f"it only defines the fields. Put {stem.name}.dat beside it.")
    definition = sidecar(stem, ".dfn") if plain.suffix.lower() in (".dat", ".asc", "") else None
    return (path, definition) if definition else None


def read(path: Path, definition: Path, encoding: str | None) -> Table:
    defined = text_of(definition, encoding)
    fields, other_records = _fields(defined)
    if not fields:
        raise FileError(f"{definition.name} beside it defines no fields. Copy that file again.")
    text = text_of(path, encoding)
    rows = [row for row in text.split("\n") if row.strip() and not row.startswith(other_records)]
    if rows and rows[0].startswith("DATA"):
        rows = [row[4:].removeprefix(",").removeprefix("\t") for row in rows]
    if rows and re.split(r"[\s,]+", rows[0].strip())[0] == fields[0].name:
        del rows[0]
    cut = _cutter(fields, spread("\n".join(rows)), definition)
    names = [field.name for field in fields]
    table = Table.of_rows(names, (cut(row) or row for row in rows), "ASEG-GDF2")
    table.processed, table.cut_off = True, cut(rows[-1]) is None
    for at, field in enumerate(fields):
        _describe(table, at, field)
    choose_among_stages(table)
    dated = (at for at in table.having("date") if table.is_numeric(at))
    if any(np.nanmax(table.sampled(at)) < 1e6 for at in dated):
        table.dayfirst = False  # six digits are yymmdd
    notes = "".join(fields[at].notes for at in table.having("easting"))
    table.crs = _crs(path, defined + text[:2000], notes)
    return table


def _fields(definition: str) -> tuple[list[Field], tuple[str, ...]]:
    """The fields of the data, and the types of the other records."""
    fields, others = [], {"COMM", "PROJ", "TRNS"}
    for kind, entries in re.findall(r"(?im)^\s*DEFN.*?RT\s*=\s*(\w*)\s*;(.*)", definition):
        if kind.upper() not in ("", "DATA"):
            others.add(kind)
            continue
        for match in filter(None, map(_FIELD.match, entries.split(";"))):
            name, count, letter, width, places, notes = match.groups("")
            if name.upper() != "RT":
                size, numeric = int(count or 1), letter.upper() in "IFEDG"
                decimals = int(places or 0) if letter.upper() in "IF" else None
                names = [name] if size == 1 else [f"{name}_{n}" for n in range(1, size + 1)]
                fields += [Field(n, int(width), numeric, decimals, notes, size > 1) for n in names]
    return fields, tuple(others)


def _cutter(
    fields: list[Field], sample: list[str], definition: Path
) -> Callable[[str], list[str] | None]:
    """How to cut a row. The standard has fixed widths, but real files often have delimiters."""
    ends = list(itertools.accumulate(field.width for field in fields))
    # Blanks at the end of a row may have been stripped from a text, but not from a number.
    shortest = max((end for end, f in zip(ends, fields, strict=True) if f.numeric), default=0)

    def by_width(indent: int) -> Callable[[str], list[str] | None]:
        spans = [slice(a + indent, b + indent) for a, b in itertools.pairwise([0, *ends])]
        return lambda row: (
            [row[span].strip() for span in spans]
            if len(row) >= shortest + indent and not row[ends[-1] + indent :].strip()
            else None
        )

    def by_delimiter(mark: str | None) -> Callable[[str], list[str] | None]:
        return lambda row: cells if len(cells := split(row, mark)) == len(fields) else None

    def fits(cells: list[str] | None) -> bool:
        numbers = (text for f, text in zip(fields, cells or (), strict=False) if f.numeric and text)
        return cells is not None and all(map(_NUMBER.fullmatch, numbers))

    ways = [*map(by_delimiter, ("\t", ",", None)), by_width(0), by_width(4)]
    scores = [sum(fits(way(row)) for row in sample[::4]) for way in ways]
    if 2 * max(scores) < len(sample[::4]):
        raise FileError(
            f"its rows do not fit the {len(fields)} fields of {ends[-1]} characters that "
            f"{definition.name} defines. Check that the two files belong together."
        )
    best, *spare = (way for way, score in zip(ways, scores, strict=True) if score == max(scores))
    # A null value may fill its field and touch the one before, so that only the widths part them.
    return (lambda row: best(row) or spare[0](row)) if spare else best


def _describe(table: Table, at: int, field: Field) -> None:
    """Give a column the unit, the null value and the role that its definition states."""
    if unit := field.attribute("UNITS?"):
        table.units[at] = headings.unit_of(f"({unit})") or unit
    with contextlib.suppress(ValueError):
        null = float(field.attribute("NULL").upper().replace("D", "E"))
        table.nulls[at] = [null]
        if field.decimals is not None and abs(null) > 9000:  # as the format rounds or cuts it
            scale = 10**field.decimals
            table.nulls[at] += [round(null, field.decimals), int(null * scale) / scale]
    role = table.roles[at] or headings.role_of(field.attribute("NAME"))
    role = role or headings.role_of(f"{field.name} ({unit})")
    if role == "upward" and re.search(_CLEARANCE, field.notes):
        role = "clearance"
    if unit.lower().startswith("deg"):
        role = {"easting": "longitude", "northing": "latitude"}.get(role or "", role)
    table.roles[at] = "other" if field.in_array else role


def choose_among_stages(table: Table) -> None:
    """A delivery lists its own positions first, and holds each stage of the processing."""
    for role in ("easting", "northing", "longitude", "latitude"):
        if columns := table.having(role):
            table.assign(**{role: table.names[columns[0]]})
    stages = table.having("value")
    final = [at for at in stages if headings.says(table.names[at], _FINAL)]
    if len(final) == 1:
        table.assign(value=table.names[final[0]])


def _crs(path: Path, text: str, notes: str) -> Any:
    """The projection in a PROJ record, which may stand in any of the files, or in `notes`."""
    for ending in (".prj", ".met"):
        if file := sidecar(path.with_suffix(""), ending):
            stated = file.read_text("latin-1")
            if stated.lstrip().startswith(("PROJCS", "PROJCRS")):
                return parse_crs(stated)
            text += "\n" + stated
    pattern = rf"(?im)^PROJ\s*({'|'.join(_ZONES)}|WGS ?84) */.*?zone (\d\d?)([NS]?)"
    described = r"(?i)\b(GDA ?94|GDA ?2020)\W+MGA\W*zone (\d\d)()"
    if not (match := re.search(pattern, text) or re.search(described, notes)):
        return None
    utm = 32600 if match[3].upper() == "N" else 32700
    return _ZONES.get(match[1].upper().replace(" ", ""), utm) + int(match[2])
