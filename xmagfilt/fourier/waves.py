"""Wavenumbers, and a filter's response to them."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

#: The width, as a share of the Nyquist wavenumber, over which a response is eased into its alias.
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

    def __init__(self, north: np.ndarray, east: np.ndarray, given: Any = None) -> None:
        self.north, self.east, self.given = north, east, given
        #: For what several responses of one filter have in common.
        self.shared: dict[Any, np.ndarray] = {}
        self._k: np.ndarray | None = None

    @property
    def k(self) -> np.ndarray:
        """The wavenumber's length. It is safe to divide by: a neighbour replaces the zero."""
        if self._k is None:
            self._k = self.north**2 + self.east**2
            np.sqrt(self._k, out=self._k)
            if self._k[0, 0] == 0:
                self._k[0, 0] = self._k[1, 0]
        return self._k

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
        north, self._keep_north = (each[:, None] for each in _eased(shape[0], False, ease))
        east, self._keep_east = (each[None, columns] for each in _eased(shape[1], True, ease))
        north, east = 2 * np.pi * north / spacing[0], 2 * np.pi * east / spacing[1]
        self.waves = Waves(north.astype(dtype), east.astype(dtype), given)
        self._origin = columns.start == 0

    def gain(self, response: Response) -> np.ndarray:
        """The response's gain. It has one row if it does not depend on the north wavenumber."""
        gain = response.gain(self.waves)
        if len(gain) > 1:
            gain = self._blended_north(gain[:-1], gain[-1])
        if (self._keep_east < 1).any() and (np.iscomplexobj(gain) or not _is_even(gain)):
            # The gain at (north, -east) is the conjugate of the mirrored row: the filter is real.
            mirrored = gain[-np.arange(len(gain))].conj()
            gain = gain + (mirrored - gain) * (1 - self._keep_east).astype(gain.real.dtype)
        if self._origin and gain[0, 0] != response.level:
            gain = np.array(np.broadcast_to(gain, (self._size, self.waves.east.size)))
            gain[0, 0] = response.level
        return gain

    def _blended_north(self, gain: np.ndarray, alias: np.ndarray) -> np.ndarray:
        (rows,) = np.nonzero(self._keep_north[:-1, 0] < 1)
        if rows.size and not _is_even(gain):
            near = gain[rows[0] : rows[-1] + 1]
            near += (near[::-1] - near) * (1 - self._keep_north[rows]).astype(gain.real.dtype)
            if self._size % 2 == 0:
                gain[self._size // 2] += (alias - gain[self._size // 2]) / 2
        return gain


def smooth_band(shape: tuple[int, int], spacing: tuple[float, float], given: Any = None) -> Band:
    """All waves, with gains eased throughout: a draped layer would magnify the least step."""
    return Band(shape, spacing, slice(0, shape[1] // 2 + 1), np.dtype(float), True, given, reach=1)


def _is_even(gain: np.ndarray) -> bool:
    row = len(gain) // 3
    return bool((gain[row] == gain[-row]).all())


@functools.lru_cache(maxsize=8)
def _eased(size: int, real: bool, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Cycles per cell, levelled off at Nyquist, and the share that each keeps of its own gain.

    A complex axis gets an extra last entry: the alias of Nyquist, which is its own mirror image.
    """
    cycles = np.fft.rfftfreq(size) if real else np.append(np.fft.fftfreq(size), 0.5)
    room = 1 - 2 * abs(cycles)
    if not reach:
        return cycles, np.where(room == 0, 0.5, 1.0)
    # Any corner in this curve would ring in its turn.
    contrast = np.where(room < reach, scipy.special.erf(room / _EASING), 1.0)
    levelled = np.where(contrast < 1, np.sign(cycles) * (1 - contrast * room) / 2, cycles)
    return levelled, (1 + contrast) / 2
