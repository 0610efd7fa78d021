"""One tile, made ready to invert, and the state that its passes hand on.

An `Inversion` holds what never changes: the readings, the mesh, which of its cells are rock, what
is known of them, and the operator. A `State` holds all that does.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..core.gaps import nearest_filled
from ..sources import Operator, Points
from .constraints import Constraints
from .data import Readings
from .forward import Forward
from .geometry import Geometry, bridged
from .noise import Noise, NoiseModel
from .preconditioner import Octaves
from .problem import Problem
from .solver import Solution
from .weights import Bounds, Weights, size_of

#: Where the ground is unknown, sources lie at least this many cells below the sensor.
LEAST_CLEARANCE = 0.5
#: A model is shown under gaps up to twice this many cells wide.
BRIDGED_CELLS = 8
#: A tile with fewer data than this is left empty.
FEWEST_DATA = 12
#: The default strength stays within what rocks have: the apparent susceptibility of massive
#: magnetite, and the contrast of massive ore.
STRONGEST_ROCK = {"susceptibility": 1.7, "density": 1800.0}
#: In SI: about that of pure magnetite. Such a body's magnetization hardly grows any further.
MOST_SUSCEPTIBILITY = 10.0


@dataclass(frozen=True)
class State:
    """Where an inversion stands. Its model is apparent: the true one times `efficiency`."""

    data: np.ndarray
    noise: Noise
    sensitivity: np.ndarray
    forward: Forward
    weights: Weights
    solution: Solution  #: of the model less the reference
    weighted: Noise  #: the noise with the Huber weights that the solution is for
    nonlinear: bool = False
    efficiency: np.ndarray | float = 1.0  #: |H| / |H₀|: what demagnetization leaves of the field
    excess: np.ndarray | float = 0.0  #: of the true anomaly over the linear one


class Inversion:
    """One tile's readings and cells. Its methods change nothing in it, so members may share it.

    The `maps` are windows of the grid, whose first row and column are `origin`.
    """

    def __init__(
        self,
        problem: Problem,
        readings: Readings,
        origin: tuple[int, int],
        maps: Mapping[str, np.ndarray],
    ) -> None:
        self.problem, self.readings, self.origin = problem, readings, origin
        gain, faces = problem.physics.record.height, problem.faces
        self.present = present = ~np.isnan(maps["values"] + maps["upward"])
        sensor = np.where(present, maps["upward"] + gain, np.nan)
        self.nodes = Points.at_nodes(sensor)
        self.gridded, ground = maps["values"][present], maps["ground"]
        if np.isnan(ground).all():
            ground = sensor - max(gain, 0) - LEAST_CLEARANCE * problem.cell
        ground, tops, centres = nearest_filled(ground), faces[:-1], (faces[:-1] + faces[1:]) / 2
        # A cell is solid if it lies under the ground and under the sensor. It is rock, and so may
        # hold sources, if it also lies under the cover.
        solid = (centres[:, None, None] < ground) & (tops[:, None, None] <= nearest_filled(sensor))
        bedrock = ground - np.nan_to_num(maps["cover"]) if "cover" in maps else ground
        # Layers that lie wholly in the air over this tile are left out.
        self.first = min(int(solid.any(axis=(1, 2)).argmax()), problem.shown - 1)
        self.covered = covered = bridged(present, BRIDGED_CELLS)
        self.shown = (solid & covered)[self.first : problem.shown]

        fine_to, logs = float(bedrock.min()), problem.logs
        if logs is not None:
            logs = logs.assign(row=logs.row - origin[0], column=logs.column - origin[1])
            inside = logs.row.between(0, present.shape[0] - 1) & logs.column.between(
                0, present.shape[1] - 1
            )
            logs = logs[inside & (logs.layer >= self.first)]
            fine_to = min(fine_to, faces[logs.layer.max() + 1]) if len(logs) else fine_to
        if maps.keys() & {"lower", "upper", "reference"}:
            fine_to = min(fine_to, faces[problem.shown])
        heights = np.r_[readings.points.upward, self.nodes.upward]
        self.mesh = mesh = problem.mesh(present.shape, heights.min(), self.first, fine_to)
        kernels, rock = problem.physics.kernels(), solid & (centres[:, None, None] < bedrock)
        if logs is not None:
            rock[logs.layer, logs.row, logs.column] = solid[logs.layer, logs.row, logs.column]
        self.geometry = geometry = Geometry(
            mesh, readings, kernels, rock[self.first :], sensor, covered, problem.shown - self.first
        )
        barren = (solid & ~rock & covered)[self.first :]
        self.in_cover = mesh.from_layers(mesh.padded(barren, False)) > 0.5
        self.constraints = Constraints(problem, geometry, self.first, maps, logs)
        span = Points(np.zeros(2), np.zeros(2), np.array([heights.min(), heights.max()]))
        operator = Operator(mesh.period, mesh.spacing, mesh.layers, kernels, span)
        self.operator = operator.at(readings.points.shifted(mesh.margin, mesh.margin))
        self.noise_model = NoiseModel(
            readings, mesh, geometry.order, geometry.density, problem.deviations
        )
        self.octaves = Octaves(geometry, readings)

    def apparent_model(self, state: State) -> np.ndarray:
        """The apparent model, with its reference."""
        reference = self.constraints.reference
        return state.solution.model + (0 if reference is None else reference * state.efficiency)

    def true_model(self, state: State) -> np.ndarray:
        """The model in its own unit, within its bounds."""
        if self.problem.components > 1:
            return state.solution.model
        model = self.apparent_model(state) / state.efficiency
        if state.nonlinear:
            model = np.where(self.geometry.returned, np.minimum(model, MOST_SUSCEPTIBILITY), model)
        return model.clip(self.constraints.lower, self.constraints.upper)

    def signal(self, state: State) -> np.ndarray:
        """A map of Σ w |m| over each column: its anomaly in deviations of the noise."""
        cells = state.sensitivity * size_of(self.apparent_model(state)) * self.geometry.returned
        return self.mesh.columns(cells)[self.mesh.inside]

    def bounds(self, efficiency: np.ndarray | float) -> Bounds:
        """Those of the apparent model less its reference."""
        known = self.constraints
        if known.reference is None and np.isscalar(efficiency):
            return known.lower, known.upper
        reference = 0 if known.reference is None else known.reference
        return (known.lower - reference) * efficiency, (known.upper - reference) * efficiency

    def data_to_fit(self, state: State) -> np.ndarray:
        """The data that the linear field of the model, less its reference, must fit."""
        data, reference = state.data - state.excess, self.constraints.reference
        if reference is None:
            return data
        return data - state.forward.field((reference * state.efficiency)[None])
