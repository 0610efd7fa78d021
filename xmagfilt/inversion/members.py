"""Members: other models that fit the data, drawn by randomize-then-optimize.

Each member inverts the data again, after a fresh draw of the noise and of the host rock's field has
been added to them (Oliver et al. 1996). That alone gives ranges that are far too narrow, since most
of the doubt lies in what no data can fix. So each member also has its own strength, its own taste
for deep or shallow material, a random field of preferred places, and a magnetization that is turned
a little from the main field. These are drawn as a Latin hypercube, so few members span them evenly.

Oliver, He and Reynolds (1996). Conditioning permeability fields to pressure data. ECMOR V.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import scipy

from .data import rms
from .fitting import after_pass
from .state import Inversion, State
from .weights import LEAST_MARGIN

# benchmarks/tuning/ranges.py scores these.
#: The standard deviation of the logarithm of the strength: if it is estimated, and if measured.
STRENGTH_SPREAD, MEASURED_SPREAD = 0.4, 0.12
#: That of the power of the distance by which the penalty is tilted, and of its random field.
EXPONENT_SPREAD, FIELD_SPREAD = 0.4, 0.3
#: The random field is smooth over this fraction of the distance from the sensor.
FIELD_SCALE = 0.5
#: In degrees: the magnetization's turn about each of two axes has at most this deviation.
TURN = 4.0
#: A member starts from the central model, and takes so many passes of so many steps. The last
#: goes on until twice its duality gap is this χ² for each reading, which is far below the added
#: noise.
PASSES, STEPS, LAST_STEPS, TOLERANCE = 2, 10, 25, 0.05


def varied(inversion: Inversion, central: State, seed: int, index: int, count: int) -> State:
    """Member `index` of `count`."""
    # These draws are the same in every tile, so that tiles agree where they overlap.
    ranks = np.random.default_rng(seed).permuted(np.tile(np.arange(count), (4, 1)), axis=1)
    size, tilt, *turns = map(float, scipy.special.ndtri((ranks[:, index] + 0.5) / count))
    random, geometry = np.random.default_rng([seed, index, *inversion.origin]), inversion.geometry

    field = geometry.nearby(random.standard_normal(geometry.mesh.size, np.float32), FIELD_SCALE)
    for _, layers in geometry.mesh.parts(field):
        layers *= FIELD_SPREAD / layers.std(axis=(1, 2), keepdims=True)
    weights, measured = central.weights, central.weights.measured
    weights = replace(
        weights,
        strength=np.maximum(
            weights.strength * math.exp(STRENGTH_SPREAD * size), LEAST_MARGIN * weights.least
        ),
        measured=None if measured is None else measured * math.exp(MEASURED_SPREAD * size),
        power=weights.power + EXPONENT_SPREAD * tilt,
        emphasis=weights.emphasis * np.exp(field),
    )
    data = central.data + central.noise.sample(random) - _turned(inversion, central, turns)
    state = replace(central, data=data, weights=weights)
    for done in range(PASSES - 1 + state.nonlinear):
        state = after_pass(inversion, state, STEPS, TOLERANCE, rounds=min(done, 1))
    return after_pass(inversion, state, LAST_STEPS, TOLERANCE, rounds=1)


def _turned(inversion: Inversion, state: State, turns: list[float]) -> np.ndarray | float:
    """What a turn of the magnetization adds to the field, as far as the noise could hide it."""
    physics = inversion.problem.physics
    if inversion.problem.kind != "susceptibility":
        return 0.0
    operator = inversion.operator.with_kernels([physics.kernel(turns @ physics.across)])
    field = operator.forward(inversion.apparent_model(state) * inversion.geometry.returned)
    return field * min(math.radians(TURN), 0.7 * state.noise.deviation / (rms(field) or 1))
