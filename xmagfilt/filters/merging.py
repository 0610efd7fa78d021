"""`merge_grids`: several surveys as one map.

Surveys disagree in ways that are no geology. They have their own cells and CRS, so all are
resampled onto one `lattice`. They were flown at different heights, so all are continued to one
elevation, with the response exp(−k h). What then differs in the overlap is a level and a slope,
which `knitting` removes before it joins them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy
import xarray as xr

from ..core import Grid, is_stations, step
from ..core.axes import FEWEST_CELLS
from ..core.change import rounded, told
from ..core.checks import number, positive, warn
from ..core.crs import map_unit, with_crs
from ..core.result import build_result
from ..core.units import unit_size
from ..core.values import check_array
from .continuation import continued_up
from .heights import continue_to
from .knitting import FEATHER_CELLS, Fit, feathered, levelled, stacked
from .lattice import Lattice

#: Continuing up by h draws nine tenths of its value from within this many times h.
REACH = 10
#: Rounds of levelling, and the steps of downward continuation in each. On the narrow overlaps of
#: benchmarks/merging.py, one of each leaves three times the error, and more gain little.
ROUNDS, STEPS = 3, 5
#: Grids that differ in one of these hold different things.
_MUST_AGREE = ("kind", "physics", "order", "reduced", "gravity")


@step
def merge_grids(
    grids: Sequence[xr.DataArray], spacing: float | None = None, *, elevation: float | None = None
) -> xr.DataArray:
    """Join surveys of different spacing, CRS, height and level into one grid, without seams.

    All are continued to one elevation. Each then loses the level by which it differs from those
    joined before, and the slope too if the overlap shows one beyond chance. Where they overlap,
    the finer grid is kept. The work is done in memory.

    Parameters
    ----------
    grids
        The surveys. The first keeps its level and slope, and gives its unit and its CRS, so put
        the widest trusted one first.
    spacing
        Of the result, in metres. By default the finest grid's.
    elevation
        Of the result, in metres. By default that of the highest sensor, by the grids' coordinate
        ``upward``. A lower one keeps more of a low survey's detail, but amplifies noise.

    Returns
    -------
    xarray.DataArray
        A grid along ``northing`` and ``easting``. The attribute ``magfilt_change`` tells what
        level and slope were taken from each, and how well it then agrees.

    Examples
    --------
    >>> west, east = grid[:, :30], grid[:, 20:] + 100
    >>> bool(abs(xmagfilt.merge_grids([west, east]) - grid).max() < 1e-6)
    True
    """
    surveys = _checked(grids)
    lattice = Lattice.around(surveys, None if spacing is None else positive("spacing", spacing))
    level = _elevation(surveys, elevation)
    first, units = surveys[0], surveys[0].units()
    maps = [
        lattice.resampled(each, _values_at(each, level)) * _size(each, units) for each in surveys
    ]
    if empty := [n for n, values in enumerate(maps, 1) if np.isnan(values).all()]:
        raise ValueError(f"Grid {empty[0]} falls between the nodes. Pass a finer spacing.")
    cells = [max(*survey.spacing, lattice.spacing) / lattice.spacing for survey in surveys]
    even, fits = levelled(maps, cells, lattice)
    merged = stacked(even, cells)
    rises = {n: rise for n, each in enumerate(surveys) if (rise := _rise(each, level)) > 0}
    lows = {n: lattice.resampled(surveys[n], surveys[n].values) for n in rises}
    for _ in range(ROUNDS if rises and fits and min(merged.shape) >= FEWEST_CELLS else 0):
        for n, rise in rises.items():
            low = lows[n] * _size(surveys[n], units)
            plane = maps[n] - even[n]
            maps[n] = plane + _continued_again(low - plane, merged, rise, lattice.spacing)
        even, fits = levelled(maps, cells, lattice)
        merged = stacked(even, cells)
    spread = max(float(np.nanstd(values)) for values in even)
    sentences = [_account(n + 1, fits.get(n), spread, units) for n in range(1, len(maps))]

    record = first.record.but(line_spacing=None, line_azimuth=None)
    result = build_result(
        first.source if lattice.crs is None else with_crs(first.source, lattice.crs),
        merged.astype(np.result_type(*(survey.values.dtype for survey in surveys))),
        first.source.name or "anomaly",
        str(first.source.attrs.get("long_name") or first.source.name or "anomaly"),
        record=record if level is None else record.but(height=0.0, heights=None),
        chosen={"spacing": lattice.spacing, "elevation": level},
        dims=("northing", "easting"),
        coords=_coordinates(surveys, lattice, level),
    )
    where = "" if level is None else f" at an elevation of {level:g} m"
    return told(result, " ".join([f"Merged {len(maps)} grids{where}.", *sentences]))


def _checked(grids: Any) -> list[Grid]:
    if not isinstance(grids, list | tuple) or not grids:
        raise TypeError("merge_grids needs a list of grids, as in merge_grids([first, second]).")
    surveys = []
    for count, array in enumerate(grids, 1):
        check_array(array)
        if is_stations(array) or array.squeeze().ndim > 2:
            raise ValueError(
                f"Grid {count} has the sizes {dict(array.sizes)}, and is not one map. Pick one "
                "with .isel(...), or grid stations with to_grid(spacing)."
            )
        surveys.append(Grid.of((array.squeeze() if array.ndim > 2 else array).compute()))
    for name in _MUST_AGREE:
        held = [getattr(survey.record, name) for survey in surveys]
        # Only a reduction is known to be absent where it is not recorded.
        if len({each for each in held if each is not None or name == "reduced"}) > 1:
            raise ValueError(
                f"The grids hold different things: their attribute magfilt_{name}, or what their "
                f"units imply for it, is {held}. Merge the anomalies first, and filter the result."
            )
    return surveys


def _size(survey: Grid, units: str) -> float:
    """What turns the survey's values into `units`. Without a unit, they are taken to be in it."""
    known = survey.record.physics is not None
    return unit_size(survey.units()) / unit_size(units) if known else 1.0


