"""The report's pictures. Every survey gets the same colours, each covering an equal area."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from ...core.axes import find_axes
from ...inversion import predict
from ...plotting import plot, plot_section
from ...plotting.views import stack_of, views_of
from .findings import Findings
from .products import Products

#: Draws on the axes that it is given as ``ax``.
Drawing = Callable[..., Any]

_FIELD: dict[str, Any] = {"equalize": True, "hillshade": True}
_RING: dict[str, Any] = {"marker": "o", "markersize": 13, "markerfacecolor": "none", "color": "k"}
_RING |= {
    "path_effects": [withStroke(linewidth=3, foreground="w")],
    "scalex": False,
    "scaley": False,
}


def maps(products: Products) -> dict[str, Drawing]:
    """Each map by its title."""
    grid, made = products.grid, products.maps
    drawings = {f"Survey: {grid.name}": partial(plot, grid, **_FIELD)}
    if "rtp" in made:
        drawings["Reduced to the pole"] = partial(plot, made["rtp"], **_FIELD)
    return drawings | {
        f"Continued {products.cell:g} m upward": partial(plot, made["upward"], **_FIELD),
        "Tilt": partial(plot, made["tilt"]),
        "Theta": partial(plot, made["theta"]),
        "Canny edges, wider where stronger": partial(
            plot, made["upward"], edges=made["edge_strength"], equalize=True, alpha=0.55
        ),
    }


def target_map(products: Products, found: Findings) -> Figure:
    """The targets and their holes, without those of low confidence."""
    sure = found.targets.index.isin([row.Index for row in found.rows(sure=True)])
    # A row without a place is not drawn, and the others keep their numbers.
    targets = found.targets.assign(easting=found.targets["easting"].where(sure))
    base = products.maps.get("rtp", products.grid)
    holes = None if found.holes is None else found.holes[sure[found.holes["target"]]]
    holes = None if holes is None or holes.empty else pd.concat([holes, found.drilled])
    return alone(
        partial(plot, base, targets=targets, boreholes=holes, **_FIELD), products.grid, 7.5
    )


def fit(model: xr.DataArray) -> dict[str, Drawing]:
    """The data that were inverted, the model's field and their difference, on like scales."""
    predicted = predict(model)
    observed = predicted.copy(data=model["observed"].values).assign_attrs(long_name="data")
    left = predicted.copy(data=(observed - predicted).values).assign_attrs(long_name="residual")
    low, high = np.nanpercentile(observed, [0.5, 99.5])
    reach = float(np.nanpercentile(abs(left), 99.5)) or None
    scale = {"vmin": low, "vmax": high, "cmap": "turbo"} if low < high else {}
    return {
        "The data": partial(plot, observed, **scale),
        "The model's field": partial(plot, predicted, **scale),
        "What it leaves unexplained": partial(plot, left, vmax=reach),
    }


def section(found: Findings, target: Any) -> Figure:
    """Along the target's hole, or else across its strike, and down to well below it."""
    volume = found.volume if found.probability is None else found.probability
    stack, depths = stack_of(volume, "report")
    datum, metres, hole = (
        float(volume["datum"]),
        np.array(stack.metres[::-1]),
        found.hole_for(target),
    )
    centre, place = datum - target.elevation, np.array([target.easting, target.northing])
    bottom = centre + 1.2 * (target.bottom - target.top)
    azimuth, run, holes = np.nan_to_num(target.strike) + 90, 0.0, None
    if hole is not None:
        dip, place = math.radians(hole.dip), np.array([hole.easting, hole.northing])
        azimuth = hole.azimuth if hole.dip < 90 else target.dip_direction
        run = math.cos(dip) * (hole["from"] + hole["to"]) / 2
        bottom = max((centre + bottom) / 2, datum - hole.elevation + math.sin(dip) * hole.length)
        holes = pd.DataFrame([hole])
        holes = holes if found.drilled is None else pd.concat([holes, found.drilled])
    part = volume.isel(depth=slice(max(int(np.searchsorted(depths, 1.2 * bottom)) + 1, 6)))
    heading = np.array([math.sin(math.radians(azimuth)), math.cos(math.radians(azimuth))]) / metres
    place = place + run * heading
    heading *= -1 if heading[0] < 0 else 1
    half = max(2 * target.width, 1.1 * float(part["depth"].max()), 1.5 * run)
    with np.errstate(divide="ignore", invalid="ignore"):
        reaches = np.sort((np.reshape(stack.extent, (2, 2)) - place[:, None]) / heading[:, None])
    first, last = np.nanmax([-half, *reaches[:, 0]]), np.nanmin([half, *reaches[:, 1]])
    ends = np.round(
        [place + first * heading, place + last * heading],
        5 if stack.geographic else 0 if half > 50 else 2,
    )
    figure = Figure(figsize=(7.2, 3.7), layout="compressed")
    plot_section(part, *ends, boreholes=holes, ax=(ax := figure.subplots()))
    if hole is None:
        ax.plot([-first], [centre], **_RING)
    return figure


def alone(drawing: Drawing, grid: xr.DataArray, width: float = 5.6) -> Figure:
    """One map in a figure of its own."""
    tallness = min(max(views_of(grid)[0].tallness, 0.4), 1.5)
    figure = Figure(figsize=(width, (width - 1.7) * tallness + 0.7), layout="compressed")
    drawing(ax=figure.subplots())
    return figure


def overview(products: Products, source: Any) -> Figure:
    """All the maps, with a slice and a section through the strongest correlation."""
    tallness = np.clip(views_of(products.grid)[0].tallness, 0.6, 1.8)
    figure = Figure(figsize=(20, 2 * (3.4 * tallness + 1.0)))
    figure.set_layout_engine("constrained", wspace=0.06, w_pad=0.1)
    panels = iter(figure.subplots(2, 4).flat)
    for title, drawing in maps(products).items():
        drawing(ax=next(panels), title=title)
    image, slab, cut = products.image, next(panels), next(panels)
    # One spike would leave the rest of the slice blank.
    level = np.abs(image.sel(depth=source.depth).values)
    vmax = min(np.nanmax(level), 3 * np.nanpercentile(level, 99))
    plot(
        image, ax=slab, depths=[source.depth], vmax=vmax, title=f"Correlation at {source.depth:g} m"
    )
    x = find_axes(products.grid, quiet=True)[1]
    west, east = x.position(np.array([0, x.size - 1]))
    ends = (west, source.northing), (east, source.northing)
    plot_section(image, *ends, ax=cut, vmax=vmax, title="West to east through the strongest source")
    slab.plot([source.easting], [source.northing], **_RING)
    cut.plot([(source.easting - west) * (x.scale if x.geographic else 1)], [source.depth], **_RING)
    for unused in panels:
        unused.remove()
    return figure
