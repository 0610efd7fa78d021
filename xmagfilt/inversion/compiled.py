"""The inversion's inner loops: soft thresholding, hole filling and small Cholesky factors.

Importing this module imports Numba.
"""

from typing import Any

import numpy as np

from ..sources.compiled import compiled


@compiled
def _shrunk(size: Any, threshold: Any, variance: Any, strength: Any, beyond: Any) -> Any:
    """The soft threshold of `prior.py` for a positive argument, and its slope."""
    zero: Any = np.float32(0)
    free = max(size - threshold, zero) * variance
    excess = max(free - strength, zero)
    return free - excess + beyond * excess, variance * (
        beyond if excess > 0 else np.float32(free > 0)
    )


@compiled
def shrink(
    start: np.ndarray, step: np.ndarray, length: float, terms: tuple, beyond: float, out: np.ndarray
) -> tuple[float, float]:
    """Fill `out` with the model at u = start + length step. Return step·model, and its derivative.

    The arrays are (1, cell), and `terms` are the arrays of a `Prior`.
    """
    threshold, variance, strength, pull, lower, upper = terms
    first, change, values, product, curvature = start[0], step[0], out[0], 0.0, 0.0
    for j in range(first.size):
        u = first[j] + length * change[j] + pull[j]
        size, slope = _shrunk(abs(u), threshold[j], variance[j], strength[j], beyond)
        value = np.copysign(size, u)
        slope = slope if (value > lower[j]) & (value < upper[j]) else np.float32(0)
        values[j] = value = min(max(value, lower[j]), upper[j])
        product += change[j] * value
        curvature += change[j] * change[j] * slope
    return product, curvature


@compiled
def shrink_vectors(
    start: np.ndarray, step: np.ndarray, length: float, terms: tuple, beyond: float, out: np.ndarray
) -> tuple[float, float]:
    """`shrink` for arrays (3, cell). It shortens each vector and keeps its direction."""
    threshold, variance, strength = terms[:3]
    product, curvature = 0.0, 0.0
    for j in range(threshold.size):
        a, b, c = step[0, j], step[1, j], step[2, j]
        x, y, z = start[0, j] + length * a, start[1, j] + length * b, start[2, j] + length * c
        norm = np.sqrt(x * x + y * y + z * z) + np.float32(1e-30)
        size, slope = _shrunk(norm, threshold[j], variance[j], strength[j], beyond)
        gain, along = size / norm, (a * x + b * y + c * z) / norm
        out[0, j], out[1, j], out[2, j] = gain * x, gain * y, gain * z
        product += along * size
        curvature += gain * (a * a + b * b + c * c) + (slope - gain) * along * along
    return product, curvature


@compiled
def fill_holes(layers: np.ndarray) -> np.ndarray:
    """Raise each hollow of each layer to the level at which it would spill.

    This is greyscale reconstruction by erosion from the border, in sweeps to and fro (Vincent
    1993).
    """
    filled = layers.copy()
    _, rows, columns = layers.shape
    for ground, water in zip(layers, filled):  # noqa: B905
        water[1:-1, 1:-1] = ground.max()
        sinking = True
        while sinking:
            sinking = False
            for way in (1, -1):
                for i in range(1, rows - 1) if way > 0 else range(rows - 2, 0, -1):
                    for j in range(1, columns - 1) if way > 0 else range(columns - 2, 0, -1):
                        level = max(min(water[i - way, j], water[i, j - way]), ground[i, j])
                        if level < water[i, j]:
                            water[i, j], sinking = level, True
    return filled


@compiled
def _add_octave(
    squares: np.ndarray,
    heights: tuple[np.ndarray, np.ndarray],
    amplitudes: tuple[np.ndarray, np.ndarray],
    order: int,
    total: np.ndarray,
) -> None:
    """Add a₁ a₂ P(H / R) / R²ⁿ⁺², as in `covariance.py`, for pairs at these squared distances."""
    (first, second), (one, other) = heights, amplitudes
    p0, p2, p4 = ((1.0, 0.0, 0.0), (-1.5, 2.5, 0.0), (1.875, -8.75, 7.875))[order]
    for n in range(total.size):
        rise = first[n] + second[n]
        inverse = 1 / (squares[n] + rise * rise)
        cos2 = rise * rise * inverse
        fall = (inverse if order > 0 else 1.0) * (inverse if order > 1 else 1.0) * inverse
        total[n] += one[n] * other[n] * np.sqrt(cos2) * (p0 + cos2 * (p2 + cos2 * p4)) * fall


@compiled
def covariances(
    places: np.ndarray, heights: np.ndarray, amplitudes: np.ndarray, order: int, sets: np.ndarray
) -> np.ndarray:
    """The covariance's lower triangle in many small `sets` of points, as (point, point, set).

    `places` are (axis, point), and `heights` and `amplitudes` are (octave, point). The sets run
    along the last axis, so that the processor takes several at once.
    """
    (size, count), octaves = sets.shape, len(heights)
    at, rise, scaled = (
        np.empty((2, size, count)),
        np.empty((octaves, size, count)),
        np.empty((octaves, size, count)),
    )
    for i in range(size):
        for n in range(count):
            point = sets[i, n]
            at[0, i, n], at[1, i, n] = places[0, point], places[1, point]
            for o in range(octaves):
                rise[o, i, n] = heights[o, point]
                scaled[o, i, n] = amplitudes[o, point] * (2 * heights[o, point]) ** (order + 1)
    matrix, squares = np.zeros((size, size, count)), np.empty(count)
    for i in range(size):
        for j in range(i + 1):
            for n in range(count):
                squares[n] = (at[0, i, n] - at[0, j, n]) ** 2 + (at[1, i, n] - at[1, j, n]) ** 2
            for o in range(octaves):
                pair = (rise[o, i], rise[o, j]), (scaled[o, i], scaled[o, j])
                _add_octave(squares, *pair, order, matrix[i, j])
    return matrix


@compiled
def whiten_last(matrix: np.ndarray) -> np.ndarray:
    """The last row of each inverse Cholesky factor, as (point, set). It overwrites `matrix`."""
    size, _, count = matrix.shape
    total, weights = np.empty(count), np.zeros((size, count))
    for i in range(size):
        for j in range(i + 1):
            for n in range(count):
                total[n] = matrix[i, j, n]
            for k in range(j):
                for n in range(count):
                    total[n] -= matrix[i, k, n] * matrix[j, k, n]
            # The diagonal holds its own reciprocal.
            for n in range(count):
                matrix[i, j, n] = total[n] * matrix[j, j, n] if j < i else 1 / np.sqrt(total[n])
    weights[-1] = 1
    for i in range(size - 1, -1, -1):
        weights[i] *= matrix[i, i]
        for k in range(i):
            for n in range(count):
                weights[k, n] -= weights[i, n] * matrix[i, k, n]
    return weights
