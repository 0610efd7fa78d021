"""The covariance of a potential field between readings, and a sparse approximation of its inverse.

Random sources in a thin layer h below the sensor give a field whose power spectrum is
k²ⁿ exp(−2 k h), with n = 0 for gravity and 1 for magnetics. Between two readings r apart, that is

    C = a₁ a₂ P(H / R) / R²ⁿ⁺²,     H = h₁ + h₂,  R² = r² + H²,

where P is the Legendre polynomial of degree 2n + 1. A few such layers, each twice as deep as the
last, describe any such field: they are called octaves here. Both the host rock's noise and the
solver's preconditioner are built from them.

The inverse is Vecchia's (1988) approximation. The readings are put in a random order, and each is
predicted from its nearest predecessors by kriging. The errors of those predictions, scaled to unit
variance, are the rows of a sparse matrix L with Lᵀ L ≈ C⁻¹. Unlike a Fourier filter, it needs no
grid, and the amplitudes may change from place to place.

Vecchia (1988). Estimation and model identification for continuous spatial processes. Journal of
the Royal Statistical Society B 50(2).
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy

from ..parallel.tiles import spans

#: The octaves' distances below the sensor, in cells. The last is as deep as a mesh of 100 cells.
OCTAVES = 2.0 ** np.arange(6)
#: Each reading is predicted from so many others.
NEIGHBOURS = 15
#: So many small matrices fit in the processor's cache together.
_BATCH = 128


def octave_spectra(k: np.ndarray, order: int) -> np.ndarray:
    """The power spectral density of each octave with unit variance. `k` is in radians per cell."""
    height = 2 * OCTAVES.reshape(-1, *(1,) * np.ndim(k))
    scale = 2 * np.pi * height**2 / math.factorial(2 * order + 1)
    return scale * (k * height) ** (2 * order) * np.exp(-k * height)


class Vecchia:
    """The neighbours of readings at `places`, which are (axis, reading) in cells."""

    def __init__(self, places: np.ndarray, order: int) -> None:
        self.places, self.order, count = places, order, places.shape[1]
        self.sequence = np.random.default_rng(0).permutation(count)
        ordered, size = places.T[self.sequence], min(NEIGHBOURS, count - 1)
        # The first few have too few predecessors. They share one set, and are whitened together.
        sets = [np.empty((0, size + 1), int)]
        start = size
        while start < count:
            stop = min(start + max(start // 4, 1), count)
            near = scipy.spatial.KDTree(ordered[:start], balanced_tree=False)
            others = near.query(ordered[start:stop], size)[1]
            sets.append(np.column_stack([others, np.arange(start, stop)]))
            start = stop
        #: (reading, set), from the widest sets to the tightest. The last reading is predicted.
        self.sets = self.sequence[np.concatenate(sets)].T.astype(np.int32, order="C")

    def covariances(
        self, heights: np.ndarray, amplitudes: np.ndarray, sets: np.ndarray
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """For batch after batch of `sets`, the lower triangles of their covariance matrices."""
        from .compiled import covariances

        for batch in spans(sets.shape[1], _BATCH):
            own = (each.take(sets[:, batch], 1) for each in (self.places, heights, amplitudes))
            yield batch, covariances(*own, self.order)

    def weights(
        self, heights: np.ndarray, amplitudes: np.ndarray, white: np.ndarray, sets: np.ndarray
    ) -> np.ndarray:
        """The weights that turn the readings of each set into a prediction error of variance 1.

        `heights` and `amplitudes` are (octave, reading), and `white` is each reading's variance.
        """
        from .compiled import whiten_last

        weights, diagonal = np.empty(sets.shape), (np.arange(len(sets)),) * 2
        for batch, matrix in self.covariances(heights, amplitudes, sets):
            # The small factor keeps the matrices positive definite in spite of rounding.
            matrix[diagonal] = matrix[diagonal] * (1 + 1e-10) + white[sets[:, batch]]
            weights[:, batch] = whiten_last(matrix)
        return weights

    def factor(self, heights: np.ndarray, amplitudes: np.ndarray, white: np.ndarray) -> Any:
        """The sparse matrix L."""
        size, count = self.sets.shape
        # In the readings' own order, the sets touch memory that lies close together.
        sets = self.sets.take(np.argsort(self.sets[-1]), axis=1)
        weights = self.weights(heights, amplitudes, white, sets)
        first = self.sequence[: size - 1]
        ((_, matrix),) = self.covariances(heights, amplitudes, first[:, None])
        lower = np.linalg.cholesky(matrix[..., 0] + np.diag(white[first]))
        values = np.r_[np.linalg.inv(lower).ravel(), weights.T.ravel()]
        columns = np.r_[np.tile(first, size - 1), sets.T.ravel()]
        ends = np.cumsum([0, *[size - 1] * (size - 1), *[size] * count])
        return scipy.sparse.csr_array((values, columns, ends), (self.sequence.size,) * 2)
