"""`open_boreholes`: the collar, survey and interval tables of a drilling database, joined.

Each table is known by its columns, so that one file may hold any of the three, or all. Every row
is indexed by its number in its file, and so each message can name it.
"""

from __future__ import annotations

import csv
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...core import borehole_columns as columns
from ...core import documented, names
from ...core.borehole_columns import LOGS, STANDARD
from ...core.boreholes import COLLAR, INTERVAL, TOLERANCE, Hole, hole_of, reprojected, table_of
from ...core.checks import positive, warn
from ...core.crs import map_unit, parse_crs
from ...core.projection import local_zone
from ..files import FileError, PathLike, paths_of, reading
from ..instruments.excel import is_workbook
from ..text import plain_typography, text_of
from . import numerals
from .rows import check_options

#: What databases write for a log that was not measured.
_DUMMIES = (-99, -999, -999.25, -9999, -99999)
#: Empty rows, rulers, comments, and a spreadsheet's totals.
_NO_DATA = re.compile(r"(?is)[-=_+:` ]*|(# |#[a-z]|//|(total|sum|mean|average):? ).*")
#: Titles and notes above a header take fewer rows than this.
_LONGEST_PREAMBLE = 50


@documented
def open_boreholes(
    *paths: PathLike,
    crs: Any = None,
    units: str | None = None,
    host_density: float | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read collars, downhole surveys and logged intervals as one borehole table.

    Curved holes are followed by minimum curvature. Dips may have either sign: holes go down. A
    log that gives one depth for each reading becomes intervals around those depths. Overlaps, an
    unknown hole and an ambiguous angle are errors that name the row. Gaps in a log stay unknown,
    with a warning.

    Parameters
    ----------
    *paths
        Text tables or Excel workbooks, or wildcards. Each table or sheet is known by its columns.
    crs
        Of the collars, such as ``"EPSG:28354"``. Without it, they are taken to be on the survey's
        map. Longitudes and latitudes are projected to their UTM zone, and their azimuths are
        taken from true north.
    units
        Of the susceptibility, such as ``"1e-3 SI"``, ``"1e-5 SI"`` or ``"cgs"``. By default the
        unit in its heading.
    host_density
        In kg/m³. A log of the density itself, less this, gives the contrast.
    decimal, encoding
        The decimal mark and the text's encoding, if they cannot be told from the files.

    Returns
    -------
    pandas.DataFrame
        A row for each interval: ``hole``, its collar's ``easting``, ``northing``, ``elevation``,
        ``azimuth`` and ``dip`` (positive down), its ``length``, and ``from`` and ``to`` along it,
        all in metres and degrees. Where the files have them, also ``label``, ``susceptibility``
        in SI, ``density_contrast`` in kg/m³, and a curved hole's ``survey`` as text.

    References
    ----------
    Sawaryn and Thorogood (2005). A compendium of directional calculations based on the minimum
    curvature method. SPE Drilling & Completion 20.

    Examples
    --------
    >>> holes = xmagfilt.open_boreholes("collar.csv", "survey.csv", "magsus.csv")  # doctest: +SKIP
    """
    check_options(decimal, encoding, None)
    if not (files := paths_of(paths) if paths else []):
        raise TypeError("open_boreholes needs the path of at least one file.")
    crs = None if crs is None else parse_crs(crs)
    tables = []
    for path in dict.fromkeys(files):
        with reading(path):
            tables += _tables(path, encoding, decimal)
    parts = [_standard(table, crs, units, host_density) for table in tables]
    rows = pd.concat(parts).reindex(columns=STANDARD)
    geographic = any(map(columns.in_degrees, tables)) or bool(crs and crs.is_geographic)
    _check_collars(rows, geographic)
    by_hole = rows.groupby("hole", sort=False)
    holes = [_tidied(hole_of(str(name), own, geographic, smooth=True)) for name, own in by_hole]
    _warn_of_doubts(rows, holes)
    if geographic:
        angles = parse_crs(4326) if crs is None else crs.geodetic_crs
        if crs is None or crs.is_geographic:
            crs = local_zone(*np.transpose([(hole.east, hole.north) for hole in holes]))
        holes = [reprojected(hole, angles, crs) for hole in holes]
    table = table_of(holes)
    table.attrs = {"crs": crs and crs.to_wkt(), "geographic": False}
    return table


def _tables(path: Path, encoding: str | None, decimal: str | None) -> list[pd.DataFrame]:
    """The tables in a file. A workbook's sheets without the headings of one are passed over."""
    if is_workbook(path):
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions
            sheets = pd.read_excel(file, None, header=None, dtype=str, na_filter=False)
        found = [
            _table(sheet.to_numpy().tolist(), f"{path.name} (sheet {title})", decimal, "\t")
            for title, sheet in sheets.items()
        ]
    else:
        lines = text_of(path, encoding).splitlines(keepends=True)
        ways = (_table(_cells(lines, mark), path.name, decimal, mark) for mark in ";\t|, ")
        found = [next((table for table in ways if table is not None), None)]
    if not (tables := [table for table in found if table is not None]):
        raise FileError(
            "it has no table of boreholes. Head the columns with hole and easting, northing and "
            "elevation (collars), depth, azimuth and dip (surveys), or from and to (intervals)."
        )
    return tables


def _cells(lines: list[str], delimiter: str) -> list[list[str]]:
    if delimiter == " ":  # A unit in brackets stays with its heading.
        field = r'"[^"]*"|[^\s(\[]+(?: ?[(\[][^)\]]*[)\]])?|\S+'
        return [[cell.strip('"') for cell in re.findall(field, line)] for line in lines]
    return list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))


