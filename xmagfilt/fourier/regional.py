"""Detrending: the least-squares plane a + b row + c column, and how much of it is regional.

A transform takes the grid to repeat, so a slope across it would become a saw tooth. The plane is
set aside before a transform or a gap fill, and is put back after it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

#: Anomalies alone tilt a fitted plane, and to remove that tilt puts a false slope in the padding.
#: So a plane counts as regional only if it has this many times the variance of what it leaves.
#: ``benchmarks/tuning/padding.py`` scores the value.
_MIN_VARIANCE_RATIO = 15.0
#: Samples whose spread across a line is below the root of this, relative to their spread along
#: it, lie on that line to within rounding. They get no slope across it.
_COLLINEAR = 1e-9


@dataclass(frozen=True)
class Plane:
    """`level` at row 0 and column 0, rising by `north` per row and `east` per column."""

    level: float
    north: float = 0.0
    east: float = 0.0

    @property
    def tilted(self) -> bool:
        return bool(self.north or self.east)

    def at(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self.level + self.north * rows + self.east * columns


def fit_plane(
    values: np.ndarray, rows: np.ndarray, columns: np.ndarray, min_variance_ratio: float = 0.0
) -> Plane:
    """The least-squares plane through samples at the given, perhaps fractional, positions.

    Its slopes shrink to zero as its variance falls to `min_variance_ratio` times the residual's.
    """
    values, rows, columns = np.broadcast_arrays(values, rows, columns)

    def mean(samples: np.ndarray) -> float:
        return float(samples.mean())

    # Measured from one sample, the mean of a flat grid is exact.
    level = float(values.flat[0]) + mean(values - values.flat[0])
    row, column = mean(rows), mean(columns)
    rise, y, x = values - level, rows - row, columns - column
    moments = np.array([mean(y * rise), mean(x * rise)])
    covariance = np.array([[mean(y * y), mean(x * y)], [mean(x * y), mean(x * x)]])
    slopes = np.linalg.lstsq(covariance, moments, rcond=_COLLINEAR)[0]
    explained = float(slopes @ moments)
    threshold = min_variance_ratio * max(mean(rise * rise) - explained, 0.0)
    if explained <= threshold:
        return Plane(level)
    north, east = map(float, slopes * (1 - threshold / explained))
    return Plane(level - north * row - east * column, north, east)


def regional(values: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> Plane:
    """The mean of samples at the given positions, and as much of their slope as is regional."""
    return fit_plane(values, rows, columns, _MIN_VARIANCE_RATIO)
