"""An approximate inverse of the dual problem's Hessian, C + G D Gᵀ.

D holds the slope of each cell's response, so G D Gᵀ is the covariance of the field of random
sources with the variances D. It is a million times larger over a body than beside it, and no filter
that is the same everywhere can undo that. So the sources are gathered into the octaves of
`covariance.py`, with amplitudes that change from reading to reading, and Vecchia's approximation
gives the inverse.
"""

from __future__ import annotations

import numpy as np
import scipy

from .covariance import OCTAVES
from .data import Readings
from .geometry import DISTANCES, Geometry
from .noise import Noise


class Preconditioner:
    """Takes a vector of data to a step of the dual, which holds no level and no slope."""

    def __init__(self, octaves: Octaves, noise: Noise, slopes: np.ndarray) -> None:
        amplitudes = np.sqrt(octaves.variances(slopes) + noise.host[:, None])
        self._factor = noise.model.vecchia.factor(octaves.heights, amplitudes, noise.white)
        self._transposed, self._planes = self._factor.T, noise.model.readings.planes
        self._of_planes = np.array([self._inverse(plane) for plane in self._planes])
        self._gram = np.linalg.inv(np.einsum("in,jn", self._planes, self._of_planes))

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        step = self._inverse(vector)
        mixture = self._gram @ np.einsum("kn,n", self._planes, step)
        return step - np.einsum("k,kn", mixture, self._of_planes)

    def _inverse(self, vector: np.ndarray) -> np.ndarray:
        return self._transposed @ (self._factor @ vector)


class Octaves:
    """Sums the cells' variances, by their distance, into the octaves of `covariance.py`."""

    def __init__(self, geometry: Geometry, readings: Readings) -> None:
        self._geometry, mesh = geometry, geometry.mesh
        self._at = tuple(at + mesh.margin for at in readings.cells)
        north, east = (
            scipy.fft.fftfreq(size, 1 / size) * step / mesh.cell
            for size, step in zip(mesh.period, mesh.spacing, strict=True)
        )
        # The square of a source's field falls off like this.
        footprints = (1 + 2 * (north[:, None] ** 2 + east**2) / OCTAVES[:, None, None] ** 2) ** -3
        self._footprints = scipy.fft.rfft2(footprints / footprints.sum((1, 2), keepdims=True)).real
        # A reading that lies above its neighbours is that much further from every octave.
        sensor = scipy.fft.rfft2(mesh.padded(geometry.sensor))
        rise = (readings.points.upward - self._spread(sensor)) / mesh.cell
        self.heights = np.maximum(OCTAVES[:, None] + rise, OCTAVES[:, None] / 2)
        level = np.log2(DISTANCES).clip(0, OCTAVES.size - 1.001)
        self._lower, self._upper_part = level.astype(np.int32), level % 1
        columns = np.arange(np.prod(mesh.period), dtype=np.int32).reshape(mesh.period)
        self._columns = np.concatenate(
            [
                columns[width // 2 :: width, width // 2 :: width].ravel()
                for width in (layer.coarsening for layer in mesh.layers)
            ]
        )

    def variances(self, slopes: np.ndarray) -> np.ndarray:
        """The variance of each octave at each reading, from cells with the variances `slopes`."""
        geometry, active = self._geometry, np.flatnonzero(slopes > 0)
        bins, area = geometry.bins[active], int(np.prod(geometry.mesh.period))
        energy = geometry.energy[bins] * (slopes[active] * geometry.volume[active] ** 2)
        index, part = self._columns[active] + area * self._lower[bins], self._upper_part[bins]
        maps = np.bincount(index, energy * (1 - part), OCTAVES.size * area).astype(float)
        maps += np.bincount(index + area, energy * part, maps.size)
        return self._spread(scipy.fft.rfft2(maps.reshape(-1, *geometry.mesh.period))).clip(0)

    def _spread(self, spectra: np.ndarray) -> np.ndarray:
        maps = scipy.fft.irfft2(spectra * self._footprints, self._geometry.mesh.period)
        return maps[:, *self._at]
