"""The 2-D FFT of a level grid in memory: the three `stages`, each on the whole grid.

`chunked` offers the same functions for a dask array, so that the driver can take either.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from ..parallel.memory import keep_freed_memory
from . import stages
from .fill import fill_gaps
from .padding import BORDER, Padding
from .stages import FilterBank


class _SplitSpectra:
    """The rows' spectra in two parts, of which the left one lies in the memory of a real grid.

    To get new memory from the system can take as long as the transforms. So each result first holds
    as much of its own spectrum as fits, and only the columns that the padding adds need more.
    """

    def __init__(self, room: np.ndarray, columns: int) -> None:
        self.split = room.shape[1] // 2
        self.left = room[:, : 2 * self.split].view(np.result_type(room, np.complex64))
        self.right = np.empty((len(room), columns - self.split), self.left.dtype)

    def __getitem__(self, rows: slice) -> np.ndarray:
        return np.hstack([self.left[rows], self.right[rows]])

    def __setitem__(self, rows: slice, spectra: np.ndarray) -> None:
        self.left[rows], self.right[rows] = spectra[:, : self.split], spectra[:, self.split :]


def transform(
    padding: Padding, bank: FilterBank, values: np.ndarray, others: Sequence[Any], given: Any
) -> list[np.ndarray]:
    """The bank's results. The last response is filtered in the memory of the spectra."""
    keep_freed_memory()
    values, gaps = _fit(padding, values)
    results = np.empty((bank.results, *values.shape), values.dtype)
    rooms = [*results, *(np.empty_like(results[0]) for _ in bank.responses[bank.results :])]
    filtered = [
        _SplitSpectra(room, padding.shape[1] // 2 + 1) for room in rooms[: len(bank.responses)]
    ]
    spectra = stages.forward(padding, values, out=filtered[-1])
    stages.respond(padding, bank, spectra.left, [each.left for each in filtered], 0, given)
    stages.respond(
        padding, bank, spectra.right, [each.right for each in filtered], spectra.split, given
    )
    return list(stages.backward(padding, bank, filtered, gaps, [*map(np.asarray, others)], results))


def ring_sums(padding: Padding, values: np.ndarray) -> np.ndarray:
    """`stages.ring_sums` of the whole grid."""
    return stages.ring_sums(padding, stages.forward(padding, _fit(padding, values)[0]))


def spectrum(padding: Padding, values: np.ndarray) -> np.ndarray:
    """The whole spectrum of the filled and padded grid, less `padding.plane`."""
    spectra = stages.forward(padding, _fit(padding, values)[0])
    padded = np.pad(spectra, [(0, padding.shape[0] - len(spectra)), (0, 0)])
    padding.extend_columns(padded, slice(0, padded.shape[1]))
    return scipy.fft.fft(padded, axis=0, overwrite_x=True)


def _fit(padding: Padding, values: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """Fit `padding` to the values. Returns them filled, and the gaps if there are any."""
    gaps, summary = None, stages.summary(padding, values)
    # The summary holds sums over all cells, so it shows any gap without another pass over them.
    if np.isnan(summary).any():
        gaps = np.isnan(values)
        values = fill_gaps(values, padding.geometry.spacing)
        summary = stages.summary(padding, values)
    padding.fit(summary, values[np.r_[:BORDER, -BORDER:0]])
    return values, gaps
