"""Whether a tile's model can be trusted: its fit, and what the data would change if they could.

At the minimum, Gᵀ λ says how hard the data ask for more in each cell. Divided by the cell's
sensitivity, that is in deviations of the noise. It stays within a few wherever the model is free to
answer. Where a bound holds the cell, it is that bound's Lagrange multiplier, and a large one shows
that the data contradict it. So one measure tells of three faults:

- The data ask for negative susceptibility: the rock is magnetized in another direction.
- They ask for more than the bounds, the given strength or the cover allow.
- They ask for something else than a log found.

Each tile warns from its own task, so the warning comes however a lazy model is computed or saved.
"""

from __future__ import annotations

import numpy as np
import scipy

from ..core.checks import warn
from .data import rms
from .fitting import smooth_model
from .knowledge import listed
from .state import Inversion, State
from .weights import size_of

#: A fit is poor if the residual is this many times the noise, and this fraction of the anomaly.
BAD_FIT, BAD_FRACTION = 2.0, 0.1
#: The same for the local misfit at one body. Sharp edges that lie two cells deep give up to 3.
BAD_LOCAL_FIT = 4.0
#: It also warns if the model leaves this fraction of an anomaly that stands clear of the white
#: noise.
UNEXPLAINED = 0.7
#: Cells below the volume may explain this fraction of the anomaly without a word.
HIDDEN = 0.25
#: Limits on a cell's Lagrange multiplier, in deviations. At zero susceptibility, the mesh's own
#: errors press the harder the stronger the anomaly is. So that limit rises from the first to the
#: second as the whole anomaly goes from the first to the second of `CLEARNESS`, in deviations.
#: benchmarks/tuning/targets.py counts the alarms.
PRESSED, CLEARNESS = (9.0, 18.0), (1000, 8000)
#: The limit at any other bound. That for logged ore is lower still, since its free neighbours make
#: up for most of an error: a true log gives about 1.
PRESSED_LIMIT, PRESSED_ORE = 6.0, 3.0
#: Between the two limits, a second test decides, if the misfit is this many times the noise.
STRAINED = 1.2
#: Induced bodies give a smooth model negative lobes of up to half of its largest high.
REVERSED = 0.65
#: The local misfit is taken over this many cells, or over this many readings if they lie wider.
LOCAL_CELLS, LOCAL_READINGS = 3.0, 1.5
#: Pressure counts against the bodies within this fraction of its cell's distance from the sensor.
PRESSURE_REACH = 1.5


def is_poor_fit(misfit: float, noise: float, anomaly: float = 0.0) -> bool:
    """Judge the residual's rms by those of the noise and of the data without their plane."""
    return misfit > max(BAD_FIT * noise, BAD_FRACTION * anomaly)


def judge(inversion: Inversion, state: State) -> dict[str, np.ndarray]:
    """Warn of a doubtful model. Return the maps `local_misfit` and `remanence`."""
    problem, readings, solution = inversion.problem, inversion.readings, state.solution
    residual = readings.detrended(inversion.data_to_fit(state) - solution.field)
    width = max(LOCAL_CELLS, LOCAL_READINGS / np.sqrt(inversion.geometry.density))
    # Summed over all readings, λ r is the χ² of the residual.
    misfit = np.sqrt(readings.local_mean(solution.dual * residual, width).clip(0))
    pressure = state.forward.adjoint(solution.dual) / state.sensitivity
    negative, held = _pressed(inversion, state, pressure)
    clearness = np.linalg.norm(state.data) / state.noise.usual
    limit = float(np.interp(np.log1p(clearness), np.log(CLEARNESS), PRESSED))
    strained = (
        PRESSED_LIMIT < negative.max() < limit and rms(residual) > STRAINED * state.noise.usual
    )
    if strained and _looks_reversed(inversion, state):
        limit = PRESSED_LIMIT
    remanence = _evidence(inversion, negative, limit)
    capped = _evidence(inversion, held, PRESSED_LIMIT)

    anomaly, noise, units = rms(state.data), state.noise.deviation, problem.physics.units
    white, misfit_rms = np.sqrt(np.mean(state.noise.white)), rms(residual)
    # Real geology leaves a tenth of a strong anomaly. Less is excused where a cause is in sight.
    excused = anomaly * (
        0 if problem.deviations == "given" else 0.5 if remanence.max() > 1 else 1.5
    )
    # An uneven host cannot excuse the white part of the residual, which is σ² λ.
    stated = rms(readings.deviation) if problem.deviations == "given" else np.inf
    if is_poor_fit(misfit_rms, noise, excused) or is_poor_fit(
        rms(state.weighted.white * solution.dual), stated
    ):
        fixes = ["despike and level the data", "check the heights"]
        fixes += ["check the field's direction", "try remanent=True"] * bool(remanence.max() > 1)
        fixes += ["widen the bounds"] * bool(capped.max() > 1)
        fixes += ["raise noise"] * (problem.deviations == "given")
        warn(
            f"The model cannot fit the data: the misfit is {rms(residual):.2g} {units} rms, the "
            f"noise {noise:.2g}, and the anomaly {anomaly:.2g}. Map model.observed - "
            f"model.magfilt.predict() to see where. Then {', or '.join(fixes)}."
        )
    elif misfit_rms > max(UNEXPLAINED * anomaly, BAD_FIT * white) and problem.host_noise:
        warn(
            "The model explains little of the data: they are about as uneven everywhere, and are "
            "taken for noise or an uneven host rock. To fit them anyway, pass host_noise=False."
        )
    contradicted = _warn_of_logs(inversion, state, pressure[0])
    if capped.max() > 1:
        warn(
            "The data ask for more than the bounds, the strength or the cover allow, so bodies "
            "have the wrong size and depth. Their rows in targets() say 'poor fit'. Widen the "
            "bounds, raise strength, or lessen the cover."
        )
    elif remanence.max() > 1 and not contradicted:
        warn(
            "Remanence is likely: some anomalies do not have the shapes that magnetization along "
            "the field gives, so bodies may be misplaced or missing. The coordinate 'remanence' is "
            "over 1 there. Check the field's direction, and compare with invert(remanent=True)."
        )
    _warn_of_hidden_cells(inversion, state, anomaly)
    return {"local_misfit": np.maximum(misfit, BAD_LOCAL_FIT * capped), "remanence": remanence}