def _table(
    cells: list[list[str]], where: str, decimal: str | None, delimiter: str
) -> pd.DataFrame | None:
    """The rows under the first header of a borehole table, with numbers where they belong."""
    cells = [[plain_typography(cell).strip().strip("'") for cell in row] for row in cells]
    start = next((at for at, row in enumerate(cells[:_LONGEST_PREAMBLE]) if _is_header(row)), None)
    if start is None:
        return None
    header, rows = cells[start], dict(_data_rows(cells, start, where, delimiter))
    if rows and _is_row_of_units(next(iter(rows.values())), header):
        units = (unit.strip("()[]") for unit in rows.pop(next(iter(rows))))
        header = [f"{a} ({b})" if b else a for a, b in zip(header, units, strict=True)]
    if not rows:
        return None
    table = pd.DataFrame(list(rows.values()), list(rows), header, object)
    found = columns.find_columns(header)
    if twice := [name for name in found.values() if header.count(str(name)) > 1]:
        raise FileError(f"it has several columns {twice[0]!r}. Remove all but one.")
    table = table.loc[:, ~table.columns.duplicated()]
    numeric = [name for role, name in found.items() if role not in columns.TEXTS]
    proven = set(numerals.marks_in(set(table[numeric].to_numpy().flat)))
    for name in numeric:
        texts = table[name].tolist()
        mark = decimal or numerals.decimal_mark(texts, proven, delimiter)
        # What is neither a number nor a mark for none stays text, to be named in an error.
        table[name] = [
            text if np.isnan(number) and text and not numerals.is_dummy(text) else number
            for text, number in zip(texts, numerals.parse(texts, mark), strict=True)
        ]
        if name in map(found.get, (*LOGS, "density")):
            table[name] = table[name].mask(table[name].isin(_DUMMIES))
    return table.mask(table == "")


def _is_header(row: list[str]) -> bool:
    found = columns.find_columns(row).keys()
    needs = {"easting", "northing"}, {"from", "to"}, {"azimuth"}, {"dip"}, {"zenith"}
    logged = "depth" in found and not found.isdisjoint({*LOGS, "density"})
    return "hole" in found and (logged or any(need <= found for need in needs))


def _data_rows(
    cells: list[list[str]], start: int, where: str, delimiter: str
) -> Iterator[tuple[str, list[str]]]:
    """Each row's name for messages, and its cells. Repeated headers are left out."""
    header = cells[start]
    for number, row in enumerate(cells[start + 1 :], start + 2):
        if _NO_DATA.fullmatch(" ".join(row)) or row == header:
            continue
        if any(row[len(header) :]) or (delimiter == " " and len(row) < len(header)):
            raise FileError(
                f"row {number} has {len(row)} fields, and the header {len(header)}. Put quotes "
                "round text that holds the delimiter, and use one that is not the decimal mark."
            )
        yield f"row {number} of {where}", (row + [""] * len(header))[: len(header)]


def _is_row_of_units(row: list[str], header: list[str]) -> bool:
    unnamed = not row[header.index(str(columns.find_columns(header)["hole"]))].strip("-")
    return unnamed and not any(map(numerals.is_number, row))


def _standard(table: pd.DataFrame, crs: Any, units: str | None, host: Any) -> pd.DataFrame:
    """One table in standard columns, in which `depth` is that of a survey station."""
    found, where = columns.find_columns(list(table)), table.index[0].split(" of ", 1)[1]
    rows = columns.standard_columns(table, units)
    # People write a hole's name once, above its other intervals.
    rows["hole"] = rows["hole"].ffill()
    if pd.isna(rows["hole"].iloc[0]):
        raise ValueError(f"In {rows.index[0]}, the hole has no name. Fill it in.")
    if doubt := columns.ambiguous_inclination(table, rows, columns.FLATTEST):
        raise ValueError(doubt)
    if doubt := columns.ambiguous_inclination(table, rows, 90):
        warn(f"{doubt} It is taken as the dip.")
    if "density" in rows and host is not None:
        rows["density_contrast"] = rows["density"] - _host(host)
    elif "density" in rows and "density_contrast" not in rows:
        warn(
            f"{found['density']!r} in {where} is left out, since a model holds contrasts. Pass "
            "the host rock's density in kg/m³ as host_density=."
        )
    unstated = [
        role
        for role in rows.columns.intersection(columns.LENGTHS)
        if names.split_units(found[role])[1] is None
    ]
    if crs is not None and crs.is_projected and not columns.in_degrees(table):
        rows[[role for role in unstated if role in COLLAR[:2]]] *= map_unit(crs)[0]
    sizes = {names.metres_per(names.split_units(name)[1]) or 1 for name in found.values()}
    sizes |= {map_unit(crs)[0]} if crs is not None and crs.is_projected else set()
    if sizes - {1} and (doubtful := [found[role] for role in unstated if role not in COLLAR[:2]]):
        warn(
            f"In {where}, {doubtful} have no unit and are taken as metres, though other lengths "
            "are not. Head each with its unit, as in 'Depth (ft)'."
        )
    return _with_meaning_of_depth(rows)


