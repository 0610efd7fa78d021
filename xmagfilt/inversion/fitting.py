"""The inversion of one tile: a pilot model, then reweighted passes, then the solution.

Every pass minimizes the same objective,

    ½ rᵀ C⁻¹ r + Σ φ(m),     r = d − G m − a plane,

with the noise C of `noise.py`, the forward model G of `forward.py` and the penalty φ of `prior.py`.
Between passes, whatever depends on the model is brought up to date: the weights of φ, the noise
that is left in the residual, and the direction in which strong cells are magnetized.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..core.units import unit_size
from .data import rms
from .forward import Forward
from .noise import Noise
from .nonlinear import is_nonlinear, made_nonlinear, with_internal_field
from .preconditioner import Preconditioner
from .solver import Solution, solve
from .state import STRONGEST_ROCK, Inversion, State
from .weights import Bounds, Weights, pilot_prior, size_of

#: The number of passes between the first and the last, and the solver's steps in the pilot and in
#: each. A pass starts where the last one ended. benchmarks/tuning/inversion.py scores more
#: of both.
PASSES, PILOT_STEPS, STEPS = 3, 16, 12
#: The field in the ground is solved from each pass's model, and would amplify what is unfinished.
NONLINEAR_STEPS = 45
#: A pass ends early once twice its duality gap is this small a χ² for each reading. The last goes
#: on until it is, for up to so many steps.
TOLERANCE, LAST_STEPS = 0.005, 60
#: In mGal rms. Ore gives no more than this over a survey. A larger anomaly comes from whole rock
#: units, whose contrasts are smaller, so the strongest rock falls in proportion.
ORE_ANOMALY = 2.0


def fit(inversion: Inversion) -> State:
    """The central model."""
    state = _with_new_noise(inversion, after_pass(inversion, _pilot(inversion), STEPS, TOLERANCE))
    if is_nonlinear(inversion, state):
        state = made_nonlinear(inversion, state)
    for remaining in range(PASSES - 1, -1, -1):
        state = after_pass(
            inversion, state, NONLINEAR_STEPS if state.nonlinear else STEPS, TOLERANCE
        )
        if remaining:
            state = _with_new_noise(inversion, _with_new_weights(inversion, state))
    return after_pass(inversion, state, LAST_STEPS, TOLERANCE, 1)


def after_pass(
    inversion: Inversion, state: State, steps: int, tolerance: float, rounds: int = 2
) -> State:
    """The state after one more pass, which ends early if its gap falls to `tolerance`.

    Before it, the field in the ground and the true model are matched in so many `rounds`.
    With more than one, the turn of the magnetization is over-relaxed.
    """
    state = with_internal_field(inversion, state, rounds)
    weights, size = state.weights, size_of(state.solution.model)
    strength = weights.apparent_strength(state.efficiency)
    bounds = inversion.bounds(state.efficiency)
    make = weights.compact_prior if inversion.problem.compact else weights.smooth_prior
    prior = make(inversion.geometry, state.sensitivity, size, strength, bounds)
    noise = state.noise.huber_weighted(state.solution.dual, state.weighted)
    # Only cells that are neither empty nor full answer the data. By trial, the solver is
    # quickest if a tenth of those in the last model's bodies are expected to.
    slopes = prior.variance * np.minimum(size / strength, 0.2) / 2
    preconditioner = Preconditioner(inversion.octaves, noise, slopes)
    data, start = inversion.data_to_fit(state), state.solution.dual
    solution = solve(state.forward, data, noise, prior, preconditioner, start, steps, tolerance)
    return replace(state, solution=solution, weighted=noise)


def smooth_model(
    inversion: Inversion, data: np.ndarray, noise: Noise, sensitivity: np.ndarray, bounds: Bounds
) -> Solution:
    """The linear model under Tikhonov damping alone."""
    energy = max(float(np.sum(noise.whitened(data) ** 2)), 1.0)
    prior = pilot_prior(inversion.geometry, sensitivity, energy, bounds)
    forward = Forward(inversion.operator)
    preconditioner = Preconditioner(inversion.octaves, noise, prior.variance / 5)
    return solve(forward, data, noise, prior, preconditioner, 0 * data, PILOT_STEPS, TOLERANCE)


def _pilot(inversion: Inversion) -> State:
    """A smooth model, and the first estimate of the noise and of the strength."""
    problem, geometry, forward = inversion.problem, inversion.geometry, Forward(inversion.operator)
    data = inversion.readings.detrended(inversion.readings.values)
    noise = inversion.noise_model.estimate(data, problem.host_noise)
    sensitivity, reference = geometry.sensitivity(noise), inversion.constraints.reference
    target = data if reference is None else data - forward.field(reference[None])
    # Only the sign is bounded here, so that the pilot tells what the data themselves need.
    (lower, upper), free = inversion.bounds(1.0), np.float32(np.inf)
    signs = np.where(lower == 0, lower, -free), np.where(upper == 0, upper, free)
    pilot = smooth_model(inversion, inversion.readings.detrended(target), noise, sensitivity, signs)
    strongest = STRONGEST_ROCK.get(problem.kind, math.inf)
    if not geometry.order:
        strongest /= max(rms(data) * unit_size(problem.physics.units) / ORE_ANOMALY, 1)
    weights = Weights.of_pilot(geometry, sensitivity, pilot.model, strongest)
    weights = inversion.constraints.applied(weights, size_of(pilot.model))
    return State(data, noise, sensitivity, forward, weights, pilot, noise)


def _with_new_weights(inversion: Inversion, state: State) -> State:
    model = state.solution.model
    weights = state.weights.reshaped(inversion.geometry, state.sensitivity, model)
    return replace(state, weights=inversion.constraints.applied(weights, size_of(model)))


def _with_new_noise(inversion: Inversion, state: State) -> State:
    # Unlike d − G m, C λ does not hold what an unfinished pass has yet to fit.
    residual = state.weighted.times(state.solution.dual)
    noise = inversion.noise_model.estimate(residual, inversion.problem.host_noise, state.noise)
    return replace(state, noise=noise, sensitivity=inversion.geometry.sensitivity(noise))
