"""The error of filtering a draped grid as if it were level, by first-order perturbation.

To first order in the heights z the data are T − z Tz, for the field T and its downward derivative
Tz on a level. A filter R should give R T − z R Tz, and gives R T − R (z Tz). The error is the
difference. It is estimated from two small samples, a coarse copy and a window, so that a user who
forgot `with_drape` is warned at almost no cost.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy

from ..core import Array
from ..core.checks import checked_by, warn
from ..core.gaps import nearest_known
from ..core.values import is_lazy
from .waves import Band, Response

#: The error, as a share of the map's standard deviation, from which a filter warns. Below it, the
#: errors at a survey's borders are usually larger.
TOLERATED = 0.04
#: The rows and columns of a sample: enough for a variance, and a few milliseconds of work.
_SAMPLE = 96


def checked(
    results: Sequence[Array],
    values: Array,
    upward: Array,
    spacing: tuple[float, float],
    responses: Sequence[Response],
    given: Array,
) -> list[Array]:
    """`results`, with a warning if the relief matters. Lazy ones give it when they are computed."""
    strides = [-(-size // _SAMPLE) for size in values.shape]
    every: Any = np.s_[:: strides[0], :: strides[1]]
    samples = [(every, np.multiply(spacing, strides), 1.0)]
    if max(strides) > 1:
        window, weight = _window(values, strides)
        samples.append((window, np.array(spacing), weight))
    boxes, spacings, weights = zip(*samples, strict=True)
    # Three responses make a gradient, and more would only repeat its error.
    check = functools.partial(_check, responses[:3], spacings, weights)
    return checked_maps(results, check, given, *(a[b] for b in boxes for a in (values, upward)))


def checked_maps(results: Sequence[Array], check: Callable[..., None], *inputs: Any) -> list[Array]:
    """`checked_by` for several maps: the check runs once, whichever of them are computed."""
    if len(results) == 1 or not is_lazy(results[0]):
        return [checked_by(results[0], check, *inputs), *results[1:]]
    return list(checked_by(np.stack(results), check, *inputs))


def _window(values: Array, strides: Sequence[int]) -> tuple[tuple[slice, ...], float]:
    """Where to look for the short waves that a coarse copy lacks, and how much they count.

    That is on the strongest anomaly, scaled down to the grid's average. If lazy, it is the middle.
    """
    centre, weight = np.array(values.shape) // 2, 1.0
    if not is_lazy(values):
        power = np.nan_to_num(
            scipy.ndimage.laplace(values[:: strides[0], :: strides[1]], float) ** 2
        )
        power = scipy.ndimage.uniform_filter(power, [-(-_SAMPLE // stride) for stride in strides])
        centre = np.multiply(np.unravel_index(power.argmax(), power.shape), strides)
        weight = power.mean() / (power.max() or 1.0)
    first = np.maximum(np.minimum(centre + _SAMPLE // 2, values.shape) - _SAMPLE, 0).tolist()
    return tuple(slice(start, start + _SAMPLE) for start in first), weight


def _check(
    responses: Sequence[Response],
    spacings: Sequence[np.ndarray],
    weights: Sequence[float],
    given: Any,
    *samples: np.ndarray,
) -> None:
    """Warn if the error matters. `samples` are the values and then the heights of each sample."""
    each = zip(samples[::2], samples[1::2], spacings, weights, strict=True)
    wrong, result = np.max([_variances(responses, given, *sample) for sample in each], axis=0)
    error = math.sqrt(wrong / result) if result else 0.0
    if error > TOLERATED:
        warn(
            f"This grid is draped, and was filtered as if it were level, which makes the map about "
            f"{100 * error:.0f} % wrong. Call .magfilt.with_drape() first to honour the heights in "
            "upward, or .drop_vars('upward') to ignore them."
        )


def _variances(
    responses: Sequence[Response],
    given: Any,
    values: np.ndarray,
    upward: np.ndarray,
    spacing: np.ndarray,
    weight: float,
) -> np.ndarray:
    """The variance of the error in the responses' maps, and that of the maps."""
    gaps, shape = np.isnan(values + upward), values.shape
    if gaps.all() or min(shape) < 4:
        return np.zeros(2)
    if gaps.any():
        nearest = tuple(nearest_known(gaps))
        values, upward = values[nearest], upward[nearest]
    values, upward = (each.astype(float) - float(each[0, 0]) for each in (values, upward))
    # Mirrored at the border, the grid has no step there. Its derivative is then tapered.
    north, east = (np.pi * np.arange(n) / n / step for n, step in zip(shape, spacing, strict=True))
    down = scipy.fft.idctn(scipy.fft.dctn(values) * np.hypot(north[:, None], east))
    down *= np.outer(*(np.minimum(2 * np.hanning(size), 1) for size in shape)) * ~gaps
    band = Band(shape, tuple(spacing), slice(0, shape[1] // 2 + 1), np.dtype(float), True, given)
    plain, raised = scipy.fft.rfft2([down, upward * down])
    sums = np.zeros(2)
    for response in responses:
        gain = band.gain(response)
        spectra = [gain * plain, gain * raised, gain * plain / band.waves.k[:-1]]
        right, wrong, result = scipy.fft.irfft2(spectra, shape)[:, ~gaps]
        sums += (upward[~gaps] * right - wrong).var(), result.var()
    return weight * sums
