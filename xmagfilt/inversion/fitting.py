"""The inversion of one tile: a pilot model, then reweighted passes until the model has settled.

Every pass minimizes the same objective,

    ½ rᵀ C⁻¹ r + Σ φ(m),     r = d − G m − a plane,

with the noise C of `noise.py`, the forward model G of `forward.py` and the penalty φ of `prior.py`.
Between passes, whatever depends on the model is brought up to date: the weights of φ, the noise
that is left in the residual, and the direction in which strong cells are magnetized.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..core.gaps import nearest_filled
from ..core.units import unit_size
from ..sources import Operator, Points
from .constraints import Constraints
from .data import Readings, rms
from .demagnetization import internal_field
from .forward import Forward
from .geometry import Geometry, bridged
from .noise import Noise, NoiseModel
from .preconditioner import Octaves, Preconditioner
from .problem import Problem
from .solver import Solution, solve
from .weights import Bounds, Weights, pilot_prior, size_of

#: The number of passes between the first and the last, and the solver's steps in the pilot and in
#: each. A pass starts where the last one ended. benchmarks/tuning/inversion.py shows how little
#: more of them change.
PASSES, PILOT_STEPS, STEPS = 3, 16, 12
#: A pass ends early once its duality gap is this small a χ² for each reading. The last goes on
#: until it is, for up to so many steps.
TOLERANCE, LAST_STEPS = 0.005, 60
#: Where the ground is unknown, sources lie at least this many cells below the sensor.
LEAST_CLEARANCE = 0.5
#: A model is shown under gaps up to twice this many cells wide.
BRIDGED_CELLS = 8
#: A tile with fewer data than this is left empty.
FEWEST_DATA = 12
#: The linear model is left from this apparent susceptibility on, where it errs by about a tenth,
#: or once the anomaly is this fraction of the main field.
NONLINEAR_SUSCEPTIBILITY, NONLINEAR_ANOMALY = 0.4, 0.05
#: The default strength stays within what rocks have: the apparent susceptibility of massive
#: magnetite, and the contrast of massive ore.
STRONGEST_ROCK = {"susceptibility": 1.7, "density": 1800.0}
#: In mGal rms. Ore gives no more than this over a survey. A larger anomaly comes from whole rock
#: units, whose contrasts are smaller, so the strongest rock falls in proportion.
ORE_ANOMALY = 2.0
#: In SI: about that of pure magnetite. Such a body's magnetization hardly grows any further.
MOST_SUSCEPTIBILITY = 10.0
#: No cell is taken to be shielded from more of the main field than this leaves.
LEAST_EFFICIENCY = 0.15
#: A model is rounder than its body, and so turns the magnetization too little. Until the last pass,
#: that turn is multiplied by this: over-relaxation. benchmarks/tuning/inversion.py scores it.
OVER_RELAXATION = 2.0
#: The pilot takes every cell to be magnetized along the field, and so spreads a demagnetized body
#: too thin. Its strength is raised to make up for that, by up to twice over this range.
MASSIVE = 0.3, 0.7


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
        self._noise = NoiseModel(
            readings, mesh, geometry.order, geometry.density, problem.deviations
        )
        self._octaves = Octaves(geometry, readings)

    def fit(self) -> State:
        """The central model."""
        state = self._with_new_noise(self.after_pass(self._pilot(), STEPS, TOLERANCE))
        if self._is_nonlinear(state):
            state = self._made_nonlinear(state)
        for remaining in range(PASSES - 1, -1, -1):
            state = self.after_pass(state, STEPS * (1 + state.nonlinear), TOLERANCE)
            if remaining:
                state = self._with_new_noise(self._with_new_weights(state))
        return self.after_pass(state, LAST_STEPS, TOLERANCE, 1)

    def after_pass(self, state: State, steps: int, tolerance: float, rounds: int = 2) -> State:
        """The state after one more pass, which ends early if its gap falls to `tolerance`.

        Before it, the field in the ground and the true model are matched in so many `rounds`.
        With more than one, the turn of the magnetization is over-relaxed.
        """
        state = self.with_internal_field(state, rounds)
        weights, size = state.weights, size_of(state.solution.model)
        strength, bounds = (
            weights.apparent_strength(state.efficiency),
            self._bounds(state.efficiency),
        )
        make = weights.compact_prior if self.problem.compact else weights.smooth_prior
        prior = make(self.geometry, state.sensitivity, size, strength, bounds)
        noise = state.noise.huber_weighted(state.solution.dual, state.weighted)
        # Only cells that are neither empty nor full answer the data. By trial, the solver is
        # quickest if a tenth of those in the last model's bodies are expected to.
        slopes = prior.variance * np.minimum(size / strength, 0.2) / 2
        preconditioner, data = Preconditioner(self._octaves, noise, slopes), self.data_to_fit(state)
        start = state.solution.dual
        solution = solve(state.forward, data, noise, prior, preconditioner, start, steps, tolerance)
        return replace(state, solution=solution, weighted=noise)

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

    def with_internal_field(self, state: State, rounds: int) -> State:
        """The state with the field of its own model, inside the ground and at the sensor."""
        if not (state.nonlinear and rounds):
            return state
        physics = self.problem.physics
        if self.problem.kind == "susceptibility":
            apparent, geometry = self.apparent_model(state), self.geometry
            for _ in range(rounds):
                true = self.true_model(state)[0].clip(0) * geometry.returned
                field = self.field_within(true)
                # An empty cell beside a body will feel the body's inner field once it joins it. So
                # each cell's field is mixed with a fifth of that around it, weighted by strength.
                around = [geometry.nearby(true * each, 0.15) for each in (*field, 1)]
                faint = 1e-3  # in SI, so that cells far from any body keep their own field
                field = (true + faint) * field + 0.2 * np.array(around[:3])
                field /= true + faint + 0.2 * around[3].clip(0)
                efficiency = size_of(field).clip(LEAST_EFFICIENCY)
                state = self._with_model(replace(state, efficiency=efficiency), apparent)
            operator = state.forward.operator
            if operator.components == 1:
                operator = operator.with_kernels(physics.kernels(vectors=True))
            if rounds > 1:
                along = physics.direction.astype("f4")[:, None]
                field += (OVER_RELAXATION - 1) * (field - along * (along * field).sum(axis=0))
            state = replace(state, forward=Forward(operator, field / size_of(field).clip(1e-6)))
        forward, model = state.forward, self.apparent_model(state)
        vectors, operator = forward.strengths(model), forward.operator
        total = physics.total(lambda kernels: operator.with_kernels(kernels).forward(vectors))
        return replace(state, excess=total - operator.forward(vectors))

    def field_within(self, susceptibility: np.ndarray) -> np.ndarray:
        """H / |H₀| in each cell, as (component, cell)."""
        mesh, applied = self.mesh, self.problem.physics.direction
        layers = mesh.on_grid(susceptibility * self.geometry.returned)
        field = internal_field(layers, mesh.thickness, mesh.spacing, applied)
        pairs = zip(field, applied, strict=True)
        return np.array([mesh.from_layers(mesh.padded(each, usual)) for each, usual in pairs])

    def smooth_model(
        self, data: np.ndarray, noise: Noise, sensitivity: np.ndarray, bounds: Bounds
    ) -> Solution:
        """The linear model under Tikhonov damping alone."""
        energy = max(float(np.sum(noise.whitened(data) ** 2)), 1.0)
        prior, forward = (
            pilot_prior(self.geometry, sensitivity, energy, bounds),
            Forward(self.operator),
        )
        preconditioner = Preconditioner(self._octaves, noise, prior.variance / 5)
        return solve(forward, data, noise, prior, preconditioner, 0 * data, PILOT_STEPS, TOLERANCE)

    def _pilot(self) -> State:
        """A smooth model, and the first estimate of the noise and of the strength."""
        problem, geometry, forward = self.problem, self.geometry, Forward(self.operator)
        data = self.readings.detrended(self.readings.values)
        noise = self._noise.estimate(data, problem.host_noise)
        sensitivity, reference = geometry.sensitivity(noise), self.constraints.reference
        target = data if reference is None else data - forward.field(reference[None])
        # Only the sign is bounded here, so that the pilot tells what the data themselves need.
        (lower, upper), free = self._bounds(1.0), np.float32(np.inf)
        signs = np.where(lower == 0, lower, -free), np.where(upper == 0, upper, free)
        pilot = self.smooth_model(self.readings.detrended(target), noise, sensitivity, signs)
        strongest = STRONGEST_ROCK.get(problem.kind, math.inf)
        if not geometry.order:
            strongest /= max(rms(data) * unit_size(problem.physics.units) / ORE_ANOMALY, 1)
        weights = Weights.of_pilot(geometry, sensitivity, pilot.model, strongest)
        weights = self.constraints.applied(weights, size_of(pilot.model))
        return State(data, noise, sensitivity, forward, weights, pilot, noise)

    def _made_nonlinear(self, state: State) -> State:
        if self.problem.kind != "susceptibility":
            return replace(state, nonlinear=True)
        strength = state.weights.strength
        raised = strength * np.interp(strength, MASSIVE, (1, 2)).astype(np.float32)
        raised = np.minimum(raised, STRONGEST_ROCK[self.problem.kind])
        weights = replace(state.weights, strength=np.maximum(strength, raised))
        return replace(state, nonlinear=True, weights=weights)

    def _with_new_weights(self, state: State) -> State:
        model = state.solution.model
        weights = state.weights.reshaped(self.geometry, state.sensitivity, model)
        return replace(state, weights=self.constraints.applied(weights, size_of(model)))

    def _with_new_noise(self, state: State) -> State:
        # Unlike d − G m, C λ does not hold what an unfinished pass has yet to fit.
        residual = state.weighted.times(state.solution.dual)
        noise = self._noise.estimate(residual, self.problem.host_noise, state.noise)
        return replace(state, noise=noise, sensitivity=self.geometry.sensitivity(noise))

    def _is_nonlinear(self, state: State) -> bool:
        """Whether demagnetization and the true total field must be modelled."""
        if self.problem.demagnetization is not None:
            return self.problem.demagnetization
        if abs(state.data).max() > NONLINEAR_ANOMALY * self.problem.physics.intensity:
            return True
        if self.problem.kind != "susceptibility":
            return False
        # Specks do not count: only what is still strong when it is averaged over its surroundings.
        strong = self.geometry.nearby(self.apparent_model(state)[0] * self.geometry.returned, 0.1)
        return bool(strong.max() > NONLINEAR_SUSCEPTIBILITY)

    def _bounds(self, efficiency: np.ndarray | float) -> Bounds:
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

    def _with_model(self, state: State, apparent: np.ndarray) -> State:
        reference = self.constraints.reference
        model = apparent if reference is None else apparent - reference * state.efficiency
        return replace(state, solution=replace(state.solution, model=model))
