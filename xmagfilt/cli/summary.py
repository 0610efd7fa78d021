"""What was understood of a file, in words."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from ..core import is_stations, names
from ..core.axes import coordinate_scale, find_axes
from ..core.crs import crs_of
from ..core.recipe import steps_of
from ..io import TAKEN
from ..recipes.replaying import recipe
from .advice import for_a_shell

_WAYS: dict[names.Direction, str] = {"x": "east", "y": "north"}


def summarize(data: xr.DataArray) -> dict[str, str]:
    """Labelled lines on a grid, a volume or stations. A lazy one is read once, chunk by chunk."""
    counts = xr.Dataset({"valid": data.count(), "low": data.min(), "high": data.max()}).compute()
    gaps = data.size - int(counts.valid)
    sizes = " × ".join(f"{size:,}" for size in data.shape)
    lines = {"name": str(data.name)}
    if data.ndim == 1:
        lines["size"] = f"{sizes} {'stations' if is_stations(data) else 'readings'}"
    else:
        lines["size"] = f"{sizes} cells ({', '.join(map(str, data.dims))}), {data.dtype}"
        lines["spacing"] = _spacing(data)
    crs = crs_of(data)
    for way, label in _WAYS.items():
        if (name := names.find_coordinate(data, way)) is not None:
            scale = coordinate_scale(data, name, crs)
            lines[label] = _span(data[name] * (scale or 1), "degrees" if scale is None else "m")
    for name in ("upward", "ground", "depth"):
        if name in data.coords:
            lines[name] = _span(data[name], data[name].attrs.get("units", "m"))
    for name in ("line", "site"):
        if name in data.coords:
            lines[f"{name}s"] = f"{np.unique(data[name]).size:,}"
    if "time" in data.coords and data.time.dtype.kind in "mM":
        time = pd.Index(np.ravel(data.time)).round("s")
        lines["time"] = f"{time.min()} to {time.max()}"
    code = None if crs is None else crs.to_authority()
    lines["CRS"] = "none" if crs is None else crs.name + (f" ({':'.join(code)})" if code else "")
    lines["gaps"] = f"{gaps:,} ({100 * gaps / data.size:.1f} %)"
    units = str(data.attrs.get("units", "(no units given)"))
    lines["range"] = f"{float(counts.low):.7g} to {float(counts.high):.7g}"
    lines["range"] += "" if units == "1" else f" {units}"
    lines["columns"] = str(data.attrs.get(TAKEN) or _taken(data))
    if doubts := doubts_of(data):
        lines["doubts"] = "\n".join(for_a_shell(doubt, reading=True) for doubt in doubts)
    steps = [entry["name"] for entry in steps_of(data)]
    lines["recipe"] = f"{' -> '.join(steps)}\n{recipe(data)}" if steps else "none"
    return lines


def doubts_of(data: xr.DataArray) -> list[str]:
    """The reader's sentences on heights or dates that it left unknown, for having two meanings."""
    return [str(data.attrs[key]) for key in ("height_doubt", "time_doubt") if key in data.attrs]


def _taken(data: xr.DataArray) -> str:
    """Which variable and axes were taken for what, where no table's reader has said so."""
    units = data.attrs.get("units")
    lines = [f"value: variable {data.name!r}, in {units or 'no known unit'}"]
    for way, label in _WAYS.items():
        if (name := names.find_coordinate(data, way)) is not None:
            crs, stated = crs_of(data), data[name].attrs.get("units") or names.split_units(name)[1]
            scale = coordinate_scale(data, name, crs)
            unit = stated or ("degrees" if scale is None else "m" if scale == 1 else f"{scale:g} m")
            basis = "" if stated else " by the CRS" if crs else " by default"
            lines.append(f"{label}: axis {name!r}, in {unit}{basis}")
    return "\n".join(lines)


def _span(values: xr.DataArray, units: str) -> str:
    if not values.count():
        return "unknown"
    low, high = float(values.min()), float(values.max())
    return f"{low:.9g} {units}" if low == high else f"{low:.9g} to {high:.9g} {units}"


def _spacing(grid: xr.DataArray) -> str:
    try:
        y, x = find_axes(grid, fewest=2)
    except ValueError:  # a volume's nodes may lie anywhere
        return "uneven"
    metres = f"{x.spacing:.6g} m east, {y.spacing:.6g} m north"
    return f"{x.step:.6g} × {y.step:.6g} degrees, or {metres}" if x.geographic else metres
