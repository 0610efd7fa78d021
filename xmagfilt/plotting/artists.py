"""One view on one pair of axes."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D

from ..edges.tracing import links
from ..filters.stencils import first_known, slope
from ..io import Lines
from ..parallel.tiles import spans
from .colours import Scale
from .frames import GAP, map_axes
from .text import kind_of
from .views import MapView, cell_edges

#: Agg cannot draw a path of any length.
_SEGMENTS_IN_PATH = 2000
#: Edges are drawn in this many grades of strength.
_GRADES = 8


def frame(ax: Axes, view: MapView) -> None:
    map_axes(ax, view)
    ax.set_aspect(view.metres[0] / view.metres[1])


def draw_grid(ax: Axes, view: MapView, scale: Scale, style: dict[str, Any]) -> Any:
    ax.set_facecolor(GAP)
    return _image(ax, view, view.values, scale.options | style)


def draw_stations(ax: Axes, view: MapView, scale: Scale, style: dict[str, Any]) -> Any:
    ax.set_facecolor(GAP)
    count = view.values.size
    dots = {"s": min(max(40_000 / count, 0.5), 36), "linewidths": 0, "rasterized": count > 5000}
    return ax.scatter(view.east, view.north, c=view.values, **scale.options | dots | style)


def draw_shade(ax: Axes, view: MapView, azimuth: float) -> None:
    """Darken the slopes that face away from a light at `azimuth`, and lighten the others."""
    values = view.values.astype(float)
    north, east = (
        first_known(slope(values, axis), 0.0) / (np.diff(along).mean() * view.metres[axis])
        for axis, along in enumerate((view.north, view.east))
    )
    steepness = np.hypot(north, east)
    if not steepness.any():
        return
    # Facing the light means falling towards it. The relief is scaled to the map's typical slope.
    facing = -(north * math.cos(math.radians(azimuth)) + east * math.sin(math.radians(azimuth)))
    light = facing / np.hypot(steepness, np.percentile(steepness[steepness > 0], 75))
    veil = np.zeros((*values.shape, 4), np.uint8)
    veil[light > 0, :3] = 255
    veil[..., 3] = np.where(light > 0, 110, -150) * light
    _image(ax, view, veil, {})


def draw_edges(ax: Axes, view: MapView, style: dict[str, Any]) -> LineCollection:
    """Lines through the edge cells, which stay unbroken at any size of the figure."""
    cells, pairs = links(view.values > 0)
    places = np.column_stack([view.east[cells[:, 1]], view.north[cells[:, 0]]])
    strengths = view.values[cells[:, 0], cells[:, 1]].astype(float)
    segments = np.full((len(pairs), 3, 2), np.nan)
    segments[:, :2] = places[pairs]
    # A cell without neighbours is a dot.
    alone = np.delete(np.arange(len(places)), pairs.ravel())
    nudge = np.diff(view.east).mean() * np.array([[-0.2, 0], [0.2, 0], [np.nan, np.nan]])
    segments = np.concatenate([segments, places[alone, None] + nudge])
    grades = np.ceil(_GRADES * np.append(strengths[pairs].mean(axis=1), strengths[alone]))
    paths, weights = [], []
    for grade in np.unique(grades):
        alike = segments[grades == grade]
        for part in spans(len(alike), _SEGMENTS_IN_PATH):
            paths.append(alike[part].reshape(-1, 2))
            weights.append(grade / _GRADES)
    ranked = kind_of(view.source) == "edge_strength"
    width = min(max(250 / max(view.values.shape), 0.4), 1.0)
    return _strokes(ax, paths, np.array(weights) if ranked else None, width, style)


def draw_lines(ax: Axes, lines: Lines, width: float) -> LineCollection:
    """Lines as strong as they say, and worms in colours by their height."""
    properties = pd.DataFrame(lines.properties)
    strengths = properties["strength"].to_numpy() if "strength" in properties else None
    if "height" not in properties:
        return _strokes(ax, list(lines), strengths, width, {})
    colours = {"array": properties["height"].to_numpy(), "cmap": "plasma"}
    worms = _strokes(ax, list(lines), strengths, width, colours)
    handles = [
        Line2D([], [], color=tuple(worms.to_rgba(h)), label=f"{h:g} m")
        for h in np.unique(colours["array"])
    ]
    ax.legend(
        handles=handles,
        title="Height",
        fontsize="x-small",
        title_fontsize="x-small",
        loc="upper right",
    )
    return worms


def draw_targets(ax: Axes, targets: pd.DataFrame) -> None:
    """A ring with its rank at each row: white, or grey where there is a doubt."""
    doubts = targets.get("doubtful", [""] * len(targets))
    rows = zip(targets["easting"], targets["northing"], doubts, strict=True)
    for rank, (east, north, doubt) in reversed(list(enumerate(rows, 1))):
        ring = {"boxstyle": "circle,pad=0.2", "fc": "0.75" if doubt else "w", "lw": 0.8}
        ax.plot(east, north, "k+", markersize=5, zorder=4, scalex=False, scaley=False)
        ax.annotate(
            str(rank),
            (east, north),
            ((7, 7), (-7, 7), (7, -7), (-7, -7))[(rank - 1) % 4],  # neighbours hide each other less
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize="x-small",
            bbox=ring,
            zorder=5,
        )


def _strokes(
    ax: Axes,
    paths: list[np.ndarray],
    strengths: np.ndarray | None,
    width: float,
    style: dict[str, Any],
) -> LineCollection:
    """Black lines, wider and darker where stronger. Over a map, a white rim sets them off."""
    if strengths is None or not paths:
        widths, opacity = np.array([width]), np.ones(1)
    else:
        # The finer the grid, the thinner `width` and the more faint edges crowd the map.
        faintest = 0.1 + 0.3 * min(width, 1)
        widths = 0.15 + width * (0.3 + 1.55 * strengths**2)
        opacity = faintest + (1 - faintest) * strengths
    over_a_map = ax.has_data()
    lines = LineCollection(paths, linewidths=widths, capstyle="round", zorder=2, snap=False)
    if "array" not in style:
        lines.set(color=to_rgba_array("black", opacity))
    lines.set(**style)
    ax.add_collection(lines, autolim=False)
    if over_a_map:
        rim = LineCollection(paths, colors=to_rgba_array("white", 0.75 * opacity**2), zorder=1.9)
        rim.set(
            linewidth=np.array(lines.get_linewidth()) + 0.9 * width, capstyle="round", snap=False
        )
        ax.add_collection(rim, autolim=False)
    return lines


def _image(ax: Axes, view: MapView, values: np.ndarray, options: dict[str, Any]) -> Any:
    if all(np.ptp(steps) <= 1e-4 * steps[0] for steps in map(np.diff, (view.north, view.east))):
        return ax.imshow(values, origin="lower", extent=view.extent, **options)
    edges = cell_edges(view.east), cell_edges(view.north)
    return ax.pcolormesh(*edges, values, **{"rasterized": True, **options})
