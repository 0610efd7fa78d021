"""A large draped grid in overlapping tiles: a two-level domain decomposition.

A filter reaches across the whole grid, but what the heights change in its map is mostly local. To
first order that change is R(z Tz) − z R(Tz), for the filter R, the heights z and the downward
derivative Tz, and so it vanishes between stations of like height. The result is therefore

    the level filter of the whole grid  +  C,   where C = draped filter − level filter.

This module gives the correction C. Each tile fits its own equivalent sources, within a halo. What
it misses of the ground beyond is smooth, and comes from a coarse copy of the grid:

    C = C(tile) + [C(whole coarse copy) − C(coarse copy of the tile)]

Neighbouring tiles are cross-faded, so that no seam shows in a later derivative. The tiles depend on
the grid's shape alone, and so a grid in memory and one in any chunks give the same numbers.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from ..core import Array
from ..core.heights import LEVEL_TOLERANCE
from ..core.values import is_lazy, no_valid_cell
from ..parallel.blending import blend_tiles
from ..parallel.tiles import on_whole, rechunked
from .equivalent_sources import EquivalentSources, FitQuality, FlightLines
from .padding import KrigedPadding, Padding
from .prior import Geometry
from .roughness import DrapeQuality, no_heights
from .waves import Response

#: Up to this many cells are fitted whole, in up to 650 MB. That suits a worker of 1.5 GB.
MAX_WHOLE_CELLS = 2**20
#: In cells: the longest side of a tile. With its halo and padding it is 1024, and takes 300 MB.
_SIDE = 688
# ``benchmarks/tuning/draped_layer.py`` varies the next two. The halo is a multiple of `_COARSE`.
#: In cells: how far a tile sees beyond its own.
_HALO = 64
#: In coarse cells: the Gaussian on the coarse term. It removes the shortest waves, which the two
#: coarse fits take differently, and which distant ground does not cause.
_SMOOTHING = 2.0
#: The cells along the side of a coarse one, so that the coarse fits take a 64th of the time.
_COARSE = 8
#: Tiles are cross-faded over this many cells to each side of their border, well within the halo.
_FADE = 16


@dataclass(frozen=True)
class DrapedFilter:
    """What is wanted from equivalent sources, and the level `responses` that come nearest to it."""

    #: Makes a map for each response from the sources and the array `given`.
    maps: Callable[[EquivalentSources, Any], Iterable[np.ndarray]]
    responses: Sequence[Response]
    geometry: Geometry  #: each fit puts its own shape in
    lines: FlightLines | None
    denoise: bool = True

    def coarsened(self) -> DrapedFilter:
        """The same for the coarse copy. Its shortest waves and its roughness are no noise."""
        north, east = self.geometry.spacing
        geometry = replace(self.geometry, spacing=(north * _COARSE, east * _COARSE))
        return replace(self, geometry=geometry, lines=None, denoise=False)


def is_large(shape: Sequence[int]) -> bool:
    """Whether a grid is fitted in tiles. A strip too narrow for a coarse copy is not."""
    return math.prod(shape) > MAX_WHOLE_CELLS and min(shape) >= 4 * _COARSE


def correction(
    wanted: DrapedFilter, values: Array, upward: Array, given: Array
) -> tuple[Array, Array]:
    """C for each response, stacked, and an array that holds the `FitQuality`.

    Lazy heights may turn out to be level. C is then zero, and the quality None.
    """
    blend = functools.partial(
        blend_tiles,
        halo=_HALO,
        fade=_FADE,
        count=len(wanted.responses),
        label="Fitting sources to the drape",
    )
    if not is_large(values.shape):
        whole = functools.partial(_correct_whole, wanted)
        return blend(whole, [(values, 1), (upward, 1)], [given], sizes=[[n] for n in values.shape])
    sizes = [_tile_sizes(length) for length in values.shape]
    if is_lazy(values):
        import dask.array as da

        values, upward = (rechunked(da.asarray(each), *sizes) for each in (values, upward))
    coarse = _coarse_copy(values, upward)
    far, overall = correction(wanted.coarsened(), coarse[0], coarse[1], given)
    arrays = [(values, 1), (upward, 1), (far, _COARSE)]
    tile = functools.partial(_correct_tile, wanted)
    total, qualities = blend(tile, arrays, [given, overall], sizes=sizes)
    return total, on_whole(_joined, qualities, (1,), overall, dtype=object)


def _tile_sizes(length: int) -> tuple[int, ...]:
    """Tiles of whole coarse cells, as nearly equal as can be."""
    cells = math.ceil(length / _COARSE)
    borders = _COARSE * np.linspace(0, cells, math.ceil(length / _SIDE) + 1).round().astype(int)
    return tuple(np.diff(borders.clip(max=length)).tolist())


class _TilePadding(KrigedPadding):
    """A narrow margin, of whole coarse cells. Its errors cancel with those of the coarse copy."""

    def _length(self, axis: int) -> int:
        cells = math.ceil(1.25 * self.geometry.shape[axis] / _COARSE)
        return _COARSE * scipy.fft.next_fast_len(cells, real=True)


def _correct(
    wanted: DrapedFilter, padding: type[Padding], values: np.ndarray, upward: np.ndarray, given: Any
) -> tuple[np.ndarray, EquivalentSources]:
    """C from one fit."""
    geometry = replace(wanted.geometry, shape=values.shape)
    sources = EquivalentSources(padding(geometry), values, upward, wanted.lines, wanted.denoise)
    pairs = wanted.maps(sources, given), sources.as_if_level(wanted.responses, given)
    return np.array([draped - level for draped, level in zip(*pairs, strict=True)]), sources


def _correct_whole(
    wanted: DrapedFilter, values: np.ndarray, upward: np.ndarray, given: Any
) -> tuple[np.ndarray, FitQuality | None]:
    if np.isnan(values).all():
        raise no_valid_cell()
    if np.isnan(upward).all():
        raise no_heights()
    if np.nanmax(upward) - np.nanmin(upward) <= LEVEL_TOLERANCE:
        return np.zeros((len(wanted.responses), *values.shape)), None
    total, sources = _correct(wanted, KrigedPadding, values, upward, given)
    return total, sources.quality


def _correct_tile(
    wanted: DrapedFilter,
    values: np.ndarray,
    upward: np.ndarray,
    far: np.ndarray,
    given: Any,
    overall: np.ndarray,
) -> tuple[np.ndarray, FitQuality | None]:
    """C in a tile with its halo. `far` is that part of the whole coarse copy's."""
    if overall[0] is None or np.isnan(values + upward).all():
        return np.zeros((len(far), *values.shape)), None
    near, sources = _correct(wanted, _TilePadding, values, upward, given)
    # The copy includes the tile's padding, so that both fits take the same to lie beyond it.
    coarse = _block_means(*sources.padded())
    seen = _correct(wanted.coarsened(), Padding, coarse[0], coarse[1], given)[0]
    beyond = far - seen[:, : far.shape[1], : far.shape[2]]
    for total, part in zip(near, beyond, strict=True):
        smooth = scipy.ndimage.gaussian_filter(part, _SMOOTHING, mode="nearest")
        fine = scipy.ndimage.zoom(smooth, _COARSE, order=3, mode="nearest", grid_mode=True)
        total += fine[: len(total), : total.shape[1]]
    return near, sources.quality


