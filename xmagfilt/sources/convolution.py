"""FFT convolution: the zero-padded 2-D real transform, and its inverse.

A sum of sources over a regular grid is a convolution, and so a product of spectra. SciPy's `rfft2`
and `irfft2` would also transform the rows of zeros that pad the grid, and the rows that are then
cropped. These skip them, and use the threads that `parallel.threads` allows.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy

from ..parallel.threads import cores


def fast_shape(least: Sequence[int], multiple: int = 1) -> tuple[int, int]:
    """The next shape that is quick to transform, and a `multiple` along both axes."""
    rows, columns = (scipy.fft.next_fast_len(-(-int(n) // multiple), real=True) for n in least)
    return multiple * rows, multiple * columns


def to_spectrum(values: np.ndarray, period: Sequence[int]) -> np.ndarray:
    """`rfft2(values, period)`, without the work on empty rows."""
    workers = workers_for(values)
    half = scipy.fft.rfft(values, period[1], workers=workers)
    return scipy.fft.fft(half, period[0], -2, overwrite_x=True, workers=workers)


def to_values(spectrum: np.ndarray, period: Sequence[int], shape: Sequence[int]) -> np.ndarray:
    """The inverse of `to_spectrum`, for the first `shape` values. It overwrites `spectrum`."""
    workers = workers_for(spectrum)
    half = scipy.fft.ifft(spectrum, axis=-2, overwrite_x=True, workers=workers)
    rows = scipy.fft.irfft(half[..., : shape[0], :], period[1], workers=workers)
    return rows[..., : shape[1]]


def workers_for(array: np.ndarray) -> int:
    # A smaller transform takes less time than to start the threads.
    return cores() if array.size > 2**16 else 1