def _pressed(inversion: Inversion, state: State, pressure: np.ndarray) -> tuple[np.ndarray, ...]:
    """The pressure toward negative susceptibility, and that against all other limits."""
    known, model = inversion.constraints, inversion.true_model(state)
    free = (known.lower < known.upper) & inversion.geometry.returned
    floored = free & (known.lower == 0) & (inversion.problem.kind == "susceptibility")
    if len(model) > 1:
        full = np.zeros_like(free)
    else:
        full = np.where(pressure[0] > 0, known.upper, known.lower)
        full = (abs(model[0] - full) <= 1e-3 * abs(model[0])) & ~(floored & (pressure[0] < 0))
    if state.weights.measured is not None:
        full |= size_of(model) > state.weights.measured
    in_cover = inversion.in_cover & (
        (pressure[0] > 0) | (inversion.problem.kind != "susceptibility")
    )
    return -pressure[0] * floored, size_of(pressure) * ((full & free) | in_cover)


def _looks_reversed(inversion: Inversion, state: State) -> bool:
    """Whether a smooth model without bounds has a low that rivals its largest high.

    A wide halo of positive material can imitate such a body so well that little pressure is left.
    """
    geometry, free = inversion.geometry, np.full(inversion.mesh.size, np.inf, np.float32)
    smooth = smooth_model(inversion, state.data, state.noise, state.sensitivity, (-free, free))
    signal = geometry.nearby(smooth.model[0], 0.3) * state.sensitivity * geometry.returned
    signal *= geometry.distance**3 / geometry.volume
    # The first layers hold the noise, and the last ones the regional field.
    deepest = geometry.distance[geometry.returned].max()
    signal *= (geometry.distance > 2) & (geometry.distance < deepest / 2)
    return bool(-signal.min() > REVERSED * signal.max())


def _evidence(inversion: Inversion, pressure: np.ndarray, limit: float) -> np.ndarray:
    """A map of the largest pressure over `limit`. Beyond 1, it also counts for its surroundings."""
    mesh, largest = inversion.mesh, np.zeros(inversion.mesh.shape)
    for layer, scale in zip(mesh.on_grid(pressure / limit), inversion.geometry.scales, strict=True):
        if layer.max() > 1:
            side = 2 * round(PRESSURE_REACH * scale / mesh.cell) + 1
            layer = np.maximum(layer, scipy.ndimage.maximum_filter(layer * (layer > 1), side))
        largest = np.maximum(largest, layer)
    return largest


def _warn_of_hidden_cells(inversion: Inversion, state: State, anomaly: float) -> None:
    below = inversion.geometry.under & ~inversion.geometry.returned
    if below.any():
        hidden = inversion.readings.detrended(state.forward.field(state.solution.model * below))
        if rms(hidden) > HIDDEN * anomaly:
            warn(
                f"Sources below the deepest layer explain {min(rms(hidden) / anomaly, 1):.0%} of "
                "the anomaly. They are not shown, and their field is in the coordinate 'regional'. "
                "Give greater depths, or leave depths out."
            )


def _warn_of_logs(inversion: Inversion, state: State, pressure: np.ndarray) -> bool:
    if (logs := inversion.constraints.logs) is None:
        return False
    limits = np.where(inversion.constraints.is_ore(state.weights), PRESSED_ORE, PRESSED[1])
    if holes := sorted(set(logs.hole[abs(pressure[logs.cell]) > limits])):
        warn(
            f"The survey contradicts the logs of {listed(holes)}: it asks for other values where "
            "they were logged. They are kept. Check their collars, directions and unit."
        )
    return bool(holes)