def _elevation(surveys: list[Grid], given: float | None) -> float | None:
    """The level to merge at. None if no grid knows its own."""
    tops = [
        float(np.nanmax(np.where(np.isnan(each.values), np.nan, each.upward))) + each.record.height
        for each in surveys
        if each.upward is not None
    ]
    if not tops and (given is not None or len({each.record.height for each in surveys}) > 1):
        raise ValueError(
            "merge_grids needs the elevations of the sensors to bring the grids to one level. "
            "Give each grid its own, with with_drape(upward)."
        )
    if not tops:
        return None
    level = max(tops) if given is None else number("elevation", given)
    if unknown := [n for n, survey in enumerate(surveys, 1) if survey.upward is None]:
        warn(
            f"Grid {unknown[0]} has no coordinate 'upward', and is taken to lie at {level:g} m. "
            "Give its sensor's elevation with with_drape(upward)."
        )
    return level


def _rise(survey: Grid, level: float | None) -> float:
    """How far a level survey lies below `level`. NaN for a draped one."""
    if level is None or survey.upward is None:
        return 0.0
    return np.nan if np.ndim(survey.upward) else level - survey.upward - survey.record.height


def _values_at(survey: Grid, level: float | None) -> np.ndarray:
    if _rise(survey, level) == 0:
        return survey.values
    return Grid.of(continue_to(survey.source, level), quiet=True).values


def _continued_again(low: np.ndarray, merged: np.ndarray, rise: float, cell: float) -> np.ndarray:
    """A low survey continued up, with the `merged` map to tell the field beyond its rim.

    Alone, it had to guess that field, and so erred most in the overlap, where the slope is fitted.
    The merged map M is brought down by van Cittert's iteration, L ← L + M − up(L), with the low
    survey put in wherever it is known. So few steps are stable.
    """
    (box,) = scipy.ndimage.find_objects((~np.isnan(low)).astype(int))
    margin = 4 + round(REACH * rise / cell)
    window = tuple(slice(max(part.start - margin, 0), part.stop + margin) for part in box)
    around = merged[window]
    axes = {name: cell * np.arange(size) for name, size in zip("yx", around.shape, strict=True)}

    def up(values: np.ndarray) -> np.ndarray:
        return continued_up(Grid.of(xr.DataArray(values, axes), quiet=True), rise, "auto")

    below, high = around, np.full(low.shape, np.nan)
    for _ in range(STEPS):
        below = feathered(low[window], below + around - up(below), 2 / FEATHER_CELLS)
    high[window] = up(below)
    return np.where(np.isnan(low), np.nan, high)


def _account(n: int, fit: Fit | None, spread: float, units: str) -> str:
    """A sentence on what grid `n` lost. A bad fit also warns, judged by the anomaly's `spread`."""
    if fit is None:
        warn(
            f"Grid {n} touches none of the grids that were joined before it, so it keeps its own "
            "level. Check its CRS, or add a survey that overlaps both."
        )
        return f"Grid {n} keeps its level."
    if fit.misfit > 0.5 * spread > 0:
        warn(
            f"Grid {n} differs from the others by {rounded(fit.misfit)} {units} rms where they "
            "overlap, which is much of the anomaly. Check its unit, its height and its position."
        )
    return (
        f"Grid {n} lost a level of {rounded(fit.level)} {units} and a slope of "
        f"{rounded(fit.slope[0])} east and {rounded(fit.slope[1])} north, in {units} per km, and "
        f"then agrees within {rounded(fit.misfit)} {units} rms."
    ) + " Its overlap is too narrow to tell a slope across it." * (not fit.whole)


def _coordinates(surveys: list[Grid], lattice: Lattice, level: float | None) -> dict[str, Any]:
    size, unit = map_unit(lattice.crs)
    coords: dict[str, Any] = {
        "northing": ("northing", lattice.north / size, {"units": unit, "axis": "Y"}),
        "easting": ("easting", lattice.east / size, {"units": unit, "axis": "X"}),
    }
    if level is not None:
        coords["upward"] = (), level, {"units": "m"}
    if all(survey.ground is not None for survey in surveys):
        ground = np.full((lattice.north.size, lattice.east.size), np.nan)
        for survey in sorted(surveys, key=lambda survey: min(survey.spacing)):
            own = lattice.resampled(survey, np.full(survey.shape, survey.ground, float))
            ground = np.where(np.isnan(ground), own, ground)
        coords["ground"] = ("northing", "easting"), ground, {"units": "m"}
    return coords
