"""Small stencils on plain 2-D arrays, in which NaN and the outside both count as gaps.

Each cell's result depends on its neighbours alone, never on the array's extent, so tiles with a
halo give the same bits as the whole grid.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import scipy

from ..core import Array, Grid
from ..parallel.tiles import map_tiles

Pair = tuple[float, float]


def apply_stencil(grid: Grid, stencil: Callable[..., np.ndarray], halo: tuple[int, int]) -> Array:
    """Apply a stencil that reaches `halo` cells to each layer, in double precision."""

    def precise(tile: np.ndarray) -> np.ndarray:
        return stencil(np.ascontiguousarray(tile, float))

    return grid.each_layer(lambda layer: [map_tiles(precise, layer, halo=halo)])[0]


def shifted(values: np.ndarray, offset: int, axis: int) -> np.ndarray:
    """The value `offset` cells further along `axis`."""
    result = np.full_like(values, np.nan)
    source, target = np.moveaxis(values, axis, 0), np.moveaxis(result, axis, 0)
    if offset > 0:
        target[:-offset] = source[offset:]
    else:
        target[-offset:] = source[: max(len(source) + offset, 0)]
    return result


def first_known(*choices: np.ndarray | float) -> np.ndarray:
    """In each cell, the first of `choices` that is not NaN."""
    result = np.array(choices[0])
    for choice in choices[1:]:
        np.copyto(result, choice, where=np.isnan(result))
    return result


def slope(values: np.ndarray, axis: int) -> np.ndarray:
    """The change per cell: a central difference, or a one-sided one beside a gap."""
    ahead = shifted(values, 1, axis) - values
    behind = shifted(ahead, -1, axis)
    return first_known((ahead + behind) / 2, ahead, behind)


def curvature(values: np.ndarray, axis: int) -> np.ndarray:
    """The second difference. A cell beside a gap takes that of its other neighbour."""
    ahead = shifted(values, 1, axis) - values
    second = ahead - shifted(ahead, -1, axis)
    return first_known(second, shifted(second, 1, axis), shifted(second, -1, axis))


def average(values: np.ndarray, *weights: np.ndarray | None) -> np.ndarray:
    """The weighted mean of the cells with data, given weights along each axis. NaN if none."""
    known = ~np.isnan(values)
    total, weight = np.where(known, values, 0.0), known.astype(float)
    for axis, window in enumerate(weights):
        if window is not None:
            total = scipy.ndimage.correlate1d(total, window, axis, mode="constant")
            weight = scipy.ndimage.correlate1d(weight, window, axis, mode="constant")
    return np.divide(total, weight, out=np.full_like(total, np.nan), where=weight > 0)


def line_fit(values: np.ndarray, weights: np.ndarray, axis: int) -> np.ndarray:
    """The weighted mean along `axis`, or, where a gap cuts the window, a fitted line's value.

    A mean over half a window would bend every slope near a border.
    """
    result = scipy.ndimage.correlate1d(
        values, weights / weights.sum(), axis, mode="constant", cval=np.nan
    )
    cut = np.nonzero(np.isnan(result) & ~np.isnan(values))
    centre, length = values[cut], values.shape[axis]
    w, wx, wxx, wy, wxy = np.zeros((5, centre.size))
    for offset, weight in enumerate(weights, -(len(weights) // 2)):
        along = cut[axis] + offset
        index = list(cut)
        index[axis] = along.clip(0, length - 1)
        rise = values[tuple(index)] - centre
        used = (index[axis] == along) & ~np.isnan(rise)
        share, rise = weight * used, np.where(used, rise, 0.0)
        w += share
        wx += share * offset
        wxx += share * offset**2
        wy += share * rise
        wxy += share * offset * rise
    spread = w * wxx - wx * wx
    level = np.divide(wxx * wy - wx * wxy, spread, out=np.zeros_like(w), where=spread > 0)
    result[cut] = centre + level
    return result


def gaussian(sigma: float, spacing: Pair, reach: float) -> list[np.ndarray]:
    """Weights along each axis of a Gaussian that is round on the ground, cut at `reach` sigmas.

    `sigma` counts square cells of the same area as the grid's.
    """
    windows = []
    for step in spacing:
        # Rounded, so that coordinates which differ by rounding alone give the same window.
        width = round(sigma * math.sqrt(spacing[0] * spacing[1]) / step, 3)
        radius = round(reach * width)
        offsets = np.arange(-radius, radius + 1)
        weights = np.exp(-0.5 * (offsets / width) ** 2) if radius else np.ones(1)
        windows.append(weights / weights.sum())
    return windows
