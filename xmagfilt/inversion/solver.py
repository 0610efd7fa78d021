"""Minimizes the objective through its Fenchel dual, by limited-memory BFGS.

The objective is ½ rᵀ C⁻¹ r + Σ φ(m), where r is d − G m less a free plane. Its dual has one unknown
λ for each reading, and there are far fewer readings than cells. The model follows from λ cell by
cell, as the prior's response m(Gᵀ λ), so bounds and sparsity cost nothing. The dual is smooth and
concave, and its gradient is

    d − C λ − G m(Gᵀ λ).

With g for that, the objective lies ½ gᵀ C⁻¹ g above its minimum at most: the duality gap. Each step
takes one product with G and one with Gᵀ. The line search needs neither.

The iterates swing about the solution. What is returned is their running mean, weighted to make the
gap least: minimal residual smoothing (Zhou and Walker 1994).

Nocedal and Wright (2006). Numerical Optimization, chapter 7.
"""

from __future__ import annotations

import collections
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..parallel.threads import stop_if_interrupted
from .data import dot
from .forward import Forward
from .noise import Noise
from .preconditioner import Preconditioner
from .prior import Prior

#: The number of past steps that shape the next.
MEMORY = 20
#: The line search ends when its slope has fallen to this fraction.
LINE_TOLERANCE = 0.05


@dataclass(frozen=True)
class Solution:
    dual: np.ndarray  #: λ, which is C⁻¹ r
    model: np.ndarray
    field: np.ndarray  #: G m


def solve(
    forward: Forward,
    data: np.ndarray,
    noise: Noise,
    prior: Prior,
    preconditioner: Preconditioner,
    start: np.ndarray,
    steps: int,
    tolerance: float,
) -> Solution:
    """Take `steps` from the dual `start`, or fewer if gᵀ C⁻¹ g falls to `tolerance` a reading."""
    best, least = None, np.zeros(0)
    for dual, model, field, gradient in _iterates(
        forward, data, noise, prior, preconditioner, start
    ):
        stop_if_interrupted()
        whitened = noise.whitened(gradient)
        if best is None:
            best, least = Solution(dual.copy(), model.copy(), field), whitened
        else:
            change = whitened - least
            weight = min(max(-dot(least, change) / (dot(change, change) or 1), 0.0), 1.0)
            least += weight * change
            for mean, new in (best.dual, dual), (best.field, field), (best.model, model):
                mean += weight * (new - mean)
        steps -= 1
        if steps < 0 or dot(least, least) <= tolerance * data.size:
            break
    assert best is not None
    return best


def _iterates(
    forward: Forward,
    data: np.ndarray,
    noise: Noise,
    prior: Prior,
    preconditioner: Preconditioner,
    start: np.ndarray,
) -> Iterator[tuple[np.ndarray, ...]]:
    """The dual, the model, its field and the gradient after each step. The arrays are reused."""
    dual, pressure = start.copy(), forward.adjoint(start)
    rest, model = data - noise.times(start), np.empty_like(pressure)
    # The start belongs to another prior, so the first search only rescales it.
    direction, change, image, slope = start, pressure.copy(), data - rest, None
    pairs: collections.deque[tuple] = collections.deque(maxlen=MEMORY)
    last = None
    while slope is None or slope > 0:
        linear = dot(direction, rest), dot(direction, image)
        length = _line_search(prior, pressure, change, linear, slope, model)
        dual += length * direction
        rest -= length * image
        pressure += np.multiply(change, np.float32(length), out=change)
        field = forward.field(model)
        gradient = noise.model.readings.detrended(rest - field)
        yield dual, model, field, gradient
        plain = preconditioner(gradient)
        if last is not None and (curvature := length * dot(direction, last[0] - gradient)) > 0:
            step = length / curvature * direction
            pairs.append((step, last[0] - gradient, last[1] - plain, curvature))
        direction, last = _two_loops(pairs, gradient, plain), (gradient, plain)
        slope = dot(direction, gradient)
        change, image = forward.adjoint(direction), noise.times(direction)


def _two_loops(pairs: collections.deque, gradient: np.ndarray, plain: np.ndarray) -> np.ndarray:
    """The two-loop recursion. `plain` is the preconditioned gradient.

    Each pair holds a step s over s·y, the gradient's fall y, its preconditioned form, and s·y.
    """
    gradient, direction, weights = gradient.copy(), plain.copy(), []
    for step, fall, preconditioned, _ in reversed(pairs):
        weights.append(dot(step, gradient))
        gradient -= weights[-1] * fall
        direction -= weights[-1] * preconditioned
    if pairs:
        _, fall, preconditioned, curvature = pairs[-1]
        direction *= curvature / dot(fall, preconditioned)
    for (step, fall, _, curvature), weight in zip(pairs, reversed(weights), strict=True):
        direction += (curvature * weight - dot(fall, direction)) * step
    return direction


def _line_search(
    prior: Prior,
    pressure: np.ndarray,
    change: np.ndarray,
    linear: tuple[float, float],
    first_slope: float | None,
    model: np.ndarray,
) -> float:
    """The length of step at which the dual peaks, by Newton's method within a bracket.

    It leaves the model at that step in `model`. Without a `first_slope`, it may also go backward.
    """
    low, high, length = (-1.0, np.inf, 0.0) if first_slope is None else (0.0, np.inf, 1.0)
    for remaining in range(12, -1, -1):
        product, curvature = prior.respond(pressure, change, length, model)
        slope = linear[0] - length * linear[1] - product
        enough = LINE_TOLERANCE * (0.1 * abs(linear[0]) if first_slope is None else first_slope)
        if abs(slope) <= enough or not remaining:
            break
        low, high = (length, high) if slope > 0 else (low, length)
        newton = length + slope / (linear[1] + curvature)
        length = newton if low < newton < high else (low + high) / 2
    return length
