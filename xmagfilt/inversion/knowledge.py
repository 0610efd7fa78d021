"""What the caller knows of the ground, checked and put on the model's cells.

That is a strength, bounds, a reference model, barren cover and drill logs. `constraints.py` then
applies them within each tile.
"""

from __future__ import annotations

import json
import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core import Array, Grid, Record, Volume, names
from ..core.boreholes import holes_of, points_along
from ..core.checks import number, warn
from ..core.crs import crs_of
from ..core.gaps import nearest_filled
from ..core.heights import sample_terrain
from ..core.positions import indices_on
from .extent import Extent

#: In kg/m³. A "contrast" under the first was meant in g/cm³. Rocks themselves weigh more than the
#: second, and only massive ore differs from them by as much.
LEAST_CONTRAST, LEAST_DENSITY = 10.0, 1800.0
#: In SI. Pure magnetite has less, so a larger number was meant in a meter's own unit.
IMPLAUSIBLE_SUSCEPTIBILITY = 20.0
#: A log fixes a cell if it runs through this fraction of it.
LEAST_LOGGED = 0.3
LOGS = {"susceptibility": "susceptibility", "density": "density_contrast"}
#: The attribute that holds each hole's path and the part that was logged, for `targets/drilled.py`.
DRILLED = "magfilt_drilled"


def checked_strength(strength: Any, kind: str) -> float | None:
    if strength is None:
        return None
    value = number("strength", strength)
    if kind == "density" and abs(value) < LEAST_CONTRAST:
        raise ValueError(
            f"strength is a density contrast in kg/m³, but is {value:g}. Multiply g/cm³ by 1,000."
        )
    if kind == "density" and value > 1.5 * LEAST_DENSITY:
        warn(
            f"strength is the bodies' contrast with their host, but {value:g} kg/m³ looks like a "
            "density itself. Subtract that of the host, such as 2,670 kg/m³."
        )
    if kind != "density" and value <= 0:
        raise ValueError(f"strength must be positive, but is {value:g}.")
    if kind == "susceptibility" and value > IMPLAUSIBLE_SUSCEPTIBILITY:
        raise ValueError(
            f"strength is a susceptibility in SI, and no rock has {value:g}. Divide a reading in "
            "10⁻³ SI by 1,000."
        )
    return value


def checked_bounds(bounds: Any, kind: str) -> tuple[tuple[float, float], dict[str, xr.DataArray]]:
    """The bounds that hold wherever no volume says otherwise, and those that are volumes."""
    usual = [0.0 if kind == "susceptibility" else -math.inf, math.inf]
    if bounds is None:
        return (usual[0], usual[1]), {}
    if not isinstance(bounds, list | tuple | np.ndarray | xr.DataArray | range) or (
        getattr(bounds, "ndim", 1) != 1 or len(bounds) != 2
    ):
        raise TypeError(
            f"bounds must be a pair such as (0, 1) or (0, None), but is {bounds!r:.60}."
        )
    volumes = {}
    for side, (name, endless) in enumerate([("lower", -math.inf), ("upper", math.inf)]):
        if isinstance(bound := bounds[side], xr.DataArray) and bound.ndim:
            volumes[name] = bound
        else:
            free = bound is None or (np.ndim(bound) == 0 and bound == endless)
            usual[side] = endless if free else number("bounds", bound)
    lower, upper = usual
    if lower >= upper:
        raise ValueError(f"bounds must be the lowest value, then a higher one, but is {bounds!r}.")
    if kind == "density" and lower >= LEAST_DENSITY / 2:
        raise ValueError(
            f"bounds are contrasts with the host rock, so {lower:g} kg/m³ as the lowest would fill "
            "every cell. Subtract the host's density, such as 2,670 kg/m³."
        )
    if kind == "density" and 0 < max((abs(x) for x in usual if math.isfinite(x)), default=0) < 10:
        warn(f"The bounds {lower:g} and {upper:g} are taken in kg/m³. Multiply g/cm³ by 1,000.")
    return (lower, upper), volumes


