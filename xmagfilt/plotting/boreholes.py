"""Boreholes from a table of collars and intervals, as lines in a volume's own space."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core import names
from ..core.checks import warn
from ..core.record import unit_vector
from .text import LITERAL
from .views import MapView, Surfaces

#: What each column may be called, without spaces or punctuation.
_COLUMNS = {
    "hole": "hole holeid name id bhid dhid borehole drillhole well",
    "easting": "easting east x longitude lon collarx",
    "northing": "northing north y latitude lat collary",
    "elevation": "elevation elev z rl upward collarz",
    "azimuth": "azimuth azi az azm bearing",
    "dip": "dip inclination plunge",
    "from": "from depthfrom fromdepth top start",
    "to": "to depthto todepth bottom base end",
    "length": "length depth totaldepth maxdepth eoh",
    "label": "label lithology lith rock unit geology interval",
}
_COLOURS = ("#00e5ff", "#39e639", "#ff4fd8", "#ffd400", "#ff7f0e", "#9b7bff", "#a0522d", "#ffffff")


@dataclass(frozen=True)
class Borehole:
    """Points are rows of east, north and the depth below the volume's datum."""

    name: str
    trace: np.ndarray
    intervals: list[tuple[str, np.ndarray]]


def read_boreholes(table: Any, stack: MapView, surfaces: Surfaces) -> list[Borehole]:
    """The holes in `table`, which has a row for each interval."""
    rows = _columns(table)
    holes = []
    for name, hole in rows.groupby("hole", sort=False):
        hole = hole.sort_values("from", kind="stable")
        given = hole[["easting", "northing", "elevation", "azimuth", "dip"]].ffill().bfill()
        east, north, elevation = given.iloc[0, :3]
        length = hole[["to", "length"]].max(axis=None)
        if np.isnan(east + north) or not length > 0 or (hole["to"] < hole["from"]).any():
            raise ValueError(
                f"The borehole {name!r} needs a collar, and a length or intervals that run from "
                "a smaller distance along the hole to a greater one. Check its rows."
            )
        if np.isnan(elevation):
            collar = np.nan_to_num(surfaces.depth_at([east], [north])[0])
        else:
            collar = surfaces.datum - elevation
        # Dips are written with either sign, and holes go down.
        dips = given["dip"].fillna(90).abs().to_numpy()
        if (dips > 90).any() or (given["azimuth"].isna() & (dips < 90)).any():
            raise ValueError(
                f"The borehole {name!r} needs a dip of at most 90° from the horizontal, and an "
                "azimuth unless it is vertical. Check that the two are not swapped."
            )
        # Each row's direction holds from the start of its interval to that of the next.
        knots = np.array([0, *hole["from"].fillna(0).to_numpy()[1:], length])
        steps = unit_vector(dips, given["azimuth"].fillna(0).to_numpy()).T * np.diff(knots)[:, None]
        offsets = np.vstack([np.zeros(3), steps.cumsum(axis=0)]) / [*stack.metres[::-1], 1]
        trace = offsets + np.array([east, north, collar])
        intervals = [
            (label, np.transpose([np.interp(ends, knots, part) for part in trace.T]))
            for label, *ends in hole[["label", "from", "to"]].dropna().itertuples(index=False)
        ]
        holes.append(Borehole(str(name), trace, intervals))
    return holes


def draw_boreholes(
    ax: Any, holes: Sequence[Borehole], place: Callable[[np.ndarray], np.ndarray]
) -> None:
    """Draw each hole with its intervals. `place` turns points into rows of x, y and any z."""
    from matplotlib.patheffects import withStroke

    if not holes:
        warn(
            "No borehole lies in this picture. Check that the collars are in the volume's "
            "coordinates: metres, or degrees on a geographic grid."
        )
    shown: dict[str, Any] = {}
    white, black = ([withStroke(linewidth=w, foreground=c)] for w, c in ((3, "w"), (5.5, "k")))
    for hole in holes:
        trace = place(hole.trace)
        ax.plot(*trace, color="black", linewidth=1.2, path_effects=white, zorder=4)
        options: dict[str, Any] = {
            "ha": "center",
            "va": "bottom",
            "fontsize": "small",
            "path_effects": white,
        }
        ax.text(*trace[:, 0], hole.name, zorder=6, **options, **LITERAL)
        for label, ends in hole.intervals:
            colour = _COLOURS[[*shown, label].index(label) % len(_COLOURS)]
            options = {"linewidth": 4, "solid_capstyle": "butt", "path_effects": black}
            (shown[label],) = ax.plot(*place(ends), color=colour, zorder=5, **options)
    if labelled := {label: line for label, line in shown.items() if label}:
        legend = ax.legend(
            list(labelled.values()),
            [" "] * len(labelled),
            loc="upper left" if ax.name == "3d" else "lower right",
            fontsize="small",
        )
        for text, label in zip(legend.get_texts(), labelled, strict=True):
            text.set(text=label, **LITERAL)


def _columns(table: Any) -> pd.DataFrame:
    """The table under the names of `_COLUMNS`, with lengths in metres."""
    try:
        table = pd.DataFrame(table).reset_index(drop=True)
    except (ValueError, TypeError):
        raise TypeError(
            f"boreholes must be a table, such as pandas.read_csv gives, but is {table!r:.60}."
        ) from None
    found = {word: (column, unit) for column in table for word, unit in [names.split_units(column)]}
    rows = pd.DataFrame(np.nan, table.index, list(_COLUMNS))
    for role, words in _COLUMNS.items():
        if match := next((found[word] for word in words.split() if word in found), None):
            values = table[match[0]]
            if role not in ("hole", "label"):
                numbers = pd.to_numeric(values, errors="coerce")
                if (text := values[numbers.isna() & values.notna()]).size:
                    raise ValueError(
                        f"The boreholes' column {match[0]!r} holds {text.iloc[0]!r}, which is no "
                        "number. Correct it, or leave the cell empty."
                    )
                values = numbers.astype(float) * (names.metres_per(match[1]) or 1)
            rows[role] = values
    if rows[["easting", "northing"]].isna().all().any():
        raise ValueError(
            f"boreholes has the columns {list(table)}, and needs easting and northing. It may also "
            "have hole, elevation, azimuth, dip, length, and from, to and label for intervals."
        )
    if rows["hole"].isna().all():
        rows["hole"] = (
            1
            + rows.groupby(
                ["easting", "northing", "azimuth", "dip"], sort=False, dropna=False
            ).ngroup()
        )
    return rows.assign(
        hole=rows["hole"].ffill(), label=rows["label"].astype(object).fillna("").map(str)
    )
