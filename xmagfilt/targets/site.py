"""Where a body lies: its size, its depth under the ground, and the reasons to doubt it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
import xarray as xr

from ..core import Array, Record, Volume
from ..core.gaps import nearest_filled
from ..core.units import unit_size
from ..core.values import is_lazy, no_valid_cell
from ..fourier.regional import fit_plane
from ..inversion.diagnosis import BAD_LOCAL_FIT, is_poor_fit
from ..parallel.progress import evaluate
from .cells import Cells, strongest_cells

#: An anomaly is about as wide as its source, plus the source's distance from the sensor. Below
#: this many line spacings it is more often crossed by one line than by two.
ONE_LINE = 1.5
#: An error in one line's level looks like a body that is as narrow, strikes within so many degrees
#: of the lines, and is so many line spacings long.
ALONG_LINES, ELONGATED = 10.0, 3.0
#: An anomaly falls to half within this share of that distance from the source. Data should go
#: on for so far, and for two cells at least.
HALF_WIDTH = 0.5
#: Among a million places, noise alone hardly ever matches a source by so many deviations.
LEAST_SIGNAL_TO_NOISE = 5.5
JUDGEMENTS = ("signal", "local_misfit", "remanence")


@dataclass(frozen=True)
class Site:
    """One volume's geometry, and its maps in memory. Depths count from the datum."""

    volume: Volume
    record: Record
    edges: list[np.ndarray]  #: the cells' faces along depth, north and east, in metres
    sensor: np.ndarray  #: its depth over each column, negative above the datum
    surface: np.ndarray  #: the same for what the table counts from: the ground, if known
    air: np.ndarray  #: the number of each column's cells that have no value
    gaps: np.ndarray  #: the columns without data
    observed: np.ndarray | None  #: the data, if the volume carries them
    noise: float  #: that `invert` allowed for, in nT or mGal; 0 if it is not known
    #: The model's own judgements of its fit, by name. Models from other software have none.
    maps: dict[str, np.ndarray]

    @classmethod
    def read(cls, volumes: Sequence[Volume], progress: bool | None) -> list[tuple[Site, Cells]]:
        """Each volume's site and strongest cells. Lazy ones are computed together, in one pass."""
        work = [cls._needs(volume) for volume in volumes]
        computed = evaluate(volumes[0].values, work, "Targets", progress)
        return [cls._of(volume, **parts) for volume, parts in zip(volumes, computed, strict=True)]

    @staticmethod
    def _needs(volume: Volume) -> dict[str, Any]:
        needs = {name: volume.on_map(name) for name in ("observed", *JUDGEMENTS)}
        needs |= {"upward": volume.upward, "ground": volume.ground}
        for name in ("noise", "misfit"):
            needs[name] = volume.source.coords.get(name, xr.DataArray(0.0)).data
        # A column's cells are NaN from the top down to the ground, or all the way under a gap.
        needs["air"] = np.isnan(volume.values).sum(axis=0)
        tasks = {name: _as_task(each) if is_lazy(each) else each for name, each in needs.items()}
        return tasks | {"cells": strongest_cells(volume.values)}

    @classmethod
    def _of(cls, volume: Volume, **parts: Any) -> tuple[Site, Cells]:
        air, observed, noise = parts["air"], parts["observed"], float(parts["noise"])
        if (gaps := air == len(volume.values)).all():
            raise no_valid_cell()
        maps = {n: np.nan_to_num(parts[n]) for n in JUDGEMENTS if parts[n] is not None}
        if observed is not None:
            observed = np.asarray(observed)
            gaps = gaps | np.isnan(observed)
            if "local_misfit" not in maps and _fits_poorly(observed, float(parts["misfit"]), noise):
                maps["local_misfit"] = np.full(gaps.shape, 2 * BAD_LOCAL_FIT)
        heights = (parts[name] for name in ("upward", "ground"))
        known = [nearest_filled(np.asarray(z, float)) for z in heights if z is not None]
        depths = [(volume.datum or 0) - each for each in known] or [0.0]
        sensor, surface = (np.broadcast_to(depths[at], gaps.shape) for at in (0, -1))
        edges = [part * scale for part, scale in zip(volume.edges, volume.scales, strict=True)]
        noise *= unit_size(
            volume.source.coords.get("noise", xr.DataArray()).attrs.get("units", "nT")
        )
        record = Record.of(volume.source)
        return cls(volume, record, edges, sensor, surface, air, gaps, observed, noise, maps), parts[
            "cells"
        ]

    @property
    def spacing(self) -> np.ndarray:
        """The mean size of a cell in metres: (north, east)."""
        return np.array([np.diff(part).mean() for part in self.edges[1:]])

    def centres(self, cells: Cells) -> np.ndarray:
        """Rows of depth, northing and easting, in metres."""
        axes = zip(self.volume.positions, self.volume.scales, cells.index, strict=True)
        return np.array([positions[at] * scale for positions, scale, at in axes])

    def sides(self, cells: Cells) -> np.ndarray:
        """Rows of the cells' lengths along each axis."""
        return np.array(
            [np.diff(part)[at] for part, at in zip(self.edges, cells.index, strict=True)]
        )

    def around(self, cells: Cells, metres: float) -> tuple[slice, slice]:
        """The rows and columns within a distance of the cells, as far as the map goes."""
        rows, columns = (
            slice(max(at.min() - more, 0), min(at.max() + more + 1, size))
            for at, more, size in zip(
                cells.index[1:],
                np.ceil(metres / self.spacing).astype(int),
                self.gaps.shape,
                strict=True,
            )
        )
        return rows, columns

    def top(self, body: Cells, surface: float) -> float:
        """The depth of a body's top below the ground at its centre, whose depth is `surface`."""
        tops = self.edges[0][body.index[0]]
        # Where a body climbs a hill, its highest cell may stand above the ground at its centre.
        return max(tops.min() - surface, (tops - self.surface[body.index[1:]]).min(), 0.0)

    def describe(self, body: Cells, peak: Cells | None = None) -> dict[str, Any]:
        """A row of the table. It stands for the `peak`, or else for the body's centre of mass."""
        centres, sides = self.centres(body), self.sides(body)
        volumes = sides.prod(axis=0)
        if peak is None:
            strength = np.average(body.values, weights=volumes)
            centre = np.average(centres, axis=1, weights=volumes * body.values)
            apart = np.linalg.norm(centres - centre[:, None], axis=0)
            holds = (abs(centres - centre[:, None]) <= 0.501 * sides).all(axis=0)
            nearest = np.where(holds, apart, np.inf).argmin()
            # The centre of a curved body may lie outside it, where a hole would miss.
            if not holds.any():
                strong = abs(body.values) >= np.quantile(abs(body.values), 0.75)
                nearest = np.where(strong, apart, np.inf).argmin()
                centre = centres[:, nearest]
            place = body[[nearest]].index[1:]
        else:
            strength, centre, place = peak.values[0], self.centres(peak)[:, 0], peak.index[1:]
        layers, columns = body.index[0], body.index[1:]
        tops, surface = self.edges[0][layers], self.surface[place].item()
        top = self.top(body, surface)
        above = (columns[0] == place[0]) & (columns[1] == place[1])
        spread = _spread(centres[1:], sides[1:], layers, volumes)
        variances, directions = np.linalg.eigh(spread)
        width, length = np.sqrt(12 * variances)
        distance = max((tops - self.sensor[columns]).min(), 0)
        # A peak in the last layer is no target, so the one before counts as its bottom.
        lowest = body.shape[0] - (1 if peak is None else 2)
        return {
            "easting": centre[2] / self.volume.scales[2],
            "northing": centre[1] / self.volume.scales[1],
            "elevation": (self.volume.datum or 0) - centre[0],
            "top": top,
            "bottom": self.edges[0][layers.max() + 1] - surface,
            "length": length,
            "width": width,
            "strike": round(math.degrees(math.atan2(directions[1, 1], directions[0, 1])), 6) % 180,
            "volume": volumes.sum(),
            "strength": float(strength),
            "doubtful": self._doubts(body if peak is None else peak, distance, spread, lowest),
            "intercept": max(tops[above].min() - surface, top),
            "distance": distance,
            "cells": body.flat,
        }

    def _doubts(self, body: Cells, distance: float, spread: np.ndarray, lowest: int) -> str:
        reach = max(HALF_WIDTH * distance, 2 * self.spacing.max())
        positions = zip(self.centres(body)[1:], self.edges[1:], strict=True)
        border = min(min(at.min() - edges[0], edges[-1] - at.max()) for at, edges in positions)
        rows, columns = window = self.around(body, reach)
        beside_gap = False
        if self.gaps[window].any():
            apart = scipy.ndimage.distance_transform_edt(~self.gaps[window], self.spacing)
            beside_gap = (
                apart[body.index[1] - rows.start, body.index[2] - columns.start].min() <= reach
            )
        variances, directions = np.linalg.eigh(spread)
        across, along_lines, lines = variances[0], False, self.record.line_spacing or 0
        if self.record.line_azimuth is not None:
            heading = math.radians(self.record.line_azimuth)
            normal = np.array([-math.sin(heading), math.cos(heading)])
            across = normal @ spread @ normal
            narrow, long = np.sqrt(12 * variances)
            parallel = abs(normal @ directions[:, 1]) < math.sin(math.radians(ALONG_LINES))
            along_lines = parallel and narrow < ONE_LINE * lines and long > ELONGATED * lines
        width = math.sqrt(12 * across) + distance
        # The rock over the first layer, where the body reaches that: it may go on upward.
        cover = self.edges[0][0] - self.surface[body[body.index[0] == 0].index[1:]].clip(0)
        first_layer = self.edges[0][1] - self.edges[0][0]
        nothing = np.broadcast_to(0.0, self.gaps.shape)
        misfit, remanence = (self.maps.get(name, nothing) for name in ("local_misfit", "remanence"))
        reasons = {
            "at the border": border <= reach,
            "beside a gap": beside_gap,
            "at the top": (cover > max(first_layer, *self.spacing)).any(),
            "at the bottom": body.index[0].max() >= lowest,
            "on one line": width < ONE_LINE * lines,
            "along the lines": along_lines,
            # A poor fit must concern a fifth of the body. A remanent body's phantoms lie around it.
            "poor fit": np.quantile(misfit[body.index[1:]], 0.8) > BAD_LOCAL_FIT,
            "remanence": remanence[self.around(body, distance / 2)].max() > 1,
        }
        return ", ".join(reason for reason, holds in reasons.items() if holds)


