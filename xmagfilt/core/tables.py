"""The one place where rows become a table that knows its place on the map."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import pandas as pd
import xarray as xr

from .crs import crs_of

#: A layer's position along the dimensions that are looped over, and the rows found in it.
Part = tuple[Mapping[Hashable, Any], pd.DataFrame]


def build_table(
    source: xr.DataArray, parts: Iterable[Part], *, geographic: bool, depth_from: str
) -> pd.DataFrame:
    """The rows of all layers of `source` as one table, with a column for each other dimension."""
    tables = []
    for place, rows in parts:
        tables.append(rows.copy())
        for dim, value in place.items():
            tables[-1][dim] = value
    table, crs = pd.concat(tables, ignore_index=True), crs_of(source)
    table.attrs = {"crs": crs and crs.to_wkt(), "geographic": geographic, "depth_from": depth_from}
    return table


def say_depth_from(table: pd.DataFrame) -> pd.DataFrame:
    """The table, with the level that its depths count from in the corner of its printed form."""
    return table.rename_axis(columns=f"below the {table.attrs['depth_from']}")
