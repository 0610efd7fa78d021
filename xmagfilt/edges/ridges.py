"""The local part of Canny's (1986) detector: smoothed gradient and non-maximum suppression.

`Detector.ridges` is the classic method. It smooths the gradient g with a Gaussian, and keeps the
cells where |g| peaks along the direction of g.

`Detector.graded_ridges` serves the automatic rule, for anomalies that differ a hundredfold in size:

1. It smooths as much as the local noise asks for, by Wiener shrinkage of the detail between three
   Gaussian scales, and takes off part of the broadest gradient (unsharp masking).
2. It suppresses the non-maxima, with a bias that moves a curved ridge inward.
3. It grades each ridge as strong or weak for hysteresis. The thresholds are local: the ridge's
   prominence above the troughs beside it, against the noise and against the gradients around it.

Everything here works on a tile with a halo. Lengths count square cells of the same area as the
grid's, and vectors have the shape (2, rows, columns), north first.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..filters.stencils import Pair, curvature, slope
from .windows import REACH, Smoother, over_box

#: Gradients that differ by less than this share are equal, so that rounding decides nothing.
_TIE = 1e-6
#: The smoothing scales, in sigmas: an octave apart.
_SCALES = (1, 2, 4)
#: Where the gradient is sampled on either side of a ridge, in sigmas. The steps grow with the
#: distance, since only a broad ridge has its troughs far off.
_TROUGH_DISTANCES = (1, 2, 4, 6, 8, 12, 16, 24, 32, 48)
#: In cells. This Gaussian averages about 200 of them, which gives the noise to about a tenth.
_NOISE_WIDTH = 4.0
#: In sigmas, how far a ridge looks for nearby gradients, distant ones, and the typical texture:
#: about the width of a sharp ridge, that of a body's side lobes, and several bodies.
_NEAR, _FAR, _AROUND = 6, 20, 32


@dataclass(frozen=True)
class Tuning:
    """The automatic rule's fitted constants. ``benchmarks/tuning/ridges.py`` searches for them."""

    #: Detail is smoothed away unless its energy is this many times that of the noise.
    detail: float = 3.0
    #: The share of the coarsest gradient that is taken out, to lift weak edges off strong flanks.
    regional: float = 0.55
    #: How far curved edges are drawn inward, and the most curvature that counts, per cell.
    inward: float = 0.5
    curvature: float = 0.1
    #: That is in full where the texture is at least the broadest gradient divided by this.
    sharp: float = 6.0
    #: A ridge starts an edge if it rises above the troughs beside it by this many standard errors
    #: and this share of its height. It must also reach these shares of the largest gradients near
    #: and far, and this many times the typical texture, which keeps busy ground from filling up.
    start_noise: float = 15.0
    start_prominence: float = 0.7
    start_near: float = 0.4
    start_far: float = 0.03
    start_texture: float = 2.6
    #: The same for a ridge to continue an edge.
    follow_noise: float = 10.5
    follow_prominence: float = 0.35
    follow_near: float = 0.12
    follow_far: float = 0.006
    follow_texture: float = 2.0
    #: An edge is followed across a break of twice this many sigmas.
    bridge: float = 3.0


