"""What was understood of a file, in words."""

from __future__ import annotations

import xarray as xr

from ..core import names
from ..core.axes import coordinate_scale, find_axes
from ..core.crs import crs_of
from ..core.recipe import steps_of
from ..io.columns import TAKEN
from ..recipes.replaying import recipe


def summarize(data: xr.DataArray) -> dict[str, str]:
    """Labelled lines on a grid, a volume or stations. A lazy one is read once, chunk by chunk."""
    counts = xr.Dataset({"valid": data.count(), "low": data.min(), "high": data.max()}).compute()
    gaps = data.size - int(counts.valid)
    sizes = " × ".join(f"{size:,}" for size in data.shape)
    lines = {"name": str(data.name)}
    if data.ndim == 1:
        lines["size"] = f"{sizes} stations"
    else:
        lines["size"] = f"{sizes} cells ({', '.join(map(str, data.dims))}), {data.dtype}"
        lines["spacing"] = _spacing(data)
    crs = crs_of(data)
    ways: dict[names.Direction, str] = {"x": "east", "y": "north"}
    for way, label in ways.items():
        if (name := names.find_coordinate(data, way)) is not None:
            scale = coordinate_scale(data, name, crs)
            lines[label] = _span(data[name] * (scale or 1), "degrees" if scale is None else "m")
    for name in ("upward", "depth"):
        if name in data.coords:
            lines[name] = _span(data[name], data[name].attrs.get("units", "m"))
    code = None if crs is None else crs.to_authority()
    lines["CRS"] = "none" if crs is None else crs.name + (f" ({':'.join(code)})" if code else "")
    lines["gaps"] = f"{gaps:,} ({100 * gaps / data.size:.1f} %)"
    units = str(data.attrs.get("units", "(no units given)"))
    lines["range"] = f"{float(counts.low):.7g} to {float(counts.high):.7g}"
    lines["range"] += "" if units == "1" else f" {units}"
    if taken := data.attrs.get(TAKEN):
        lines["columns"] = str(taken)
    steps = [entry["name"] for entry in steps_of(data)]
    lines["recipe"] = f"{' -> '.join(steps)}\n{recipe(data)}" if steps else "none"
    return lines


def _span(values: xr.DataArray, units: str) -> str:
    low, high = float(values.min()), float(values.max())
    return f"{low:.9g} {units}" if low == high else f"{low:.9g} to {high:.9g} {units}"


def _spacing(grid: xr.DataArray) -> str:
    try:
        y, x = find_axes(grid, fewest=2)
    except ValueError:  # a volume's nodes may lie anywhere
        return "uneven"
    metres = f"{x.spacing:.6g} m east, {y.spacing:.6g} m north"
    return f"{x.step:.6g} × {y.step:.6g} degrees, or {metres}" if x.geographic else metres
