"""Finding the tie lines that `to_grid` may leave out, and whether they agree with the others.

An unlevelled tie shows in a grid as a string of beads. Ties are told by each reading's own heading,
and not by `SurveyLines`, so that a wrong or missing line number does not hide one. They disagree if
they miss the lines at the crossings by more than twice the change between successive readings.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .tracks import JUMP

#: The steps over which a heading is averaged: enough to bridge a jittery position or two.
HEADING_STEPS = 9


@dataclass(frozen=True)
class Ties:
    """The readings on cross lines, where the main lines cover the ground too."""

    readings: np.ndarray  #: a mask
    mismatch: float  #: the upper quartile of the differences at the crossings
    roughness: float  #: the same between successive readings there

    @property
    def disagree(self) -> bool:
        return self.mismatch > 2 * self.roughness


def find_ties(row: np.ndarray, column: np.ndarray, values: np.ndarray, reach: float) -> Ties | None:
    """The ties among readings in the order they were taken, on lines about `reach` apart."""
    from scipy.ndimage import uniform_filter1d
    from scipy.spatial import KDTree

    steps = np.diff(column) + 1j * np.diff(row)
    lengths = np.abs(steps)
    usual = np.median(lengths[lengths > 0])
    along = (lengths > 0) & (lengths < JUMP * usual)
    # Squaring doubles the angle, so that both ways along a line count alike.
    headings = np.where(along, steps, 0) ** 2 / np.where(along, lengths, 1) ** 2
    turned = (headings * np.exp(-1j * np.angle(headings.sum()))).real
    parallel = uniform_filter1d(np.append(turned, turned[-1]), HEADING_STEPS, mode="nearest")
    crossing = parallel < -1e-6
    # Ties are a minority, among readings that lie far closer along the lines than across them.
    if usual > reach / 2 or np.mean(parallel > 0.5) < 0.6 or not crossing.any():
        return None
    points = np.column_stack([row, column])
    ties, lines = np.flatnonzero(crossing), np.flatnonzero(~crossing)
    distance, nearest = KDTree(points[lines], balanced_tree=False).query(points[ties])
    # A reading that follows at once is a turn of the same track, and no crossing.
    met = (distance < 0.75 * usual) & (np.abs(lines[nearest] - ties) > HEADING_STEPS)
    if met.sum() < 8:
        return None
    tie, line = ties[met], lines[nearest[met]]
    change = np.append(np.where(along, np.abs(np.diff(values)), 0), 0)
    change = np.maximum(change, np.roll(change, 1))
    mismatch, roughness = np.percentile(
        [np.abs(values[tie] - values[line]), np.maximum(change[tie], change[line])], 75, axis=1
    )
    crossing[ties[distance > 0.75 * reach]] = False
    return Ties(crossing, float(mismatch), float(roughness))
