"""Boreholes in a picture: each hole's trace, with its labelled, expected or logged intervals."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core.borehole_columns import LOGS, find_columns
from ..core.boreholes import TOLERANCE, Hole, holes_of
from ..core.checks import warn
from ..core.crs import crs_of
from .text import LITERAL, kind_of
from .views import MapView, Surfaces

if TYPE_CHECKING:
    from .colours import Scale

#: Turns rows of east, north and elevation into a row for each axis of the picture.
Projection = Callable[[np.ndarray], np.ndarray]

_COLOURS = ("#00e5ff", "#39e639", "#ff4fd8", "#ffd400", "#ff7f0e", "#9b7bff", "#a0522d", "#ffffff")
#: The log that measures what each kind of model holds.
_LOG_OF = {"susceptibility": "susceptibility", "density": "density_contrast"}
#: The width of a log's strip, and the distance of its middle from the hole, in points.
_STRIP, _BESIDE = 6, 7.5


def read_boreholes(table: Any, view: MapView, surfaces: Surfaces | None = None) -> list[Hole]:
    """The holes on the view's map. Collars without an elevation stand on the `surfaces`."""

    def ground(east: float, north: float) -> float:
        if surfaces is None:
            return 0.0
        return surfaces.datum - np.nan_to_num(surfaces.depth_at([east], [north])[0])

    read = partial(holes_of, crs=crs_of(view.source), geographic=view.geographic, ground=ground)
    try:
        return read(table)
    except ValueError as error:
        # A faulty log is no reason to leave the holes out. Any other fault is raised again.
        found = find_columns(list(table))
        logs = [found[log] for log in (*LOGS, "density") if log in found]
        if not logs:
            raise
        holes = read((table if hasattr(table, "drop") else pd.DataFrame(table)).drop(columns=logs))
        warn(f"The boreholes are drawn without their logs. {error}")
        return holes


def collared_in(holes: Sequence[Hole], view: MapView) -> list[Hole]:
    west, east, south, north = view.extent
    return [hole for hole in holes if west <= hole.east <= east and south <= hole.north <= north]


def draw_boreholes(ax: Any, holes: Sequence[Hole], place: Projection) -> None:
    """Draw each hole with its name, and as bars those of its intervals that are no mere log."""
    from matplotlib.patheffects import withStroke

    if not holes:
        warn(
            "No borehole lies in this picture. Check that the collars are in the data's "
            "coordinates: metres, or degrees on a geographic grid."
        )
    shown: dict[str, Any] = {}
    white, black = ([withStroke(linewidth=w, foreground=c)] for w, c in ((3, "w"), (5.5, "k")))
    name: dict[str, Any] = {"ha": "center", "va": "bottom", "fontsize": "small", **LITERAL}
    bar = {"linewidth": 4, "solid_capstyle": "butt", "path_effects": black, "zorder": 5}
    for hole in holes:
        trace = place(hole.path())
        collar = {"marker": "o", "markersize": 3, "markevery": [0]}
        ax.plot(*trace, color="black", linewidth=1.2, path_effects=white, zorder=4, **collar)
        ax.text(*trace[:, 0], hole.name, zorder=6, path_effects=white, **name)
        for start, end, label, *logs in hole.intervals.itertuples(index=False):
            if label or np.isnan(logs).all():
                colour = _COLOURS[[*shown, label].index(label) % len(_COLOURS)]
                (shown[label],) = ax.plot(*place(hole.path(start, end)), color=colour, **bar)
    if labelled := {label: line for label, line in shown.items() if label}:
        legend = ax.legend(
            list(labelled.values()),
            [" "] * len(labelled),
            loc="upper left" if ax.name == "3d" else "lower right",
            fontsize="small",
        )
        for text, label in zip(legend.get_texts(), labelled, strict=True):
            text.set(text=label, **LITERAL)


def draw_logs(
    ax: Any, holes: Sequence[Hole], place: Projection, model: MapView, scale: Scale
) -> None:
    """Draw the log of the model's own property as a strip beside each hole, on its `scale`."""
    from matplotlib.collections import LineCollection
    from matplotlib.transforms import offset_copy

    if (log := _LOG_OF.get(kind_of(model.source))) is None:
        return
    for hole in holes:
        logged = hole.intervals[["from", "to", log]].dropna().to_numpy()
        if not len(logged):
            continue
        paths = [place(hole.path(start, end)).T for start, end, _ in logged]
        run, drop = np.diff(place(hole.at([0, hole.length])))[:, 0] * [1, ax.get_aspect()]
        x, y = _BESIDE * np.array([drop, run]) / np.hypot(run, drop)
        beside = offset_copy(ax.transData, ax.figure.figure, x, y, units="points")
        strip: dict[str, Any] = {
            "transform": beside,
            "capstyle": "butt",
            "zorder": 4,
            "snap": False,
        }
        runs = np.split(logged, 1 + np.flatnonzero(logged[1:, 0] > logged[:-1, 1] + TOLERANCE))
        unbroken = [place(hole.path(part[0, 0], part[-1, 1])).T for part in runs]
        rim = LineCollection(unbroken, colors="black", linewidths=_STRIP + 1.2, **strip)
        colours = LineCollection(
            paths, array=logged[:, 2], linewidths=_STRIP, gid="log", **strip, **scale.options
        )
        # The rim would show through the seams of thin intervals, so white lies beneath them.
        ground = LineCollection(unbroken, colors="white", linewidths=_STRIP, **strip)
        for lines in rim, ground, colours:
            ax.add_collection(lines, autolim=False)
