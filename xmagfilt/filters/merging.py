"""`merge_grids`: several surveys as one map, by levelling and feathering (grid knitting).

Surveys disagree in three ways that are no geology. They were flown at different heights, so all
are continued to one elevation. Each had its own main field and base level removed, so a plane,
fitted by least squares to the difference in the overlap, is taken from each newcomer. And each
resolves other detail, so the finer one covers the coarser, and fades into it along its rim:

    merged = w · finer + (1 − w) · coarser,    w = 3 t² − 2 t³

Here t runs from 0 to 1 across the feather. The weight has no slope at either end, so the seam
shows in no first derivative, such as the tilt.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy
import xarray as xr

from ..core import Grid, is_stations, step
from ..core.change import rounded, told
from ..core.checks import number, positive, warn
from ..core.crs import map_unit, with_crs
from ..core.gaps import nearest_known
from ..core.result import build_result
from ..core.units import unit_size
from ..core.values import check_array
from .heights import continue_to
from .lattice import Lattice

#: The feather's width, in cells of the coarser grid: twice the shortest wave that it shows well.
FEATHER_CELLS = 8
#: An overlap is narrow if its weighted spread is less than this part of the survey's. A slope
#: then carries the errors at the rims more than tenfold across the survey.
NARROW = 0.1
#: Grids that differ in one of these hold different things.
_MUST_AGREE = ("kind", "physics", "order", "reduced", "gravity")


@step
def merge_grids(
    grids: Sequence[xr.DataArray], spacing: float | None = None, *, elevation: float | None = None
) -> xr.DataArray:
    """Join surveys of different spacing, CRS, height and level into one grid, without seams.

    All are continued to one elevation. Each then loses the level by which it differs from those
    joined before, and the slope too unless the overlap is too narrow to tell. Where they overlap,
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
    sentences = _level_in_place(maps, cells, lattice, units)

    # From the coarsest up, so that finer grids lie on top; among equals, the earlier ones.
    order = sorted(range(len(maps)), key=lambda n: (-round(cells[n], 6), -n))
    merged, beneath = maps[order[0]], np.full(maps[0].shape, cells[order[0]])
    for n in order[1:]:
        shared = ~np.isnan(merged + maps[n])
        merged = _feathered(maps[n], merged, beneath[shared].max(initial=1))
        beneath[~np.isnan(maps[n])] = cells[n]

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
    """The level to merge at. None if no grid knows its own, or all are no potential field."""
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


def _values_at(survey: Grid, level: float | None) -> np.ndarray:
    upward = survey.upward
    if upward is None or (isinstance(upward, float) and upward + survey.record.height == level):
        return survey.values
    return Grid.of(continue_to(survey.source, level), quiet=True).values


def _level_in_place(
    maps: list[np.ndarray], cells: list[float], lattice: Lattice, units: str
) -> list[str]:
    """Level each map to those before it, the one with the widest overlap next. Tell of each."""
    places = np.stack(np.meshgrid(lattice.east, lattice.north), axis=-1) / 1000
    joined, waiting, sentences = maps[0], list(range(1, len(maps))), {}
    while waiting:
        n = max(waiting, key=lambda n: np.count_nonzero(~np.isnan(maps[n] + joined)))
        waiting.remove(n)
        difference, weights = _difference(maps[n], joined, max(cells))
        if not (shared := weights > 0).any():
            warn(
                f"Grid {n + 1} touches none of the grids that were joined before it, so it keeps "
                "its own level. Check its CRS, or add a survey that overlaps both."
            )
            sentences[n] = f"Grid {n + 1} keeps its level."
        else:
            own, weights = ~np.isnan(maps[n]), weights[shared]
            plane, slope = _plane(difference[shared], places[shared], weights, places[own])
            maps[n][own] -= plane
            unexplained = (difference - places @ slope)[shared]
            left = float(np.sqrt(np.cov(unexplained, aweights=weights, bias=True)))
            sentences[n] = (
                f"Grid {n + 1} lost a level of {rounded(plane.mean())} {units} and a slope of "
                f"{rounded(slope[0])} east and {rounded(slope[1])} north, in {units} per km, and "
                f"then agrees within {rounded(left)} {units} rms."
            )
            if left > 0.5 * max(np.nanstd(maps[n]), np.nanstd(joined)) > 0:
                warn(
                    f"Grid {n + 1} differs from the others by {rounded(left)} {units} rms where "
                    "they overlap, which is much of the anomaly. Check its unit, its height and "
                    "its position."
                )
        joined = np.where(np.isnan(joined), maps[n], joined)
    return [sentences[n] for n in sorted(sentences)]