def on_cells(name: str, volume: Any, grid: Grid, extent: Extent, kind: str) -> Array:
    """A volume's value at each of the model's cells (layer, north, east). NaN outside it."""
    if not isinstance(volume, xr.DataArray):
        raise TypeError(f"{name} must be a volume, such as a model, but is {volume!r:.60}.")
    given, held = Volume.of(volume, name), Record.of(volume).kind
    if given.other_dims:
        raise ValueError(
            f"{name} must be one volume, but also has the dimensions {given.other_dims}. Take "
            "their .mean(), or pick one with .isel()."
        )
    if held not in ("field", kind):
        raise ValueError(f"{name} must hold {kind}, as the model does, but holds {held}.")
    if None not in (crs := (crs_of(volume), crs_of(grid.source))) and crs[0] != crs[1]:
        raise ValueError(f"{name} is on another map than the data. Reproject one of them.")
    datum = extent.datum if given.datum is None else given.datum
    north, east = (axis.position(np.arange(axis.size)) for axis in (grid.y, grid.x))
    values, inside = given.values, np.array(True)
    wanted = zip([extent.depths + datum - extent.datum, north, east], given.edges, strict=True)
    for axis, (places, edges) in enumerate(wanted):
        index = np.searchsorted(edges, places, side="right") - 1
        inside = inside[..., None] & (index >= 0) & (index < edges.size - 1)
        values = values[(slice(None),) * axis + (index.clip(0, edges.size - 2),)]
    if not inside.any():
        raise ValueError(f"{name} lies wholly outside the model. Check its coordinates and datum.")
    grams = kind == "density" and names.plain(volume.attrs.get("units")).startswith("gc")
    return np.where(inside, values * (1000 if grams else 1), np.nan).astype(np.float32)


def cover_map(cover: Any, grid: Grid, extent: Extent) -> Array:
    """The thickness of barren cover in each of the grid's cells, in metres."""
    if grid.ground is None:
        raise ValueError(
            "cover counts from the ground, which is not known. Give it with "
            ".magfilt.with_ground(elevation), or with_ground(clearance=...)."
        )
    if isinstance(cover, xr.DataArray) and cover.ndim:
        north, east = (axis.position(np.arange(axis.size)) for axis in (grid.y, grid.x))
        thickness = sample_terrain(cover, east, north[:, None], crs_of(grid.source))
        if np.isnan(thickness).all():
            raise ValueError("The grid of cover lies wholly outside the data. Check its CRS.")
    else:
        thickness = np.broadcast_to(number("cover", cover), grid.shape)
    if (thickness < 0).any():
        raise ValueError(f"cover is a thickness, and cannot be {np.nanmin(thickness):g} m.")
    if np.nanmin(thickness) >= (depth := extent.faces[0] - extent.faces[extent.depths.size - 1]):
        raise ValueError(
            f"cover is {np.nanmin(thickness):g} m or more, and would fill the model, which is "
            f"{depth:,.0f} m deep. Give it in metres, or give greater depths."
        )
    return thickness