def _fits_poorly(observed: np.ndarray, misfit: float, noise: float) -> bool:
    """For a model without a map of its misfit. The plane is fitted only if that is needed."""
    if not is_poor_fit(misfit, noise):
        return False
    rows, columns = np.nonzero(~np.isnan(observed))
    values = observed[rows, columns]
    anomaly = values - fit_plane(values, rows, columns).at(rows, columns)
    return is_poor_fit(misfit, noise, float(anomaly.std()))


def _as_task(values: Array) -> Any:
    """A dask array as one `Delayed`. Optimized on its own, it would repeat the work it shares."""
    import dask

    return dask.delayed(np.block)(values.to_delayed(optimize_graph=False).tolist())


def _spread(
    centres: np.ndarray, sides: np.ndarray, layers: np.ndarray, volumes: np.ndarray
) -> np.ndarray:
    """The covariance of (north, east) within each layer, so that a dip does not widen a sheet."""
    layer = np.unique(layers, return_inverse=True)[1]
    means = np.array([np.bincount(layer, volumes * each) for each in centres])
    offsets = centres - (means / np.bincount(layer, volumes))[:, layer]
    within_cells = np.diag(sides**2 @ volumes / 12)
    return ((offsets * volumes) @ offsets.T + within_cells) / volumes.sum()
