"""A borehole table as the separate tables of a drilling database, and as lines for a GIS."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...core.boreholes import COLLAR, Hole, holes_of, table_of
from ...core.checks import one_of
from ...core.crs import parse_crs
from .lines import Lines

PARTS = ("collars", "surveys", "intervals", "traces")


def part_of(table: pd.DataFrame, part: str) -> pd.DataFrame | Lines:
    """One of the `PARTS`. Collars and traces keep what `plan_holes` says of each hole."""
    one_of("part", part, PARTS)
    holes = holes_of(table, geographic=bool(table.attrs.get("geographic")))
    whole, crs = table_of(holes), table.attrs.get("crs")
    if part == "surveys":
        return pd.concat(map(_survey, holes), ignore_index=True)
    if part == "intervals":
        collar = [*COLLAR, "azimuth", "dip", "length", "survey"]
        return whole.drop(columns=collar, errors="ignore").dropna(subset="from")
    collars = whole.drop_duplicates("hole")[["hole", *COLLAR, "length"]]
    if len(table) == len(holes):
        collars = collars.assign(**{n: table[n].array for n in ("target", "chance") if n in table})
    collars.attrs = {"crs": crs, "geographic": holes[0].geographic}
    if part == "collars":
        return collars
    lines = zip((hole.path()[:, :2] for hole in holes), collars.to_dict("records"), strict=True)
    return Lines(list(lines), crs and parse_crs(crs), geographic=holes[0].geographic)


def _survey(hole: Hole) -> pd.DataFrame:
    """The stations from the collar to the end, with dips negative down as in most databases."""
    first, last = hole.stations[[0, -1], 1:]
    stations = np.vstack([[0, *first], hole.stations, [hole.length, *last]]) * [1, 1, -1]
    # A survey has one direction at each depth, so a kink becomes a bend of a centimetre.
    table = pd.DataFrame(stations, columns=["depth", "azimuth", "dip"]).drop_duplicates()
    table["depth"] += 0.01 * table["depth"].duplicated()
    return table.assign(hole=hole.name)[["hole", "depth", "azimuth", "dip"]]