def logged_cells(boreholes: Any, grid: Grid, extent: Extent, kind: str) -> tuple[pd.DataFrame, str]:
    """The mean log in each cell that a hole passes through, and the text of `DRILLED`."""
    heights = grid.upward if grid.ground is None else grid.ground
    heights = np.broadcast_to(0.0 if heights is None else heights, grid.values.shape)
    ground = nearest_filled(np.asarray(heights[(0,) * len(grid.other_dims)]))

    def ground_at(east: float, north: float) -> float:
        at = np.rint(indices_on(grid, np.array([east, north]))).astype(int)
        return float(ground[*at.clip(0, np.subtract(grid.shape, 1))])

    where: dict[str, Any] = {
        "crs": crs_of(grid.source),
        "geographic": grid.x.geographic,
        "ground": ground_at,
    }
    holes, cell = holes_of(boreholes, **where), min(grid.spacing)
    points = points_along(boreholes, cell / 8, LOGS[kind], **where).dropna(subset="value")
    if points.empty:
        raise ValueError(
            f"The boreholes hold no log of {LOGS[kind]}. Add that column to their intervals, with "
            "0 where they are barren."
        )
    if (
        kind == "density"
        and points.value.min() > LEAST_DENSITY / 2 < points.value.median() - LEAST_DENSITY / 2
    ):
        warn(
            f"No logged density_contrast is under {points.value.min():g} kg/m³, so they look like "
            "densities. Subtract that of the host rock, such as 2,670 kg/m³."
        )
    if kind == "susceptibility" and points.value.max() > IMPLAUSIBLE_SUSCEPTIBILITY:
        raise ValueError(
            f"The logs reach a susceptibility of {points.value.max():g} SI, which no rock has. "
            "Read them with open_boreholes and their unit, or convert them to SI."
        )
    row, column = np.rint(indices_on(grid, points[["east", "north"]].to_numpy().T)).astype(int)
    layer = np.searchsorted(-extent.faces, -points.up.to_numpy(), side="right") - 1
    points = points.assign(layer=layer, row=row, column=column, amount=points.value * points.length)
    sizes = zip((layer, row, column), (extent.depths.size, *grid.shape), strict=True)
    inside = np.all([(index >= 0) & (index < size) for index, size in sizes], axis=0)
    if not inside.any():
        raise ValueError(
            "No logged interval lies within the model. Check that the collars are on the data's "
            "map, and that their elevations share its datum: see with_ground."
        )
    if outside := sorted(set(points.hole) - set(points.hole[inside])):
        warn(f"The logs of {listed(outside)} lie outside the model, and are not used.")
    used = [hole for hole in holes if hole.name in set(points.hole[inside])]
    off = {hole.name: abs(hole.elevation - ground_at(hole.east, hole.north)) for hole in used}
    if astray := [name for name, metres in off.items() if metres > 2 * max(grid.spacing)]:
        warn(
            f"The collars of {listed(astray)} lie up to "
            f"{max(off.values()):,.0f} m off the model's ground. Unless they are underground, "
            "give the survey and the holes one datum: see with_ground."
        )
    sums = {"hole": "first", "amount": "sum", "length": "sum"}
    cells = points[inside].groupby(["layer", "row", "column"], as_index=False).agg(sums)
    cells["value"] = cells.amount / cells.length
    # A short interval, such as a vein, says little of its cell. It counts only where it is no
    # stronger than the hole usually is, so that a barren hole still empties the cells it grazes.
    long = cells.length >= LEAST_LOGGED * np.minimum(cell, -np.diff(extent.faces)[cells.layer])
    usual = cells.value.abs().where(long).groupby(cells.hole).transform("median")
    if brief := sorted(set(cells.hole[usual.isna()])):
        warn(
            f"The logs of {listed(brief)} are too short to tell what a cell of {cell:g} m holds, "
            "and are not used. Log the intervals between them too, with 0 where they are barren."
        )
    logged = points[points.hole.isin(cells.hole[usual.notna()])].groupby("hole").distance
    spans, paths = dict(zip(logged.groups, logged.agg(["min", "max"]).to_numpy(), strict=True)), {}
    for hole in holes:
        ends = {"path": (0, hole.length), "logged": spans.get(hole.name)}
        paths[hole.name] = {
            part: hole.at(np.linspace(span[0], span[1], 9)).round(6).tolist()
            for part, span in ends.items()
            if span is not None
        }
    return cells[long | (cells.value.abs() <= usual)], json.dumps(paths)


def listed(holes: list[str]) -> str:
    """The first few names, for a message."""
    return ", ".join(map(repr, holes[:8])) + (f" and {len(holes) - 8} more" * (len(holes) > 8))
