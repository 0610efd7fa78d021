"""Contrasts: linear combinations of readings in which the geology cancels, as sparse matrices.

What is left in them are the errors, such as the lines' levels or the diurnal variation. There are
three kinds: the differences at crossings, divided differences across neighbouring lines, and
second differences along the track. Levelling, the lag and the checks of a base all use them.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy

from .crossings import MIN_ANGLE, find_crossings
from .lines import SurveyLines

#: Neighbouring lines are compared on this many sections across the survey: enough for a steady
#: median along each line, and few enough that the cost does not grow with the readings.
SECTIONS = 48
#: The order of the differences across the lines. benchmarks/tuning/readings.py scans it.
ORDER = 4


def tie_crossings(lines: SurveyLines) -> np.ndarray:
    """The crossings, without those of neighbouring lines in their turns."""
    places = find_crossings(lines)
    line, tie = lines.heading[lines.line[places.astype(int)]]
    return places[:, np.abs((line / tie).imag) > math.sin(MIN_ANGLE)]


def at_crossings(lines: SurveyLines, places: np.ndarray) -> Any:
    """The matrix that takes the readings to their differences at the crossings."""
    return _combination(places, np.array([[1.0], [-1.0]]), lines.line.size)


def across_lines(lines: SurveyLines, order: int | None = None) -> tuple[Any, np.ndarray]:
    """A matrix of divided differences across the lines, and the lines in each of its rows.

    It cancels a polynomial of a degree below `order`, by default `ORDER`, and so nearly cancels a
    field that is smooth from line to line. Each row has unit length.
    """
    if (order := order or ORDER) not in lines.contrasts:
        lines.contrasts[order] = _divided_differences(lines, order)
    return lines.contrasts[order]


def _divided_differences(lines: SurveyLines, order: int) -> tuple[Any, np.ndarray]:
    section, across, places = lines.sections(SECTIONS)
    rows = np.arange(order + 1)[:, None] + np.arange(max(section.size - order, 0))
    rows = rows[:, section[rows[0]] == section[rows[-1]]]
    # Across a gap of three line spacings, the geology no longer cancels.
    gaps = np.diff(across[rows], axis=0) / (lines.spacing or np.inf)
    rows = rows[:, ((gaps > 0) & (gaps < 3)).all(axis=0)]
    # The rows of one line stay together, so that products with the matrix work within the cache.
    rows = rows[:, np.argsort(places[rows[order // 2]], kind="stable")]
    apart = (across[rows][:, None] - across[rows]) / (lines.spacing or 1)
    weights = 1 / (apart + np.eye(order + 1)[..., None]).prod(axis=1)
    weights /= np.linalg.norm(weights, axis=0)
    members = lines.line[places[rows].astype(int)]
    return _combination(places[rows], weights, lines.line.size), members


def along_track(size: int, lag: int) -> Any:
    """The matrix of second differences between readings that lie `lag` apart."""
    places = np.arange(0, size - 2 * lag, lag) + lag * np.arange(3)[:, None]
    return _combination(places, np.array([[1.0], [-2.0], [1.0]]), size)


def _combination(places: np.ndarray, weights: np.ndarray, size: int) -> Any:
    """The sparse matrix that sums ``weights * at(values, places)`` over their first axis."""
    below, above = np.floor(places).astype(int), np.ceil(places).astype(int)
    rows = np.broadcast_to(np.arange(places.shape[1]), (2, *places.shape))
    entries = np.array([weights * (1 - (places - below)), weights * (places - below)])
    where = rows.ravel(), np.ravel([below, above])
    return scipy.sparse.csr_array((entries.ravel(), where), (places.shape[1], size))