def _difference(new: np.ndarray, old: np.ndarray, cell: float) -> tuple[np.ndarray, np.ndarray]:
    """`new` less `old`, and its weights, which are 0 where it is not known.

    Gridding and continuation err most at a survey's rim, so the weight grows with the distance
    from both rims. Surveys that only abut are compared midway, in a gap of up to two cells.
    """
    if (shared := ~np.isnan(new + old)).any():
        return new - old, _distance(~np.pad(shared, 1))[1:-1, 1:-1] ** 2
    to_new, to_old = _distance(~np.isnan(new)), _distance(~np.isnan(old))
    near = (to_new + to_old <= 2 * cell + 1) & (np.abs(to_new - to_old) <= 1)
    return _extended(new) - _extended(old), near.astype(float)


def _extended(values: np.ndarray) -> np.ndarray:
    """A map that keeps its slope beyond its rim, by an odd reflection in the nearest value."""
    nearest = nearest_known(np.isnan(values))
    filled, mirrored = values[tuple(nearest)], 2 * nearest - np.indices(values.shape)
    return 2 * filled - scipy.ndimage.map_coordinates(filled, mirrored, order=0, mode="nearest")


def _plane(
    values: np.ndarray, at: np.ndarray, weights: np.ndarray, survey: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The weighted least-squares plane at the places of the `survey`, and its slope.

    A slope across a narrow overlap is carried far beyond it. So along such a principal axis of the
    overlap, it is kept only if it stands three deviations above what is left unexplained.
    """
    centre, level = (np.average(each, 0, weights) for each in (at, values))
    spreads, axes = np.linalg.eigh(np.cov((at - centre).T, aweights=weights, bias=True))
    along = (at - centre) @ axes
    moments = np.average(along * (values - level)[:, None], 0, weights)
    slopes = np.divide(moments, spreads, out=np.zeros(2), where=spreads > 1e-3 * spreads.max())
    unexplained = np.average((values - level - along @ slopes) ** 2, weights=weights)
    wide = spreads > NARROW**2 * (survey @ axes).var(axis=0)
    slope = axes @ np.where(wide | (slopes**2 * spreads > 9 * unexplained), slopes, 0)
    return level + (survey - centre) @ slope, slope.round(9) + 0.0


def _feathered(upper: np.ndarray, lower: np.ndarray, cell: float) -> np.ndarray:
    """`upper` laid over `lower`, whose own cells are `cell` of these wide."""
    has_upper, has_lower = ~np.isnan(upper), ~np.isnan(lower)
    holes = scipy.ndimage.binary_fill_holes(has_upper) & ~has_upper
    inward = _distance(has_lower & ~has_upper & ~holes)
    # The feather ends where the lower map does, and leaves half of a small survey untouched.
    width = min(FEATHER_CELLS * cell, inward[has_upper].max() / 2)
    across = inward / np.minimum(width, inward + _distance(has_upper & ~has_lower))
    # A hole in the upper map is patched, without costing the detail around it.
    across = np.minimum(across, _distance(holes & has_lower) / (2 * cell)).clip(0, 1)
    blend = lower + (3 - 2 * across) * across**2 * (upper - lower)
    return np.where(has_upper & has_lower, blend, np.where(has_upper, upper, lower))


def _distance(mask: np.ndarray) -> np.ndarray:
    """In cells, to the nearest one of `mask`: farther than any other if there is none."""
    if not mask.any():
        return np.full(mask.shape, float(mask.size))
    return scipy.ndimage.distance_transform_edt(~mask)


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
            own = lattice.resampled(survey, np.broadcast_to(survey.ground, survey.shape))
            ground = np.where(np.isnan(ground), own, ground)
        coords["ground"] = ("northing", "easting"), ground, {"units": "m"}
    return coords
