"""Checking a base station's record against the survey that it is to correct.

The survey saw the same diurnal variation as the base. Contrasts that cancel the geology
(`contrasts`) are left with that variation, so after a right correction they hold only noise. They
then show a clock that is set to another time zone, by a search over the zones, and a base that was
set up elsewhere after a pause, as a step in the corrected survey.
"""

from __future__ import annotations

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from ..core import Stations
from ..core.statistics import central_range, robust_std
from .base import GAP_SECONDS, MIN_STEP, STEP_CONTRAST, BaseRecord, Step
from .contrasts import across_lines, along_track, at_crossings, tie_crossings
from .lines import SurveyLines
from .profiles import runs

#: The errors of a clock that are tried, in hours: every time zone.
CLOCK_ERRORS = np.r_[-14:-0.4:0.25, 0.5:14.1:0.25]
#: The differences of each kind that are looked at for the clock. Their median is then good to 2 %.
MAX_DIFFERENCES = 3000
#: Where the survey cannot tell, a base's level may differ by this many nT after a pause. That is
#: about the daily variation at middle latitudes.
MAX_NATURAL_CHANGE = 50.0
#: The seconds over which a disturbance is looked for: from a passing car to a carried sensor.
DISTURBANCE_SECONDS = 10, 30, 90


class Contrast(NamedTuple):
    """One kind of differences between readings, in which the geology cancels."""

    matrix: Any
    seconds: np.ndarray  #: of the reading of each column
    values: np.ndarray  #: in the base's unit
    independent: float  #: at most this many of the rows are
    spatial: bool  #: whether it compares lines, and not successive readings


def survey_contrasts(stations: Stations, seconds: np.ndarray, values: np.ndarray) -> list[Contrast]:
    """The contrasts along the track at three scales, at the crossings, and across the lines."""
    usable = ~np.isnan(values + seconds)
    lines = SurveyLines.of(stations, usable)
    index = lines.index if lines else np.flatnonzero(usable)[np.argsort(seconds[usable])]
    kinds = [(along_track(index.size, lag), math.inf, False) for lag in (1, 8, 64)]
    if lines:
        kinds.append((at_crossings(lines, tie_crossings(lines)), math.inf, True))
        kinds.append((across_lines(lines)[0], 2 * lines.names.size, True))
    contrasts = []
    for matrix, independent, spatial in kinds:
        if matrix.shape[0]:
            used = np.unique(matrix.indices)
            readings = seconds[index[used]], values[index[used]]
            contrasts.append(Contrast(matrix[:, used], *readings, independent, spatial))
    return contrasts


