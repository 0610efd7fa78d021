"""Levelling lines that no tie crosses, by making the field smooth across them.

High-order differences across the lines (`contrasts.across_lines`) cancel a field that is smooth
from line to line, and leave the lines' errors. Three kinds are told from the geology because they
hold from one end of the lines to the other: a heading error, a step between two blocks of lines,
such as two days' work, and an offset and a drift of each line.
"""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from ..core.statistics import STD_PER_MEDIAN, robust_std
from .contrasts import ORDER, across_lines
from .line_fit import cauchy_weights, fit_lines
from .lines import SurveyLines

# benchmarks/tuning/readings.py scans the next two.
#: Geology is alike in neighbouring sections. This many along a line count as independent.
INDEPENDENT_SECTIONS = 8
#: The least geology in the differences, as a share of the lines' errors. It keeps the correction
#: from the regional field.
MIN_GEOLOGY = 0.02

#: The chance with which the lines' own offsets may pass for a step at any one place, and at a
#: pause in the work, which marks the place beforehand.
FALSE_STEPS, FALSE_STEPS_AT_PAUSE = 2e-5, 0.02
#: The offsets must pass this many standard errors of the geology along the lines.
#: benchmarks/clean_surveys.py counts the clean surveys that do.
MIN_OFFSETS = 8.0
#: Lines on either side of a step. Fewer are odd lines, which the fit mends by itself.
MIN_BLOCK = 3
#: A pause of this many seconds, an hour, ends a session: a new flight, or a new day.
SESSION_PAUSE = 3600.0
#: The places of each kind at which a step is tried, and the most steps. They bound the time.
MAX_CANDIDATES, MAX_STEPS = 20, 12


class BlockStep(NamedTuple):
    """A step in level between two blocks of lines."""

    size: float
    between: tuple[int, int]  #: the lines on its two sides
    offsets: np.ndarray  #: of all lines; their mean is 0


def heading_error(lines: SurveyLines, values: np.ndarray, loose: np.ndarray) -> np.ndarray:
    """What the `loose` lines read more on the way out than on the way back, if it stands out.

    It is found first, since the outermost lines have too few neighbours to show it by themselves.
    """
    direction = (lines.direction * loose)[lines.line]
    contrast = across_lines(lines)[0]
    effect, differences = contrast @ direction, contrast @ values
    # Of fewer differences, the scatter below would say nothing.
    if (opposed := np.abs(effect) > 1).sum() < 8:
        return np.zeros(values.size)
    estimates = differences[opposed] / effect[opposed]
    error = np.median(estimates)
    least = max(2 * robust_std(estimates - error), 1e-4 * values.std())
    return direction * error * (abs(error) > least)


def level_on_neighbours(
    lines: SurveyLines, values: np.ndarray, basis: Any, loose: np.ndarray, seconds: Any
) -> tuple[np.ndarray, dict[tuple[int, int], float]]:
    """The offsets and drifts of the `loose` lines, and the steps between blocks among them.

    `basis` takes those to the readings' errors. `seconds` are the lines' times, or None. The
    steps' sizes are given by the two lines at which the blocks meet.
    """
    offsets, steps = np.zeros(loose.size), dict[tuple[int, int], float]()
    # Where ties hold some lines, a block cannot move without making a new step beside them.
    for _ in range(MAX_STEPS if (loose == lines.is_main).all() else 0):
        if (step := _block_step(lines, values - offsets[lines.line], seconds)) is None:
            break
        steps[step.between] = steps.get(step.between, 0) + step.size
        offsets += step.offsets
    values, errors = values - offsets[lines.line], np.r_[offsets, 0 * offsets]
    if size := _size_of_offsets(lines, values, loose):
        contrast = across_lines(lines)[0]
        weigh = functools.partial(neighbour_weights, lines, size=size)
        errors += fit_lines(contrast @ basis, contrast @ values, weigh, size, loose, typical=loose)
    return errors, steps