def _coarse_copy(values: Array, upward: Array) -> Array:
    if not is_lazy(values):
        return _block_means(values, upward)
    chunks = (2,), *(tuple(math.ceil(n / _COARSE) for n in sizes) for sizes in values.chunks)
    meta = np.empty((0, 0, 0))
    return values.map_blocks(_block_means, upward, new_axis=0, chunks=chunks, meta=meta)


def _block_means(values: np.ndarray, upward: np.ndarray) -> np.ndarray:
    """The values and their heights, stacked, as means over coarse cells. NaN where one is empty."""

    def sums(cells: np.ndarray) -> np.ndarray:
        for axis in 1, 0:
            cells = np.add.reduceat(cells, range(0, cells.shape[axis], _COARSE), axis, float)
        return cells

    means = []
    for cells, known in (values, ~np.isnan(values)), (upward, ~np.isnan(values + upward)):
        with np.errstate(invalid="ignore"):
            means.append(sums(np.where(known, cells, 0)) / sums(known))
    return np.array(means)


def _joined(qualities: np.ndarray, overall: np.ndarray) -> np.ndarray:
    """The whole grid's quality. Tiles lack the long waves, which the coarse copy has."""
    if overall[0] is None:
        return overall
    parts = [each for each in qualities if each is not None]
    variances = [(each.data_variance, each.misfit_variance) for each in parts]
    data, misfit = np.average(variances, 0, [each.drape.stations for each in parts])
    drape = DrapeQuality.joined([each.drape for each in parts])
    return np.array([FitQuality(drape, max(data, overall[0].data_variance), misfit)])
