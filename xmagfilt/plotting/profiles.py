"""Curves: readings along their lines, a base station's record, and a power spectrum."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..core import Stations
from ..core.values import float_values
from ..stations.tracks import find_lines
from . import frames
from .text import LITERAL, label_of, value_text, wrapped

MOST_PROFILES = 12


def draw_lines(
    data: xr.DataArray, lines: Any, before: xr.DataArray | None, ax: Any, style: dict[str, Any]
) -> list[Any]:
    """A profile along each of the chosen lines, over the same readings as they were `before`."""
    stations = Stations.of(data, "plot(lines=...)")
    labels = stations.line
    if labels is None:
        labels = find_lines(stations.east, stations.north)
    if labels is None:
        raise ValueError("The stations follow no lines. Leave lines out, to draw them on a map.")
    labels, wanted = _as_text(labels), _as_text(np.atleast_1d(lines))
    known = list(dict.fromkeys(labels.tolist()))
    if not 0 < wanted.size <= MOST_PROFILES or not set(wanted) <= set(known):
        listed = ", ".join(known[:8]) + (f" and {len(known) - 8} more" if len(known) > 8 else "")
        raise ValueError(f"lines must name 1 to {MOST_PROFILES} of the survey's lines: {listed}.")
    if before is not None and np.shape(before) != data.shape:
        raise ValueError("before must hold the same readings as the data, as an earlier step's do.")
    curves: list[Any] = []
    style = {"linewidth": 1, "label": "now", **style}
    for name, place in zip(wanted, frames.stacked_axes(ax, wanted.size), strict=True):
        on = (labels == name) & ~np.isnan(stations.east)
        east, north = stations.east[on], stations.north[on]
        # Every line runs eastward or northward, so that neighbours can be compared.
        along, axis = (east, "Easting") if np.ptp(east) > np.ptp(north) else (north, "Northing")
        if before is not None:
            old = np.asarray(float_values(before))[on]
            place.plot(along, old, color="0.65", linewidth=1, label="before")
        curves += place.plot(along, stations.values[on], **style)
        if before is not None and np.isfinite(stations.values[on]).any():
            # A dropout runs off the picture, so that it does not flatten the rest.
            low, high = np.nanmin(stations.values[on]), np.nanmax(stations.values[on])
            bottom, top = place.get_ylim()
            if np.nanmedian(abs(old - stations.values[on])) < high - low:
                place.set_ylim(max(bottom, 2 * low - high), min(top, 2 * high - low))
        frames.length_axis(place.xaxis, axis, np.ptp(along))
        _label(place, data, f"Line {name}")
    if before is not None:
        curves[0].axes.legend(fontsize="small")
    return curves


def draw_record(data: xr.DataArray, ax: Any, style: dict[str, Any]) -> Any:
    """Values against their time."""
    from matplotlib import dates

    (place,) = frames.stacked_axes(ax, 1)
    time = data["time"].values
    hours = time.dtype.kind == "m"
    time = time / np.timedelta64(1, "h") if hours else time
    (curve,) = place.plot(time, float_values(data), **style)
    if time.dtype.kind == "M":
        place.xaxis.set_major_formatter(dates.ConciseDateFormatter(place.xaxis.get_major_locator()))
    place.set_xlabel("Time (hours)" if hours else "Time")
    _label(place, data, "")
    return curve


def draw_spectrum(data: xr.DataArray, ax: Any, style: dict[str, Any]) -> Any:
    """Power against wavenumber, with the straight parts that give depths."""
    from ..depths import spectral_depth

    (place,) = frames.stacked_axes(ax, 1, height=4.2)
    dots = {"marker": ".", "markersize": 4, "linewidth": 0.8, "color": "0.3"}
    (curve,) = place.semilogy(data["wavenumber"], data, **dots | style)
    with contextlib.suppress(ValueError):  # the map was no potential field
        parts = spectral_depth(data)
        for part in parts.itertuples():
            ends = [part.wavenumber_min, part.wavenumber_max], [part.power_start, part.power_end]
            place.plot(*ends, linewidth=2.5, alpha=0.8, label=f"{part.depth:,.0f} m")
        if len(parts):
            place.legend(title=f"Depth below the {parts.attrs['depth_from']}")
    place.set_xlabel("Wavenumber (rad/m)")
    place.set_ylabel(wrapped(label_of(data), 45), **LITERAL)
    return curve


def _label(ax: Axes, data: xr.DataArray, title: str) -> None:
    ax.set_ylabel(wrapped(label_of(data), 20), **LITERAL)
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set_title(title, fontsize="medium", **LITERAL)


def _as_text(labels: np.ndarray) -> np.ndarray:
    """Line 10, 10.0 and "10" are the same."""
    distinct, index = np.unique(labels, return_inverse=True)
    return np.array([value_text(label) for label in distinct], str)[index]
