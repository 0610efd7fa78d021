"""The checks that need the data as a whole, from sums that add up across chunks."""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core.heights import LEVEL_TOLERANCE
from ..core.units import MAIN_FIELD
from ..core.values import no_valid_cell
from ..parallel.threads import cores
from ..sources.relief import Relief
from .request import Request

#: What one core manages of the direct sum, roughly.
PAIRS_PER_SECOND = 1e9
#: Ten minutes: from then on, a user would rather know beforehand.
SLOW_WARNING_SECONDS = 600.0
#: A source gives a mean of this many standard deviations only if it is about as deep as the
#: survey is wide.
MAX_MEAN_IN_DEVIATIONS = 4
#: A volume that ends within this share of a cell has its depths in the wrong unit.
MIN_DEPTH_IN_CELLS = 0.1
#: No grid spans this much height. The series in height would take hundreds of terms.
MAX_RELIEF_IN_CELLS = 2000
#: Heights are taken as lost if they are at most this share, and at least this far under the rest.
#: More of them, or a smaller step in metres, may well be a real valley.
MAX_LOST_SHARE, MIN_LOST_DROP = 0.1, 10
#: The automatic water level over the geometric mean of the data's sizes, which neither a spike nor
#: a giant anomaly moves. Of normal noise, this gives the standard deviation.
WATER_LEVEL = math.sqrt(2 * math.exp(np.euler_gamma))


