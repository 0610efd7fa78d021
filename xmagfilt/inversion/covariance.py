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
from typing import Any

import numpy as np
import scipy

from ..parallel.threads import in_parallel
from ..parallel.tiles import spans

#: The octaves' distances below the sensor, in cells. The last is as deep as a mesh of 100 cells.
OCTAVES = 2.0 ** np.arange(6)
#: Each reading is predicted from so many others.
NEIGHBOURS = 15
#: So many small matrices fit in the processor's cache together.
_BATCH = 256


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
        # In the readings' own order, the sets touch memory that lies close together.
        self._sorted = self.sets.take(np.argsort(self.sets[-1]), axis=1)

    def covariances(
        self, heights: np.ndarray, amplitudes: np.ndarray, sets: np.ndarray
    ) -> np.ndarray:
        """The lower triangles of the covariance in the `sets`, as (reading, reading, set).

        `heights` and `amplitudes` are (octave, reading).
        """
        from .compiled import covariances

        return covariances(self.places, heights, amplitudes, self.order, np.ascontiguousarray(sets))

    def factor(self, heights: np.ndarray, amplitudes: np.ndarray, white: np.ndarray) -> Any:
        """The sparse matrix L. `white` is each reading's variance."""
        from .compiled import whiten_last

        heights, amplitudes = np.ascontiguousarray(heights), np.ascontiguousarray(amplitudes)
        sets, (size, count) = self._sorted, self.sets.shape
        weights = np.empty((count, size))

        def matrices(some: np.ndarray) -> np.ndarray:
            matrix = self.covariances(heights, amplitudes, some)
            # The small factor keeps the matrices positive definite in spite of rounding.
            diagonal = np.einsum("iin->in", matrix)
            diagonal += 1e-10 * diagonal + white[some]
            return matrix

        def fill(part: slice) -> None:
            for batch in spans(part.stop - part.start, _BATCH):
                weights[part][batch] = whiten_last(matrices(sets[:, part][:, batch])).T

        in_parallel(fill, spans(count, 32 * _BATCH))
        first = self.sequence[: size - 1].astype(np.int32)
        lower = np.linalg.cholesky(matrices(first[:, None])[..., 0])
        values = np.r_[np.linalg.inv(lower).ravel(), weights.ravel()]
        columns = np.r_[np.tile(first, size - 1), sets.T.ravel()]
        ends = np.r_[
            np.arange(size - 1) * (size - 1), (size - 1) ** 2 + size * np.arange(count + 1)
        ]
        return scipy.sparse.csr_array(
            (values, columns, ends.astype(np.int32)), (self.sequence.size,) * 2
        )
