"""Equivalent sources under a draped grid, on which any response can act.

The grid is filled and padded as for a level transform, and split into three. A draped layer of
sources explains nearly all of it. The detail that is too fine for the layer is filtered as if
level. So is the noise, except that derivatives leave it out.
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
from .regional import Plane
from .roughness import layer_under
from .waves import Response, Waves, smooth_band

#: A response, and what it is given.
Step = tuple[Response, Any]
#: The spacing and the azimuth of the lines that a grid was made from.
FlightLines = tuple[float, float]

#: The layer takes half of a wave that it shows at the root of this: one about 3.4 cells long.
_DAMPING = 1e-4
_TOLERANCE, _MAX_ITERATIONS = 1e-3, 60
#: A fit is reported if it leaves this share of the data.
_POOR_FIT = 0.1
#: The gain at which continuation below the highest station gives a wave up.
_MAX_GAIN = 30.0
#: Cycles per line spacing at which a wave across the lines counts half: a little above Nyquist.
_ACROSS_LINES = 0.55
_RINGS = 24
_BYTES_PER_CELL = 300


@dataclass(frozen=True)
class DampedReduction(Response):
    """A response that is kⁿ / (Θf Θm), but gives up the waves of some directions.

    No source has such a field. So the sources are reduced exactly, and their map is damped.
    """

    directions: Sequence[np.ndarray] = ()
    order: float = 0.0


class EquivalentSources:
    """The fit to `values` at the elevations `upward`, which may both have gaps.

    The sources are magnetized and measured along the padding's directions, if it has any, so that
    a reduction only turns them.
    """

    def __init__(
        self, padding: Padding, values: np.ndarray, upward: np.ndarray, lines: FlightLines | None
    ) -> None:
        self.shape, self.geometry = padding.shape, padding.geometry
        require_memory(
            _BYTES_PER_CELL * math.prod(self.shape),
            "Fitting sources to the draped grid",
            "Use a window, or coarser cells.",
        )
        self._inside = np.s_[: values.shape[0], : values.shape[1]]
        spectrum, self.plane = in_memory.spectrum(padding, values.astype(float)), padding.plane
        known, elevations = np.isfinite(values), np.full(self.shape, np.nan)
        elevations[self._inside] = np.where(known, upward, np.nan)
        white = spectrum * _white_share(spectrum, self.shape)
        signal = (spectrum - white) * self._measured_share(lines)
        self._noise = spectrum - signal
        self.layer, doubts = layer_under(elevations, signal, self.geometry.spacing)
        kernel = smooth_band(self.shape, self.geometry.spacing).gain(Response(self._source, 1))
        data = scipy.fft.irfft2(signal, self.shape)
        self._strengths = self._solve(data, kernel)
        self._detail = scipy.fft.rfft2(data - self.layer.forward(self._strengths, kernel))
        #: What the user should know of the fit.
        self.warnings = self._poor_fit(known, spectrum, white + self._detail) + doubts

    def filtered(
        self, before: Sequence[Step], responses: Sequence[Response], given: Any
    ) -> Iterator[np.ndarray]:
        """Each response's map at the stations, after the steps `before` it."""
        for kernel, gain, plane, damping in self._composed(before, responses, given):
            rest = self._detail if self._sharpens(gain) else self._detail + self._noise
            spectrum = damping * scipy.fft.rfft2(self.layer.forward(self._strengths, kernel))
            yield self._cropped(scipy.fft.irfft2(spectrum + gain * rest, self.shape), plane)

    def on_level(self, before: Sequence[Step], elevation: float) -> np.ndarray:
        """The field at one elevation, after the steps `before`."""
        unchanged = Response(lambda waves: np.ones_like(waves.k), 1)
        kernel, gain, plane, _ = next(self._composed(before, [unchanged]))
        spectrum = kernel * self.layer.above(self._strengths)
        spectrum += self.layer.above(scipy.fft.irfft2(gain * self._detail, self.shape))
        log_gain = self.layer.k * (self.layer.relief.highest - elevation)
        log_gain -= np.logaddexp(0, 6 * (log_gain - math.log(_MAX_GAIN)))
        return self._cropped(scipy.fft.irfft2(spectrum * np.exp(log_gain), self.shape), plane)

    def _composed(
        self, before: Sequence[Step], responses: Sequence[Response], given: Any = None
    ) -> Iterator[tuple[np.ndarray, np.ndarray, Plane, np.ndarray]]:
        """What a chain makes of a source's spectrum, of any wave and of the plane; its damping."""
        band, plane, level = smooth_band(self.shape, self.geometry.spacing, given), self.plane, 1.0
        source, past = self._source(band.waves), np.ones(band.waves.k.shape)
        for response, own in before:
            past = past * response.gain(Waves(band.waves.north, band.waves.east, own))
            plane, level = self._filtered_plane(plane, response), level * response.level

        def eased(gain: np.ndarray, level: float) -> np.ndarray:
            return band.gain(Response(lambda _: gain, level))

        for response in responses:
            own = exact = response.gain(band.waves)
            whole, damping = level * response.level, np.ones(1)
            if isinstance(response, DampedReduction):
                exact = band.waves.k**response.order / _thetas(band.waves, response.directions)
                damping = eased(own / exact, 1)
            kernel, gain = eased(past * exact * source, whole), eased(past * own, whole)
            yield kernel, gain, self._filtered_plane(plane, response), damping

    def _source(self, waves: Waves) -> np.ndarray:
        """The spectrum of one source: a point mass, or a column of dipoles from there down."""
        return _thetas(waves, self.geometry.directions) * np.exp(-self.layer.depth * waves.k)

    def _measured_share(self, lines: FlightLines | None) -> np.ndarray | float:
        """1 for each wave that the lines sampled, and 0 for those that only the gridding made.

        These are shorter than two line spacings, and their crests run nearly along the lines.
        """
        if lines is None:
            return 1.0
        north = np.fft.fftfreq(self.shape[0], self.geometry.spacing[0])[:, None]
        east = np.fft.rfftfreq(self.shape[1], self.geometry.spacing[1])
        turned = (north + 1j * east) * np.exp(-1j * math.radians(lines[1]))
        return 1 / (1 + (turned.imag / np.hypot(turned.real, _ACROSS_LINES / lines[0])) ** 12)

    def _solve(self, data: np.ndarray, kernel: np.ndarray) -> np.ndarray:
        """Gᵀ (G Gᵀ + λ)⁻¹ d, by conjugate gradients. A level layer's inverse preconditions them."""
        inverse = 1 / (abs(kernel) ** 2 + _DAMPING)
        weights, _ = conjugate_gradients(
            lambda x: self.layer.forward(self.layer.adjoint(x, kernel), kernel) + _DAMPING * x,
            lambda x: scipy.fft.irfft2(inverse * scipy.fft.rfft2(x), self.shape),
            data,
            max_iterations=_MAX_ITERATIONS,
            residual_tolerance=_TOLERANCE,
            label="Fitting sources to the drape",
        )
        return self.layer.adjoint(weights, kernel)

    def _sharpens(self, gain: np.ndarray) -> bool:
        """Whether a gain still grows over the last octave, as a derivative's does."""
        octaves = np.frexp(self.layer.k * max(self.geometry.spacing) / np.pi)[1]
        last, before = (abs(gain[octaves == octave]) for octave in (0, -1))
        return bool(last.sum() * before.size > 1.3 * before.sum() * last.size)

    def _filtered_plane(self, plane: Plane, response: Response) -> Plane:
        slopes = np.array([plane.north, plane.east])
        constant = float(slopes / self.geometry.spacing @ response.slope)
        return Plane(response.level * plane.level + constant, *response.level * slopes)

    def _cropped(self, values: np.ndarray, plane: Plane) -> np.ndarray:
        return values[self._inside] + plane.at(*np.ogrid[self._inside])

    def _poor_fit(self, known: np.ndarray, data: np.ndarray, misfit: np.ndarray) -> list[str]:
        """A warning if the spectrum that the sources leave, `misfit`, is much of the `data`'s."""
        spread, left = (
            scipy.fft.irfft2(each, self.shape)[self._inside][known].std() for each in (data, misfit)
        )
        if not left > _POOR_FIT * spread > 1e-12 * abs(self.plane.level):
            return []
        return [
            f"The sources fitted to the drape leave {100 * left / spread:.0f} % of the data "
            "unexplained. That part is filtered as if level, or dropped as noise. Despike and "
            "level the readings, or grid them with smaller cells."
        ]


def _thetas(waves: Waves, directions: Sequence[Any]) -> Any:
    """The product of Θ for each direction. It is never quite zero, even on the equator."""
    return math.prod(waves.theta(vector) + 1e-12 for vector in directions)


def _white_share(spectrum: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Each wave's share of white noise (Wiener), whose power is that beyond the Nyquist circle."""
    radius = 2 * _RINGS * np.hypot(np.fft.fftfreq(shape[0])[:, None], np.fft.rfftfreq(shape[1]))
    rings, power = np.minimum(radius, _RINGS).astype(int).ravel(), abs(spectrum).ravel() ** 2
    counts = np.bincount(rings)
    (used,) = np.nonzero(counts)
    means = np.bincount(rings, power)[used] / counts[used]
    return np.interp(radius, used + 0.5, means[-1] / np.maximum(means, means[-1] or 1.0))
