"""`level_lines`: tie-line levelling, with an offset and a drift for each line.

Where two lines cross they must read the same, so the differences there are the differences of their
errors (Luyendyk 1997). Each line's error is a + b s, at the distance s along it. This module sets
up that crossover adjustment, which `line_fit` solves. It hands the lines that no tie crosses to
`neighbours`, and the lag to `lag`.
"""

from __future__ import annotations

import math
from typing import Any, Literal

import numpy as np
import scipy
import xarray as xr

from ..core import Stations, step
from ..core.change import amount, rounded, told
from ..core.checks import number
from ..core.record import units_of
from ..core.statistics import robust_std
from .contrasts import across_lines, at_crossings, tie_crossings
from .crossings import at, gradient
from .lag import find_lag, without_lag
from .line_fit import cauchy_weights, fit_lines
from .lines import SurveyLines
from .neighbours import heading_error, level_on_neighbours, neighbour_weights
from .outliers import screened_heights
from .times import known_seconds

#: Beyond this angle to its line, the track is turning. A walker's wavering stays within it.
MIN_TURN = math.radians(30)


@step
def level_lines(
    stations: xr.DataArray, *, drift: bool = True, lag: float | Literal["auto"] | None = None
) -> xr.DataArray:
    """Remove an offset and a steady drift from each line, so that the lines agree.

    They are fitted to the `crossovers` by damped, robust least squares. Crossings on steep
    gradients or at different heights count less. Lines that no tie crosses are compared with their
    neighbours instead, which removes a heading error and the steps between lines, or between blocks
    of them. Errors that do not stand out from the noise and the geology are left, so clean lines
    and scattered stations stay as they are.

    Parameters
    ----------
    drift
        False removes an offset alone.
    lag
        The metres by which the sensor trails the recorded positions, or ``"auto"`` to find them.
        On lines run to and fro, a lag frays each anomaly into a herringbone. The values move back
        along their lines, whose last metres become NaN. By default a lag is only reported.

    Returns
    -------
    xarray.DataArray
        The same stations. The attribute ``magfilt_change`` tells the size of the correction.

    References
    ----------
    Luyendyk (1997). Processing of airborne magnetic data. AGSO Journal of Australian Geology and
    Geophysics 17(2).

    Examples
    --------
    >>> flown = xmagfilt.synthetic.flight_lines(seed=0, errors=0.15)
    >>> levelled = flown.magfilt.level_lines()
    >>> before, after = (each.magfilt.crossovers().difference.std() for each in (flown, levelled))
    >>> bool(after < before / 20)
    True
    """
    if not isinstance(drift, bool | np.bool_):
        raise TypeError(f"drift must be True or False, but is {drift!r}.")
    if lag is not None and not (isinstance(lag, str) and lag == "auto"):
        lag = number('lag, unless it is "auto",', lag)
    read = Stations.of(stations, "level_lines")
    lines = SurveyLines.of(read, ~np.isnan(read.values))
    if lines is None or lines.names.size < 2 or not lines.step:
        return told(read.result(read.values.copy()), "Found no lines to level.")
    if isinstance(lag, float) and abs(lag) >= (length := np.median(lines.length[lines.line])) / 2:
        raise ValueError(
            f"lag is {lag:g} m, but the lines are only {length:,.0f} m long. Give the metres by "
            'which the sensor trails its positions, or "auto".'
        )
    values = read.values[lines.index].astype(float)
    errors, sentence = _level(read, lines, values, drift)
    found = lag if isinstance(lag, float) else find_lag(lines, values - errors)
    if found and lag is None:
        sentence += f"; the sensor seems to lag by {found:g} m, which lag={found:g} would remove"
    elif found:
        moved = without_lag(lines, values, found)
        values = np.where(np.isnan(moved), values, moved)
        errors, sentence = _level(read, lines, values, drift)
        values, sentence = moved, f"{sentence}; removed a lag of {found:g} m"
    levelled = read.values.astype(float)
    levelled[lines.index] = values - errors
    return told(read.result(levelled, chosen={"lag": found} if lag else None), sentence + ".")