def _block_step(lines: SurveyLines, values: np.ndarray, seconds: Any) -> BlockStep | None:
    """The clearest step between two blocks of lines, if one stands out from the lines' own offsets.

    The damped fit would spread it over the lines around. So it is found first, as a change point in
    each line's median difference from its neighbours, by generalized least squares.
    """
    main = np.flatnonzero(lines.is_main)
    side_by_side = main[np.argsort((lines.centre / lines.axis).imag[main])]
    places = np.arange(MIN_BLOCK, main.size - MIN_BLOCK + 1)
    contrast, middle = _sharpest_differences(lines)
    centres, row, counts = np.unique(middle, return_inverse=True, return_counts=True)
    if not places.size or centres.size < 4 or counts.mean() < 4:
        return None
    level, scatter = (
        each.groupby(row).first().to_numpy() for each in _level_and_scatter(contrast @ values, row)
    )
    # What an offset of each line, in their order side by side, adds to each of those medians.
    mean = scipy.sparse.csr_array((1 / counts[row], (row, np.arange(row.size))))
    of_line = scipy.sparse.eye_array(lines.names.size, format="csr")[lines.line]
    response = (mean @ (contrast @ of_line)).tocsc()[:, side_by_side]
    # The medians hold the lines' own offsets, and geology with a tenth of their variance.
    covariance = response @ response.T + 0.1 * scipy.sparse.eye_array(centres.size)
    solve = scipy.sparse.linalg.splu(covariance.tocsc()).solve
    pauses = _pauses(seconds, side_by_side, places)
    pull = np.cumsum(response.T @ solve(level))[places - 1]
    best, found = 1.0, None
    for place in np.union1d(pauses, places[np.argsort(-np.abs(pull))[:MAX_CANDIDATES]]):
        beyond = np.arange(main.size) >= place
        effect = response @ beyond.astype(float)
        # Between even lines a step shows with a third of its size. Here too few are compared.
        if (near := np.abs(effect) > 0.02).sum() < 3 or np.abs(effect).max() < 0.15:
            continue
        information = effect @ solve(effect)
        size = level @ solve(effect) / information
        left = level - size * effect
        # Where the lines lie unevenly, one odd line can feign a step. The step must fit better.
        odd = response[:, place - 2 : place + 2].toarray()[near]
        explained = (level[near] @ odd) ** 2 / np.sum(odd**2, axis=0).clip(1e-300)
        unexplained = np.sum(left[near] ** 2)
        if place not in pauses and 2 * unexplained > np.sum(level[near] ** 2) - explained.max():
            continue
        sigma = max(
            robust_std(left),
            math.sqrt(unexplained / (near.sum() - 1)),
            np.median(scatter[near]) / math.sqrt(INDEPENDENT_SECTIONS),
            1e-4 * values.std() + 1e-300,
        )
        chance = FALSE_STEPS_AT_PAUSE if place in pauses else FALSE_STEPS
        # Neighbouring medians share their lines, so half of them count as degrees of freedom.
        needed = scipy.special.stdtrit(centres.size // 2, 1 - chance / 2)
        if (score := abs(size) * math.sqrt(information) / sigma / needed) > best:
            offsets = np.zeros(lines.names.size)
            offsets[side_by_side] = size * (beyond - beyond.mean())
            between = side_by_side[place - 1], side_by_side[place]
            best, found = score, BlockStep(size, between, offsets)
    return found


def _pauses(seconds: Any, side_by_side: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Those `places` in `side_by_side` at which the longest pauses in the work lie."""
    if seconds is None or not places.size:
        return places[:0]
    pauses = np.nan_to_num(np.abs(np.diff(seconds[side_by_side])))[places - 1]
    longest = np.argsort(-pauses)[:MAX_CANDIDATES]
    return places[longest[pauses[longest] > max(SESSION_PAUSE, 3 * np.median(pauses))]]


def neighbour_weights(lines: SurveyLines, residual: np.ndarray, size: float) -> np.ndarray:
    """The weights of the differences across the lines, whose errors are of about that `size`."""
    independent = min(1, INDEPENDENT_SECTIONS * lines.is_main.sum() / max(residual.size, 1))
    geology = np.hypot(robust_std(residual), MIN_GEOLOGY * size)
    return independent * cauchy_weights(residual, geology)


def _size_of_offsets(lines: SurveyLines, values: np.ndarray, loose: np.ndarray) -> float:
    """The offsets' standard deviation, or 0 if the geology could account for them.

    They show in the sharpest differences across the lines, and hold from one end to the other.
    """
    contrast, middle = _sharpest_differences(lines)
    differences, line = (contrast @ values)[loose[middle]], middle[loose[middle]]
    if differences.size < 4 * np.unique(line).size or not differences.size:
        return 0.0
    level, scatter = _level_and_scatter(differences, line)
    # Either some lines stand out from their own scatter, or most of them come near to it.
    some, most = math.sqrt((level**2 - scatter**2).clip(0).mean()), robust_std(level.to_numpy())
    # This geology changes within a line spacing, so a small survey averages less of it away. On a
    # large one, offsets below half of it are not worth the risk.
    samples = np.unique(line).size * np.median(lines.length[line]) / (lines.spacing or np.inf)
    geology = scatter.median() * max(0.5, MIN_OFFSETS / math.sqrt(max(samples, 1)))
    size = max(some, most) if max(some, 2 / 3 * most) > geology else 0.0
    return size if size > 1e-6 * values.std() else 0.0


def _sharpest_differences(lines: SurveyLines) -> tuple[Any, np.ndarray]:
    """Differences of two orders more, if there are lines enough, and the middle line of each."""
    contrast, members = across_lines(lines, ORDER + 2 * (lines.is_main.sum() > 2 * ORDER))
    return contrast, members[len(members) // 2]


def _level_and_scatter(differences: np.ndarray, line: np.ndarray) -> tuple[pd.Series, pd.Series]:
    """For each difference, the median of those of its `line`, and their robust deviation."""
    level = pd.Series(differences).groupby(line).transform("median")
    return level, STD_PER_MEDIAN * (differences - level).abs().groupby(line).transform("median")
