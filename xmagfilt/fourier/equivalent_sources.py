"""The equivalent source technique (Dampney 1969), which lets any response act on a draped grid.

A Fourier filter needs a level grid, but it can act on the field of a source anywhere. So a layer
of sources s is fitted under the drape, by least squares with Tikhonov damping λ:

    s = Gᵀ (G Gᵀ + λ)⁻¹ d

where G is the layer's field at the stations (`sources.draped`), and d are the data, filled and
padded as for a level transform. To filter is then to sum the same sources with a filtered kernel.

The layer explains nearly all of the data. The detail that is too fine for it is filtered as if
level. So is the noise, which a Wiener filter sets aside first, except that derivatives drop it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from ..parallel.memory import require_memory
from . import in_memory
from .conjugate_gradients import conjugate_gradients
from .padding import Padding
from .roughness import DrapeQuality, layer_under
from .waves import Band, Response, Waves, smooth_band

#: The spacing and the azimuth of the lines that a grid was made from.
FlightLines = tuple[float, float]

# ``benchmarks/tuning/draped_layer.py`` varies the next three.
#: Tikhonov's λ, for a kernel whose largest gain is about 1. The layer fits half of a wave whose
#: gain is √λ. At the least depth that wave is 3.4 cells long, near the shortest that a grid holds.
_DAMPING = 1e-4
#: Of the conjugate gradients. What they leave is filtered as if level, and so is not lost.
_TOLERANCE = 1e-3
#: Cycles per line spacing at which a wave across the lines counts half: a little above Nyquist.
_ACROSS_LINES = 0.55
#: Slopes of up to 35° converge well within this. Steeper ones get a warning in any case.
_MAX_ITERATIONS = 60
#: A fit is reported if it leaves this share of the data, which is about the error of ignoring the
#: heights altogether.
_POOR_FIT = 0.1
#: Continuation below the highest station gives up a wave at this gain, at which noise of 1 % would
#: be a third of the map.
_MAX_GAIN = 30.0
#: The rings of the Wiener filter: few enough that a small grid has many waves in each.
_RINGS = 24
#: The measured peak, for each padded cell, with the longest series.
_BYTES_PER_CELL = 300


@dataclass(frozen=True)
class DampedReduction(Response):
    """A reduction kⁿ / (Θf Θm) whose gain is capped, as near the magnetic equator.

    `directions` are those of f and m, and `order` is n. No source has the capped field. So the
    sources are reduced exactly, and their map is multiplied by the capped gain over the exact one.
    """

    directions: Sequence[np.ndarray] = ()
    order: float = 0.0


@dataclass(frozen=True)
class FitQuality:
    """How well the sources fit. The variances are over the stations, without the regional plane."""

    drape: DrapeQuality
    data_variance: float
    misfit_variance: float

    def warnings(self) -> list[str]:
        found = self.drape.warnings()
        if self.misfit_variance > _POOR_FIT**2 * self.data_variance > 0:
            percent = 100 * math.sqrt(self.misfit_variance / self.data_variance)
            found.insert(
                0,
                f"The sources fitted to the drape leave {percent:.0f} % of the data "
                "unexplained. That part is filtered as if level, or dropped as noise. Despike and "
                "level the readings, or grid them with smaller cells.",
            )
        return found


class EquivalentSources:
    """The fit to `values` at the elevations `upward`, which may both have gaps.

    The sources are magnetized and measured along the padding's directions, if it has any, so that
    a reduction only turns them. Without `denoise`, values and heights count as exact.
    """

    def __init__(
        self,
        padding: Padding,
        values: np.ndarray,
        upward: np.ndarray,
        lines: FlightLines | None = None,
        denoise: bool = True,
    ) -> None:
        self.shape, self.geometry = padding.shape, padding.geometry
        require_memory(
            _BYTES_PER_CELL * math.prod(self.shape),
            "Fitting sources to the draped grid",
            "Use a window, or coarser cells.",
        )
        self._inside = np.s_[: values.shape[0], : values.shape[1]]
        self._spectrum = spectrum = in_memory.spectrum(padding, values.astype(float))
        self._plane = padding.plane
        known, elevations = np.isfinite(values), np.full(self.shape, np.nan)
        elevations[self._inside] = np.where(known, upward, np.nan)
        white_noise = spectrum * (_noise_fraction(spectrum, self.shape) if denoise else 0)
        signal = (spectrum - white_noise) * self._antialias_filter(lines)
        self._noise = spectrum - signal
        self._layer, drape = layer_under(elevations, signal, self.geometry.spacing, denoise)
        kernel = self._band().gain(Response(self._source, 1))
        data = scipy.fft.irfft2(signal, self.shape)
        self._strengths = self._solve(data, kernel)
        self._detail = scipy.fft.rfft2(data - self._layer.forward(self._strengths, kernel))
        whole, misfit = (
            float(self._map(each)[known].var()) for each in (spectrum, white_noise + self._detail)
        )
        # A flat grid varies by rounding alone, which nothing can fit.
        flat = whole < (1e-11 * self._plane.level) ** 2
        self.quality = FitQuality(drape, 0.0 if flat else whole, misfit)

    def filtered(self, responses: Sequence[Response], given: Any) -> Iterator[np.ndarray]:
        """Each response's map at the stations. `given` reaches the responses as `Waves.given`."""
        band = self._band(given)
        source = self._source(band.waves)
        for response in responses:
            raw = exact = response.gain(band.waves)
            damping: Any = 1.0
            if isinstance(response, DampedReduction):
                exact = band.waves.k**response.order / _thetas(band.waves, response.directions)
                damping = _eased(band, raw / exact, 1)
            kernel = _eased(band, exact * source, response.level)
            gain = _eased(band, raw, response.level)
            rest = self._detail if self._is_derivative(gain) else self._detail + self._noise
            spectrum = damping * scipy.fft.rfft2(self._layer.forward(self._strengths, kernel))
            yield self._map(spectrum + gain * rest) + self._regional(response)

    def as_if_level(self, responses: Sequence[Response], given: Any) -> Iterator[np.ndarray]:
        """Each response's map of the same padded data, without regard to the heights."""
        band = self._band(given)
        for response in responses:
            yield self._map(band.gain(response) * self._spectrum) + self._regional(response)

    def on_level(self, elevation: float) -> np.ndarray:
        """The field continued to one elevation, with its gain limited below the highest station."""
        layer = self._layer
        spectrum = self._band().gain(Response(self._source, 1)) * layer.above(self._strengths)
        spectrum += layer.above(scipy.fft.irfft2(self._detail, self.shape))
        log_gain = layer.k * (layer.relief.highest - elevation)
        # A Butterworth taper of order 6 in the gain itself.
        log_gain -= np.logaddexp(0, 6 * (log_gain - math.log(_MAX_GAIN)))
        return self._map(spectrum * np.exp(log_gain)) + self._plane.at(*np.ogrid[self._inside])

    def padded(self) -> tuple[np.ndarray, np.ndarray]:
        """The data less their plane, and their heights, on all of the filled and periodic grid."""
        return scipy.fft.irfft2(self._spectrum, self.shape), self._layer.upward

    def _band(self, given: Any = None) -> Band:
        return smooth_band(self.shape, self.geometry.spacing, given)

    def _source(self, waves: Waves) -> np.ndarray:
        """The spectrum of one source: a point mass, or a column of dipoles from there down."""
        return _thetas(waves, self.geometry.directions) * np.exp(-self._layer.depth * waves.k)

    def _antialias_filter(self, lines: FlightLines | None) -> np.ndarray | float:
        """1 for each wave that the lines sampled, and 0 for those that only the gridding made.

        These are shorter than two line spacings, and their crests run nearly along the lines. The
        cut is a Butterworth filter, steep enough to pass a wave of 2.5 line spacings.
        """
        if lines is None:
            return 1.0
        north = np.fft.fftfreq(self.shape[0], self.geometry.spacing[0])[:, None]
        east = np.fft.rfftfreq(self.shape[1], self.geometry.spacing[1])
        turned = (north + 1j * east) * np.exp(-1j * math.radians(lines[1]))
        along, across = turned.real, turned.imag
        return 1 / (1 + (across / np.hypot(along, _ACROSS_LINES / lines[0])) ** 12)

    def _solve(self, data: np.ndarray, kernel: np.ndarray) -> np.ndarray:
        """Gᵀ (G Gᵀ + λ)⁻¹ d, by conjugate gradients. A level layer's inverse preconditions them."""
        layer, inverse = self._layer, 1 / (abs(kernel) ** 2 + _DAMPING)
        weights, _ = conjugate_gradients(
            lambda x: layer.forward(layer.adjoint(x, kernel), kernel) + _DAMPING * x,
            lambda x: scipy.fft.irfft2(inverse * scipy.fft.rfft2(x), self.shape),
            data,
            max_iterations=_MAX_ITERATIONS,
            residual_tolerance=_TOLERANCE,
            label="Fitting sources to the drape",
        )
        return layer.adjoint(weights, kernel)

    def _is_derivative(self, gain: np.ndarray) -> bool:
        """Whether a gain still grows over the last octave below the Nyquist wavenumber.

        A reduction's stays as it is, and a half derivative's grows by √2. The limit lies between.
        """
        octaves = np.frexp(self._layer.k * max(self.geometry.spacing) / np.pi)[1]
        last, before = (abs(gain[octaves == octave]) for octave in (0, -1))
        return bool(last.sum() * before.size > 1.3 * before.sum() * last.size)

    def _regional(self, response: Response) -> np.ndarray:
        """What a response makes of the plane that was set aside."""
        slopes = np.array([self._plane.north, self._plane.east]) / self.geometry.spacing
        return response.level * self._plane.at(*np.ogrid[self._inside]) + slopes @ response.slope

    def _map(self, spectrum: np.ndarray) -> np.ndarray:
        return scipy.fft.irfft2(spectrum, self.shape)[self._inside]


def _eased(band: Band, gain: np.ndarray, level: float) -> np.ndarray:
    """A copy of the gains, blended with their aliases near Nyquist, and `level` at k = 0."""
    return band.gain(Response(lambda waves: gain * np.ones(waves.k.shape), level))


def _thetas(waves: Waves, directions: Sequence[Any]) -> Any:
    """The product of Θ for each direction. It is never quite zero, even on the equator."""
    return math.prod(waves.theta(vector) + 1e-12 for vector in directions)


def _noise_fraction(spectrum: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """One minus the Wiener filter: the power of white noise over each ring's mean power.

    The noise's power is that in the spectrum's corners, beyond the Nyquist circle.
    """
    radius = 2 * _RINGS * np.hypot(np.fft.fftfreq(shape[0])[:, None], np.fft.rfftfreq(shape[1]))
    rings, power = np.minimum(radius, _RINGS).astype(int).ravel(), abs(spectrum).ravel() ** 2
    counts = np.bincount(rings)
    (used,) = np.nonzero(counts)
    means = np.bincount(rings, power)[used] / counts[used]
    return np.interp(radius, used + 0.5, means[-1] / np.maximum(means, means[-1] or 1.0))
