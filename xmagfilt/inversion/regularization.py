"""Which of the many models that fit the data is preferred.

The penalty is the sum of each cell's size times its sensitivity, which favours no depth and no
place (after Li and Oldenburg 1996, 2000). It is minimized by least squares that are reweighted
with the last model (Last and Kubik 1983): each pass gets a mean and a variance for every cell.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .mesh import Mesh
from .misfit import dot

#: The share of a cell's size that goes to each neighbour, where it is smoothed.
SMOOTHING = 0.1
#: No cell's variance falls below that of this share of a typical body.
FLOOR = 1e-4
#: The variance grows as the size to this power. Above 1, that gathers material into bodies.
COMPACTNESS = 1.3
#: The weight of the differences between neighbours, and the share of a cell's size below which
#: they count by their squares.
EVENNESS, SOFTNESS = 0.1, 0.1


@dataclass(frozen=True)
class Prior:
    """What is expected of each cell before the data are fitted, and what is allowed."""

    mean: np.ndarray | float
    variance: np.ndarray
    lower: np.ndarray | None = None
    upper: np.ndarray | None = None

    def bounded(self, model: np.ndarray) -> np.ndarray:
        if self.lower is not None:
            model = np.maximum(model, self.lower)
        return model if self.upper is None else np.minimum(model, self.upper)


def size_of(model: np.ndarray) -> np.ndarray:
    """Each cell's absolute value, or the length of its vector."""
    return abs(model[0]) if len(model) == 1 else np.sqrt(np.einsum("ij,ij->j", model, model))


class Regularization:
    def __init__(self, mesh: Mesh, sensitivity: np.ndarray, rock: np.ndarray) -> None:
        self.mesh, self.sensitivity, self.rock = mesh, sensitivity, rock

    def first(self, energy: float) -> Prior:
        """A smooth start, whose field has the `energy` of the weighted data."""
        return Prior(
            0.0,
            self.rock / self.sensitivity * np.float32(energy / dot(self.sensitivity, self.rock)),
        )

    def following(self, model: np.ndarray, compact: bool) -> Prior:
        """The prior for the pass after the one that gave `model`."""
        size = self.mesh.smooth(size_of(model), SMOOTHING)
        effect = size * self.sensitivity
        typical = dot(size, effect) / float(effect.sum())
        size += np.float32(FLOOR * typical)
        if not compact:
            return Prior(0.0, self.rock * size / self.sensitivity)
        precision = (size / typical) ** np.float32(1 - COMPACTNESS) / size
        pull = np.zeros_like(model)
        for others in zip(*map(self.mesh.neighbours, model), strict=True):
            other = np.array(others)
            tie = EVENNESS / (size_of(other - model) + SOFTNESS * size)
            precision += 2 * tie
            pull += tie * (other + model)
        return Prior(self.rock * pull / precision, self.rock / (precision * self.sensitivity))
