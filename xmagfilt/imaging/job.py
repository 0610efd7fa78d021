"""What one volume needs, and the checks that depend on the data as a whole."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.heights import LEVEL_TOLERANCE
from ..core.values import no_valid_cell
from ..parallel.threads import cores
from ..sources.kernels import Kernel

#: What one core manages of the direct sum, roughly.
_PAIRS_PER_SECOND = 1e9
_PATIENCE = 600.0  #: seconds
#: No anomaly has this mean, in nT, and the main field is nowhere weaker than 22,000 nT.
_MAIN_FIELD = 15_000.0
#: A source gives a mean of this many standard deviations only if it is about as deep as the
#: survey is wide.
_DOMINANT = 4
#: A volume that ends within this share of a cell has its depths in the wrong unit.
_THINNEST = 0.1


@dataclass(frozen=True)
class Summary:
    """Sums over the stations that have data, in a form that adds up across chunks."""

    count: int
    total: float
    energy: float
    lowest: float
    highest: float
    no_height: int
    no_position: int

    @classmethod
    def of(
        cls, values: np.ndarray, east: np.ndarray, north: np.ndarray, upward: np.ndarray | float
    ) -> Summary:
        present = ~np.isnan(values)
        data = values.reshape(-1) if present.all() else values[present]
        if not data.size:
            return cls(0, 0.0, 0.0, math.inf, -math.inf, 0, 0)
        heights = np.asarray(upward)[present] if np.ndim(upward) else np.array([upward])
        known = heights[np.isfinite(heights)]
        placed = all(np.isfinite(part).all() for part in (east, north))
        return cls(
            count=data.size,
            total=float(data.sum(dtype=float)),
            energy=float(np.einsum("i,i", data, data, dtype=float)),
            lowest=float(known.min(initial=np.inf)),
            highest=float(known.max(initial=-np.inf)),
            no_height=heights.size - known.size,
            no_position=0
            if placed
            else (present & ~(np.isfinite(east) & np.isfinite(north))).sum(),
        )

    @classmethod
    def combine(cls, parts: Sequence[Summary]) -> Summary:
        return cls(
            count=sum(part.count for part in parts),
            total=sum(part.total for part in parts),
            energy=sum(part.energy for part in parts),
            lowest=min(part.lowest for part in parts),
            highest=max(part.highest for part in parts),
            no_height=sum(part.no_height for part in parts),
            no_position=sum(part.no_position for part in parts),
        )


@dataclass(frozen=True)
class Verdict:
    """What the data as a whole decide."""

    datum: float
    #: How far the grid lies above each depth's nodes. None calls for the direct path.
    heights: np.ndarray | None
    energies: tuple[float, ...]  #: Σ d² of each layer
    count: int  #: of stations with data, in all layers


@dataclass(frozen=True, eq=False)
class Job:
    """A checked request. Lengths are metres."""

    kernel: Kernel
    depths: np.ndarray
    north: np.ndarray  #: of the nodes, ascending
    east: np.ndarray
    #: The cell sizes, if the nodes are a grid's own. Only then can the FFT path be taken.
    spacing: tuple[float, float] | None
    gridded: bool  #: whether the data are a grid
    window: float | None
    datum: float | None
    gain: float  #: of height, by continuation
    in_nanotesla: bool
    progress: bool | None

    def settle(self, layers: Sequence[Summary], warn: Callable[[str], None]) -> Verdict:
        """Check the data, and fix the datum and the path."""
        whole = Summary.combine(layers)
        if not whole.count:
            raise no_valid_cell()
        if whole.no_position:
            raise ValueError(
                f"{whole.no_position} stations have a value but no finite position. Drop them: "
                "stations[np.isfinite(stations.easting + stations.northing)]."
            )
        level = abs(whole.highest - whole.lowest) <= LEVEL_TOLERANCE
        if whole.no_height and not level:
            raise ValueError(
                f"The coordinate 'upward' is not finite at {whole.no_height} places that have a "
                "value. Fill it, or make them gaps with data.where(np.isfinite(data.upward))."
            )
        if message := next(filter(None, map(self._base_level, layers)), None):
            warn(message)
        datum = whole.lowest if self.datum is None else self.datum
        heights = (whole.lowest - datum) + self.gain + self.depths
        if message := self._misplaced(datum, whole.highest):
            warn(message)
        energies = tuple(layer.energy for layer in layers)
        return Verdict(datum, heights if level and self.spacing else None, energies, whole.count)

    def _misplaced(self, datum: float, highest: float) -> str | None:
        """A warning, if the nodes lie where the data cannot tell of them."""
        clearances = (highest - datum) + self.gain + self.depths
        if self.gain < 0 and clearances.min() <= 0:
            return (
                f"The data were continued down by {-self.gain:g} m, so the shallowest nodes lie "
                "level with them or above, where C means nothing. Use greater depths."
            )
        if clearances.min() < -LEVEL_TOLERANCE:
            return (
                f"With datum={datum:g}, the shallowest nodes lie {-clearances.min():g} m above the "
                "highest station, where C shows mirror images of the sources. Lower the datum, or "
                "give the survey its elevation (0 by default) with .assign_coords(upward=...)."
            )
        if self.spacing and 0 < clearances.max() < _THINNEST * min(self.spacing):
            return (
                f"The deepest nodes lie only {clearances.max():g} m under cells of "
                f"{min(self.spacing):g} m, so C only repeats the data. depths are in metres, "
                "whatever the grid's unit: reach down at least a few cells."
            )
        if self.window and self.depths.max() > self.window:
            return (
                f"depths reach {self.depths.max():g} m, but window is {self.window:g} m. Below "
                "that depth any smooth field scores near ±1, over empty ground too. Use a window "
                "of at least three times the depth of interest."
            )
        return None

    def _base_level(self, layer: Summary) -> str | None:
        """A warning, if a constant dwarfs the anomalies."""
        if not layer.count:
            return None
        mean = layer.total / layer.count
        spread = math.sqrt(max(layer.energy / layer.count - mean**2, 0))
        strong = self.in_nanotesla and abs(mean) > _MAIN_FIELD
        if abs(mean) <= spread * (1 if strong else _DOMINANT):
            return None
        return (
            f"The data have a mean of {mean:,.6g} and vary by only {spread:,.3g} about it, so "
            "they still hold the main field or a regional level. No mean is removed in "
            "correlation imaging, and C will show that constant and not the sources. Remove it "
            "first, with grid.magfilt.remove_igrf(date), grid.magfilt.detrend() or data - "
            "data.median()."
        )

    def window_share(self) -> float:
        """About what share of the stations a node's window holds."""
        if not self.window:
            return 1.0
        width = 2 * self.window
        return math.prod(width / max(np.ptp(axis), width) for axis in (self.north, self.east))

    def warn_if_slow(self, stations: int, columns: int, warn: Callable[[str], None]) -> None:
        """Say beforehand that the direct sum for these columns of nodes will take long."""
        pairs = float(stations) * columns * self.depths.size * self.window_share()
        # Inside a dask task, cores() counts that task's thread alone.
        threads = cores() if cores() > 1 else os.cpu_count() or 1
        seconds = pairs / _PAIRS_PER_SECOND / threads
        if seconds < _PATIENCE:
            return
        duration = (
            f"{seconds / 3600:,.1f} hours" if seconds > 3600 else f"{seconds / 60:.0f} minutes"
        )
        flatten = "grid.assign_coords(upward=float(grid.upward.mean()))"
        if not self.gridded:
            level = f"grid = stations.magfilt.to_grid(spacing), then {flatten}"
        elif self.spacing:
            level = flatten
        else:
            level = f"leave out easting and northing, and if the grid is draped use {flatten}"
        warn(
            f"This volume needs a direct sum over {pairs:.1e} pairs of a station and a node, "
            f"about {duration} on this machine. A level grid at its own nodes takes the FFT path "
            f"and is thousands of times faster: {level}. To keep the true "
            "heights, pass a narrow window=, so that each node sums only the stations near it, "
            "or fewer nodes with easting= and northing=."
        )
