"""Chebyshev interpolation in height: stations on a drape, as a short series of level grids.

A source's field is a smooth function of the station's height z, unless the two are close. So beyond
the nearest cells it is Σ cₙ Tₙ(z), for the Chebyshev polynomials Tₙ on the range of the heights.
Each cₙ depends on the horizontal offset alone, so each term of a sum over stations is a convolution
that the FFT can make. The terms fall geometrically (Trefethen 2013, Approximation Theory and
Approximation Practice, chapter 8).
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.heights import LEVEL_TOLERANCE


@dataclass(frozen=True)
class Relief:
    """The range of some elevations."""

    lowest: float
    highest: float

    @classmethod
    def of(cls, elevation: float | np.ndarray) -> Relief:
        return cls(float(np.nanmin(elevation)), float(np.nanmax(elevation)))

    @property
    def middle(self) -> float:
        return (self.lowest + self.highest) / 2

    @property
    def half(self) -> float:
        return (self.highest - self.lowest) / 2

    @property
    def level(self) -> bool:
        return 2 * self.half <= LEVEL_TOLERANCE

    def polynomials(self, elevation: float | np.ndarray, count: int) -> np.ndarray:
        """The first `count` Chebyshev polynomials at each elevation, along a new first axis."""
        scaled = np.nan_to_num((elevation - self.middle) / (self.half or 1.0))
        return np.moveaxis(np.polynomial.chebyshev.chebvander(scaled, count - 1), -1, 0)

    def levels(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """`count` Chebyshev nodes, and the matrix from a function's values there to its series."""
        angles = np.pi * (np.arange(count) + 0.5) / count
        matrix = np.cos(np.arange(count)[:, None] * angles) * 2 / count
        matrix[0] /= 2
        return self.middle + self.half * np.cos(angles), matrix

    def series(
        self, function: Callable[[float], Sequence[np.ndarray]], count: int
    ) -> list[np.ndarray]:
        """The first `count` terms of each array that `function` gives for an elevation."""
        if count == 1:
            return [part[None] for part in function(self.middle)]
        levels, to_series = self.levels(count)
        return [
            np.tensordot(to_series, part, 1) for part in zip(*map(function, levels), strict=True)
        ]

    def terms(self, elevation: float, distance: float, fall: float) -> float:
        """How many terms it takes the series to fall by a factor exp(`fall`); perhaps infinity.

        The field is that of a source at `elevation`, and `distance` metres to the side. Its pole
        there sets the ratio of one term to the next (Bernstein's ellipse).
        """
        if self.level:
            return 1
        decay = cmath.acosh(complex(elevation - self.middle, distance) / self.half).real
        return math.ceil(fall / decay) if decay > 1e-6 else math.inf
