"""A sensor that trails its positions, and so shifts the anomalies on lines run to and fro."""

from __future__ import annotations

import numpy as np
import scipy

from .contrasts import across_lines
from .crossings import at
from .lines import SurveyLines

#: The longest lag that is looked for, in line spacings.
MAX_LAG = 4
#: A lag counts if it leaves less than this share of the roughness across the lines.
MAX_ROUGHNESS = 0.8


def without_lag(lines: SurveyLines, values: np.ndarray, lag: float) -> np.ndarray:
    """What was read `lag` metres further on. NaN where the line ends before that."""
    places, inside = _later(lines, np.arange(values.size), lag)
    return np.where(inside, at(values, places), np.nan)


def find_lag(lines: SurveyLines, values: np.ndarray) -> float:
    """The lag in metres at which levelled lines fit their neighbours, or 0 if none stands out."""
    contrast = across_lines(lines, 4)[0]
    if not contrast.shape[0] or lines.spacing is None:
        return 0.0
    used = np.unique(contrast.indices)
    contrast = contrast[:, used]

    def roughness(lag: float, whole: bool = False) -> float:
        places = _later(lines, used, lag)[0]
        return float(np.abs(contrast @ at(values, places.round() if whole else places)).mean())

    longest = max(min(MAX_LAG * lines.spacing, np.median(lines.length) / 10), lines.step)
    one_way = np.geomspace(lines.step / 2, longest, 12)
    trials = np.r_[-one_way[::-1], 0, one_way]
    # Interpolation smooths the noise, which must not pass for a better fit.
    found = np.array([roughness(lag, whole=True) for lag in trials])
    if not found.min() < MAX_ROUGHNESS * found[one_way.size] - 1e-4 * values.std():
        return 0.0
    best, reach = trials[found.argmin()], max(lines.step, abs(trials[found.argmin()]) / 2)
    lag = scipy.optimize.minimize_scalar(roughness, bounds=(best - reach, best + reach)).x
    return float(f"{lag:.2g}")


def _later(lines: SurveyLines, index: np.ndarray, lag: float) -> tuple[np.ndarray, np.ndarray]:
    """The places `lag` metres after these readings, kept within their stretch, and which were."""
    pace = lines.length / (np.diff(lines.starts) - 1).clip(1)
    wanted = index + lag / np.maximum(pace, 1e-3 * lines.step)[lines.line[index]]
    stretch = np.searchsorted(lines.breaks, index, "right")
    places = wanted.clip(lines.breaks[stretch - 1], lines.breaks[stretch] - 1)
    return places, np.abs(places - wanted) < 0.5