def clock_error(contrasts: list[Contrast], base: BaseRecord) -> float | None:
    """The hours by which the base fits the survey far better than it does now, if any."""
    best, found = 1.0, None
    for matrix, seconds, values, independent, _ in contrasts:
        matrix = matrix[:: 1 + matrix.shape[0] // MAX_DIFFERENCES]
        used = np.unique(matrix.indices)
        matrix, seconds = matrix[:, used], seconds[used]
        measured = matrix @ values[used]
        # The rivals of each trial are the present clock, and no correction at all.
        rivals = np.abs([measured - np.nan_to_num(matrix @ base.at(seconds)), measured])
        trials = np.abs(measured - (matrix @ base.at(seconds - 3600 * CLOCK_ERRORS[:, None]).T).T)
        everywhere = np.median(rivals, axis=1).min()
        for hours, trial in zip(CLOCK_ERRORS, trials, strict=True):
            if (count := (covered := ~np.isnan(trial)).sum()) < max(trial.size / 2, 10):
                continue
            rival = everywhere if covered.all() else np.median(rivals[:, covered], axis=1).min()
            # The median of n differences is uncertain by about 1 / √n of itself. The trial must
            # win by four times that, and by a tenth.
            needed = best * rival * 0.9 * math.exp(-4 / math.sqrt(min(count, independent)))
            if 2 * np.count_nonzero(trial < needed) > count:
                best, found = best * np.median(trial[covered]) / needed, float(hours)
    return found


def local_steps(base: BaseRecord, seconds: np.ndarray, values: np.ndarray) -> list[Step]:
    """The base's steps during the survey that the readings did not see, so that they were local."""
    order = np.flatnonzero(~np.isnan(seconds + values))
    order = order[np.argsort(seconds[order], kind="stable")]
    seconds, values, local = seconds[order], values[order], []
    for step in base.steps() if order.size else []:
        start, stop = base.seconds[[step.start, step.stop]]
        if stop <= seconds[0] or start >= seconds[-1]:
            continue
        before = max(int(np.searchsorted(seconds, start, "right")) - 1, 0)
        after = min(int(np.searchsorted(seconds, stop)), seconds.size - 1)
        watched = seconds[after] - seconds[before] < GAP_SECONDS
        if not (watched and abs(values[after] - values[before] - step.size) < abs(step.size) / 2):
            local.append(step)
    return local


def disturbances(base: BaseRecord, seconds: np.ndarray, values: np.ndarray) -> list[float]:
    """The times at which the base bends sharply and the survey does not, as when a car passes.

    Their second differences in time are compared. Subtracting a natural change makes the survey
    smoother, so one that makes it twice as rough was local.
    """
    known = ~np.isnan(seconds + values)
    seconds, first = np.unique(seconds[known], return_index=True)
    values, found = values[known][first], list[float]()
    # The disturbances last seconds, so one reading in each will do.
    centres = seconds[np.diff(seconds // 1, prepend=np.inf) != 0]
    for span in DISTURBANCE_SECONDS if seconds.size > 1 else ():
        times = centres + span * np.array([[-1], [0], [1]])
        after = np.searchsorted(seconds, times).clip(1, seconds.size - 1)
        watched = np.abs(times - seconds[[after - 1, after]]).max(axis=0) <= span
        at_base = np.diff(base.at(times), 2, axis=0)[0]
        usable = watched.all(axis=0) & ~np.isnan(at_base)
        surveyed = np.diff(np.interp(times, seconds, values), 2, axis=0)[0]
        when, at_base, surveyed = centres[usable], at_base[usable], surveyed[usable]
        least = max(2 * MIN_STEP * base.nanotesla, STEP_CONTRAST * robust_std(at_base))
        for start, stop in runs(np.abs(at_base) > least):
            near = slice(*np.searchsorted(when, when[[start, stop - 1]] + [-2 * span, 2 * span]))
            raw, corrected = surveyed[near], surveyed[near] - at_base[near]
            # Among fewer readings, the geology could cancel a natural change by chance.
            if raw.size >= 5 and np.linalg.norm(corrected) > 2 * np.linalg.norm(raw):
                found.append(float(when[start + np.abs(at_base[start:stop]).argmax()]))
    # One event shows at several spans, and the shortest has timed it best.
    return sorted(
        time
        for n, time in enumerate(found)
        if all(abs(time - other) > GAP_SECONDS for other in found[:n])
    )


def moves(
    contrasts: list[Contrast], base: BaseRecord, seconds: np.ndarray
) -> list[tuple[float, float]]:
    """The pauses after which the base seems to stand elsewhere: their ends, and its gain in level.

    The lines decide where they can, since a storm changes the base's level as much as a move does.
    """
    if not (restarts := base.restarts()).size:
        return []
    spatial = [each for each in contrasts if each.spatial]
    corrected = [each.matrix @ (each.values - base.at(each.seconds)) for each in spatial]
    bounds, found = [0, *restarts, base.seconds.size], []
    sessions = [base.values[start:stop] for start, stop in itertools.pairwise(bounds)]
    for restart, (before, after) in zip(restarts, itertools.pairwise(sessions), strict=True):
        when = base.seconds[restart]
        if not ((seconds < when).any() and (seconds >= when).any()):
            continue
        # The change in level and its threshold: from the base alone, then from each contrast.
        swing = max(central_range(each, 100) for each in (before, after))
        gain, least = after[0] - before[-1], max(MAX_NATURAL_CHANGE * base.nanotesla, 2 * swing)
        seams = []
        for contrast, differences in zip(spatial, corrected, strict=True):
            effect = contrast.matrix @ (contrast.seconds >= when).astype(float)
            across = (np.abs(effect) > 0.3) & ~np.isnan(differences)
            if across.sum() >= 5:
                estimates = -differences[across] / effect[across]
                # Lines that are not yet levelled differ elsewhere too, by as much.
                others = differences[(np.abs(effect) < 1e-6) & ~np.isnan(differences)]
                scatter = max(
                    robust_std(estimates - np.median(estimates)),
                    robust_std(others) / np.median(np.abs(effect[across])),
                )
                seams.append((max(3 * scatter, MIN_STEP * base.nanotesla), np.median(estimates)))
        if seams and (min(seams)[0] < least or abs(min(seams)[1]) > min(seams)[0]):
            least, gain = min(seams)
        if abs(gain) > least:
            found.append((float(when), float(gain)))
    return found