@dataclass(frozen=True)
class Summary:
    """Sums over the stations that have data."""

    count: int = 0
    total: float = 0.0
    energy: float = 0.0
    nonzero: int = 0
    logarithms: float = 0.0  #: of their sizes
    no_height: int = 0
    no_position: int = 0
    lowest: float = math.inf
    highest: float = -math.inf
    heights: Counter[float] = field(default_factory=Counter)  #: how many lie in each whole metre

    @classmethod
    def of(
        cls,
        request: Request,
        values: np.ndarray,
        east: np.ndarray,
        north: np.ndarray,
        upward: np.ndarray | float,
    ) -> Summary:
        present = ~np.isnan(values)
        data = values.reshape(-1) if present.all() else values[present]
        if not data.size:
            return cls()
        heights = np.asarray(upward)[present] if np.ndim(upward) else np.array([upward])
        known = heights[np.isfinite(heights)]
        placed = all(np.isfinite(part).all() for part in (east, north))
        sizes = np.abs(data[data != 0]) if request.water_level is None else data[:0]
        return cls(
            nonzero=sizes.size,
            logarithms=float(np.log(sizes).sum(dtype=float)),
            count=data.size,
            total=float(data.sum(dtype=float)),
            energy=float(np.einsum("i,i", data, data, dtype=float)),
            no_height=heights.size - known.size,
            no_position=0 if placed else (present & ~np.isfinite(east + north)).sum(),
            lowest=float(known.min(initial=np.inf)),
            highest=float(known.max(initial=-np.inf)),
            heights=Counter(dict(np.transpose(np.unique(known // 1, return_counts=True)).tolist())),
        )

    def __add__(self, other: Summary) -> Summary:
        sums = {name: value + getattr(other, name) for name, value in vars(self).items()}
        ends: dict[str, Any] = {
            "lowest": min(self.lowest, other.lowest),
            "highest": max(self.highest, other.highest),
        }
        return Summary(**sums | ends)


@dataclass(frozen=True)
class Totals:
    """What the sums need to know of the data as a whole."""

    datum: float
    relief: Relief
    water_level: float
    #: What each layer's Σ d² has besides a node's own sum. With a window that is the water level's
    #: part. Without one it is the whole, on the FFT path, and nothing on the direct one.
    energies: tuple[float, ...]


def check(request: Request, layers: Sequence[Summary], warn: Callable[[str], None]) -> Totals:
    """Refuse data that cannot be imaged, warn of those that mislead, and fix the datum."""
    whole = sum(layers, Summary())
    relief = Relief(whole.lowest, whole.highest)
    if not whole.count:
        raise no_valid_cell()
    if whole.no_position:
        raise ValueError(
            f"{whole.no_position} stations have a value but no finite position. Drop them: "
            "stations[np.isfinite(stations.easting + stations.northing)]."
        )
    if whole.no_height and not (whole.heights and relief.level):
        raise ValueError(
            f"The coordinate 'upward' is not finite at {whole.no_height} places that have a "
            "value. Fill it, or make them gaps with data.where(np.isfinite(data.upward))."
        )
    if request.by_fft and 2 * relief.half > MAX_RELIEF_IN_CELLS * max(request.spacing or ()):
        raise ValueError(
            f"The coordinate 'upward' runs from {whole.lowest:g} to {whole.highest:g} m, which is "
            f"over {MAX_RELIEF_IN_CELLS} cells. Check its unit, and make gaps of lost heights with "
            "data.where((data.upward > lowest) & (data.upward < highest))."
        )
    datum = whole.lowest if request.datum is None else request.datum
    messages = (
        next(filter(None, (_base_level(request, layer) for layer in layers)), None),
        _lost_heights(whole) if request.datum is None else None,
        _misplaced(request, datum, whole),
    )
    for message in filter(None, messages):
        warn(message)
    if (level := request.water_level) is None:
        typical = math.exp(whole.logarithms / whole.nonzero) if whole.nonzero else 0
        level = float(f"{WATER_LEVEL * typical:.3g}")
    energies = [layer.energy * request.by_fft for layer in layers]
    if request.window:
        # The window's weights cover a square whose side is 16/15 of it.
        area = (16 / 15 * request.window) ** 2
        cells = [math.prod(_spacing(request, layer.count)) or area for layer in layers]
        energies = [
            level**2 * min(area / cell, layer.count)
            for cell, layer in zip(cells, layers, strict=True)
        ]
    return Totals(datum, relief, level, tuple(energies))


def _spacing(request: Request, count: int) -> tuple[float, float]:
    """A grid's cell, or that of as many stations spread evenly over the nodes."""
    side = math.sqrt(np.ptp(request.north) * np.ptp(request.east) / max(count, 1))
    return request.spacing or (side, side)


def _lost_heights(whole: Summary) -> str | None:
    """A warning, if a few heights lie further under the rest than those spread, or at 0."""
    metres, counts = np.array(sorted(whole.heights.items())).T
    drops, spreads, below = np.diff(metres), metres[-1] - metres[1:], counts.cumsum()[:-1]
    apart = drops > np.maximum(np.where(metres[:-1] == 0, spreads / 10, spreads), MIN_LOST_DROP)
    if not (lost := np.flatnonzero(apart & (below <= MAX_LOST_SHARE * counts.sum()))).size:
        return None
    rest = metres[lost[-1] + 1]
    return (
        f"Depths count from the lowest station, at {whole.lowest:g} m, but all except "
        f"{below[lost[-1]]:,.0f} lie at {rest:g} m or higher. If those heights were lost, make "
        f"them gaps with data.where(data.upward >= {rest:g}). If they are right, pass datum=."
    )


def _misplaced(request: Request, datum: float, whole: Summary) -> str | None:
    """A warning, if the nodes lie where the data cannot tell of them."""
    clearance, deepest = whole.highest - request.levels(datum).max(), request.depths.max()
    if request.gain < 0 and clearance <= 0:
        return (
            f"The data were continued down by {-request.gain:g} m, so the shallowest nodes lie "
            "level with them or above, where C means nothing. Use greater depths."
        )
    if clearance < -LEVEL_TOLERANCE:
        return (
            f"With datum={datum:g}, the shallowest nodes lie {-clearance:g} m above the "
            "highest station, where C shows mirror images of the sources. Lower the datum, or "
            "give the survey its elevation (0 by default) with .assign_coords(upward=...)."
        )
    cell = min(_spacing(request, whole.count))
    if (below := max(whole.lowest - datum, 0) + deepest) < MIN_DEPTH_IN_CELLS * cell:
        return (
            f"The deepest nodes lie only {below:g} m under readings {cell:.3g} m apart, so C only "
            "repeats the data. depths are in metres, whatever the grid's unit: reach down at "
            "least a few cells."
        )
    if request.window and deepest > request.window:
        return (
            f"depths reach {deepest:g} m, but window is {request.window:g} m. Below "
            "that depth any smooth field scores near ±1, over empty ground too. Use a window "
            "of at least three times the depth of interest."
        )
    return None


def _base_level(request: Request, layer: Summary) -> str | None:
    """A warning, if a constant dwarfs the anomalies."""
    if not layer.count:
        return None
    mean = layer.total / layer.count
    spread = math.sqrt(max(layer.energy / layer.count - mean**2, 0))
    strong = request.in_nanotesla and abs(mean) > MAIN_FIELD[0]
    if abs(mean) <= spread * (1 if strong else MAX_MEAN_IN_DEVIATIONS):
        return None
    return (
        f"The data have a mean of {mean:,.6g} and vary by only {spread:,.3g} about it, so "
        "they still hold the main field or a regional level. No mean is removed in "
        "correlation imaging, and C will show that constant and not the sources. Remove it "
        "first, with grid.magfilt.remove_igrf(date), grid.magfilt.detrend() or data - "
        "data.median()."
    )


def warn_if_slow(request: Request, stations: int, warn: Callable[[str], None]) -> None:
    """Say beforehand that a direct sum will take long."""
    nodes = request.north.size * request.east.size * request.depths.size
    pairs = float(stations) * nodes * request.share_within(request.window or math.inf)
    # Inside a dask task, cores() counts that task's thread alone.
    seconds = pairs / PAIRS_PER_SECOND / (cores() if cores() > 1 else os.cpu_count() or 1)
    if request.by_fft or seconds < SLOW_WARNING_SECONDS:
        return
    duration = f"{seconds / 3600:,.1f} hours" if seconds > 3600 else f"{seconds / 60:.0f} minutes"
    fix = "" if request.spacing else "use stations.magfilt.to_grid(spacing), and "
    warn(
        f"This volume needs a direct sum over {pairs:.1e} pairs of a station and a node, "
        f"about {duration} on this machine. A grid at its own nodes, level or draped, takes the "
        f"FFT path and is thousands of times faster: {fix}leave out easting and northing. Or pass "
        "a narrow window=, so that each node sums only the stations near it, or fewer nodes."
    )
