"""Whether a tile's model can be trusted: its fit, and what the data would change if they could.

At the minimum, Gᵀ λ says how hard the data ask for more in each cell. Divided by the cell's
sensitivity, that is in deviations of the noise. It stays within a few wherever the model is free to
answer. Where a bound holds the cell, it is that bound's Lagrange multiplier, and a large one shows
that the data contradict it. So one measure tells of three faults:

- The data ask for negative susceptibility: the rock is magnetized in another direction.
- They ask for more than the upper bound or the given strength allows.
- They ask for something else than a log found.

Each tile warns from its own task, so the warning comes however a lazy model is computed or saved.
"""

from __future__ import annotations

import numpy as np
import scipy

from ..core.checks import warn
from .data import rms
from .fitting import Inversion, State
from .knowledge import listed
from .weights import size_of

#: A fit is poor if the residual is this many times the noise, and this fraction of the anomaly.
BAD_FIT, BAD_FRACTION = 2.0, 0.1
#: Or if the model leaves this fraction of an anomaly that stands clear of the white noise.
UNEXPLAINED = 0.7
#: Cells below the volume may explain this fraction of the anomaly without a word.
HIDDEN = 0.25
#: Chance presses a cell by up to so many deviations, and the mesh's own errors by this fraction of
#: the signal of the bodies nearby. benchmarks/tuning/targets.py counts the false alarms.
PRESSED, PRESSED_FRACTION = 6.0, 0.02
#: The local misfit is taken over this many cells, or over this many readings if they lie wider.
LOCAL_CELLS, LOCAL_READINGS = 3.0, 1.5
#: Pressure counts against the bodies within this fraction of its cell's distance from the sensor.
PRESSURE_REACH = 1.0


def is_poor_fit(misfit: float, noise: float, anomaly: float = 0.0) -> bool:
    """Judge the residual's rms by those of the noise and of the data without their plane."""
    return misfit > max(BAD_FIT * noise, BAD_FRACTION * anomaly)


def judge(inversion: Inversion, state: State) -> dict[str, np.ndarray]:
    """Warn of a doubtful model. Return the maps `local_misfit` and `remanence`."""
    problem, readings, solution = inversion.problem, inversion.readings, state.solution
    residual = readings.detrended(inversion.target(state) - solution.field)
    width = max(LOCAL_CELLS, LOCAL_READINGS / np.sqrt(inversion.geometry.density))
    # Summed over all readings, λ r is the χ² of the residual.
    misfit = np.sqrt(readings.local_mean(solution.dual * residual, width).clip(0))
    pressure = state.forward.adjoint(solution.dual) / state.sensitivity * inversion.geometry.own
    signal = inversion.signal(state)
    negative, held = _pressed(inversion, state, pressure)
    remanence, capped = (_evidence(inversion, each, signal) for each in (negative, held))

    anomaly, noise, units = rms(state.data), state.noise.deviation, problem.physics.units
    white = np.sqrt(np.mean(state.noise.white))
    if rms(residual) > max(UNEXPLAINED * anomaly, BAD_FIT * white) or is_poor_fit(
        rms(residual), noise, anomaly * (problem.deviations != "given")
    ):
        fixes = ["despike and level the data", "check the heights"]
        fixes += ["check the field's direction", "try remanent=True"] * bool(remanence.max() > 1)
        fixes += ["widen the bounds"] * bool(capped.max() > 1)
        fixes += ["raise noise"] * (problem.deviations == "given")
        fixes += ["pass host_noise=False if the anomaly is all geology"] * bool(
            noise > BAD_FIT * white
        )
        warn(
            f"The model cannot fit the data: the misfit is {rms(residual):.2g} {units} rms, the "
            f"noise {noise:.2g}, and the anomaly {anomaly:.2g}. Map model.observed - "
            f"model.magfilt.predict() to see where. Then {', or '.join(fixes)}."
        )
    if capped.max() > 1:
        warn(
            "The data ask for more than the bounds or the strength allow, so bodies come out too "
            "large and too shallow. Their rows in targets() say 'poor fit'. Widen the bounds, or "
            "raise strength."
        )
    elif remanence.max() > 1:
        warn(
            "Remanence is likely: some anomalies do not have the shapes that magnetization along "
            "the field gives, so bodies may be misplaced or missing. The coordinate 'remanence' is "
            "over 1 there. Check the field's direction, and compare with invert(remanent=True)."
        )
    _warn_of_hidden_cells(inversion, state, anomaly)
    _warn_of_logs(inversion, pressure[0])
    return {"local_misfit": np.maximum(misfit, BAD_FIT * capped), "remanence": remanence}


def _pressed(inversion: Inversion, state: State, pressure: np.ndarray) -> tuple[np.ndarray, ...]:
    """The pressure toward negative susceptibility, and that against all other limits."""
    known, model = inversion.constraints, inversion.true(state)
    free = known.lower < known.upper
    floored = free & (known.lower == 0) & (inversion.problem.kind == "susceptibility")
    if len(model) > 1:
        full = np.zeros_like(free)
    else:
        full = np.where(pressure[0] > 0, known.upper, known.lower)
        full = (abs(model[0] - full) <= 1e-3 * abs(model[0])) & ~(floored & (pressure[0] < 0))
    if state.weights.measured is not None:
        full |= size_of(model) > state.weights.measured
    return -pressure[0] * floored, size_of(pressure) * (full & free)


def _evidence(inversion: Inversion, pressure: np.ndarray, signal: np.ndarray) -> np.ndarray:
    """A map of the largest pressure within reach of each column, over what may be chance."""
    mesh, largest = inversion.mesh, np.zeros(inversion.mesh.shape)
    for layer, scale in zip(mesh.on_grid(pressure), inversion.geometry.scales, strict=True):
        if layer.max() > PRESSED / 2:
            side = 2 * round(PRESSURE_REACH * scale / mesh.cell) + 1
            near = scipy.ndimage.uniform_filter(signal, side, mode="constant") * side**2
            evidence = layer / np.hypot(PRESSED, PRESSED_FRACTION * near)
            largest = np.maximum(largest, scipy.ndimage.maximum_filter(evidence, side))
    return largest


def _warn_of_hidden_cells(inversion: Inversion, state: State, anomaly: float) -> None:
    below = inversion.geometry.under & ~inversion.geometry.own
    if below.any():
        hidden = inversion.readings.detrended(state.forward.field(state.solution.model * below))
        if rms(hidden) > HIDDEN * anomaly:
            warn(
                f"Sources below the deepest layer explain {min(rms(hidden) / anomaly, 1):.0%} of "
                "the anomaly. They are not shown, and their field is in the coordinate 'regional'. "
                "Give greater depths, or leave depths out."
            )


def _warn_of_logs(inversion: Inversion, pressure: np.ndarray) -> None:
    if (logs := inversion.constraints.logs) is None:
        return
    if holes := sorted(set(logs.hole[abs(pressure[logs.cell]) > PRESSED])):
        warn(
            f"The survey contradicts the logs of {listed(holes)}: it asks for other values where "
            "they were logged. They are kept. Check their collars, directions and unit."
        )
