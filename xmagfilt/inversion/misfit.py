"""How far a model's field may lie from the data: their noise, and a free level and slope."""

from __future__ import annotations

import numpy as np
import scipy

from ..core.statistics import white_noise

#: No cell is trusted to less than these shares of the survey's and of the local variation.
SURVEY_SHARE, LOCAL_SHARE = 0.005, 0.01
#: Data with less noise than this share were smoothed by gridding. That leaves errors of its own,
#: which no difference between cells shows, so both shares are then this many times as large.
SMOOTHED_SHARE, SMOOTHED_FACTOR = 0.0025, 2
#: The local variation and misfit are taken over this many cells.
LOCAL_CELLS = 3.0
#: A residual beyond this many deviations counts by its size instead of its square (Huber).
OUTLIER = 3.0


class Misfit:
    """The residual in units of its deviation, once the best plane is taken from it.

    `data` and `deviation` are maps. The data are NaN in the gaps.
    """

    def __init__(self, data: np.ndarray, deviation: np.ndarray) -> None:
        self.data, self.deviation, self.present = data, deviation, ~np.isnan(data)
        self.weights = np.where(self.present, 1 / deviation, 0).astype(np.float32)
        self._planes = _planes(self.weights)
        # In double precision, since a level may dwarf the anomaly.
        weighted = np.nan_to_num(data - np.nanmean(data)) * self.weights
        self._weighted = self.without_plane(weighted).astype(np.float32)

    def without_plane(self, weighted: np.ndarray) -> np.ndarray:
        """A weighted map, less the plane that fits it best."""
        flat = weighted.ravel()
        for plane in self._planes:
            flat = flat - dot(plane, flat) * plane
        return flat.reshape(weighted.shape)

    def residual(self, field: np.ndarray | float) -> np.ndarray:
        """The weighted residual of a model's `field`: 0 in the gaps."""
        return self._weighted - self.without_plane(self.weights * field)

    def unexplained(self, field: np.ndarray | float) -> np.ndarray:
        """The residual in the data's unit: NaN in the gaps."""
        return self.residual(field) / np.where(self.present, self.weights, np.nan)

    def local(self, field: np.ndarray) -> np.ndarray:
        """The rms of the weighted residual around each cell: 0 far from any data."""
        squares = np.where(self.present, self.residual(field) ** 2, np.nan)
        return np.sqrt(_local_mean(squares)).astype(np.float32)

    def forgiving(self, field: np.ndarray) -> Misfit:
        """The misfit in which what `field` misses by far, such as a spike, counts less."""
        excess = abs(self.residual(field)) / OUTLIER
        return Misfit(self.data, self.deviation * np.sqrt(np.fmax(excess, 1)))


def dot(first: np.ndarray, second: np.ndarray) -> float:
    """The sum of the products. BLAS would start threads for it, which cost more than they save."""
    return float(np.einsum("i,i", first.ravel(), second.ravel()))


def anomaly_of(data: np.ndarray) -> np.ndarray:
    """The data less the plane that fits them best: NaN in the gaps."""
    return Misfit(data, np.ones_like(data)).unexplained(0.0)


def estimate_noise(data: np.ndarray) -> np.ndarray:
    """Each cell's standard deviation, from the data alone."""
    anomaly = anomaly_of(data)
    local = _local_mean((anomaly - _local_mean(anomaly)) ** 2)
    rounding = 1e-7 * np.nanmax(abs(data)) or 1.0
    white, spread = white_noise(anomaly), float(np.nanstd(anomaly))
    factor = SMOOTHED_FACTOR if white < SMOOTHED_SHARE * spread else 1
    floor = max(white, factor * SURVEY_SHARE * spread, rounding)
    return np.fmax(floor, factor * LOCAL_SHARE * np.sqrt(local))


def _local_mean(values: np.ndarray) -> np.ndarray:
    present = ~np.isnan(values)
    total, count = (
        scipy.ndimage.gaussian_filter(each, LOCAL_CELLS, mode="constant")
        for each in (np.nan_to_num(values), present.astype(float))
    )
    return total / np.maximum(count, 1e-3)


def _planes(weights: np.ndarray) -> np.ndarray:
    """An orthonormal basis of the weighted planes. Data along one line have only two."""
    rows, columns = np.indices(weights.shape) / max(weights.shape)
    planes = np.stack([weights, weights * rows, weights * columns]).reshape(3, -1)
    sizes, mixes = np.linalg.eigh(planes @ planes.T)
    kept = sizes > 1e-12 * sizes[-1]
    return ((mixes[:, kept] / np.sqrt(sizes[kept])).T @ planes).astype(np.float32)
