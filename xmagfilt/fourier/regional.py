"""The level and slope that are set aside before a transform or a fill, and put back after it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

#: Anomalies alone tilt a fitted plane. Only a plane with more than this many times the variance
#: of what it leaves counts as a regional field.
_MIN_VARIANCE_RATIO = 15.0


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


def regional(values: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> Plane:
    """The mean of samples at the given positions, and as much of their slope as is regional."""
    values, rows, columns = np.broadcast_arrays(values, rows, columns)

    def mean(samples: np.ndarray) -> float:
        return float(samples.mean())

    # Measured from one sample, the mean of a flat grid is exact.
    level = float(values.flat[0]) + mean(values - values.flat[0])
    row, column = mean(rows), mean(columns)
    rise, y, x = values - level, rows - row, columns - column
    moments = np.array([mean(y * rise), mean(x * rise)])
    spread = np.array([[mean(y * y), mean(x * y)], [mean(x * y), mean(x * x)]])
    slopes = np.linalg.lstsq(spread, moments, rcond=1e-9)[0]
    explained = float(slopes @ moments)
    left = max(mean(rise * rise) - explained, 0.0)
    if explained <= _MIN_VARIANCE_RATIO * left:
        return Plane(level)
    north, east = map(float, slopes * (1 - _MIN_VARIANCE_RATIO * left / explained))
    return Plane(level - north * row - east * column, north, east)
