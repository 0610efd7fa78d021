"""Which of the many models that fit the data is preferred.

The penalty is the sum of each cell's size times its sensitivity, which favours no depth and no
place (after Li and Oldenburg 1996). Since the sensitivity is in units of the noise, its weight
against the misfit is 1 and needs no search: material is added until no cell's field correlates
with the residual more than noise would. The penalty is minimized by least squares that are
reweighted with the last model (Last and Kubik 1983), so each pass has a prior: a mean and a
variance for every cell.

The constants come from benchmarks/tuning/inversion.py.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .mesh import Mesh
from .misfit import dot

#: The share of a cell's size that goes to each neighbour, where it is smoothed.
SMOOTHING = 0.1
#: Every cell counts as holding at least this share of a typical body, so that it can still grow.
FLOOR = 1e-4
#: A cell is compared with the peak within this many cells of it.
REACH = 4
#: A body's edge lies at this share of its peak. Cells above it grow, and those below it fade, with
#: this steepness. The less the data resolve a kind of model, the more its bodies spread.
EDGES = {"susceptibility": 0.57, "magnetization": 0.7, "density": 0.85}
STEEPNESS = 2.5
#: A body is sharpened only as far as the data allow. Where the misfit around it is over this many
#: deviations, its edge is drawn lower in proportion, down to this share.
FAIR_MISFIT, LOWEST_EDGE = 1.6, 0.3
#: Gravity hardly tells size from strength, so a body shrinks only until it has a contrast that
#: rocks have, in kg/m³: that of ore on cells this many metres wide, and of rock units on wider.
CONTRASTS, CONTRAST_CELLS = (1000, 250), (25, 100)
#: Strong bodies are preferred to weak ones, by this power of their peaks.
PREFERENCE = 0.15
#: The weight of the total variation, which makes bodies even, and the share of a cell's size below
#: which a difference counts by its square.
EVENNESS, SOFTNESS = 0.1, 0.1


@dataclass(frozen=True)
class CellPrior:
    """What is expected of each cell before the data are fitted, and what is allowed."""

    mean: np.ndarray | float
    variance: np.ndarray
    lower: np.ndarray | None = None
    upper: np.ndarray | None = None

    def bounded(self, model: np.ndarray) -> np.ndarray:
        if self.lower is not None:
            model = np.maximum(model, self.lower)
        return model if self.upper is None else np.minimum(model, self.upper)


class Regularization:
    """The priors of one inversion. Cells that are not `rock` get no variance, and so stay empty."""

    def __init__(
        self, mesh: Mesh, sensitivity: np.ndarray, rock: np.ndarray, kind: str, cell: float
    ) -> None:
        self.mesh, self.sensitivity, self.rock = mesh, sensitivity, rock
        self.edge = EDGES[kind]
        contrast = float(np.interp(cell, CONTRAST_CELLS, CONTRASTS))
        self.strongest = contrast if kind == "density" else np.inf

    def penalty(self, model: np.ndarray) -> float:
        return dot(_size(model), self.sensitivity)

    def first(self, energy: float) -> CellPrior:
        """A start that is alike everywhere, and whose field has the weighted data's `energy`."""
        size = energy / (float(self.sensitivity[self.rock].sum()) or 1)
        return CellPrior(0.0, self.rock * np.float32(size) / self.sensitivity)

    def smooth(self, model: np.ndarray) -> CellPrior:
        """The prior after `model` that leads to bodies which fade outward."""
        return CellPrior(0.0, self.rock * self._sizes(model)[0] / self.sensitivity)

    def compact(self, model: np.ndarray, misfit: np.ndarray) -> CellPrior:
        """The prior after `model` that leads to even bodies with sharp edges.

        `misfit` is the map of the model's local misfit, in deviations.
        """
        size, typical = self._sizes(model)
        peak = np.minimum(self.mesh.largest_nearby(size, REACH), self.strongest)
        share = np.maximum(FAIR_MISFIT / np.maximum(misfit, FAIR_MISFIT), LOWEST_EDGE)
        edge = self.edge * self.mesh.sample([share] * len(self.mesh.layers))
        expected = peak * (peak / typical) ** PREFERENCE / (1 + (edge * peak / size) ** STEEPNESS)
        precision, pull = 1 / (expected + 0.1 * FLOOR * typical), np.zeros_like(model)
        # Each difference draws both of its cells toward their middle.
        for other in self.mesh.neighbours(model):
            tie = EVENNESS / (_size(other - model) + SOFTNESS * size)
            precision += 2 * tie
            pull += tie * (other + model)
        spread = self.rock / precision
        return CellPrior(pull * spread, spread / self.sensitivity)

    def _sizes(self, model: np.ndarray) -> tuple[np.ndarray, float]:
        """Each cell's smoothed size, and the mean of those by their effect on the data."""
        size = self.mesh.smooth(_size(model), SMOOTHING)
        effect = size * self.sensitivity
        typical = dot(size, effect) / (float(effect.sum()) or 1) or 1e-12
        return size + FLOOR * typical, typical


def _size(model: np.ndarray) -> np.ndarray:
    """Each cell's absolute value, or the length of its vector."""
    return abs(model[0]) if len(model) == 1 else np.sqrt(np.einsum("ij,ij->j", model, model))
