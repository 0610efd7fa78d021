"""Figures, axes and their coordinate labels."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from .views import MapView

#: The background, which tells a gap from the white at the middle of a diverging map.
GAP = "0.8"
#: Spans of this many metres or more are labelled in kilometres.
_KILOMETRES = 3000


class _Coordinates(ticker.Formatter):
    """Whole coordinates without an offset, in a multiple of the axis's unit or as degrees."""

    def __init__(self, unit: float = 1.0, compass: str = "") -> None:
        self.unit, self.compass = unit, compass

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        shown = np.divide(values, self.unit)
        if self.compass == "WE":
            shown = (shown + 180) % 360 - 180
        digits = next((n for n in range(7) if np.allclose(shown, shown.round(n), 0, 1e-8)), 7)
        shown = shown.round(digits) + 0.0
        if not self.compass:
            return [self.fix_minus(f"{value:.{digits}f}") for value in shown]
        return [
            f"{abs(value):.{digits}f}°{self.compass[int(value > 0)] if value % 180 else ''}"
            for value in shown
        ]


class _Roomy(ticker.MaxNLocator):
    """As many round ticks as the axis has room for, however long their labels are."""

    def __init__(self) -> None:
        super().__init__(5, steps=[1, 2, 5, 10], min_n_ticks=2)

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        axis: Any = self.axis
        room = axis.get_tick_space()
        for bins in range(8, 0, -1):
            self.set_params(nbins=bins)
            ticks = super().tick_values(vmin, vmax)
            # Matplotlib's own count allows three font sizes for a label along x, and two along y.
            longest = max(map(len, axis.get_major_formatter().format_ticks(ticks)))
            need = (0.65 * longest + 1.5) / 3 if axis.axis_name == "x" else 1.5
            crowding = abs(vmax - vmin) / (ticks[1] - ticks[0]) * need / max(room, 1)
            if crowding <= 1:
                return ticks
        # Even two are a squeeze: drop those that would touch.
        inside = [tick for tick in ticks if min(vmin, vmax) <= tick <= max(vmin, vmax)]
        return inside[:: math.ceil(crowding / (1.4 if axis.axis_name == "x" else 2.2))]


def length_axis(axis: Axis, name: str, span: float) -> None:
    """Label an axis that is in metres."""
    unit, symbol = (1000.0, "km") if span >= _KILOMETRES else (1.0, "m")
    axis.set_major_formatter(_Coordinates(unit))
    axis.set_major_locator(_Roomy())
    axis.set_label_text(f"{name} ({symbol})")


def map_axes(ax: Axes, view: MapView) -> None:
    """Give `ax` the view's extent and coordinates, with north up."""
    west, east, south, north = view.extent
    ax.set_xlim(west, east)
    ax.set_ylim(south, north)
    if view.geographic:
        for axis, name, compass in (ax.xaxis, "Longitude", "WE"), (ax.yaxis, "Latitude", "SN"):
            axis.set_major_formatter(_Coordinates(compass=compass))
            axis.set_major_locator(_Roomy())
            axis.set_label_text(name)
    else:
        length_axis(ax.xaxis, "Easting", max(east - west, north - south))
        length_axis(ax.yaxis, "Northing", max(east - west, north - south))


def figure_for(size: tuple[float, float], layout: Any = "compressed") -> Figure:
    """The current figure if it is empty, or else a new one."""
    from matplotlib import pyplot

    if pyplot.get_fignums() and not pyplot.gcf().axes:
        pyplot.gcf().set_layout_engine(layout)
        return pyplot.gcf()
    return pyplot.figure(figsize=size, layout=layout)


def given_axes(ax: Any) -> list[Axes]:
    axes = list(np.ravel(np.asarray(ax, object)))
    if not axes or not all(isinstance(item, Axes) and item.name != "3d" for item in axes):
        raise TypeError(
            f"ax must be two-dimensional Matplotlib axes, but is {ax!r:.60}. Make them with "
            "fig, ax = plt.subplots()."
        )
    return axes


def axes_for(ax: Any, count: int, tallness: float, *, bars: bool = False) -> list[Axes]:
    """The caller's axes, or new ones for `count` maps. `bars` leaves room for a bar by each."""
    if ax is not None:
        axes = given_axes(ax)
        if len(axes) < count or (count == 1 and len(axes) > 1):
            raise ValueError(
                f"There are {count} maps to draw, and ax holds {len(axes)} axes. Pass one for "
                "each map, or leave ax out."
            )
        return axes[:count]
    tallness = min(max(tallness, 0.15), 4)
    if count == 1:
        if (current := _empty_current_axes()) is not None:
            return [current]
        width = min(5.2, 5.6 / tallness)
        return [figure_for((width + 2.3, max(width * tallness + 0.9, 2.3))).add_subplot()]
    width = min(2.9, 3.6 / tallness)
    cell = width + (1.0 if bars else 0.25), width * tallness + 0.5
    # The arrangement that is nearest to a landscape page, with the fewest empty places.
    columns = min(
        range(1, count + 1),
        key=lambda n: (
            abs(math.log(n * cell[0] / (math.ceil(count / n) * cell[1]) / 1.5))
            + 2.5 * (-count % n) / count
        ),
    )
    rows = math.ceil(count / columns)
    figure = figure_for((columns * cell[0] + (0.7 if bars else 2.0), rows * cell[1] + 0.5))
    grid = figure.add_gridspec(rows, columns)
    return [figure.add_subplot(grid[index]) for index in range(count)]


def stacked_axes(ax: Any, count: int, height: float = 2.3) -> list[Axes]:
    """The caller's axes, or new ones for `count` curves, one above the other."""
    if ax is not None:
        return axes_for(ax, count, 1)
    figure = figure_for((7.5, 0.6 + height * count), "constrained")
    return list(figure.subplots(count, squeeze=False).flat)


def label_outer(axes: Sequence[Axes]) -> None:
    """Keep the coordinates of a panel's left column, and of the lowest map in each column."""
    columns = axes[0].get_gridspec().ncols  # type: ignore[union-attr]
    for index, ax in enumerate(axes):
        if index % columns:
            ax.tick_params(labelleft=False)
            ax.set_ylabel("")
        if index + columns < len(axes):
            ax.tick_params(labelbottom=False)
            ax.set_xlabel("")


def bar_options(ax: Axes, own: bool) -> dict[str, float]:
    """Size a colour bar to its map. In a compressed layout, such as our `own`, that is done."""
    own = own or getattr(ax.figure.figure.get_layout_engine(), "_compress", False)
    box, shown = ax.get_position(original=True), ax.get_position()
    shrink = 1.0 if own else min(1.0, max(0.3, 0.85 * shown.height / box.height))
    inches = shown.height * ax.figure.bbox.height / ax.figure.dpi
    shrink = 1.0 if shown.width < 0.85 * box.width else shrink
    return {"shrink": shrink, "aspect": min(max(inches / 0.14, 8), 28), "pad": 0.03}


def _empty_current_axes() -> Axes | None:
    from matplotlib import pyplot

    if not (pyplot.get_fignums() and pyplot.gcf().axes):
        return None
    ax = pyplot.gca()
    return ax if ax.name == "rectilinear" and ax.axison and not ax.has_data() else None
