"""A layer of sources that follows the sensor, summed by Parker's (1973) series of convolutions.

The kernel is whatever a filter makes of a source: a gain K on each wave, with no formula in space.
But any such field falls off upward as exp(−k z), and so has a power series in the height between a
source at u and a station at z:

    d = Σ wᵢ₊ⱼ (−z)ⁱ / i! · F⁻¹[kⁱ⁺ʲ K F[uʲ s]] / j!

Each term is a convolution, and the weights w are near 1. The slopes of the relief set the number of
terms, not its height.

This is not the inversion's `Operator`, whose layers are level and deep. One sheet close under the
sensor would cross all of that one's layers.
"""

from __future__ import annotations

import math

import numpy as np

from .convolution import to_spectrum, to_values
from .relief import Relief

#: The layer's depth in cells: at least the first, or the second plus the third times the steepest
#: slope. Single sources then do not show, as their ripple is exp(−2π × depth). On slopes, the
#: series magnifies what is left at the Nyquist wavenumber. See benchmarks/tuning/draped_layer.py.
MIN_DEPTH_IN_CELLS, _BASE_DEPTH, _DEPTH_PER_SLOPE = 2.5, 1.5, 4.0
#: The series ends at this error for a near source on the steepest slope. The fit makes up for most
#: of that, since it sums the same series. The same script varies it.
_SERIES_TOLERANCE = 0.01
#: Each power adds two transforms to every sum. Slopes that need more than this get a warning.
_MAX_POWER = 8


class DrapedLayer:
    """One source under each cell of a periodic grid, whose spectra have the wavenumbers `k`.

    The layer hangs from a smooth, periodic `surface`. The stations lie at `upward`, close to that.
    """

    def __init__(
        self, upward: np.ndarray, surface: np.ndarray, spacing: tuple[float, float], k: np.ndarray
    ) -> None:
        self.k, self.upward = k, upward
        self.relief = Relief.of(np.array([upward, surface]))
        self._stations, self._surface = upward - self.relief.middle, surface - self.relief.middle
        slope = np.hypot(*np.gradient(surface, *spacing)).max()
        self.depth = max(MIN_DEPTH_IN_CELLS, _BASE_DEPTH + _DEPTH_PER_SLOPE * slope) * max(spacing)
        #: The series' error for a near source, on the steepest slope.
        weights, self.error = self._weights(spacing)
        self._terms = np.zeros((len(weights),) * 2)
        for i, j in np.ndindex(self._terms.shape):
            if i + j < len(weights):
                self._terms[i, j] = (
                    weights[i + j] * (-1) ** i / math.factorial(i) / math.factorial(j)
                )

    def forward(self, strengths: np.ndarray, kernel: np.ndarray) -> np.ndarray:
        """The field at the stations. `kernel` is the spectrum of one source's, `depth` above it."""
        return self._sum(strengths, kernel, self._terms, self._surface, self._stations)

    def adjoint(self, data: np.ndarray, kernel: np.ndarray) -> np.ndarray:
        """The sum of the data times each source's field."""
        return self._sum(data, kernel.conj(), self._terms.T, self._stations, self._surface)

    def above(self, strengths: np.ndarray) -> np.ndarray:
        """The spectrum of a level layer with the same field, `depth` under the highest station."""
        # Seen from a level, the layer is a Chebyshev series in its own height. The error of n
        # terms is exp(−n²/kL) for relief L, which the kernel's exp(−kh) holds to exp(−2n√(h/L)).
        levels, matrix = self.relief.levels(
            2 + math.ceil(4 * (2 * self.relief.half / self.depth) ** 0.5)
        )
        scaled = self._surface / (self.relief.half or 1.0)
        total = np.zeros(self.k.shape, complex)
        for level, series in zip(levels, matrix.T, strict=True):
            share = np.polynomial.chebyshev.chebval(scaled, series)
            spectrum = to_spectrum(share * strengths, share.shape)
            total += spectrum * np.exp(self.k * (level - self.relief.highest))
        return total

    def _sum(
        self,
        values: np.ndarray,
        kernel: np.ndarray,
        terms: np.ndarray,
        from_height: np.ndarray,
        to_height: np.ndarray,
    ) -> np.ndarray:
        """Σ terms[i, j] to_heightⁱ · (kⁱ⁺ʲ kernel) ∗ (from_heightʲ values), by Horner's rule."""
        spectra = []
        for _ in terms:
            spectra.append(to_spectrum(values, values.shape) * kernel)
            values, kernel = values * from_height, kernel * self.k
        total = np.zeros(values.shape)
        for i in reversed(range(len(terms))):
            spectrum = sum(terms[i, j] * spectra[j] for j in range(len(terms) - i)) * self.k**i
            total *= to_height
            total += to_values(spectrum, total.shape, total.shape)
        return total

    def _weights(self, spacing: tuple[float, float]) -> tuple[np.ndarray, float]:
        """A weight for each power of the height, and the error that is left.

        Taylor's weights are all 1, and diverge on slopes above 45°. These are fitted instead to
        the field of a line of dipoles, 1 / (1 − t)², over the heights that occur at each distance.
        """
        ratios = []
        # Sources straight below, and 1 to 64 cells away along each axis.
        for cells, axis in [(0, 0), *((2**n, axis) for n in range(7) for axis in (0, 1))]:
            height = abs(self._stations - np.roll(self._surface, cells, axis)).max()
            distance = complex(self.depth, cells * spacing[axis])
            ratios.append(np.linspace(-height, height, 15) / distance)
        t = np.concatenate(ratios)[:, None]
        # The terms grow as powers of the relief, and cancel. They may use up 11 of the 16 digits.
        digits = math.log10(max(2 * self.relief.half / self.depth, 2))
        for highest in range(1, min(max(int(11 / digits), 1), _MAX_POWER) + 1):
            powers = np.arange(highest + 1)
            terms = (powers + 1) * t**powers * (1 - t) ** 2
            system = np.vstack([terms.real, terms.imag])
            wanted = np.repeat([1.0, 0.0], len(t)) - system[:, 0]
            weights = np.linalg.lstsq(system[:, 1:], wanted)[0]
            error = float(np.linalg.norm(system[:, 1:] @ weights - wanted)) / math.sqrt(len(t))
            if error < _SERIES_TOLERANCE:
                break
        return np.append(1, weights), error
