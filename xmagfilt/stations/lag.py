"""The lag correction, for a sensor that trails its recorded positions.

A lag L moves each anomaly forward along its line: the reading at s is the field at s − L. On lines
run to and fro that frays the anomalies into a herringbone, and the lag is the shift that makes the
map smoothest across the lines (Luyendyk 1997). Lines that all run one way show no lag.

Shifting readings also changes the roughness by chance, as it moves anomalies on and off the
sections that are compared. So each trial has a control: the same shift with all lines moved the
same way on the map, which can mend no herringbone. A lag must clearly beat both that and no shift.
"""

from __future__ import annotations

import math

import numpy as np
import scipy

from .contrasts import across_lines
from .crossings import at
from .lines import SurveyLines

#: The longest lag that is looked for, in line spacings: a towed fish trails by up to a few.
MAX_LAG = 4
#: A lag must leave less than this share of the control's roughness. With many readings, chance
#: gives a few per cent, and a lag that gains less than a fifth is lost in the noise anyway.
MAX_ROUGHNESS = 0.8
#: With few readings, the gain must also pass this many standard errors of the roughness.
MIN_STANDARD_ERRORS = 3


def without_lag(lines: SurveyLines, values: np.ndarray, lag: float) -> np.ndarray:
    """What was read `lag` metres further on. NaN where the line ends before that."""
    places, inside = _shifted(lines, np.arange(values.size), lag)
    return np.where(inside, at(values, places), np.nan)


def find_lag(lines: SurveyLines, values: np.ndarray) -> float:
    """The lag in metres at which levelled lines fit their neighbours, or 0 if none stands out."""
    contrast, members = across_lines(lines)
    opposed = np.ptp(lines.direction[members], axis=0) > 0
    if not opposed.any() or lines.spacing is None:
        return 0.0
    contrast = contrast[np.flatnonzero(opposed)]
    used = np.unique(contrast.indices)
    contrast, direction = contrast[:, used], lines.direction[lines.line[used]]

    def roughness(lag: float | np.ndarray, interpolate: bool = True) -> float:
        places = _shifted(lines, used, lag)[0]
        return float(
            np.abs(contrast @ at(values, places if interpolate else places.round())).mean()
        )

    longest = max(min(MAX_LAG * lines.spacing, np.median(lines.length) / 10), lines.step)
    forward = np.geomspace(lines.step / 2, longest, 12)
    trials = np.r_[-forward[::-1], 0, forward]
    # Interpolation smooths the noise, which must not pass for a better fit.
    found = np.array([roughness(lag, interpolate=False) for lag in trials])
    # Neighbouring rows share most of their readings, so about one in four counts as independent.
    independent = min(contrast.shape[0], used.size) / 4
    # The mean size of n Gaussian values is uncertain by 0.75 / √n of itself.
    margin = min(MAX_ROUGHNESS, math.exp(-MIN_STANDARD_ERRORS * 0.75 / math.sqrt(independent)))
    needed = (found + 1e-4 * values.std()) / margin
    for trial in np.argsort(found):
        if found[forward.size] <= needed[trial]:
            return 0.0
        best = trials[trial]
        controls = (roughness(way * best * direction, interpolate=False) for way in (1, -1))
        if math.sqrt(math.prod(controls)) > needed[trial]:
            break
    reach = max(lines.step, abs(best) / 2)
    lag = scipy.optimize.minimize_scalar(roughness, bounds=(best - reach, best + reach)).x
    return float(f"{lag:.2g}")


def _shifted(
    lines: SurveyLines, index: np.ndarray, lag: float | np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The fractional places `lag` metres after these readings, and which lie on the same stretch.

    The others are moved to the end of the stretch.
    """
    pace = lines.length / (np.diff(lines.starts) - 1).clip(1)
    wanted = index + lag / np.maximum(pace, 1e-3 * lines.step)[lines.line[index]]
    stretch = np.searchsorted(lines.breaks, index, "right")
    places = wanted.clip(lines.breaks[stretch - 1], lines.breaks[stretch] - 1)
    return places, np.abs(places - wanted) < 0.5