def _level(
    stations: Stations, lines: SurveyLines, values: np.ndarray, drift: bool
) -> tuple[np.ndarray, str]:
    """Each reading's error, and how it was found, in words."""
    basis, places = _basis(lines, drift), tie_crossings(lines)
    tied = np.isin(np.arange(lines.names.size), lines.line[places.astype(int)])
    errors, how, units = np.zeros(values.size), [], units_of(stations.source, stations.record)
    if tied.any():
        upward = screened_heights(stations, lines, "upward")
        heights = None if upward is None else upward[lines.index]
        errors += basis @ _from_ties(lines, values, heights, basis, places)
        before, after = (
            rounded(np.median(np.abs(np.subtract(*at(each, places)))))
            for each in (values, values - errors)
        )
        how.append(
            f"{tied.sum():,} on {places.shape[1]:,} crossovers, whose median difference went "
            f"from {before} to {after} {units}"
        )
    if (loose := lines.is_main & ~tied).any():
        errors += heading_error(lines, values - errors, loose)
        seconds = known_seconds(stations)
        seconds = None if seconds is None else lines.mean(seconds[lines.index])
        found, steps = level_on_neighbours(lines, values - errors, basis, loose, seconds)
        errors += basis @ found
        how.append(f"{loose.sum():,} against their neighbours")
        how += [
            f"a step of {rounded(abs(size))} {units} between the blocks that meet at lines "
            f"{lines.names[one]} and {lines.names[other]}"
            for (one, other), size in steps.items()
        ]
    if not errors.any():
        return errors, f"Found no error of level in {tied.size:,} lines"
    errors -= _excess_in_turns(lines, errors)
    return errors, f"Levelled {tied.size:,} lines by {amount(errors, units)}: {', and '.join(how)}"


def _basis(lines: SurveyLines, drift: bool) -> Any:
    """From the lines' offsets, then their drifts, to the error of each reading."""
    # A drift is the change from the centre to the end of a line of the usual length, so that a
    # short line drifts little.
    ramp = drift * lines.along / (np.median(lines.length[lines.line]) / 2)
    size, count = lines.line.size, lines.names.size
    columns = np.column_stack([lines.line, lines.line + count]).ravel()
    entries = np.column_stack([np.ones(size), ramp]).ravel()
    return scipy.sparse.csr_array((entries, columns, 2 * np.arange(size + 1)), (size, 2 * count))


def _from_ties(
    lines: SurveyLines, values: np.ndarray, heights: Any, basis: Any, places: np.ndarray
) -> np.ndarray:
    """The offsets and drifts that make the lines agree where they cross.

    The neighbours have a say too, or poor crossings would put steps between lines that had none.
    """
    crossing = at_crossings(lines, places)
    contrast = scipy.sparse.vstack([crossing, across_lines(lines)[0]], "csr")
    design, differences, count = contrast @ basis, contrast @ values, places.shape[1]
    if not (size := np.sqrt(np.mean(differences[:count] ** 2))):
        return np.zeros(basis.shape[1])
    slope = gradient(lines, values, places)
    slope = np.hypot(slope, np.median(slope))
    steepness = slope / np.median(slope) if slope.all() else np.ones(count)
    # A crossing is at least as uncertain as its readings' noise and their heights make it. A field
    # changes about as fast upward as sideways, so the slope stands for the vertical gradient.
    climb = 0 if heights is None else np.nan_to_num(crossing @ heights)
    least = np.hypot(robust_std(np.diff(values, 2)) / 3**0.5, slope * climb) + 1e-5 * size

    def weigh(residual: np.ndarray) -> np.ndarray:
        on_ties, beside = np.split(residual, [count])
        sigma = np.hypot(least, robust_std(on_ties / steepness) * steepness)
        return np.r_[cauchy_weights(on_ties, sigma), neighbour_weights(lines, beside, size)]

    tied = np.diff(design[:count].tocsc().indptr).reshape(2, -1).any(axis=0)
    free = np.ones(tied.size, bool)
    return fit_lines(design, differences, weigh, size, free, typical=tied)


def _excess_in_turns(lines: SurveyLines, errors: np.ndarray) -> np.ndarray:
    """The part of its line's correction that a reading in a turn must not get.

    A heading error goes with the cosine of the heading, so it fades as the track leaves the line.
    It is half the difference between the corrections of the lines out and of the lines back.
    """
    direction, offsets = lines.direction * lines.is_main, lines.mean(errors)
    if np.ptp(direction) < 2:
        return np.zeros(errors.size)
    heading = (np.median(offsets[direction > 0]) - np.median(offsets[direction < 0])) / 2
    direction = direction[lines.line]
    cosine = direction * (lines.course / lines.axis).real
    return np.where(cosine < math.cos(MIN_TURN), heading * direction * (1 - cosine), 0)