@dataclass(frozen=True)
class Detector:
    """Canny's stencils for one smoothing length and cell shape."""

    sigma: float
    spacing: Pair
    tuning: Tuning = Tuning()

    def halo(self, automatic: bool) -> tuple[int, int]:
        """How far `graded_ridges` (if `automatic`) or `ridges` looks, along each axis."""
        length = REACH * self.sigma
        if automatic:
            length = max(length * _SCALES[-1] * 1.25, REACH * _NOISE_WIDTH)
            length += _TROUGH_DISTANCES[-1] * max(self.sigma, 1)
        # Seven more cells cover the stencils: differences, the neighbours' test and rounding.
        north, east = (math.ceil(1.01 * length / cell) + 7 for cell in self._cell)
        return north, east

    def radii(self, sigmas: float) -> list[int]:
        """A distance in cells along each axis."""
        return [max(1, round(sigmas * self.sigma / cell)) for cell in self._cell]

    def ridges(self, values: np.ndarray) -> np.ndarray:
        """The gradient's length: positive on its ridges, negative off them and NaN in gaps."""
        values = np.asarray(values, float)
        slopes, smooth = self._slopes(values, np.float64)
        gradient = np.array([smooth(part, self.sigma) for part in slopes])
        length = _length(*gradient)
        result = np.where(np.isnan(values), np.nan, -length)
        length[~_off_the_outline(values)] = np.nan
        result.flat[self._suppress_non_maxima(gradient, length, values)] *= -1
        return result

    def graded_ridges(self, values: np.ndarray) -> np.ndarray:
        """The gradient's length: positive on clear ridges, negative on weak ones, else zero.

        All but the first differences are in single precision, which halves the time.
        """
        values, tuning = np.asarray(values, float), self.tuning
        local, broad, error, texture = self._denoised(values)
        inside = _off_the_outline(values)
        np.copyto(local, np.nan, where=~inside)
        length = _length(*local)
        cells = self._suppress_non_maxima(local, length, values, self._inward_bias(broad, texture))
        height, known = length.take(cells), np.fmax(length, 0)
        counted = inside & ~np.isnan(texture)
        near, far, logs, count = (
            over_box(combine, field, self.radii(distance)).take(cells)
            for combine, field, distance in (
                (np.maximum, known, _NEAR),
                (np.maximum, known, _FAR),
                (np.add, np.where(counted, _log(texture), 0), _AROUND),
                (np.add, counted.astype(np.float32), _AROUND),
            )
        )
        typical, error = np.exp(logs / np.maximum(count, 1)), error.take(cells)
        start = (height >= tuning.start_near * near) & (height >= tuning.start_far * far)
        start &= height >= tuning.start_texture * typical
        follow = (height >= tuning.follow_near * near) & (height >= tuning.follow_far * far)
        follow &= height >= tuning.follow_texture * typical
        cells, height, error, start = (each[follow] for each in (cells, height, error, start))
        along = local.reshape(2, -1).take(cells, 1) / height
        needed = (
            np.maximum(tuning.start_noise * error, tuning.start_prominence * height),
            np.maximum(tuning.follow_noise * error, tuning.follow_prominence * height),
        )
        prominence = self._prominence(local, cells, along, height, height - 1.01 * needed[0])
        # Taking out the regional part leaves side lobes, which oppose the full gradient.
        full = height + tuning.regional * (broad.reshape(2, -1).take(cells, 1) * along).sum(axis=0)
        # An edge starts only on a line: five ridge cells in the 5 × 5 around it.
        weak = np.zeros(values.shape, np.uint8)
        weak.flat[cells] = follow = prominence >= needed[1]
        in_line = over_box(np.add, weak, (2, 2)).take(cells) >= 5
        result = np.zeros(values.shape, np.float32)
        result.flat[cells] = np.where(
            start & (prominence >= needed[0]) & (full > 0) & in_line, 1, -1
        )
        result.flat[cells] *= height * follow
        return result

    @property
    def _cell(self) -> tuple[float, float]:
        """A cell's sides, in square cells of the same area."""
        ratio = round(math.sqrt(self.spacing[0] / self.spacing[1]), 4)
        return ratio, 1 / ratio

    def _slopes(self, values: np.ndarray, dtype: type) -> tuple[list[np.ndarray], Smoother]:
        """The central differences north and east, and a smoother that knows their gaps."""
        # Differences come before smoothing, so that a level or a plane leaves no trace at a gap.
        north, east = (slope(values, axis).astype(dtype) / self._cell[axis] for axis in (0, 1))
        return [north, east], Smoother(np.isnan(north + east), self.spacing, north.dtype)

    def _noise(self, values: np.ndarray) -> np.ndarray:
        """The standard deviation of the white noise around each cell.

        Fourth differences hold little of a potential field, and their geometric mean is hardly
        raised by the few cells on a sharp edge.
        """
        logs = _log(
            _length(
                *(curvature(curvature(values, axis).astype(np.float32), axis) for axis in (0, 1))
            )
        )
        # The divisor is the geometric mean for noise of standard deviation 1.
        return np.exp(Smoother(np.isnan(logs), self.spacing, logs.dtype)(logs, _NOISE_WIDTH)) / 8.3

    def _denoised(self, values: np.ndarray) -> tuple[np.ndarray, ...]:
        """The gradient's local part, its broadest one, the first's standard error, and the texture.

        The texture is the gradient's band between the coarsest scales, which a broad anomaly lacks.
        The detail between one scale and the next passes through a local Wiener filter, so the
        smoothing is light over strong, sharp edges and heavy where the noise dominates.
        """
        widths = [self.sigma * scale for scale in _SCALES]
        slopes, smooth = self._slopes(values, np.float32)
        levels = [np.array([smooth(part, width) for part in slopes]) for width in widths]
        # Beside a gap there are fewer cells to average, and their differences are one-sided.
        noise = self._noise(values) / np.maximum(smooth.cover(widths[1]), 0.1) ** 2
        # For unit noise. A central difference widens a Gaussian's variance by a third of a cell².
        spread = np.square(widths) + 1 / 3
        covariance = (1 / (2 * np.pi * np.add.outer(spread, spread) ** 2)).astype(np.float32)
        unit = _power_of_two(levels[0])
        local, gain, shares = (1 - self.tuning.regional) * levels[-1], np.float32(0), []
        for fine, width in enumerate(widths[:-1]):
            detail = levels[fine] - levels[fine + 1]
            energy = smooth(((detail / unit) ** 2).sum(axis=0), 1.5 * width) / 2
            pair = covariance[fine : fine + 2, fine : fine + 2]
            expected = self.tuning.detail * (pair.trace() - 2 * pair[0, 1]) * (noise / unit) ** 2
            with np.errstate(all="ignore"):
                finer, gain = gain, np.fmax(1 - expected / energy, gain)
            local += gain * detail
            shares.append(gain - finer)
        shares.append(1 - self.tuning.regional - gain)
        variance = sum(
            share * sum(entry * other for entry, other in zip(row, shares, strict=True))
            for share, row in zip(shares, covariance, strict=True)
        )
        return local, levels[-1], noise * np.sqrt(variance), _length(*detail)

    def _inward_bias(self, gradient: np.ndarray, texture: np.ndarray) -> np.ndarray:
        """The factor by which the uphill side of each cell is favoured, where contours curve.

        The gradient of a buried body peaks outside its corners and ends. The bias moves a ridge
        toward its centre of curvature, and leaves a straight one alone. It fades on a broad ridge,
        which has little `texture` and would be moved too far.
        """
        length = np.maximum(_length(*gradient), 1e-35)
        uphill, sharp = gradient / length, np.minimum(self.tuning.sharp * texture, length) / length
        bend = -sum(np.gradient(uphill[axis], self._cell[axis], axis=axis) for axis in (0, 1))
        most = self.tuning.curvature
        return 1 + self.tuning.inward * np.nan_to_num(sharp**2 * np.clip(bend, -most, most)).ravel()

    def _suppress_non_maxima(
        self,
        gradient: np.ndarray,
        length: np.ndarray,
        values: np.ndarray,
        bias: np.ndarray | float = 1,
    ) -> np.ndarray:
        """The flat indices where `length` peaks along the gradient. It is NaN on the array's rim.

        Of two equal cells, the uphill one is taken.
        """
        tie = max(_TIE, 64 * np.finfo(length.dtype).eps)
        stride, flat = length.shape[1], length.ravel()
        north, east = (part.ravel() / cell for part, cell in zip(gradient, self._cell, strict=True))
        up, across = np.where(north < 0, -stride, stride), np.where(east < 0, -1, 1)
        north, east = np.abs(north), np.abs(east)
        straight, diagonal = np.where(north > east, up, across), up + across
        with np.errstate(invalid="ignore"):
            slant = np.minimum(north, east) / np.maximum(north, east)
        # The neighbours along the gradient, between a straight one and a diagonal one.
        here = np.arange(flat.size)
        ahead, behind = (
            (1 - slant) * flat.take(step(here, straight), mode="clip")
            + slant * flat.take(step(here, diagonal), mode="clip")
            for step in (np.add, np.subtract)
        )
        rounding = (1e-12 * np.abs(values)).astype(flat.dtype).ravel()
        margin = tie * flat + rounding
        return np.flatnonzero((flat > ahead * bias + margin) & (flat >= behind / bias - margin))

    def _prominence(
        self,
        gradient: np.ndarray,
        cells: np.ndarray,
        along: np.ndarray,
        height: np.ndarray,
        low_enough: np.ndarray,
    ) -> np.ndarray:
        """How far each ridge stands above the higher of the troughs on its two sides.

        The search ends at higher ground, at the outline or at a trough that is `low_enough`, and
        so needs no edge width.
        """
        rows, columns = gradient.shape[1:]
        row, column = np.divmod(cells, columns)
        north, east = (
            part * (max(self.sigma, 1) / c) for part, c in zip(along, self._cell, strict=True)
        )
        troughs = []
        for side in (1, -1):
            trough, going = height.copy(), np.arange(height.size)
            for distance in _TROUGH_DISTANCES:
                # The rim of the array is on the outline, so its gradient is NaN.
                there = (row[going] + np.rint(side * distance * north[going]).astype(int)).clip(
                    0, rows - 1
                ) * columns
                there += (column[going] + np.rint(side * distance * east[going]).astype(int)).clip(
                    0, columns - 1
                )
                sample = gradient[0].take(there) * along[0][going]
                sample += gradient[1].take(there) * along[1][going]
                # Ground counts as higher from a tenth more, which the ridge's own crest is not.
                lower = sample <= 1.1 * height[going]
                going, sample = going[lower], sample[lower]
                trough[going] = np.minimum(trough[going], sample)
                going = going[sample > low_enough[going]]
            troughs.append(trough)
        return height - np.maximum(*troughs)


def _off_the_outline(values: np.ndarray) -> np.ndarray:
    """Cells off the survey's outline. Lone gaps count too, so that they break no edge."""
    # A cell on a straight outline has six known cells among its nine.
    return over_box(np.add, (~np.isnan(values)).view(np.uint8), (1, 1)) >= 7


def _power_of_two(values: np.ndarray) -> float:
    """A power of two near the largest value. Dividing by it is exact, and keeps squares finite."""
    largest = np.fmax(np.fmax.reduce(values, None), -np.fmin.reduce(values, None))
    return 2.0 ** math.frexp(largest)[1]


def _length(north: np.ndarray, east: np.ndarray) -> np.ndarray:
    """`np.hypot`, several times faster."""
    unit = max(_power_of_two(north), _power_of_two(east))
    return np.sqrt((north / unit) ** 2 + (east / unit) ** 2) * unit


def _log(values: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(values, 1e-35))
