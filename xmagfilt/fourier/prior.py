"""The prior for kriging: a Matérn power spectrum, placed by a survey's own statistics.

    P(k) = (1 + (k / k₀)²)^(−β / 2) · exp(−2 k h)

It is flat below the corner k₀, and falls with the exponent β above it, as the field of a fractal
crust does. The last factor is that of sources whose tops lie h deep (Spector and Grant 1970).

Spectra fitted freely to one grid extrapolate wildly. So a few robust statistics (variograms and
differences along the borders) only place k₀ and β between two kinds of survey: one of separate
anomalies, and one that is a window on larger ones. ``benchmarks/tuning/padding.py`` scores and fits
the constants, on random prism scenes and on windows of real surveys.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .waves import Waves

Vector = tuple[float, float, float]

#: The rows and columns of the thumbnail, a sample that stands for the whole grid. A thousand
#: cells are enough for its plane and its variogram.
THUMBNAIL = 32
# Each pair holds the value for separate anomalies and that for a window on larger ones.
_CYCLES = (5.0, 0.5)  # across the survey, below which the spectrum is flat
_SPECTRAL_EXPONENT = (5.0, 3.4)  # the power of k by which it falls above that
#: In cells. A smoother spectrum would follow the data's curvature too far.
_MAX_DEPTH = 1.8
#: What is expected regardless of the field's direction, which remanence makes uncertain.
_ISOTROPIC = 1.5
#: Between these values of `Prior.excess`, a border comes to count as quiet.
_QUIET = (2.0, 10.0)
#: The variogram at an eighth of the survey over that at half of it, for a window on larger
#: anomalies and for separate ones. A random walk gives 0.28, and white noise 1.
_GROWTH = (0.35, 0.7)
#: The least β. A random walk along the border has 3, and a border of sharp anomalies less.
_LEAST_EXPONENT = 2.3
#: The border's second differences pass its noise by this factor for each cell of depth.
_CLARITY_PER_CELL = 14.0


@dataclass(frozen=True)
class Geometry:
    """What is known of a grid without reading its values."""

    shape: tuple[int, int]
    spacing: tuple[float, float]
    #: The (east, north, down) directions of the field and of the magnetization, if known.
    directions: tuple[Vector, ...] = ()

    @property
    def side(self) -> float:
        """The side of a square with as many cells."""
        return math.sqrt(math.prod(self.shape))

    @property
    def extent(self) -> float:
        """The side of a square of the same area, in metres."""
        return self.side * math.sqrt(math.prod(self.spacing))


@dataclass(frozen=True)
class Prior:
    """The spectrum that the padding assumes, and the noise on the border."""

    geometry: Geometry
    breadth: float  #: 0 for separate anomalies, 1 for a window on larger ones
    exponent: float  #: β
    depth: float  #: of the shallowest sources, in cells
    lag: int  #: in cells: a fortieth of the side, at which signal is compared with noise
    noise: float  #: its variance, over that of the field's second differences at `lag`
    excess: float  #: by how many times the interior's variance passes the border's

    @classmethod
    def of(cls, geometry: Geometry, thumbnail: np.ndarray, borders: list[np.ndarray]) -> Prior:
        """`borders` are arrays of lines that run along the grid's sides."""
        lag = max(2, round(geometry.side / 40))
        # Fourth differences multiply white noise's variance by 70, and second ones by 6.
        noise_variance = _mean_square([np.diff(each, 4) for each in borders]) / 70
        short = 3 if max(geometry.shape) > 48 else 1
        signal, near, far = (
            max(_second_differences(borders, each) - 6 * noise_variance, noise_variance / 2)
            for each in (lag, short, 4 * short)
        )
        outer = np.concatenate([each.ravel() for each in borders]).var()
        excess = thumbnail.var() / outer - 2 if outer > 1e-6 * thumbnail.var() else 1e6
        # A quiet border holds only the tails of distant sources, and those are broad.
        broad = max(breadth(thumbnail), float(np.interp(excess, _QUIET, (0, 1))))
        exponent = _between(_SPECTRAL_EXPONENT, broad)
        if near and far:
            # Second differences grow with the lag to the power β − 2. Sharp anomalies on the
            # border lower that, and their slopes must not be followed far.
            exponent = min(exponent, _LEAST_EXPONENT + max(math.log(far / near, 4), 0))
        noise = noise_variance / signal if signal else 0.0
        clarity = (
            math.sqrt(_second_differences(borders, 1) / noise_variance)
            if noise_variance
            else math.inf
        )
        depth = min(clarity / _CLARITY_PER_CELL, _MAX_DEPTH)
        return cls(geometry, broad, exponent, depth, lag, noise, max(float(excess), 0.0))

    def power(self, waves: Waves) -> np.ndarray:
        """P(k), times |Θf Θm|² and an isotropic part if the directions are known."""
        k = np.hypot(waves.north, waves.east)
        corner = 2 * np.pi * corner_cycles(self.breadth) / self.geometry.extent
        depth = self.depth * min(self.geometry.spacing)
        power = np.hypot(1, k / corner) ** -self.exponent * np.exp(-2 * depth * k)
        if self.geometry.directions:
            squares = [
                (vector[2] ** 2 + waves.along(np.array(vector)) ** 2) / (1 + vector[2] ** 2) * 2
                for vector in self.geometry.directions
            ]
            power *= _ISOTROPIC + np.prod(squares, axis=0)
        return power


def thumbnail_indices(size: int) -> np.ndarray:
    """The indices of a thumbnail's rows or columns."""
    return np.linspace(0, size - 1, THUMBNAIL).round().astype(int)


def breadth(thumbnail: np.ndarray) -> float:
    """From 0 to 1: how much differences still grow beyond an eighth of the survey. NaN is a gap."""

    def variogram(*lags: int) -> float:
        views = thumbnail, thumbnail.T
        return _mean_square([view[lag:] - view[:-lag] for lag in lags for view in views])

    # Lags count cells of the thumbnail: 4 is an eighth of the survey, and these are about half.
    far = variogram(10, 13, 16, 19)
    return float(np.interp(variogram(4) / far, _GROWTH, (1, 0))) if far else 0.0


def corner_cycles(breadth: float) -> float:
    """k₀, as how many of the longest anomalies fit across the survey."""
    return _between(_CYCLES, breadth)


def _between(pair: tuple[float, float], weight: float) -> float:
    """Geometric interpolation, from the first of a pair at 0 to the second at 1."""
    return float(pair[0] ** (1 - weight) * pair[1] ** weight)


def _second_differences(lines: list[np.ndarray], lag: int) -> float:
    """The mean square of second differences along lines."""
    return _mean_square([a[:, 2 * lag :] - 2 * a[:, lag:-lag] + a[:, : -2 * lag] for a in lines])


def _mean_square(arrays: list[np.ndarray]) -> float:
    values = np.concatenate([array.ravel() for array in arrays])
    values = values[~np.isnan(values)]
    return float(np.mean(values**2)) if values.size else 0.0
