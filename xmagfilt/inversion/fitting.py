"""The inversion of one tile of a survey, from plain arrays to plain arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy

from ..core.gaps import nearest_filled
from ..sources import Kernel
from .forward import Forward
from .mesh import Mesh, layers_between
from .misfit import Misfit, dot, estimate_noise
from .regularization import Regularization
from .solver import Solver

#: The passes: two without bounds, then these within them. See benchmarks/tuning/inversion.py.
SMOOTH_PASSES, COMPACT_PASSES = 2, 14
#: The most steps in a pass and in the last, and how near its solution it ends, in deviations.
STEPS, LAST_STEPS, TOLERANCE = 8, 24, 0.4
#: Where the ground is unknown, sources lie at least this many cells below the sensor.
LEAST_CLEARANCE = 0.5
#: A model is shown under gaps up to twice this many cells wide.
BRIDGED_CELLS = 8
#: A tile with fewer data than this is left empty.
FEWEST_DATA = 12
#: The maps that follow the model's layers in the result of `Problem.fit`.
MAPS = ("residual", "deviation", "anomaly", "excess")


@dataclass(frozen=True)
class Problem:
    """What all tiles of one inversion have in common."""

    kernels: tuple[Kernel, ...]  #: in the data's unit, for one unit of the model
    kind: str  #: of the model: "susceptibility", "magnetization" or "density"
    spacing: tuple[float, float]
    faces: np.ndarray  #: the elevations between the layers, descending
    shown: int  #: how many of the layers are returned. The rest take up deep regional sources
    margin: int  #: how many cells the mesh reaches beyond the data
    gain: float  #: metres by which the data were continued upward
    bounds: tuple[float | None, float | None]
    compact: bool
    noise: float | None

    @property
    def cell(self) -> float:
        return float(np.sqrt(np.prod(self.spacing)))

    def fit(self, data: np.ndarray, upward: np.ndarray, ground: np.ndarray) -> np.ndarray:
        """The layers of each of the model's components, then `MAPS`, along one first axis.

        The three maps have one shape, and are NaN where they are not known.
        """
        count = len(self.kernels) * self.shown
        result = np.full((count + len(MAPS), *data.shape), np.nan, np.float32)
        present = ~np.isnan(data + upward)
        if present.sum() < FEWEST_DATA:
            return result
        data = np.where(present, data.astype(float), np.nan)
        sensor = np.where(present, upward + self.gain, np.nan)
        surface, ceiling = self._surface(sensor, ground), nearest_filled(sensor)
        tops, centres = self.faces[:-1], (self.faces[:-1] + self.faces[1:]) / 2
        in_rock = (centres[:, None, None] < surface) & (tops[:, None, None] < ceiling)
        # Layers that lie wholly in the air over this tile are left out.
        first = min(int(in_rock.any(axis=(1, 2)).argmax()), self.shown - 1)
        mesh, covered = self.mesh(data.shape, float(np.nanmin(sensor)), first), _bridged(present)
        rock = mesh.sample(in_rock[first:])
        under = rock & mesh.sample([covered] * len(mesh.layers), outside=False)
        own = under & (np.arange(rock.size) < mesh.starts[self.shown - first])
        deviation = estimate_noise(data) if self.noise is None else np.full(data.shape, self.noise)
        forward, misfit = Forward(mesh, self.spacing, sensor, self.kernels), Misfit(data, deviation)
        sensitivity = forward.sensitivity(misfit.weights, under)
        regularization = Regularization(mesh, sensitivity, rock, self.kind, self.cell)
        model, residual, excess = self._iterate(forward, misfit, regularization, own)
        layers = result[:count].reshape(-1, self.shown, *data.shape)
        for index, values in zip(range(first, self.shown), mesh.on_grid(model), strict=False):
            layers[:, index] = np.where(in_rock[index] & covered, values, np.nan)
        maps = residual, deviation, misfit.unexplained(0.0), excess
        result[count:] = [np.where(present, each, np.nan) for each in maps]
        return result

    def mesh(self, shape: tuple[int, ...], sensor: float, first: int = 0) -> Mesh:
        """The mesh from layer `first` down, under data whose lowest station is at `sensor`."""
        return Mesh(shape, layers_between(self.faces[first:], sensor, self.cell, self.margin))

    def _surface(self, sensor: np.ndarray, ground: np.ndarray) -> np.ndarray:
        """The elevation of the ground in every cell, or the highest at which it is sought."""
        if np.isnan(ground).all():
            ground = sensor - max(self.gain, 0) - LEAST_CLEARANCE * self.cell
        return nearest_filled(ground)

    def _iterate(
        self, forward: Forward, misfit: Misfit, regularization: Regularization, own: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """The model, its residual, and its penalty over that of the start, which has no bounds.

        Only its `own` cells are bounded: the others stand in for whatever lies beyond.
        """
        lower, upper = (
            None if bound is None else np.where(own, np.float32(bound), np.float32(far))
            for bound, far in zip(self.bounds, (-np.inf, np.inf), strict=True)
        )
        solver, start = Solver(forward), misfit.residual(0.0)
        model, field = solver.solve(
            misfit, regularization.first(dot(start, start)), STEPS, TOLERANCE
        )
        model, field = solver.solve(misfit, regularization.smooth(model), STEPS, TOLERANCE)
        unbounded = regularization.penalty(model * own)
        passes, plain = SMOOTH_PASSES + COMPACT_PASSES * self.compact, misfit
        for done in range(passes):
            if done:
                misfit = plain.forgiving(field)
            if done < SMOOTH_PASSES:
                prior = regularization.smooth(model)
            else:
                prior = regularization.compact(model, plain.local(field))
            prior = replace(prior, lower=lower, upper=upper)
            last = done == passes - 1
            limits = (LAST_STEPS, TOLERANCE / 2) if last else (STEPS, TOLERANCE)
            model, field = solver.solve(misfit, prior, *limits)
        excess = regularization.penalty(model * own) / unbounded if unbounded else 0.0
        return model, misfit.unexplained(field), excess


def _bridged(present: np.ndarray) -> np.ndarray:
    """The cells with data, and those in narrow gaps between them."""
    side, inside = 2 * BRIDGED_CELLS + 1, (slice(BRIDGED_CELLS, -BRIDGED_CELLS),) * 2
    grown = scipy.ndimage.maximum_filter(np.pad(present, BRIDGED_CELLS), side)
    return scipy.ndimage.minimum_filter(grown, side)[inside]
