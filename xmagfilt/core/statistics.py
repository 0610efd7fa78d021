"""Measures of scatter that a few wild values do not change."""

from __future__ import annotations

import numpy as np

#: A Gaussian variable's standard deviation over the median of its size.
STD_PER_MEDIAN = 1.4826


def robust_std(values: np.ndarray) -> float:
    """The standard deviation about zero, by the median, as if the values were Gaussian."""
    return STD_PER_MEDIAN * float(np.median(np.abs(values))) if values.size else 0.0


def central_range(values: np.ndarray, percent: float = 90) -> float:
    """The range of the middle `percent` of the values, such as the interquartile range for 50."""
    bounds = [50 - percent / 2, 50 + percent / 2]
    return float(np.ptp(np.nanpercentile(values[:: 1 + values.size // 100_000], bounds)))


def distance_to_nearest(values: np.ndarray, ascending: np.ndarray) -> np.ndarray:
    """How far each of `values` is from the nearest of two or more `ascending` ones."""
    above = np.searchsorted(ascending, values).clip(1, ascending.size - 1)
    return np.minimum(np.abs(values - ascending[above - 1]), np.abs(values - ascending[above]))


def white_noise(data: np.ndarray) -> float:
    """The deviation of the noise that changes from cell to cell.

    The second difference along both axes leaves little of a buried source, and makes white noise
    six times as large. The median ignores the few cells over shallow ones.
    """
    rough = np.diff(np.diff(data, 2, axis=0), 2, axis=1)
    return robust_std(rough[~np.isnan(rough)]) / 6
