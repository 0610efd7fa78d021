"""The colour scale that suits a set of values, and its colour bar."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib import colors, ticker
from matplotlib.colorbar import Colorbar

from ..core.checks import number
from .text import LITERAL, MODELS, kind_of, wrapped

#: The ranges of the maps that cannot leave them.
_BOUNDED = {"tilt": (-90, 90), "tahg": (-90, 90), "tdx": (0, 90), "theta": (0, 1)}
_BOUNDED |= {"probability": (0, 1)}
#: Both start pale, since most of such a volume is empty, and differ so that neither is mistaken.
_SEQUENTIAL = dict.fromkeys(MODELS, "YlOrBr") | {"probability": "BuPu"}
#: The percentiles that bound any other scale, so that spikes do not wash it out.
_PERCENTILES = (1, 99)
#: A random sample of this size gives the percentiles far closer than a colour shows them.
_MOST_SAMPLES = 1_000_000


@dataclass(frozen=True)
class Scale:
    norm: colors.Normalize
    cmap: colors.Colormap
    extend: str
    ticks: Sequence[float] | None = None

    @classmethod
    def of(
        cls,
        source: xr.DataArray,
        parts: Sequence[np.ndarray],
        *,
        cmap: Any = None,
        vmin: float | None = None,
        vmax: float | None = None,
        equalize: bool = False,
    ) -> Scale:
        """One scale for all the `parts` of `source` that are drawn."""
        values = np.concatenate([part[~np.isnan(part)] for part in parts])
        if not values.size:
            values = np.zeros(1)
        least, most = float(values.min()), float(values.max())
        if values.size > _MOST_SAMPLES:
            values = np.random.default_rng(0).choice(values, _MOST_SAMPLES)
        values = values.astype(float)
        low, high = _range(kind_of(source), values, least, most)
        if low < 0 < high and not equalize:
            high = max(-low, high)
            low = -high
        low, high = _overruled(low, high, vmin, vmax)
        extend = ("neither", "min", "max", "both")[(least < low) + 2 * (most > high)]
        if equalize:
            norm, ticks = _equalized(values, low, high)
            # Without its ends, which are too dark to take shading or lines.
            rainbow = matplotlib.colormaps["turbo"](np.linspace(0.06, 0.92, 256))
            return cls(norm, _colormap(cmap, colors.ListedColormap(rainbow)), extend, ticks)
        if cmap is None and low < 0 < high and low != -high:
            # The part of the diverging map that keeps its white on zero.
            shares = 0.5 + np.linspace(low, high, 256) / (2 * max(-low, high))
            cmap = colors.ListedColormap(matplotlib.colormaps["RdBu_r"](shares))
        default = "RdBu_r" if low < 0 < high else _SEQUENTIAL.get(kind_of(source), "viridis")
        return cls(colors.Normalize(low, high), _colormap(cmap, default), extend)

    @property
    def options(self) -> dict[str, Any]:
        return {"norm": self.norm, "cmap": self.cmap}

    def bar(self, artist: Any, axes: Any, label: str, **options: Any) -> Colorbar:
        """Draw the colour bar beside one or several axes."""
        figure = np.ravel(axes)[0].figure
        bar = figure.colorbar(artist, ax=axes, extend=self.extend, **options)
        inches = bar.ax.get_position().height * figure.bbox.height / figure.dpi
        bar.set_label(wrapped(label, max(22, round(14 * inches))), **LITERAL)
        if self.ticks is not None:
            labels = [ticker.Formatter.fix_minus(f"{tick:.10g}") for tick in self.ticks]
            bar.set_ticks(self.ticks, labels=labels)
            bar.minorticks_off()
            return bar
        if (self.norm.vmin, self.norm.vmax) in ((-90, 90), (0, 90)):
            bar.set_ticks(np.linspace(self.norm.vmin or 0, 90, 5 if self.norm.vmin else 4).tolist())
        # An offset would hide a main field in small print.
        bar.formatter = ticker.ScalarFormatter(useOffset=False)
        bar.formatter.set_powerlimits((-4, 6))
        bar.ax.yaxis.set_offset_position("left")
        return bar


def _range(kind: str, values: np.ndarray, least: float, most: float) -> tuple[float, float]:
    bounds = _BOUNDED.get(kind)
    if bounds and bounds[0] <= least and most <= bounds[1]:
        return bounds
    if kind == "correlation":
        # The peak is what the reader looks for.
        peak = max(-least, most) or 1.0
        return -peak, peak
    if kind in MODELS and _differ(least, most):
        # Bodies fill few of the cells, and may all be of one sign.
        return (0.0, most) if least > -0.05 * most else (least, max(most, -least))
    low, high = np.percentile(values, _PERCENTILES).tolist()
    if _differ(low, high):
        return low, high
    if _differ(least, most):
        return least, most
    half = abs(low) / 100 or 1.0
    return low - half, low + half


def _differ(low: float, high: float) -> bool:
    return high - low > 1e-11 * max(abs(low), abs(high))


def _overruled(low: float, high: float, vmin: Any, vmax: Any) -> tuple[float, float]:
    """The range with the caller's limits. One limit of a centred range sets the other too."""
    centred = low == -high
    if vmin is not None:
        low = number("vmin", vmin)
        high = -low if centred and low < 0 else high
    if vmax is not None:
        high = number("vmax", vmax)
        low = -high if centred and vmin is None and high > 0 else low
    if low >= high:
        raise ValueError(
            f"The colour scale would run from {low:g} to {high:g}. Give both vmin and vmax, with "
            "vmin the smaller."
        )
    return low, high


def _colormap(cmap: Any, default: str | colors.Colormap) -> colors.Colormap:
    return matplotlib.colormaps.get_cmap(default if cmap is None else cmap)


def _equalized(values: np.ndarray, low: float, high: float) -> tuple[colors.Normalize, list[float]]:
    """A norm that gives each colour the same area, and round ticks spread evenly along it."""
    inside = np.append(values[(values > low) & (values < high)], [low, high])
    levels = np.unique(np.quantile(inside, np.linspace(0, 1, 129)))
    shares = np.linspace(0, 1, levels.size)
    forward = functools.partial(_through, levels, shares)
    back = functools.partial(_through, shares, levels)
    marks = back(np.linspace(0.03, 0.97, 7))
    ticks = [
        round(float(mark), -math.floor(math.log10(room / 2)))
        for mark, room in zip(marks, np.gradient(marks), strict=True)
    ]
    ticks = sorted({tick + 0.0 for tick in ticks if low <= tick <= high})
    return colors.FuncNorm((forward, back), low, high), ticks


def _through(knots: np.ndarray, images: np.ndarray, values: Any) -> np.ndarray:
    """Interpolate between knots, and carry on rising beyond them."""
    values = np.ma.filled(np.ma.asarray(values, float), np.nan)
    beyond = values - values.clip(knots[0], knots[-1])
    return np.interp(values, knots, images) + beyond * np.ptp(images) / np.ptp(knots)
