"""Grid expansion: what surrounds the grid during a transform.

The FFT takes a grid to repeat, so without padding each border would meet the opposite one in a
step, whose false anomaly reaches far inside. There is a class for each value of ``pad``.

The data stand at the start of each padded axis. The padding follows them, and wraps round to their
other end. Rows are padded before their transform and columns after it, so that the padded grid
never exists as a whole.
"""

from __future__ import annotations

from functools import partial
from typing import Literal, TypeAlias

import numpy as np
import scipy

from ..parallel.threads import in_parallel
from .kriging import Predictor, padded_axis
from .prior import THUMBNAIL, Geometry, Prior, thumbnail_indices
from .regional import Plane, regional

Pad: TypeAlias = Literal["auto", "edge"] | None
#: The rows on the south and on the north border that are looked at for noise: the outermost, and
#: one more in case gridding has smoothed that.
BORDER = 2


class Padding:
    """``pad=None``: the grid is taken to repeat."""

    #: Whether responses are eased at the Nyquist wavenumber.
    eased = False

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        self.shape = (self._length(0), self._length(1))
        self.plane = Plane(0.0)

    def _length(self, axis: int) -> int:
        return self.geometry.shape[axis]

    def summary(self, rows: np.ndarray) -> np.ndarray:
        """What `fit` needs to know of each row. It holds a NaN if the row does."""
        return np.column_stack([rows[:, 0], rows.min(axis=1)]).astype(float)

    def fit(self, summary: np.ndarray, borders: np.ndarray) -> None:
        """Adapt to the data, given every row's summary and the `BORDER` first and last rows."""
        self.plane = Plane(float(summary[0, 0]))

    def extend_rows(self, padded: np.ndarray, rows: slice) -> None:
        """Fill in the padding of some rows, from which `plane` has been taken."""

    def extend_columns(self, padded: np.ndarray, columns: slice) -> None:
        """Fill in the padding of some columns of the rows' spectra."""


class EdgePadding(Padding):
    """``pad="edge"``: a quarter of the grid on each side repeats the border's values."""

    def _length(self, axis: int) -> int:
        return self.geometry.shape[axis] + 2 * (self.geometry.shape[axis] // 4)

    def extend_rows(self, padded: np.ndarray, rows: slice) -> None:
        self._repeat(padded.T, self.geometry.shape[1])

    def extend_columns(self, padded: np.ndarray, columns: slice) -> None:
        self._repeat(padded, self.geometry.shape[0])

    @staticmethod
    def _repeat(padded: np.ndarray, size: int) -> None:
        padded[size : size + size // 4] = padded[size - 1]
        padded[size + size // 4 :] = padded[0]


class KrigedPadding(Padding):
    """``pad="auto"``: the field that is to be expected outside, given the data (see `kriging`).

    A row's summary is its block means, followed by its cells of the thumbnail.
    """

    eased = True

    def __init__(self, geometry: Geometry) -> None:
        super().__init__(geometry)
        self._y, self._x = map(padded_axis, geometry.shape, self.shape)

    def _length(self, axis: int) -> int:
        # The margin is 440 cells, but between an eighth and 0.8 of the side. Small grids can afford
        # a wide one, and on large ones it is many wavelengths wide anyway.
        size, share = self.geometry.shape[axis], min(max(440 / self.geometry.side, 0.125), 0.8)
        margin = share * min(self.geometry.extent / self.geometry.spacing[axis], 4 * size)
        return scipy.fft.next_fast_len(size + max(round(margin), 16), real=True)

    def summary(self, rows: np.ndarray) -> np.ndarray:
        return np.hstack([self._x.block_means(rows, 1), rows[:, thumbnail_indices(self._x.size)]])

    def fit(self, summary: np.ndarray, borders: np.ndarray) -> None:
        y, x = self._y, self._x
        # The means of a flat grid differ from its value by rounding, which a tilt would magnify.
        if np.ptp(summary) <= 1e-12 * abs(summary[0, 0]):
            summary = np.full_like(summary, summary[0, 0])
        rows, outer = np.arange(y.size)[:, None], np.r_[:BORDER, -BORDER:0]
        thumbnail, places = (
            summary[thumbnail_indices(y.size), -THUMBNAIL:],
            (rows[thumbnail_indices(y.size)], thumbnail_indices(x.size)),
        )
        self.plane = regional(thumbnail, *places)
        samples = summary[:, :-THUMBNAIL] - self.plane.at(rows, x.centres)
        sides = [borders - self.plane.at(rows[outer], np.arange(x.size)), samples[:, outer].T]
        prior = Prior.of(self.geometry, thumbnail - self.plane.at(*places), sides)
        self._northward, eastward = in_parallel(partial(Predictor, prior, (y, x)), (0, 1))
        # The rows' padding comes from the spectra of the sample columns, which need their own.
        beyond = y.interpolate(self._northward.single_lines(y.block_means(samples, 0)))
        spectra = scipy.fft.rfft(np.vstack([samples, beyond]).T)
        self._nodes = scipy.fft.irfft(eastward(spectra), y.padded)[:, : y.size]

    def extend_rows(self, padded: np.ndarray, rows: slice) -> None:
        padded[:, self._x.size :] = self._x.interpolate(self._nodes[:, rows]).T

    def extend_columns(self, padded: np.ndarray, columns: slice) -> None:
        y = self._y
        nodes = self._northward(y.block_means(padded[: y.size], 0), columns.start)
        padded[y.size :] = y.interpolate(nodes)


PADDINGS: dict[Pad, type[Padding]] = {"auto": KrigedPadding, "edge": EdgePadding, None: Padding}
