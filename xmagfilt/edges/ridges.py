"""The local part of Canny's detector: the gradient, its ridges, and how clearly they stand out.

These are stencils in the sense of `_stencils`. Lengths count square cells of the same area as the
grid's, and vectors have the shape (2, rows, columns), north first. The constants were chosen on
the first layouts of ``benchmarks/edges.py``, which scores them on other ones.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy

from ..filters.stencils import Pair, average, curvature, first_known, gaussian, slope

#: Gaussians are cut at this many standard deviations.
_REACH = 3.0
#: Gradients that differ by less than this share are equal, so that rounding decides nothing.
_TIE = 1e-6
#: The smoothing scales, in sigmas.
_SCALES = (1, 2, 4)
#: Detail is smoothed away unless its energy is this many times that of the noise.
_DETAIL = 10.0
#: The share of the coarsest gradient that is taken out, to lift weak edges off strong flanks.
_REGIONAL = 0.65
#: Where the gradient is sampled on either side of a ridge, in sigmas.
_WALK = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48)
#: A clear ridge rises by this many standard errors, and by this share of its own height.
_ABOVE_NOISE, _PROMINENCE = 15.0, 0.7
#: It also reaches these shares of the largest gradient within these distances, in sigmas.
_NEIGHBOURS = ((0.4, 6), (0.03, 20))
#: And it is this many times the typical relief within this many sigmas, which keeps busy ground
#: from filling with edges.
_ABOVE_TYPICAL, _AROUND = 3.0, 32
#: A ridge that is this clear continues an edge, but does not start one.
_WEAK = 0.5
#: The width, in cells, of the Gaussian over which the noise is estimated.
_NOISE_WIDTH = 4.0


@dataclass(frozen=True)
class Detector:
    """Canny's stencils for one smoothing length and cell shape."""

    sigma: float
    spacing: Pair

    def halo(self, automatic: bool) -> tuple[int, int]:
        """How far `graded_ridges` (if `automatic`) or `ridges` looks, along each axis."""
        length = _REACH * self.sigma
        if automatic:
            length = max(length * _SCALES[-1] * 1.25, _REACH * _NOISE_WIDTH)
            length += _WALK[-1] * max(self.sigma, 1)
        north, east = (math.ceil(1.01 * length / cell) + 7 for cell in self._cell)
        return north, east

    def ridges(self, values: np.ndarray) -> np.ndarray:
        """The gradient's length: positive on its ridges, negative off them and NaN in gaps."""
        values = np.ascontiguousarray(values, float)
        gradient = self._smoothed(self._slopes(values), self.sigma)
        length = np.hypot(*gradient)
        ridge = self._maxima(gradient, np.where(self._inside(values), length, np.nan), values)
        return np.where(np.isnan(values), np.nan, np.where(ridge, length, -length))

    def graded_ridges(self, values: np.ndarray) -> np.ndarray:
        """The gradient's length: positive on clear ridges, negative on weak ones, else zero."""
        values = np.ascontiguousarray(values, float)
        local, regional, error, relief = self._denoised(values)
        inside = self._inside(values)
        local[:, ~inside] = np.nan
        length = np.hypot(*local)
        cells = np.nonzero(self._maxima(local, length, values))
        height = length[cells]
        along = local[:, cells[0], cells[1]] / height
        rise = self._rise(local, cells, along, height)
        clarity = rise / np.maximum(_ABOVE_NOISE * error[cells], _PROMINENCE * height)
        known = first_known(length, 0.0)
        for share, distance in _NEIGHBOURS:
            size = [2 * radius + 1 for radius in self._radii(distance * self.sigma)]
            largest = scipy.ndimage.maximum_filter(known, size, mode="constant")[cells]
            clarity = np.minimum(clarity, height / (share * largest))
        window = [np.ones(2 * radius + 1) for radius in self._radii(_AROUND * self.sigma)]
        typical = np.exp(average(_log(np.where(inside, relief, np.nan)), *window)[cells])
        clarity = np.minimum(clarity, height / (_ABOVE_TYPICAL * typical))
        # Taking out the regional part leaves side lobes, which oppose the full gradient.
        clarity[height + (regional[:, cells[0], cells[1]] * along).sum(axis=0) <= 0] = 0
        weak = np.zeros(values.shape, np.uint8)
        weak[cells] = clarity >= _WEAK
        in_line = scipy.ndimage.correlate(weak, np.ones((3, 3)), mode="constant")[cells] >= 3
        result = np.zeros_like(values)
        result[cells] = height * weak[cells] * np.where((clarity >= 1) & in_line, 1, -1)
        return result

    @property
    def _cell(self) -> np.ndarray:
        ratio = round(math.sqrt(self.spacing[0] / self.spacing[1]), 4)
        return np.array([ratio, 1 / ratio])

    def _radii(self, length: float) -> list[int]:
        return [max(1, round(length / cell)) for cell in self._cell]

    def _mean(self, values: np.ndarray, width: float) -> np.ndarray:
        return average(values, *gaussian(width, self.spacing, _REACH))

    def _slopes(self, values: np.ndarray) -> list[np.ndarray]:
        # Differences come before smoothing, so that a level or a plane leaves no trace at a gap.
        return [slope(values, axis) / cell for axis, cell in enumerate(self._cell)]

    def _smoothed(self, slopes: list[np.ndarray], width: float) -> np.ndarray:
        return np.array([self._mean(part, width) for part in slopes])

    def _inside(self, values: np.ndarray) -> np.ndarray:
        """Cells off the survey's outline. Lone gaps count too, so that they break no edge."""
        known = (~np.isnan(values)).astype(np.uint8)
        return scipy.ndimage.correlate(known, np.ones((3, 3)), mode="constant") >= 7

    def _noise(self, values: np.ndarray) -> np.ndarray:
        """The standard deviation of the white noise around each cell.

        Fourth differences hold little of a potential field, and their geometric mean is hardly
        raised by the few cells on a sharp edge.
        """
        fourth = np.hypot(*(curvature(curvature(values, axis), axis) for axis in (0, 1)))
        # The divisor is the geometric mean for noise of standard deviation 1.
        return np.exp(self._mean(_log(fourth), _NOISE_WIDTH)) / 8.3

    def _denoised(self, values: np.ndarray) -> tuple[np.ndarray, ...]:
        """The gradient's local and regional parts, the local one's standard error, and the relief.

        The relief is the gradient between the two coarsest scales, which a broad anomaly lacks.
        The detail between one scale and the next passes through a local Wiener filter, so the
        smoothing is light over strong, sharp edges and heavy where the noise dominates.
        """
        widths = [self.sigma * scale for scale in _SCALES]
        slopes = self._slopes(values)
        levels = [self._smoothed(slopes, width) for width in widths]
        known = (~np.isnan(values)).astype(float)
        for axis, weights in enumerate(gaussian(widths[1], self.spacing, _REACH)):
            known = scipy.ndimage.correlate1d(known, weights, axis, mode="constant")
        # Beside a gap there are fewer cells to average, and their differences are one-sided.
        noise = self._noise(values) / np.maximum(known, 0.1) ** 2
        # For unit noise. A central difference widens a Gaussian's variance by a third of a cell².
        spread = np.square(widths) + 1 / 3
        covariance = 1 / (2 * np.pi * np.add.outer(spread, spread) ** 2)
        gains = [np.zeros_like(values)]
        for fine, width in enumerate(widths[:-1]):
            detail = levels[fine] - levels[fine + 1]
            energy = self._mean((detail**2).mean(axis=0), 1.5 * width)
            pair = covariance[fine : fine + 2, fine : fine + 2]
            expected = _DETAIL * (pair.trace() - 2 * pair[0, 1]) * noise**2
            lost = np.divide(expected, energy, out=np.ones_like(energy), where=energy > expected)
            gains.append(np.maximum(1 - lost, gains[-1]))
        shares = np.diff([*gains, np.full_like(values, 1 - _REGIONAL)], axis=0)
        local, variance = np.zeros_like(levels[0]), np.zeros_like(values)
        for share, level, row in zip(shares, levels, covariance, strict=True):
            local += share * level
            for other, entry in zip(shares, row, strict=True):
                variance += entry * share * other
        relief = np.hypot(*(levels[-2] - levels[-1]))
        return local, _REGIONAL * levels[-1], noise * np.sqrt(variance), relief

    def _maxima(self, gradient: np.ndarray, length: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Where `length` peaks along the gradient. Of two equal cells, the uphill one is taken."""
        rounding = 1e-12 * np.abs(values)
        rows, columns = np.nonzero(length > rounding)
        north, east = gradient[:, rows, columns] / self._cell[:, None]
        padded = np.pad(length, 1, constant_values=np.nan).ravel()
        stride = length.shape[1] + 2
        here = (rows + 1) * stride + columns + 1
        steps = np.where(north < 0, -stride, stride), np.where(east < 0, -1, 1)
        north, east = np.abs(north), np.abs(east)
        straight, diagonal = np.where(north > east, *steps), steps[0] + steps[1]
        slant = np.minimum(north, east) / np.maximum(north, east)
        ahead, behind = (
            (1 - slant) * padded[here + side * straight] + slant * padded[here + side * diagonal]
            for side in (1, -1)
        )
        height = padded[here]
        margin = _TIE * height + rounding[rows, columns]
        peaks = np.zeros(length.shape, bool)
        peaks[rows, columns] = (height > ahead + margin) & (height >= behind - margin)
        return peaks

    def _rise(
        self,
        gradient: np.ndarray,
        cells: tuple[np.ndarray, ...],
        along: np.ndarray,
        height: np.ndarray,
    ) -> np.ndarray:
        """How far each ridge stands above the higher of the troughs on its two sides.

        The search ends at higher ground or at the outline, and so needs no edge width.
        """
        last = np.array(gradient.shape[1:])[:, None] - 1
        troughs = []
        for side in (1, -1):
            trough, going = height.copy(), np.ones(height.size, bool)
            for distance in _WALK:
                offset = side * distance * max(self.sigma, 1) * along / self._cell[:, None]
                # The rim of the array is on the outline, so its gradient is NaN.
                there = (cells + np.rint(offset).astype(int)).clip(0, last)
                sample = (gradient[:, *there] * along).sum(axis=0)
                going &= sample <= 1.1 * height
                np.minimum(trough, sample, out=trough, where=going)
            troughs.append(trough)
        return height - np.maximum(*troughs)


def _log(values: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(values, 1e-150))
