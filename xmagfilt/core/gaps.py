"""Nearest-neighbour filling, for maps that need some value in every cell, such as heights."""

from __future__ import annotations

import numpy as np
import scipy


def nearest_known(gaps: np.ndarray) -> np.ndarray:
    """For each cell, the index of the nearest one outside the `gaps`, with a row for each axis."""
    return scipy.ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True)


def nearest_filled(values: np.ndarray) -> np.ndarray:
    """A map with the nearest value in place of each NaN."""
    gaps = np.isnan(values)
    return values[tuple(nearest_known(gaps))] if gaps.any() else values
