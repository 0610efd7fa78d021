"""Measures of scatter that a few wild values do not change."""

from __future__ import annotations

import numpy as np

#: A Gaussian variable's standard deviation over the median of its size.
STD_PER_MEDIAN = 1.4826


def robust_std(values: np.ndarray) -> float:
    """The standard deviation about zero, by the median, as if the values were Gaussian."""
    return STD_PER_MEDIAN * float(np.median(np.abs(values))) if values.size else 0.0
