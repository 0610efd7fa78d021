"""The 2-D FFT of a level grid in memory: the three `stages`, each on the whole grid.

`chunked` offers the same functions for a dask array, so that the driver can take either.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from . import stages
from .fill import fill_gaps
from .padding import BORDER, Padding
from .stages import FilterBank


def transform(
    padding: Padding, bank: FilterBank, values: np.ndarray, others: Sequence[Any], given: Any
) -> list[np.ndarray]:
    """The bank's results. The last response is filtered in the memory of the spectra."""
    spectra, gaps = _by_rows(padding, values)
    filtered = [*(np.empty_like(spectra) for _ in bank.responses[1:]), spectra]
    stages.respond(padding, bank, spectra, filtered, given=given)
    return list(stages.backward(padding, bank, filtered, gaps, list(map(np.asarray, others))))


def ring_sums(padding: Padding, values: np.ndarray) -> np.ndarray:
    """`stages.ring_sums` of the whole grid."""
    return stages.ring_sums(padding, _by_rows(padding, values)[0])


def spectrum(padding: Padding, values: np.ndarray) -> np.ndarray:
    """The whole spectrum of the filled and padded grid, less `padding.plane`."""
    spectra = _by_rows(padding, values)[0]
    padded = np.pad(spectra, [(0, padding.shape[0] - len(spectra)), (0, 0)])
    padding.extend_columns(padded, slice(0, padded.shape[1]))
    return scipy.fft.fft(padded, axis=0, overwrite_x=True)


def _by_rows(padding: Padding, values: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """Fit `padding` to the values. Returns the rows' spectra, and the gaps if there are any."""
    gaps, summary = None, stages.summary(padding, values)
    # The summary holds sums over all cells, so it shows any gap without another pass over them.
    if np.isnan(summary).any():
        gaps = np.isnan(values)
        values = fill_gaps(values, padding.geometry.spacing)
        summary = stages.summary(padding, values)
    padding.fit(summary, values[np.r_[:BORDER, -BORDER:0]])
    return stages.forward(padding, values), gaps
