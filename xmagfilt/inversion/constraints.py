"""What is known of the ground within one tile: bounds, a reference model, and drill logs.

A log fixes the cells that it passes through, whatever the bounds and the cover say. That alone
changes little, as the data hardly see one column of cells. The gain comes from what the log says of
the body that it cuts: its strength, which settles its size, and that the cells beside the hole are
probably like those in it.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy

from .geometry import Geometry
from .problem import Problem
from .weights import Weights

#: A logged cell counts as ore above this fraction of the strength of the widest body that fits.
ORE = 0.5
#: A log tells of the cells within about this many cells of it. Ore pulls them full by this much,
#: and barren rock adds this much to their penalty. benchmarks/tuning/inversion.py scores all three.
LOG_REACH, LOG_PULL, LOG_PUSH = 1.2, 0.7, 1.0


class Constraints:
    """Bounds, reference and logs for each cell. Cells that the caller does not get are free."""

    def __init__(
        self,
        problem: Problem,
        geometry: Geometry,
        first: int,
        maps: Mapping[str, np.ndarray],
        logs: pd.DataFrame | None,
    ) -> None:
        self._geometry, self._strength, mesh = geometry, problem.strength, geometry.mesh

        def cells(name: str, usual: float, free: float) -> np.ndarray:
            values = usual
            if name in maps:
                layers = np.full((len(mesh.layers), *mesh.shape), np.nan, np.float32)
                layers[: problem.shown - first] = maps[name][first:]
                given = mesh.from_layers(mesh.padded(layers))
                values = np.where(np.isnan(given), usual, given)  # type: ignore[assignment]
            return np.where(geometry.returned, values, free).astype(np.float32)

        self.lower = cells("lower", problem.bounds[0], -np.inf)
        self.upper = cells("upper", problem.bounds[1], np.inf)
        if (crossed := self.lower > self.upper).any():
            raise ValueError(
                f"bounds must be the lowest value, then a higher one, but in {crossed.sum():,} "
                f"cells they are not. One has the lower bound {self.lower[crossed][0]:g}."
            )
        self.reference = cells("reference", 0, 0) if "reference" in maps else None
        self.logs = None
        if logs is not None:
            # Logs lie in layers that have the grid's own cells, and those come first.
            index = logs.layer - first, logs.row + mesh.margin, logs.column + mesh.margin
            logs = logs.assign(cell=np.ravel_multi_index(index, mesh.groups[0].shape))
            if len(logs := logs[geometry.returned[logs.cell]]):
                self.logs = logs
                self.lower[logs.cell] = self.upper[logs.cell] = logs.value

    def applied(self, weights: Weights, size: np.ndarray) -> Weights:
        """The weights with the measured strengths and the logs, for a model of this `size`."""
        measured = None if self._strength is None else np.full_like(size, abs(self._strength))
        if (logs := self.logs) is None:
            return replace(weights, measured=measured)
        ore = self.is_ore(weights)
        if ore.any():
            logged = self._logged_strength(
                logs[ore], (size > weights.least / 2) & self._geometry.returned
            )
            measured = logged if measured is None else np.where(np.isnan(logged), measured, logged)
        pull = LOG_PULL * self._beside(logs[ore], np.sign(logs.value[ore]))
        emphasis = 1 + LOG_PUSH * self._beside(logs[~ore], 1).clip(0)
        return replace(weights, measured=measured, pull=pull, emphasis=emphasis)

    def is_ore(self, weights: Weights) -> np.ndarray:
        """Which of the logged cells belong to a body."""
        assert self.logs is not None
        return abs(self.logs.value.to_numpy()) >= ORE * weights.least[self.logs.cell]

    def _logged_strength(self, ore: pd.DataFrame, bodies: np.ndarray) -> np.ndarray:
        """For each cell, the strength that the logs give the body in its column, or NaN."""
        mesh = self._geometry.mesh
        outlines = mesh.columns(bodies.astype(np.float32)) > 0.5
        places = ore.row + mesh.margin, ore.column + mesh.margin
        outlines[places] = True
        labels, count = scipy.ndimage.label(outlines, np.ones((3, 3)))
        # The median, since logs scatter widely, and one rich band says little of the body.
        strengths = (
            ore.value.abs().groupby(labels[places]).median().reindex(range(count + 1)).to_numpy()
        )
        # The body may yet grow by a few cells.
        apart, nearest = scipy.ndimage.distance_transform_edt(labels == 0, return_indices=True)
        return mesh.from_layers(np.where(apart <= 4, strengths[labels[*nearest]], np.nan))

    def _beside(self, logs: pd.DataFrame, values: Any) -> np.ndarray:
        """The logged cells' `values`, fading alike in all directions so as to impose no dip."""
        mesh = self._geometry.mesh
        marks, widths = np.zeros(mesh.size, "f4"), np.full(len(mesh.layers), LOG_REACH * mesh.cell)
        marks[logs.cell] = values
        near = mesh.mixed(mesh.blurred(marks, widths), widths) * (2 * np.pi * LOG_REACH**2)
        return near.clip(-1, 1) * self._geometry.returned
