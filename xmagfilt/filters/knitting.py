"""Grid knitting: levelling maps on one lattice to each other, and feathering them together.

Each survey had its own main field and base level removed. So a plane, fitted by least squares to
the difference in the overlap, is taken from each newcomer. Then the finer map covers the coarser,
and fades into it along its rim:

    merged = w · finer + (1 − w) · coarser,    w = 3 t² − 2 t³

Here t runs from 0 to 1 across the feather. The weight has no slope at either end, so the seam
shows in no first derivative, such as the tilt.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from ..core.gaps import nearest_known
from .lattice import Lattice

#: The feather's width, in cells of the coarser grid: twice the shortest wave that it shows well.
FEATHER_CELLS = 8
#: A slope's error is judged from this many stretches of the overlap, each longer than most errors
#: of gridding. With as many, chance gives three standard errors once in a hundred times.
STRETCHES = 16


@dataclass(frozen=True)
class Fit:
    """What levelling took from one map."""

    level: float  #: on average
    slope: np.ndarray  #: per km, east and north
    whole: bool  #: False if the overlap was too narrow to tell the slope across it
    misfit: float  #: the rms difference that is left in the overlap


def levelled(
    maps: list[np.ndarray], cells: list[float], lattice: Lattice
) -> tuple[list[np.ndarray], dict[int, Fit]]:
    """Each map levelled to those before it, the one with the widest overlap next.

    `cells` are the sizes of the maps' own cells, in those of the lattice. The first map has no
    fit, and neither has one that touches no other.
    """
    places = np.stack(np.meshgrid(lattice.east, lattice.north), axis=-1) / 1000
    maps, waiting, fits = [each.copy() for each in maps], list(range(1, len(maps))), {}
    joined = maps[0]
    while waiting:
        n = max(waiting, key=lambda n: np.count_nonzero(~np.isnan(maps[n] + joined)))
        waiting.remove(n)
        difference, weights = _difference(maps[n], joined, max(cells))
        if (shared := weights > 0).any():
            own, values, weights = ~np.isnan(maps[n]), difference[shared], weights[shared]
            plane, slope, whole = _plane(values, places[shared], weights, places[own])
            maps[n][own] -= plane
            variance = np.cov(values - places[shared] @ slope, aweights=weights, bias=True)
            fits[n] = Fit(
                plane.mean().round(9) + 0.0, slope, whole, round(float(variance) ** 0.5, 9)
            )
        joined = np.where(np.isnan(joined), maps[n], joined)
    return maps, fits


def stacked(maps: list[np.ndarray], cells: list[float]) -> np.ndarray:
    """One map, with the finer ones on top; among equals, the earlier ones."""
    first, *others = sorted(range(len(maps)), key=lambda n: (-round(cells[n], 6), -n))
    merged, beneath = maps[first], np.full(maps[0].shape, cells[first])
    for n in others:
        shared = ~np.isnan(merged + maps[n])
        merged = feathered(maps[n], merged, beneath[shared].max(initial=1))
        beneath[~np.isnan(maps[n])] = cells[n]
    return merged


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
) -> tuple[np.ndarray, np.ndarray, bool]:
    """The least-squares plane at the `survey`'s places, its slope, and whether that is whole.

    A slope is carried far beyond the overlap, and on to each survey that is joined later. So along
    each principal axis of the overlap, it is kept only if it stands three standard errors clear of
    zero. Neighbouring cells err together, so those are cluster-robust (Liang and Zeger 1986): they
    come from how the stretches of the overlap disagree.
    """
    weights = weights / weights.sum()
    centre, level = weights @ at, weights @ values
    spreads, axes = np.linalg.eigh(np.cov((at - centre).T, aweights=weights, bias=True))
    along, spanned = (at - centre) @ axes, spreads > 1e-9 * spreads.max()
    influence = np.divide(weights[:, None] * along, spreads, out=0 * along, where=spanned)
    slopes = (values - level) @ influence
    left = values - level - along @ slopes

    order = np.argsort(along[:, 1])
    stretch = (STRETCHES * (np.cumsum(weights[order]) - weights[order] / 2)).astype(int)
    shifts = np.array([np.bincount(stretch, each[order]) for each in influence.T * left])
    count = np.unique(stretch).size
    errors = np.sqrt((shifts**2).sum(axis=1) * count / max(count - 3, 1))
    judged = spanned & (count > 3)
    kept = judged & (np.abs(slopes) > 3 * errors)
    # A slope that is left in is worth a word if it could outweigh the misfit across the survey.
    slight = judged & (errors * (survey @ axes).std(axis=0) <= np.sqrt(weights @ left**2))
    slope = axes @ np.where(kept, slopes, 0)
    return level + (survey - centre) @ slope, slope.round(9) + 0.0, bool((kept | slight).all())


def feathered(upper: np.ndarray, lower: np.ndarray, cell: float) -> np.ndarray:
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
