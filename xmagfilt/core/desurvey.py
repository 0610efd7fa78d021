"""Desurveying: a hole's path from its measured directions, by the minimum curvature method.

Between two survey stations the hole is taken to be the circular arc that has the measured unit
tangents t₁ and t₂ at its ends. With the dogleg β = arccos(t₁ · t₂), an arc of length L has the
chord

    L (t₁ + t₂) tan(β/2) / β

(Sawaryn and Thorogood 2005, A compendium of directional calculations based on the minimum
curvature method, SPE Drilling & Completion 20). It is the drilling industry's standard, so a hole
lies here where the mine's software puts it.
"""

from __future__ import annotations

import numpy as np

from .record import unit_vector


def desurvey(stations: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """Rows of metres east, north and down from the collar, at `distances` along the hole.

    `stations` has rows of distance, azimuth and dip, in ascending order. The hole is straight
    above the first and below the last. Two stations at one distance make a kink.
    """
    stations = np.vstack([stations[0], stations, stations[-1]])
    stations[0, 0], stations[-1, 0] = 0, max(stations[-1, 0], distances.max(initial=0)) + 1
    along, tangents = stations[:, 0], unit_vector(stations[:, 2], stations[:, 1]).T
    lengths = np.diff(along)
    chords = _chords(tangents[:-1], tangents[1:], lengths)
    starts = chords.cumsum(axis=0) - chords

    arc = np.searchsorted(along, distances, side="right") - 1
    first, last, run = tangents[arc], tangents[arc + 1], distances - along[arc]
    # The tangent turns evenly along an arc (spherical linear interpolation). Written with sinc,
    # the weights sin(fβ) / sin(β) hold for a straight piece too.
    turn, fraction = _dogleg(first, last) / np.pi, (run / lengths[arc])[:, None]
    weights = [f * np.sinc(f * turn) / np.sinc(turn) for f in (1 - fraction, fraction)]
    return starts[arc] + _chords(first, weights[0] * first + weights[1] * last, run)


def _dogleg(first: np.ndarray, last: np.ndarray) -> np.ndarray:
    return np.arccos(np.clip((first * last).sum(axis=1, keepdims=True), -1, 1))


def _chords(first: np.ndarray, last: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    half = _dogleg(first, last) / 2
    return lengths[:, None] * (first + last) / 2 * np.sinc(half / np.pi) / np.cos(half)
