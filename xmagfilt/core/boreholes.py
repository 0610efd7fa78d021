"""Borehole tables ⇄ paths and points in space, for the inversion, the pictures and the writers.

A borehole table is a DataFrame with a row for each interval:

- `hole`, and its collar's `easting`, `northing` and `elevation`
- `azimuth` from grid north, `dip` below the horizontal, and the hole's `length`
- `from` and `to` along the hole, with a `label` and the logs `susceptibility` (SI) and
  `density_contrast` (kg/m³)
- for a curved hole `survey`, its stations as the text "distance azimuth dip; ...". As text in
  every row, they outlast a selection of rows, `pandas.concat` and a CSV file.

`attrs["crs"]` may hold its CRS. As in all our tables, positions are in metres, or else in degrees.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .axes import metres_per_degree
from .borehole_columns import (
    FLATTEST,
    LOGS,
    STANDARD,
    ambiguous_inclination,
    in_degrees,
    standard_columns,
)
from .checks import warn
from .crs import parse_crs
from .desurvey import desurvey
from .positions import moved

COLLAR = ["easting", "northing", "elevation"]
INTERVAL = ["from", "to", "label", *LOGS]
#: Distances along a hole are logged to the centimetre, so ends closer than this, in m, meet.
TOLERANCE = 0.011


@dataclass(frozen=True)
class Hole:
    name: str
    east: float
    north: float
    elevation: float  #: NaN if the table gives none
    length: float
    stations: np.ndarray  #: rows of distance, azimuth and dip
    intervals: pd.DataFrame  #: the columns `INTERVAL`, from the top down
    geographic: bool = False  #: whether `east` and `north` are degrees

    def at(self, distances: Any) -> np.ndarray:
        """Rows of east, north and elevation, at these distances along the hole."""
        north, east = metres_per_degree(self.north) if self.geographic else (1, 1)
        offsets = desurvey(self.stations, np.asarray(distances, float)) / [east, north, -1]
        return offsets + np.array([self.east, self.north, self.elevation])

    def path(self, start: float = 0, end: float | None = None) -> np.ndarray:
        """The points to join for a line along the hole, or along a part of it."""
        end, knots = self.length if end is None else end, self.stations[:, 0]
        if len(knots) > 1:  # Eight chords stay within 2 ‰ of an arc's length, even over 60°.
            knots = np.unique(np.linspace(knots[:-1], knots[1:], 9))
        return self.at([start, *knots[(knots > start) & (knots < end)], end])


def holes_of(
    table: Any,
    crs: Any = None,
    *,
    geographic: bool = False,
    ground: Callable[[float, float], float] | None = None,
) -> list[Hole]:
    """Check a borehole table, and return its holes on the map of `crs`.

    A table without a CRS of its own is taken to be on that map already, in degrees if that is
    `geographic`. `ground(east, north)` gives the elevation of a collar that has none.
    """
    rows, own = _rows(table)
    target = None if crs is None else parse_crs(crs)
    source = target if own is None else parse_crs(own)
    geographic = geographic if source is None else source.is_geographic
    holes = [
        hole_of(str(name), part, geographic) for name, part in rows.groupby("hole", sort=False)
    ]
    if target is not None and source != target:
        holes = [reprojected(hole, source, target) for hole in holes]
    return [
        replace(hole, elevation=float(ground(hole.east, hole.north)))
        if ground is not None and math.isnan(hole.elevation)
        else hole
        for hole in holes
    ]


def points_along(
    table: Any,
    step: float,
    log: str | None = None,
    crs: Any = None,
    *,
    geographic: bool = False,
    ground: Callable[[float, float], float] | None = None,
) -> pd.DataFrame:
    """Points along every hole of a borehole table, placed as by `holes_of`.

    Each is the middle of a piece that is at most `step` metres long and lies in one interval.
    The columns are `hole`, `east`, `north`, `up`, the `distance` along the hole, the piece's
    `length`, by which to weigh it, and the `value` of `log`, which is NaN where none was logged.
    """
    parts = []
    for hole in holes_of(table, crs, geographic=geographic, ground=ground):
        if math.isnan(hole.elevation):
            raise ValueError(f"The borehole {hole.name!r} needs the elevation of its collar.")
        logged = np.empty((0, 3))
        if log is not None:
            logged = hole.intervals[["from", "to", log]].dropna().to_numpy()
        ends = np.unique([*np.arange(0, hole.length, step), hole.length, *logged[:, :2].flat])
        middles, values = (ends[1:] + ends[:-1]) / 2, np.full(ends.size - 1, np.nan)
        for start, end, value in logged:
            values[middles.searchsorted(start) : middles.searchsorted(end)] = value
        place = dict(zip(("east", "north", "up"), hole.at(middles).T, strict=True))
        along = {"distance": middles, "length": np.diff(ends), "value": values}
        parts.append(pd.DataFrame({"hole": hole.name} | place | along))
    return pd.concat(parts, ignore_index=True)


def table_of(holes: list[Hole]) -> pd.DataFrame:
    """The borehole table of these holes, without the optional columns that would be empty."""
    parts = []
    for hole in holes:
        curved = np.ptp(hole.stations[:, 1:], axis=0).any()
        survey = "; ".join("{:.10g} {:.10g} {:.10g}".format(*row) for row in hole.stations)
        collar = hole.name, hole.east, hole.north, hole.elevation, *hole.stations[0, 1:]
        columns = dict(zip(["hole", *COLLAR, "azimuth", "dip"], collar, strict=True))
        # A hole without intervals keeps one row.
        intervals = hole.intervals.reset_index(drop=True).reindex(range(len(hole.intervals) or 1))
        columns |= {"length": hole.length, **intervals, "survey": survey if curved else ""}
        parts.append(pd.DataFrame(columns).assign(label=intervals["label"].fillna("")))
    table = pd.concat(parts, ignore_index=True)
    unused = [name for name in LOGS if table[name].isna().all()]
    return table.drop(columns=unused + [n for n in ("label", "survey") if (table[n] == "").all()])


def hole_of(name: str, rows: pd.DataFrame, geographic: bool, *, smooth: bool = False) -> Hole:
    """One hole from its rows in standard columns, whose index names them in messages.

    Rows with a direction and a `depth` are survey stations. Without that, a row's direction holds
    from its `from` to the next row's, or with `smooth` is a station there.
    """
    rows = rows.reindex(columns=STANDARD).sort_values(["from", "depth"], kind="stable")
    east, north, elevation = rows[COLLAR].bfill().iloc[0]
    length = rows[["to", "length", "depth"]].max(axis=None)
    if math.isnan(east + north) or not length > 0:
        raise ValueError(
            f"The borehole {name!r} in {rows.index[0]} needs a collar, and a length or intervals. "
            "Check its rows."
        )
    stations = _stations(name, rows, smooth)
    return Hole(name, east, north, elevation, length, stations, _intervals(name, rows), geographic)


def reprojected(hole: Hole, source: Any, target: Any) -> Hole:
    """The hole on another map, with its azimuths turned as north is."""
    ahead = hole.north + (1e-4 if source.is_geographic else 10)  # about 10 m to the north
    x, y = moved(np.array([[hole.east] * 2, [hole.north, ahead]]), source, target)
    north, east = metres_per_degree(y[0]) if target.is_geographic else (1, 1)
    turn = math.degrees(math.atan2((x[1] - x[0]) * east, (y[1] - y[0]) * north))
    stations = hole.stations.copy()
    stations[:, 1] = (stations[:, 1] + turn) % 360
    return replace(hole, east=x[0], north=y[0], stations=stations, geographic=target.is_geographic)


def _rows(table: Any) -> tuple[pd.DataFrame, Any]:
    """A user's table in standard columns with a hole's name in each row, and its CRS."""
    crs = getattr(table, "attrs", {}).get("crs")
    try:
        table = pd.DataFrame(table)
    except (ValueError, TypeError):
        raise TypeError(
            f"boreholes must be a table, such as open_boreholes gives, but is {table!r:.60}."
        ) from None
    table = table.set_axis([f"row {label} of the boreholes" for label in table.index])
    rows = standard_columns(table)
    if rows.reindex(columns=COLLAR[:2]).isna().all().any():
        raise ValueError(
            f"boreholes has {len(table)} rows with the columns {list(table)}, and needs easting "
            "and northing. It may also have hole, elevation, azimuth, dip, length, and for "
            "intervals from, to, label, susceptibility and density_contrast."
        )
    if doubt := ambiguous_inclination(table, rows, FLATTEST):
        warn(f"{doubt} It is taken as the dip.")
    if "hole" not in rows or rows["hole"].isna().all():
        # Holes from one collar differ in direction, unless the rows are stations down one hole.
        surveyed = "depth" in rows and (rows["depth"] == 0).any()
        keys = rows.columns.intersection([*COLLAR[:2], *(() if surveyed else ("azimuth", "dip"))])
        rows["hole"] = 1 + rows.groupby(list(keys), sort=False, dropna=False).ngroup()
    if "chance" in table:  # Rows of `plan_holes` have it, and nothing yet from the drill.
        rows = rows.assign(label=rows.get("label"))
        undrilled = rows.reindex(columns=["label", *LOGS]).isna().all(axis=1)
        rows["label"] = rows["label"].mask(undrilled & table["chance"].notna(), "expected")
    rows["hole"] = rows["hole"].map(str, na_action="ignore").ffill()
    return rows, crs or ("EPSG:4326" if in_degrees(table) else None)


def _stations(name: str, rows: pd.DataFrame, smooth: bool) -> np.ndarray:
    """Rows of distance, azimuth and dip, positive down."""
    given = rows[rows["azimuth"].notna() | rows["dip"].notna()]
    # The depth of a collar, or one depth beside every interval, is the length of the hole.
    surveyed = given["depth"].nunique() > 1 or smooth
    along = given["depth"].fillna(given["from"]) if surveyed else given["from"]
    given = given.assign(along=along).sort_values("along", kind="stable", na_position="first")
    given["along"] = given["along"].fillna(0)
    given = given[["along", "azimuth", "dip"]].ffill().bfill()
    if surveyed:  # A station at the collar overrules the direction in the table of collars.
        given = given.drop_duplicates("along", keep="last")
    texts = [text for text in rows["survey"].dropna() if ";" in str(text)]
    if texts:
        given, surveyed = _parsed_survey(name, texts[0]), True
    # Dips are written with either sign, and holes go down.
    dips = given["dip"].fillna(90).abs()
    wrong = (dips > 90) | (given["azimuth"].isna() & (dips < 90)) | (given["along"] < 0)
    if (wrong := wrong | (given["azimuth"].abs() > 360)).any():
        raise ValueError(
            f"In {wrong.idxmax()}, the borehole {name!r} needs a dip of at most 90° from the "
            "horizontal, an azimuth unless it is vertical, and a depth that is not negative. "
            "Check that the columns are not swapped."
        )
    stations = np.column_stack([given["along"], given["azimuth"].fillna(0) % 360, dips])
    if not len(stations):
        return np.array([[0.0, 0, 90]])
    if not np.ptp(stations[:, 1:], axis=0).any():
        return stations[:1] * [0, 1, 1]
    if surveyed:
        return stations
    kinked = np.repeat(stations, 2, axis=0)[:-1]
    kinked[1::2, 0] = stations[1:, 0]
    return kinked


def _parsed_survey(name: str, text: str) -> pd.DataFrame:
    try:
        stations = np.array([part.split() for part in text.split(";")], float)
        table = pd.DataFrame(stations, ["its survey"] * len(stations), ["along", "azimuth", "dip"])
    except ValueError:
        raise ValueError(
            f"The survey of the borehole {name!r} is {text!r:.60}. Write its stations as "
            "'distance azimuth dip; ...', or read them with open_boreholes."
        ) from None
    return table.sort_values("along", kind="stable")


def _intervals(name: str, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows that are intervals. Labels may overlap, but a log has one value at each place."""
    logged = rows[list(LOGS)].notna().any(axis=1)
    wrong = (rows["to"] < rows["from"]) | (logged & ~(rows["from"].ge(0) & rows["to"].ge(0)))
    if wrong.any():
        raise ValueError(
            f"In {wrong.idxmax()}, the borehole {name!r} needs an interval that runs from a "
            "smaller distance along the hole to a greater one. Check its from and to."
        )
    intervals = rows[INTERVAL].dropna(subset=["from", "to"])
    for log in LOGS:
        own = intervals.dropna(subset=log)
        overlaps = own["from"].to_numpy()[1:] < own["to"].to_numpy()[:-1] - TOLERANCE
        if overlaps.any():
            above, below = (own.iloc[overlaps.argmax() + n] for n in (0, 1))
            raise ValueError(
                f"In {below.name}, the {log} of the borehole {name!r} from {below['from']:g} m "
                f"overlaps that in {above.name}, which runs to {above['to']:g} m. Correct or "
                "remove one of them."
            )
    return intervals.assign(label=["" if pd.isna(text) else str(text) for text in intervals.label])