def _host(density: Any) -> float:
    if (checked := positive("host_density", density)) < 100:
        raise ValueError(f"host_density is {checked:g}. Give it in kg/m³, such as 2670.")
    return checked


def _with_meaning_of_depth(rows: pd.DataFrame) -> pd.DataFrame:
    """A "depth" is a hole's length beside its collar, and a reading's place beside a log."""
    if "depth" not in rows:
        return rows
    varies = (rows.groupby("hole")["depth"].nunique() > 1).any()
    if "from" not in rows and (logs := rows.columns.intersection(LOGS)).size:
        logged = rows[logs].notna().any(axis=1)
        depths = rows.loc[logged, "depth"].dropna().sort_values()
        steps = depths.groupby(rows["hole"]).diff()
        # A reading stands for the usual step around it, and so leaves a break in the log open.
        usual = steps.groupby(rows["hole"]).transform("median").fillna(0)
        following = steps.groupby(rows["hole"]).shift(-1)
        rows["from"] = (depths - np.fmin(steps, usual) / 2).clip(lower=0)
        rows["to"] = depths + np.fmin(following, usual) / 2
    elif "length" not in rows and not varies and ("easting" in rows or "from" in rows):
        rows = rows.rename(columns={"depth": "length"})
    return rows


def _check_collars(rows: pd.DataFrame, geographic: bool) -> None:
    """Refuse a hole without a collar, or with two."""
    collars = rows.dropna(subset=COLLAR[:2])
    if (unknown := rows["hole"][~rows["hole"].isin(collars["hole"])]).size:
        listed = ", ".join(map(repr, collars["hole"].unique()[:8])) or "no hole"
        raise ValueError(
            f"In {unknown.index[0]}, the hole {unknown.iloc[0]!r} has no collar. There are collars "
            f"for {listed}. Correct its name, or add a table with its easting and northing."
        )
    first = collars.groupby("hole")[COLLAR].transform("first")
    metres = 1e5 if geographic else 1  # in a degree, roughly
    shifts = (collars[COLLAR] - first).abs() * [metres, metres, 1]
    if (moved := (shifts > TOLERANCE).any(axis=1)).any():
        raise ValueError(
            f"In {moved.idxmax()}, the hole {collars['hole'][moved].iloc[0]!r} has a second "
            "collar. Give each hole one position, that of its top."
        )


def _tidied(hole: Hole) -> Hole:
    """With one row for an interval that several tables describe."""
    intervals = hole.intervals.assign(label=hole.intervals["label"].mask(lambda text: text == ""))
    merged = intervals.assign(row=intervals.index).groupby(["from", "to"], as_index=False).first()
    return replace(hole, intervals=merged.set_index("row")[INTERVAL])


def _warn_of_doubts(rows: pd.DataFrame, holes: list[Hole]) -> None:
    """One warning for each kind of doubt, which names its first row."""
    by_hole = rows.groupby("hole", sort=False)
    dips = rows["dip"].dropna()
    signs = dips.groupby(dips.index.str.split(" of ", n=1).str[1]).transform("median")
    undirected = by_hole["dip"].transform("count") == 0
    gaps: dict[str, bool] = {}
    for hole in holes:
        for log in LOGS:
            own = hole.intervals.dropna(subset=log)
            wide = own["from"] > own["to"].shift() + TOLERANCE
            gaps |= dict.fromkeys(own.index[wide], True)
    doubts = {
        "the dip has the other sign than most in its table. The hole is taken to go down": (
            dips * signs < 0
        ),
        "the dip is 0°, and the hole is taken as level. A vertical one has 90°": dips == 0,
        "the hole has no dip, and is taken as vertical. Add its survey": (
            undirected & ~rows["hole"].duplicated()
        ),
        "the azimuth or the dip is missing, and is taken from the hole's other rows": (
            (rows["azimuth"].isna() != rows["dip"].isna()) & (rows["dip"].abs() != 90) & ~undirected
        ),
        "the interval ends below the hole's stated length, which is extended": (
            rows["to"] > by_hole["length"].transform("max") + TOLERANCE
        ),
        "the log resumes after a gap, which is left unknown. Log barren rock as 0": (
            pd.Series(gaps, dtype=bool)
        ),
    }
    for doubt, where in doubts.items():
        if count := int(where.sum()):
            warn(f"In {where.idxmax()}{f' and {count - 1} more' * (count > 1)}, {doubt}.")
