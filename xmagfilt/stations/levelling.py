"""`level_lines`: an offset and a drift for each line."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from ..core import Stations, step
from ..core.change import amount, rounded, told
from ..core.checks import number
from ..core.record import units_of
from ..core.statistics import STD_PER_MEDIAN, robust_std
from .contrasts import across_lines, at_crossings, tie_crossings
from .crossings import at, gradient
from .lag import find_lag, without_lag
from .lines import SurveyLines

#: Residuals of this many standard deviations get half their weight: Cauchy's, 95 % efficient.
CAUCHY_WIDTH = 2.385
#: A line whose error passes this many of the others' standard deviations is not held to them.
ODD_LINE = 3
ITERATIONS = 20
#: The sizes that are expected of the two at first, relative to each other.
OFFSET_AND_DRIFT = np.array([[1.0], [0.5]])
# benchmarks/tuning/readings.py scans the next three.
#: The order of the differences across the lines, which cancel the geology.
ORDER = 4
#: Geology is alike in neighbouring sections. This many along a line count as independent.
INDEPENDENT_SECTIONS = 8
#: The least geology in those differences, as a share of the lines' errors. It keeps the
#: correction from the regional field.
MIN_GEOLOGY = 0.02


@step
def level_lines(
    stations: xr.DataArray, *, drift: bool = True, lag: float | Literal["auto"] | None = None
) -> xr.DataArray:
    """Remove an offset and a steady drift from each line, so that the lines agree.

    They are fitted to the `crossovers` by damped, robust least squares. Crossings on steep
    gradients or at different heights count less. Lines that no tie crosses are compared with their
    neighbours instead, which removes a heading error and the steps between them. Errors that do not
    stand out from the noise and the geology are left, so clean lines and scattered stations stay
    as they are.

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
        heights = None if (upward := stations.upward) is None else upward[lines.index]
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
        errors += _heading_error(lines, values - errors, loose)
        errors += basis @ _from_neighbours(lines, values - errors, basis, loose)
        how.append(f"{loose.sum():,} against their neighbours")
    if not errors.any():
        return errors, f"Found no error of level in {tied.size:,} lines"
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
    contrast = scipy.sparse.vstack([crossing, across_lines(lines, ORDER)[0]], "csr")
    design, differences, count = contrast @ basis, contrast @ values, places.shape[1]
    if not (size := np.sqrt(np.mean(differences[:count] ** 2))):
        return np.zeros(basis.shape[1])
    slope = gradient(lines, values, places)
    slope = np.hypot(slope, np.median(slope))
    steepness = slope / np.median(slope) if slope.all() else np.ones(count)
    # What the readings' noise and heights explain, whatever the fit says.
    climb = 0 if heights is None else np.nan_to_num(crossing @ heights)
    least = np.hypot(robust_std(np.diff(values, 2)) / 3**0.5, slope * climb) + 1e-5 * size

    def weigh(residual: np.ndarray) -> np.ndarray:
        on_ties, beside = np.split(residual, [count])
        sigma = np.hypot(least, robust_std(on_ties / steepness) * steepness)
        return np.r_[_weights(on_ties, sigma), _neighbour_weights(lines, beside, size)]

    tied = np.diff(design[:count].tocsc().indptr).reshape(2, -1).any(axis=0)
    free = np.ones(tied.size, bool)
    return _robust_fit(design, differences, weigh, size, free, typical=tied)


def _heading_error(lines: SurveyLines, values: np.ndarray, loose: np.ndarray) -> np.ndarray:
    """What the `loose` lines read more on the way out than on the way back, if it stands out.

    The outermost lines have too few neighbours to show it by themselves.
    """
    run = lines.position[lines.starts[1:] - 1] - lines.position[lines.starts[:-1]]
    way = (np.sign((run / lines.axis).real) * loose)[lines.line]
    contrast = across_lines(lines, ORDER)[0]
    effect, differences = contrast @ way, contrast @ values
    if not (turning := np.abs(effect) > 1).any():
        return 0 * way
    each = differences[turning] / effect[turning]
    error = np.median(each)
    return way * error * (abs(error) > max(2 * robust_std(each - error), 1e-4 * values.std()))


def _from_neighbours(
    lines: SurveyLines, values: np.ndarray, basis: Any, loose: np.ndarray
) -> np.ndarray:
    """The offsets and drifts of the `loose` lines that make the field smooth across the lines."""
    if not (size := _size_of_offsets(lines, values, loose)):
        return np.zeros(basis.shape[1])
    contrast = across_lines(lines, ORDER)[0]
    weigh = functools.partial(_neighbour_weights, lines, size=size)
    return _robust_fit(contrast @ basis, contrast @ values, weigh, size, loose, typical=loose)


def _neighbour_weights(lines: SurveyLines, residual: np.ndarray, size: float) -> np.ndarray:
    share = min(1, INDEPENDENT_SECTIONS * lines.is_main.sum() / max(residual.size, 1))
    return share * _weights(residual, np.hypot(robust_std(residual), MIN_GEOLOGY * size))


def _size_of_offsets(lines: SurveyLines, values: np.ndarray, loose: np.ndarray) -> float:
    """The offsets' standard deviation, or 0 if the geology could account for them.

    They show in the sharpest differences across the lines, and hold from one end to the other.
    """
    contrast, members = across_lines(lines, ORDER + 2 * (lines.is_main.sum() > 2 * ORDER))
    middle = members[len(members) // 2]
    differences, line = pd.Series((contrast @ values)[loose[middle]]), middle[loose[middle]]
    if differences.size < 4 * np.unique(line).size or differences.empty:
        return 0.0
    level = differences.groupby(line).transform("median")
    scatter = STD_PER_MEDIAN * (differences - level).abs().groupby(line).transform("median")
    # Either some lines stand out from their own scatter, or most of them come near to it.
    some, most = math.sqrt((level**2 - scatter**2).clip(0).mean()), robust_std(level.to_numpy())
    size = max(some, most) if max(some, 2 / 3 * most) > scatter.median() / 2 else 0.0
    return size if size > 1e-6 * values.std() else 0.0


def _weights(residual: np.ndarray, sigma: Any) -> np.ndarray:
    """The inverse variances, lessened for outliers."""
    return 1 / (sigma**2 + (residual / CAUCHY_WIDTH) ** 2)


def _robust_fit(
    design: Any,
    differences: np.ndarray,
    weigh: Callable[[np.ndarray], np.ndarray],
    size: float,
    free: np.ndarray,
    typical: np.ndarray,
) -> np.ndarray:
    """The offsets, then the drifts, of the `free` lines, by reweighted damped least squares.

    The damping follows the errors of the `typical` lines, from `size` downward. If those are
    within the noise, they sink to zero together.
    """
    usual = first = size * OFFSET_AND_DRIFT
    errors = np.zeros((2, free.size))
    for _ in range(ITERATIONS):
        prior = (np.maximum(usual, np.abs(errors) / ODD_LINE) * free).ravel()
        scaled = design @ scipy.sparse.diags_array(prior)
        weighted = scaled.T @ scipy.sparse.diags_array(weigh(differences - design @ errors.ravel()))
        normal = (weighted @ scaled + scipy.sparse.eye_array(prior.size)).tocsc()
        errors = (prior * scipy.sparse.linalg.spsolve(normal, weighted @ differences)).reshape(
            2, -1
        )
        clipped = np.minimum(np.abs(errors[:, typical]), ODD_LINE * usual)
        usual = np.minimum(np.sqrt(np.mean(clipped**2, axis=1, keepdims=True)), first)
    return np.where(np.abs(errors) > 1e-6 * size, errors, 0).ravel()
