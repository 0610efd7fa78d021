"""Wavenumbers, a filter's response (its transfer function), and its taper at Nyquist.

A filter multiplies the wave exp(i (kn north + ke east)) by a gain R(kn, ke). With k = |(kn, ke)|,
a derivative along a unit vector v has the gain k Θ, where Θ = v_down + i (v_e ke + v_n kn) / k
(Blakely 1995, chapters 11 and 12). Filters write their gain in these terms, and know nothing of how
the spectrum is laid out or cut into blocks.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

#: The width, as a share of the Nyquist wavenumber, over which a response is eased into its alias.
#: With it the blend ends at half of Nyquist, so waves longer than four cells keep their gain.
_EASING = 0.14


@dataclass(frozen=True)
class Response:
    """What a linear filter multiplies each wave by, and what it makes of a plane."""

    gain: Callable[[Waves], np.ndarray]
    #: The factor on a constant level or a plane. It stands in for the gain at k = 0.
    level: float = 0.0
    #: The factors on a plane's (north, east) slopes, which give a constant.
    slope: tuple[float, float] = (0.0, 0.0)


class Waves:
    """Wavenumbers in radians per metre: a column of `north` ones and a row of `east` ones.

    `given` is whatever the filter asked the driver to hand to its responses.
    """

    def __init__(
        self, north: np.ndarray, east: np.ndarray, given: Any = None, period: int = 0
    ) -> None:
        self.north, self.east, self.given = north, east, given
        #: For what several responses of one filter have in common.
        self.shared: dict[Any, np.ndarray] = {}
        # With a `period`, the rows are in the FFT's order, and then comes the alias of Nyquist.
        self._period = period
        self._k: np.ndarray | None = None

    @property
    def k(self) -> np.ndarray:
        """The wavenumber's length. It is safe to divide by: a neighbour replaces the zero."""
        if self._k is None:
            self._k = self.radial(lambda k: k)
        return self._k

    def radial(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """``function(k)`` at half the cost, since a row and its mirror image have the same k."""
        half = self._period // 2 + 1
        north = np.vstack([self.north[:half], self.north[-1:]]) if self._period else self.north
        k = north**2 + self.east**2
        np.sqrt(k, out=k)
        if k[0, 0] == 0:
            k[0, 0] = k[1, 0]
        values = function(k)
        if not self._period:
            return values
        return np.vstack([values[:half], values[self._period - half : 0 : -1], values[half:]])

    def along(self, vector: np.ndarray) -> np.ndarray:
        """The horizontal part of an (east, north, down) vector, projected on each wave."""
        projected = float(vector[0]) * self.east + float(vector[1]) * self.north
        projected /= self.k
        return projected

    def theta(self, vector: np.ndarray) -> np.ndarray:
        """Θ: the derivative along an (east, north, down) unit vector, divided by k."""
        result = np.empty(self.k.shape, np.result_type(self.k, np.complex64))
        result.real, result.imag = vector[2], self.along(vector)
        return result


class Band:
    """Some columns of a real transform, on which responses are evaluated.

    Most responses jump or kink where the spectrum wraps round at the Nyquist wavenumber, so a
    spike would ring along its whole row and column. A wave close to Nyquist cannot be told from
    its alias anyway. With `eased`, it gets a blend of the two gains, and the ringing stays local.
    The blend ends `reach` from Nyquist, as a share of it: by default, where it is a millionth.
    """

    def __init__(
        self,
        shape: tuple[int, int],
        spacing: tuple[float, float],
        columns: slice,
        dtype: np.dtype,
        eased: bool,
        given: Any = None,
        reach: float = 3.5 * _EASING,
    ) -> None:
        self._size, ease = shape[0], reach if eased else 0.0
        north, self._keep_north = (each[:, None] for each in _eased_axis(shape[0], False, ease))
        east, self._keep_east = (each[None, columns] for each in _eased_axis(shape[1], True, ease))
        north, east = 2 * np.pi * north / spacing[0], 2 * np.pi * east / spacing[1]
        self.waves = Waves(north.astype(dtype), east.astype(dtype), given, shape[0])
        self._origin = columns.start == 0

    def gain(self, response: Response) -> np.ndarray:
        """The response's gain. It has one row if it does not depend on the north wavenumber."""
        gain = response.gain(self.waves)
        if len(gain) > 1:
            gain = self._blended_north(gain[:-1], gain[-1])
        # A gain is its own alias eastward if it has one column, or is real and even.
        same = gain.shape[1] < self.waves.east.size or (np.isrealobj(gain) and _is_even(gain))
        if (self._keep_east < 1).any() and not same:
            # The gain at (north, -east) is the conjugate of the mirrored row: the filter is real.
            gain = _blend(gain, np.vstack([gain[:1], gain[:0:-1]]).conj(), 1 - self._keep_east)
        if self._origin and gain[0, 0] != response.level:
            gain = np.array(np.broadcast_to(gain, (self._size, self.waves.east.size)))
            gain[0, 0] = response.level
        return gain

    def _blended_north(self, gain: np.ndarray, alias: np.ndarray) -> np.ndarray:
        """Ease the rows near Nyquist, in place. `alias` is the gain at Nyquist's other sign."""
        (rows,) = np.nonzero(self._keep_north[:-1, 0] < 1)
        if rows.size and not _is_even(gain):
            near = gain[rows[0] : rows[-1] + 1]
            near[:] = _blend(near, near[::-1].copy(), 1 - self._keep_north[rows])
            if self._size % 2 == 0:
                gain[self._size // 2] += (alias - gain[self._size // 2]) / 2
        return gain


def smooth_band(shape: tuple[int, int], spacing: tuple[float, float], given: Any = None) -> Band:
    """All waves, with gains eased throughout: a draped layer would magnify the least step."""
    return Band(shape, spacing, slice(0, shape[1] // 2 + 1), np.dtype(float), True, given, reach=1)


def _is_even(gain: np.ndarray) -> bool:
    """Whether the gain is the same northward and southward. One pair of rows tells."""
    row = len(gain) // 3
    return bool((gain[row] == gain[-row]).all())


def _blend(gain: np.ndarray, alias: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """gain + weight (alias − gain), in the memory of `alias`."""
    alias = np.ascontiguousarray(alias)
    alias -= gain
    # As pairs of floats, which spares a complex product with each weight.
    parts = alias.view(alias.real.dtype)
    if weight.shape[1] > 1:
        weight = weight.repeat(parts.shape[1] // alias.shape[1], axis=1)
    parts *= weight.astype(parts.dtype)
    alias += gain
    return alias


@functools.lru_cache(maxsize=8)
def _eased_axis(size: int, real: bool, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Cycles per cell, levelled off at Nyquist, and the share that each keeps of its own gain.

    A complex axis gets an extra last entry: the alias of Nyquist, which is its own mirror image.
    """
    cycles = np.fft.rfftfreq(size) if real else np.append(np.fft.fftfreq(size), 0.5)
    to_nyquist = 1 - 2 * abs(cycles)
    if not reach:
        return cycles, np.where(to_nyquist == 0, 0.5, 1.0)
    # Any corner in this curve would ring in its turn.
    contrast = np.where(to_nyquist < reach, scipy.special.erf(to_nyquist / _EASING), 1.0)
    levelled = np.where(contrast < 1, np.sign(cycles) * (1 - contrast * to_nyquist) / 2, cycles)
    return levelled, (1 + contrast) / 2
