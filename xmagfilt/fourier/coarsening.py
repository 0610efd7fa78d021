"""Multigrid's restriction for a grid with gaps: the coarser copy that `fill` starts from.

It is made of 2 × 2 block means, with two additions. Narrow gaps are closed first, or scattered ones
would leave no whole block. And outliers beside a gap are clipped by a Hampel filter (the median,
plus or minus some median absolute deviations), or the fill would carry them far into it.
"""

from __future__ import annotations

import math

import numpy as np

from .plate import Pair

Halved = tuple[bool, bool]

#: How many cells each way `_clip_outliers` looks, at every second one. That makes 25 samples.
_REACH = 4
#: An outlier is more than this many median absolute deviations from the plane through its
#: neighbours. That is 2.7 standard deviations of normal scatter.
_FENCE = 4.0
#: Twice the three that a plane takes.
_FEWEST_NEIGHBOURS = 6
#: Below this share of a tile, narrow gaps cost too little to be worth a pass of their own.
_MIN_SCATTERED = 0.03


def halving(shape: tuple[int, ...], spacing: Pair) -> tuple[Halved, Pair]:
    """Which axes to halve, so that cells become about square, and the spacing after that."""
    steps = [step if size > 4 else math.inf for size, step in zip(shape, spacing, strict=True)]
    # Beyond an aspect of about √2, cells become squarer if only their short side is doubled.
    y, x = (step <= 1.45 * min(steps) for step in steps)
    return (y, x), (spacing[0] * (1 + y), spacing[1] * (1 + x))


def has_gaps(values: np.ndarray) -> bool:
    """Whether there is a NaN, without making a mask."""
    return bool(np.isnan(values.min()))


def coarse_copy(values: np.ndarray, halved: Halved, close: bool) -> np.ndarray:
    """A tile at half the resolution. With `close`, `narrow_gaps` leave none in the copy."""
    if close and has_gaps(values) and (narrow := narrow_gaps(np.isnan(values))) is not None:
        values = _closed(values, narrow)
    return _clip_outliers(_coarsened(values, halved))


def narrow_gaps(gaps: np.ndarray) -> np.ndarray | None:
    """The gaps of up to two cells' width that lie away from wider ones. None if they are rare."""
    # A morphological opening keeps the wide gaps alone.
    narrow = gaps & ~dilated(~dilated(~gaps, 1), 2)
    return narrow if np.count_nonzero(narrow) > _MIN_SCATTERED * gaps.size else None


def _closed(values: np.ndarray, narrow: np.ndarray) -> np.ndarray:
    """The values with a first guess in the `narrow` gaps: the mean of the data around each."""
    known = np.pad(~np.isnan(values), 1).view(np.uint8)
    data = np.pad(np.where(np.isnan(values), 0, values), 1)
    total, count = (rows[:-2] + rows[1:-1] + rows[2:] for rows in (data, known))
    total, count = (each[:, :-2] + each[:, 1:-1] + each[:, 2:] for each in (total, count))
    return np.where(narrow, total / np.maximum(count, 1), values)


def _coarsened(values: np.ndarray, halved: Halved) -> np.ndarray:
    """Block means. One of a partly known block would be off-centre, so it is a last resort."""
    steps = [1 + half for half in halved]
    ragged = [(0, -size % step) for size, step in zip(values.shape, steps, strict=True)]
    if any(extra for _, extra in ragged):
        values = np.pad(values, ragged, constant_values=np.nan)
    parts = [values[row :: steps[0], column :: steps[1]] for row, column in np.ndindex(*steps)]
    coarse = np.add(parts[0], parts[1], dtype=float)
    if len(parts) == 4:
        coarse += np.add(parts[2], parts[3], dtype=float)
    coarse /= len(parts)
    if not has_gaps(coarse):
        return coarse.astype(values.dtype, copy=False)
    gaps = np.isnan(values)
    empty = gaps[:: steps[0]] & gaps[steps[0] - 1 :: steps[0]]
    empty = empty[:, :: steps[1]] & empty[:, steps[1] - 1 :: steps[1]]
    alone = _where(~(empty | dilated(~np.isnan(coarse), 1)))
    if alone[0].size:
        cells = np.array([part[alone] for part in parts], float)
        highest = np.fmax.reduce(cells)
        coarse[alone] = highest + np.nanmean(cells - highest, axis=0)
    return coarse.astype(values.dtype, copy=False)


def _clip_outliers(values: np.ndarray) -> np.ndarray:
    """A coarse copy whose outliers beside gaps are cut down to the spread of their neighbours.

    A plate would carry a strong, compact anomaly on the outline far into the gap. Cut out of the
    copies that do not resolve it, it reaches only a few times its own width.
    """
    if not has_gaps(values):
        return values
    gaps = np.isnan(values)
    rows, columns = _where(dilated(gaps, 2) & ~gaps)
    if not rows.size:
        return values
    padded, steps = np.pad(values, _REACH, constant_values=np.nan), np.arange(_REACH + 1)
    window = 2 * (steps[:, None] * padded.shape[1] + steps)
    around = padded.take((rows * padded.shape[1] + columns)[:, None, None] + window)
    enough = np.count_nonzero(around == around, axis=(1, 2)) >= _FEWEST_NEIGHBOURS
    rows, columns = rows[enough], columns[enough]
    around = (around[enough] - values[rows, columns][:, None, None]).astype(np.float32)
    # A robust plane: the median step along each axis is taken off.
    ramp = (steps - _REACH // 2).astype(np.float32)
    for axis, distance in (1, ramp[:, None]), (2, ramp):
        around -= np.nan_to_num(_median(np.diff(around, axis=axis))) * distance
    middle = _median(around)
    fence = _FENCE * _median(abs(around - middle))
    result = padded[_REACH:-_REACH, _REACH:-_REACH]
    result[rows, columns] += (middle - np.clip(middle, -fence, fence)).ravel()
    return result


def dilated(mask: np.ndarray, reach: int) -> np.ndarray:
    """Binary dilation: the cells within `reach` rows and columns of a true one."""
    mask = mask.copy()
    for view in (mask, mask.T):
        done = 0
        while done < reach:
            shift = min(done + 1, reach - done)
            before = view.copy(order="K")
            view[shift:] |= before[:-shift]
            view[:-shift] |= before[shift:]
            done += shift
    return mask


def _median(windows: np.ndarray) -> np.ndarray:
    """The median of each window, leaving out NaN. `np.nanmedian` is far slower."""
    ordered = np.sort(windows.reshape(-1, math.prod(windows.shape[1:])))
    count, index = np.count_nonzero(ordered == ordered, axis=1), np.arange(len(ordered))
    return (ordered[index, (count - 1) // 2] + ordered[index, count // 2])[:, None, None] / 2


def _where(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """np.nonzero, which is many times slower on two dimensions."""
    return np.divmod(np.flatnonzero(mask), mask.shape[1])
