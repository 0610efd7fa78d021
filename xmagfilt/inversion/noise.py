"""The covariance C of all that the model should not fit: white noise, and the host rock's field.

No host is uniform. Its faint, patchy magnetization gives a field that is smooth from one reading
to the next, and so does the interpolation in a grid. Taken for signal, either becomes a swarm of
false bodies, and drags the true ones upward. So the noise is

    C = diag(σ²) + Σ θₒ Kₒ,

where Kₒ are the octaves of `covariance.py`. The variances are estimated as in a variogram, from
contrasts: differences between a reading and its kriging from others, at every scale. A contrast's
variance is linear in σ² and θ, so Fisher scoring is a non-negative least-squares fit. The contrasts
count as Student's t, which lets the few large ones over true bodies pass as outliers.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from ..sources.operator import Interpolator, Points
from .covariance import OCTAVES, Vecchia, octave_spectra
from .data import Readings, rms
from .mesh import Mesh

#: Prisms cannot match real bodies exactly. So no reading is trusted to less than these fractions
#: of the survey's variation, and of the variation within `LOCAL_CELLS` of it.
SURVEY_FLOOR, LOCAL_FLOOR, LOCAL_CELLS = 0.005, 0.025, 3.0
#: A noise that the caller gives is followed down to this fraction of the estimate.
GIVEN_FLOOR = 0.3
#: A white residual beyond this many deviations counts by its size instead of its square (Huber).
HUBER = 3.0
#: So many contrasts give each variance to about a tenth.
CONTRASTS = 2000
#: Of Student's t: the fewest whole ones that have a finite variance.
DEGREES_OF_FREEDOM = 3.0
#: The first octaves are short enough to find between the bodies. Longer ones are hard to tell from
#: the bodies' own field. Together they may have this many times the variance of the short ones, and
#: this fraction of the anomaly's size.
SHORT_OCTAVES, LONG_OVER_SHORT, LONG_LIMIT = 3, 2.0, 0.2
#: Any model takes up part of the host's field, so the variance that is left is raised by this
#: factor. benchmarks/tuning/inversion.py scores it, and those above.
HOST_GAIN = 2.0


@dataclass(frozen=True)
class Noise:
    """C for the readings of one tile."""

    model: NoiseModel
    white: np.ndarray  #: each reading's variance
    host: np.ndarray  #: each octave's variance
    unweighted: Noise | None = None  #: the noise that this is, but for its Huber weights

    def times(self, vector: np.ndarray) -> np.ndarray:
        """C times a vector."""
        if not self.host.any():
            return self.white * vector
        planes = self.model.interpolator.scatter(vector * np.sqrt(self.host.sum()))
        return self.white * vector + self._filtered(planes, self._gain)

    def whitened(self, vector: np.ndarray) -> np.ndarray:
        """L v, whose sum of squares is the χ² of v: vᵀ C⁻¹ v. It takes no Huber weights."""
        return (self.unweighted or self)._factor @ vector

    def sample(self, random: np.random.Generator) -> np.ndarray:
        """A random draw of the noise."""
        planes = random.standard_normal(self.model.interpolator.shape, np.float32)
        host = self._filtered(planes, np.sqrt(self._gain)) if self.host.any() else 0
        return host + random.normal(0, np.sqrt(self.white))

    def spectrum(self, k: np.ndarray) -> np.ndarray:
        """The usual power spectral density, for `k` in radians per cell."""
        white = np.median(self.white) / self.model.density
        return white + self.host @ octave_spectra(k, self.model.vecchia.order)

    def huber_weighted(self, dual: np.ndarray, before: Noise) -> Noise:
        """The noise with a larger variance where a fit under `before` left a large residual."""
        residual = abs(dual) * before.white
        white = np.maximum(self.white, np.sqrt(self.white) * residual / HUBER)
        return replace(self, white=white, unweighted=self)

    @property
    def deviation(self) -> float:
        """The rms noise of a single reading: as it was given, or else estimated."""
        readings = self.model.readings
        white = readings.deviation**2 if self.model.deviations == "given" else self.white
        return float(np.sqrt(np.mean(white * readings.count) + self.host.sum()))

    @property
    def usual(self) -> float:
        """The `deviation`, but for the floors over strong anomalies."""
        if self.model.deviations != "relative":
            return self.deviation
        return float(np.sqrt(np.median(self.white * self.model.readings.count) + self.host.sum()))

    @functools.cached_property
    def _factor(self) -> Any:
        ones, used = np.ones(self.white.size), self.host > 0
        heights, amplitudes = (
            np.outer(OCTAVES[used], ones),
            np.outer(np.sqrt(self.host[used]), ones),
        )
        return self.model.vecchia.factor(heights, amplitudes, self.white)

    @functools.cached_property
    def _gain(self) -> np.ndarray:
        return np.einsum("o,oij", self.host / self.host.sum(), self.model.gains).astype(np.float32)

    def _filtered(self, planes: np.ndarray, gain: np.ndarray) -> np.ndarray:
        planes = scipy.fft.irfft2(scipy.fft.rfft2(planes) * gain, planes.shape[1:])
        return np.sqrt(self.host.sum()) * self.model.interpolator.gather(planes)


class NoiseModel:
    """Estimates the `Noise` of some readings, which number `density` to a cell.

    Their deviations are "given", the "least" that they may be, or only "relative" to each other.
    """

    def __init__(
        self, readings: Readings, mesh: Mesh, order: int, density: float, deviations: str
    ) -> None:
        self.readings, self.density, self.deviations = readings, density, deviations
        points, aspect = readings.points, np.divide(mesh.spacing, mesh.cell)
        self.vecchia = Vecchia(np.array([points.row, points.column]) * aspect[:, None], order)
        level = Points(points.row, points.column, np.zeros(points.size))
        self.interpolator = Interpolator(mesh.period, level, np.zeros(1))
        cycles = scipy.fft.fftfreq(mesh.period[0])[:, None], scipy.fft.rfftfreq(mesh.period[1])
        splines = [(2 + np.cos(2 * np.pi * each)) / 3 for each in cycles]
        k = 2 * np.pi * np.hypot(cycles[0] / aspect[0], cycles[1] / aspect[1])
        self.gains = octave_spectra(k.astype("f4"), order) / (splines[0] * splines[1]) ** 2

        anomaly = readings.detrended(readings.values)
        self.spread = max(rms(anomaly), 1e-7 * abs(readings.values).max()) or 1.0
        rough = anomaly - readings.local_mean(anomaly, LOCAL_CELLS)[readings.cells]
        local = readings.local_mean(rough**2, LOCAL_CELLS)[readings.cells]
        survey = (SURVEY_FLOOR * self.spread) ** 2 / readings.count
        self._floor = np.maximum(survey, LOCAL_FLOOR**2 * local)

        # Early sets are wide and late ones tight, so this takes about as many of every scale.
        count = self.vecchia.sets.shape[1]
        chosen = np.unique(np.geomspace(50, 50 + count, CONTRASTS, endpoint=False).astype(int))
        self._sets = self.vecchia.sets[:, (chosen - 50).clip(0)]
        self._matrices = self._unit_covariances()

    def estimate(self, values: np.ndarray, host: bool, first: Noise | None = None) -> Noise:
        """The noise in the data, or given their `first` noise, in the residual of a model.

        A model takes up part of any noise. So the white part is estimated from the data alone.
        """
        scale, *octaves = self._variances(self.readings.detrended(values) / self.spread)
        white = self._white(scale * self.spread**2) if first is None else first.white
        peaks = octave_spectra(np.geomspace(1e-3, np.pi, 50), self.vecchia.order).max(axis=1)
        # An octave counts by as much as it rises above the white noise's spectrum and the floor.
        hidden = np.median(white) / self.density / peaks + (SURVEY_FLOOR * self.spread) ** 2
        variances = (host * self.spread**2 * np.array(octaves) - hidden).clip(0)
        if first is not None:
            variances *= np.clip(self.spread**2 / (variances.sum() or 1), 1, HOST_GAIN)
        long = variances[SHORT_OCTAVES:]
        limit = min(
            LONG_OVER_SHORT * variances[:SHORT_OCTAVES].sum(), (LONG_LIMIT * self.spread) ** 2
        )
        long *= min(1, limit / (long.sum() or 1))
        return Noise(self, white, variances)

    def _white(self, usual: float) -> np.ndarray:
        """Each reading's variance, if that of the median one was estimated as `usual`."""
        stated = self.readings.deviation**2
        estimated = usual * stated / np.median(stated)
        if self.deviations == "given":
            # No model fits far below the true noise or the floors, and the solver would flounder.
            return np.maximum(stated, np.maximum(estimated, self._floor) * GIVEN_FLOOR**2)
        return np.maximum(np.maximum(estimated, stated * (self.deviations == "least")), self._floor)

    def _unit_covariances(self) -> np.ndarray:
        """The white noise's and each octave's matrix in the sets: (part, reading, reading, set)."""
        relative, size = self.readings.deviation**2, len(self._sets)
        matrices = np.zeros((1 + OCTAVES.size, size, *self._sets.shape))
        matrices[0, range(size), range(size)] = relative[self._sets] / np.median(relative)
        ones = np.ones((1, relative.size))
        for matrix, height in zip(matrices[1:], OCTAVES, strict=True):
            matrix[:] = self.vecchia.covariances(height * ones, ones, self._sets)
        return matrices

    def _variances(self, values: np.ndarray) -> np.ndarray:
        """The variance of the white noise and of each octave, in values of about unit size."""
        from .compiled import whiten_last

        nodes, weights = np.polynomial.hermite_e.hermegauss(40)
        # Dividing by this leaves the estimate for Gaussian noise unbiased.
        bias = np.average(_student_weight(nodes**2) * nodes**2, weights=weights)
        parts, diagonal = self._matrices, np.einsum("piin->pin", self._matrices)
        variances = np.r_[1e-3, 1e-4 * OCTAVES**2]
        # Each outer round renews the kriging weights, and so the contrasts. The inner ones are
        # Fisher scoring: `design` holds each contrast's variance for a unit of each part.
        for _ in range(3):
            variances[0] = max(variances[0], 1e-9, 1e-9 * variances.sum())
            kriging = whiten_last(np.einsum("p,pijn->ijn", variances, parts))
            squares = np.einsum("in,in->n", kriging, values[self._sets]) ** 2
            lower = np.einsum("pin,in->np", np.einsum("pijn,jn->pin", parts, kriging), kriging)
            design = 2 * lower - np.einsum("pin,in->np", diagonal, kriging**2)
            for _ in range(6):
                expected = design @ variances + 1e-12
                ratios = squares / expected
                scaled = design / expected[:, None]
                norms = np.linalg.norm(scaled, axis=0)
                target = _student_weight(ratios) * ratios / bias
                variances = _non_negative_fit(scaled / norms, target) / norms
        return variances


def _non_negative_fit(design: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Non-negative least squares. `scipy.optimize.nnls` is not reliable before SciPy 1.15."""
    triangle = np.asarray(np.linalg.qr(np.column_stack([design, target]), "r"))
    size = np.linalg.norm(target)
    fit = scipy.optimize.lsq_linear(
        triangle[:, :-1], triangle[:, -1] / (size or 1), (0, np.inf), "bvls"
    )
    return size * fit.x.clip(0)


def _student_weight(squares: np.ndarray) -> np.ndarray:
    return (DEGREES_OF_FREEDOM + 1) / (DEGREES_OF_FREEDOM + squares)
