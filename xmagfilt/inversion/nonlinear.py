"""Inverting very magnetic rock, by Picard iteration on the field that magnetizes it.

Within a pass, each cell's field H is held fixed, so the problem is linear in the apparent
susceptibility χ |H| / |H₀|. Between passes, H is solved anew for the last model (see
`demagnetization.py`). The excess of the true total field over the linear one is taken off the data
in the same way, which is called defect correction.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .demagnetization import internal_field
from .forward import Forward
from .state import STRONGEST_ROCK, Inversion, State
from .weights import size_of

#: The linear model is left from this apparent susceptibility on, where it errs by about a tenth,
#: or once the anomaly is this fraction of the main field.
NONLINEAR_SUSCEPTIBILITY, NONLINEAR_ANOMALY = 0.4, 0.05
#: No cell is taken to be shielded from more of the main field than this leaves.
LEAST_EFFICIENCY = 0.15
#: A model is rounder than its body, and so turns the magnetization too little. Until the last pass,
#: that turn is multiplied by this: over-relaxation. benchmarks/tuning/inversion.py scores it.
OVER_RELAXATION = 2.0
#: The pilot takes every cell to be magnetized along the field, and so spreads a demagnetized body
#: too thin. Its strength is raised to make up for that, by up to twice over this range.
MASSIVE = 0.3, 0.7


def is_nonlinear(inversion: Inversion, state: State) -> bool:
    """Whether demagnetization and the true total field must be modelled."""
    if inversion.problem.demagnetization is not None:
        return inversion.problem.demagnetization
    if abs(state.data).max() > NONLINEAR_ANOMALY * inversion.problem.physics.intensity:
        return True
    if inversion.problem.kind != "susceptibility":
        return False
    # Specks do not count: only what is still strong when it is averaged over its surroundings.
    strong = inversion.geometry.nearby(
        inversion.apparent_model(state)[0] * inversion.geometry.returned, 0.2
    )
    return bool(strong.max() > NONLINEAR_SUSCEPTIBILITY)


def made_nonlinear(inversion: Inversion, state: State) -> State:
    if inversion.problem.kind != "susceptibility":
        return replace(state, nonlinear=True)
    strength = state.weights.strength
    raised = strength * np.interp(strength, MASSIVE, (1, 2)).astype(np.float32)
    raised = np.minimum(raised, STRONGEST_ROCK[inversion.problem.kind])
    weights = replace(state.weights, strength=np.maximum(strength, raised))
    return replace(state, nonlinear=True, weights=weights)


def with_internal_field(inversion: Inversion, state: State, rounds: int) -> State:
    """The state with the field of its own model, inside the ground and at the sensor."""
    if not (state.nonlinear and rounds):
        return state
    physics = inversion.problem.physics
    if inversion.problem.kind == "susceptibility":
        apparent, geometry = inversion.apparent_model(state), inversion.geometry
        for _ in range(rounds):
            true = inversion.true_model(state)[0].clip(0) * geometry.returned
            field = field_within(inversion, true)
            # An empty cell beside a body will feel the body's inner field once it joins it. So
            # each cell's field is mixed with a fifth of that around it, weighted by strength.
            around = [geometry.nearby(true * each, 0.15) for each in (*field, 1)]
            faint = 1e-3  # in SI, so that cells far from any body keep their own field
            field = (true + faint) * field + 0.2 * np.array(around[:3])
            field /= true + faint + 0.2 * around[3].clip(0)
            efficiency = size_of(field).clip(LEAST_EFFICIENCY)
            state = _with_model(inversion, replace(state, efficiency=efficiency), apparent)
        operator = state.forward.operator
        if operator.components == 1:
            operator = operator.with_kernels(physics.kernels(vectors=True))
        if rounds > 1:
            along = physics.direction.astype("f4")[:, None]
            field += (OVER_RELAXATION - 1) * (field - along * (along * field).sum(axis=0))
        state = replace(state, forward=Forward(operator, field / size_of(field).clip(1e-6)))
    forward, model = state.forward, inversion.apparent_model(state)
    vectors, operator = forward.strengths(model), forward.operator
    total = physics.total(lambda kernels: operator.with_kernels(kernels).forward(vectors))
    return replace(state, excess=total - operator.forward(vectors))


def field_within(inversion: Inversion, susceptibility: np.ndarray) -> np.ndarray:
    """H / |H₀| in each cell, as (component, cell)."""
    mesh, applied = inversion.mesh, inversion.problem.physics.direction
    layers = mesh.on_grid(susceptibility * inversion.geometry.returned)
    field = internal_field(layers, mesh.thickness, mesh.spacing, applied)
    pairs = zip(field, applied, strict=True)
    return np.array([mesh.from_layers(mesh.padded(each, usual)) for each, usual in pairs])


def _with_model(inversion: Inversion, state: State, apparent: np.ndarray) -> State:
    reference = inversion.constraints.reference
    model = apparent if reference is None else apparent - reference * state.efficiency
    return replace(state, solution=replace(state.solution, model=model))
