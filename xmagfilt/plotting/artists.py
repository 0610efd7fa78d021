"""One layer on one pair of axes."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ..edges.tracing import links
from ..filters.stencils import first_known, slope
from .colours import Scale
from .frames import GAP, map_axes
from .layers import Layer, cell_edges

#: Agg cannot draw a path of any length.
_SEGMENTS_IN_PATH = 2000


def frame(ax: Axes, layer: Layer) -> None:
    map_axes(ax, layer)
    ax.set_aspect(layer.metres[0] / layer.metres[1])


def draw_grid(ax: Axes, layer: Layer, scale: Scale, style: dict[str, Any]) -> Any:
    ax.set_facecolor(GAP)
    return _image(ax, layer, layer.values, scale.options | style)


def draw_stations(ax: Axes, layer: Layer, scale: Scale, style: dict[str, Any]) -> Any:
    ax.set_facecolor(GAP)
    count = layer.values.size
    dots = {"s": min(max(40_000 / count, 0.5), 36), "linewidths": 0, "rasterized": count > 5000}
    return ax.scatter(layer.east, layer.north, c=layer.values, **scale.options | dots | style)


def draw_shade(ax: Axes, layer: Layer, azimuth: float) -> None:
    """Darken the slopes that face away from a light at `azimuth`, and lighten the others."""
    values = layer.values.astype(float)
    north, east = (
        first_known(slope(values, axis), 0.0) / (np.diff(along).mean() * layer.metres[axis])
        for axis, along in enumerate((layer.north, layer.east))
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
    _image(ax, layer, veil, {})


def draw_edges(ax: Axes, layer: Layer, style: dict[str, Any]) -> LineCollection:
    """Lines through the edge cells, which stay unbroken at any size of the figure."""
    cells, pairs = links(layer.values > 0)
    places = np.column_stack([layer.east[cells[:, 1]], layer.north[cells[:, 0]]])
    segments = np.full((len(pairs), 3, 2), np.nan)
    segments[:, :2] = places[pairs]
    # A cell without neighbours is a dot.
    alone = np.delete(places, pairs.ravel(), axis=0)[:, None]
    nudge = np.diff(layer.east).mean() * np.array([[-0.2, 0], [0.2, 0], [np.nan, np.nan]])
    segments = np.concatenate([segments, alone + nudge])
    paths = [
        segments[start : start + _SEGMENTS_IN_PATH].reshape(-1, 2)
        for start in range(0, len(segments), _SEGMENTS_IN_PATH)
    ]
    width = min(max(250 / max(layer.values.shape), 0.4), 1.0)
    lines = LineCollection(paths, colors="black", linewidths=width, capstyle="round", zorder=2)
    lines.set(**{"snap": False, **style})
    ax.add_collection(lines, autolim=False)
    return lines


def _image(ax: Axes, layer: Layer, values: np.ndarray, options: dict[str, Any]) -> Any:
    if all(np.ptp(steps) <= 1e-4 * steps[0] for steps in map(np.diff, (layer.north, layer.east))):
        return ax.imshow(values, origin="lower", extent=layer.extent, **options)
    edges = cell_edges(layer.east), cell_edges(layer.north)
    return ax.pcolormesh(*edges, values, **{"rasterized": True, **options})
